"""Has MicroPython run the file server or the adapter where it would run main.py.

boot.py must return before USB starts, and files cannot be used from an interrupt. So boot.py
leaves MicroPython in a stand-in folder, whose main.py is ours. Nothing is written anywhere.
"""

import io
import os

import vfs

import applebus_loader

from .. import board

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_MOUNT = "/~main"
_ADAPTER = b"__import__('applebus_rp2').board.adapter.run()"
_SHARE = b"__import__('sys').modules['applebus_rp2.modes.own_main'].load_share().run()"


def arrange() -> None:
    vfs.mount(_StandIn(), _MOUNT)
    os.chdir(_MOUNT)


def load_share() -> "Any":
    with applebus_loader.OnlyThePack():
        from .share import Share

        return Share()


class _StandIn:
    def __init__(self) -> None:
        self._home, self._terminal = os.getcwd(), os.dupterm(_PromptWatcher(self._leave))

    def mount(self, *_: object) -> None:
        pass

    umount = chdir = mount

    def stat(self, _: str) -> "tuple[int, ...]":
        return (0x8000,) + (0,) * 9

    def open(self, *_: object) -> "Any":
        self._leave()
        return io.BytesIO(_ADAPTER if board.adapter else _SHARE)

    def _leave(self) -> None:
        os.dupterm(self._terminal)
        os.chdir(self._home)
        vfs.umount(_MOUNT)


class _PromptWatcher(io.IOBase):
    """A prompt tells that main.py was skipped, as it is for mpremote."""

    def __init__(self, on_prompt: "Callable[[], None]") -> None:
        self._on_prompt = on_prompt

    def write(self, text: bytes) -> int:
        if text[:1] == b">":
            self._on_prompt()
        return len(text)

    def readinto(self, _: object) -> None:
        pass

    def ioctl(self, *_: object) -> int:
        return 0
