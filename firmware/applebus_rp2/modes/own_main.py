"""Has MicroPython run the services or the adapter where it would run main.py.

boot.py must return before USB starts, and files cannot be used from an interrupt. So boot.py
leaves MicroPython in a stand-in folder, whose main.py is ours. Nothing is written anywhere.
"""

import gc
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
_ROOM_TO_SERVE = 48_000  # for four Macs, and the modules that their calls have yet to load
_ADAPTER = b"__import__('applebus_rp2').board.adapter.run()"
_SERVING = b"__import__('sys').modules['applebus_rp2.modes.own_main'].load_serving().run()"


def arrange() -> None:
    vfs.mount(_StandIn(), _MOUNT)
    os.chdir(_MOUNT)


def load_serving() -> "Any":
    """Gives what is to run, and returns first, as the server needs all the stack that there is."""
    try:
        with applebus_loader.OnlyThePack():
            from .serving import Serving

            serving = Serving()
        gc.collect()
        if not applebus_loader.in_heap or gc.mem_free() >= _ROOM_TO_SERVE:
            return serving
    except MemoryError:
        if not applebus_loader.in_heap:
            raise
    return _Refused()


class _Refused:
    def run(self) -> None:
        from ..off import IN_HEAP

        what = "the file server" if board.settings["share"] else "the gateway"
        board.runner.report(f"{what} is off, for lack of memory. " + IN_HEAP)
        if "main.py" in os.listdir("/"):
            with open("/main.py") as file:
                program = file.read()
            exec(program, __import__("__main__").__dict__)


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
        return io.BytesIO(_ADAPTER if board.adapter else _SERVING)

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
