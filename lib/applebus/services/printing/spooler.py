"""A printer in the Chooser, whose jobs go into a folder."""

import asyncio

from ...errors import AppleBusError
from ...name import Name
from .reception import Reception
from .recovery import recover
from .server import Server
from .spool import PARTIAL, Spool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from applebus import Node

    from .spool import Job

_COLOUR_RIBBON, _FAULT = 0x80, 0x02  # an ImageWriter's status is flags


class Spooler:
    """A LaserWriter, or an ImageWriter II with a colour ribbon. It works while `run()` does.

    `read_ahead` writes while more is on the wire. That suits a card, but not a Pico's
    flash, whose erasing would lose the packets. `gap_ms` is a pause between blocks, for a link
    with no pace of its own.

    `on_job` is told of each document that has ended, whole or not, and `on_full` of each that has
    to wait for room. `on_change` is called after the folder, or a file in it, is made, renamed or
    removed. `make_room` is called while each block is on the wire, when a pause to free memory
    costs least. If one of these raises, the node's log says so and the job goes on.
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
        self._imagewriter = imagewriter
        self._spool = Spool(folder, _guarded(node, on_change))
        self._reception = Reception(
            self._spool,
            imagewriter,
            read_ahead,
            gap_ms,
            show=self._show,
            on_job=_guarded(node, on_job),
            on_full=_guarded(node, on_full),
            make_room=_guarded(node, make_room),
        )
        self._server = Server(node, Name(name, "ImageWriter" if imagewriter else "LaserWriter"))
        self.service = self._server.service
        self.arriving = PARTIAL + self._reception.kind  # how a name ends until its job has
        self._show(b"idle")

    async def run(self) -> None:
        """Raises NameInUse, and otherwise goes on until it is cancelled."""
        try:
            assert self.service.registered
            await self.service.registered
            recover(self._spool, self._reception.kind)
            while True:
                try:
                    await self._reception.serve(await self._server.accept())
                except (AppleBusError, MemoryError):
                    await asyncio.sleep(1)  # there is no room just now, and the Mac asks again
        finally:
            self.service.close()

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
