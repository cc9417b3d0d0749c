"""A printer in the Chooser, whose jobs go into a folder."""

import asyncio
import gc
import sys

from ...errors import AppleBusError
from ...name import Name
from .server import Server

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from applebus import Node

    from .reception import Reception
    from .spool import Job

_COLOUR_RIBBON, _FAULT = 0x80, 0x02  # an ImageWriter's status is flags
_HEAP_FOR_A_JOB = 33_000  # 14 KB of it for code
_NO_HEAP = b"status: short of memory; close some files"  # a driver rewords "busy" and "waiting"
_FOR_A_JOB = "connection intake queries reception recovery spool"


class Spooler:
    """A LaserWriter, or an ImageWriter II with a colour ribbon. It works while `run()` does.

    `read_ahead` writes while more is on the wire. That suits a card, but not a Pico's
    flash, whose erasing would lose the packets. `gap_ms` is a pause between blocks, for a link
    with no pace of its own. `on_job` is told of each document that has ended, whole or not,
    and `on_full` of each that has to wait for room. `on_change` is called after the folder, or a
    file in it, is made, renamed or removed. `make_room` is called before each block, for whatever
    shares a Pico's heap. If one of these raises, the node's log says so and the job goes on.
    """

    def __init__(
        self,
        node: "Node",
        name: str,
        folder: str,
        imagewriter: bool = False,
        read_ahead: bool = False,
        gap_ms: int = 0,
        on_job: "Callable[[Job], object]" = lambda job: None,
        on_full: "Callable[[], object]" = lambda: None,
        make_room: "Callable[[], object]" = lambda: None,
        on_change: "Callable[[], object]" = lambda: None,
    ) -> None:
        callbacks = [_guarded(node, each) for each in (on_job, on_full, make_room, on_change)]
        self._imagewriter, self._make_room = imagewriter, callbacks[2]
        self._settings: Any = (folder, imagewriter, read_ahead, gap_ms) + tuple(callbacks)
        self._server = Server(node, Name(name, "ImageWriter" if imagewriter else "LaserWriter"))
        self.service = self._server.service
        self._show(b"idle")

    async def run(self) -> None:
        """Raises NameInUse, and otherwise goes on until it is cancelled."""
        try:
            assert self.service.registered
            await self.service.registered
            recovered = False
            while True:
                try:
                    if not recovered:
                        self._reception().recover()
                        recovered = True
                    _unload()
                    self._server.turn_away(_NO_HEAP)
                    await self._server.await_caller()
                    self._make_room()
                    if _has_heap():
                        await self._reception().serve(await self._server.accept())
                except (AppleBusError, MemoryError):
                    await asyncio.sleep(1)  # there is no room just now, and the Mac asks again
        finally:
            self.service.close()

    def _reception(self) -> "Reception":
        from .reception import Reception

        return Reception(self._show, *self._settings)

    def _show(self, text: bytes, fault: bool = False) -> None:
        imagewriter = bytes((_COLOUR_RIBBON | _FAULT * fault, 0))
        self._server.status = imagewriter if self._imagewriter else b"status: " + text


def _guarded(node: "Node", callback: "Callable[..., object]") -> "Callable[..., None]":
    def call(*arguments: object) -> None:
        try:
            callback(*arguments)
        except Exception as error:
            node.runner.report("a printer's callback failed", error)

    return call


def _has_heap() -> bool:
    if sys.implementation.name == "micropython":
        gc.collect()
        return bool(gc.mem_free() >= _HEAP_FOR_A_JOB)  # type: ignore[attr-defined]
    return True


def _unload() -> None:
    """Between jobs, a Pico's file server needs the heap that these take."""
    if sys.implementation.name == "micropython":
        package = __name__.rpartition(".")[0]
        for name in _FOR_A_JOB.split():
            if sys.modules.pop(package + "." + name, None):
                delattr(sys.modules[package], name)
