"""A time server in the Chooser, for Macs that have tardis."""

import time

from ..name import Name
from ..wire import timelord

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .. import Answer, Node, Request

_FIRST_YEAR = 2025  # a Pico's clock starts in 2021, until something sets it


class TimeServer:
    """It tells this machine's local time from when it is made, and needs no task for that."""

    def __init__(self, node: "Node", name: str) -> None:
        self._node = node
        self.service = node.serve(Name(name, timelord.TYPE), _answer)

    async def run(self) -> None:
        """Raises NameInUse, and otherwise goes on until it is cancelled or the node is closed."""
        try:
            assert self.service.registered
            await self.service.registered
            await self._node.closed()
        finally:
            self.service.close()


def _answer(request: "Request") -> "Answer":
    now = time.localtime()
    if request.user != timelord.GET_TIME:
        return _refusal("Unknown request")
    if now[0] < _FIRST_YEAR:
        return _refusal("The server's clock is not set")
    return [(timelord.GRANTED, timelord.encode_time(now))]


def _refusal(reason: str) -> "Answer":
    return [(timelord.REFUSED, timelord.encode_refusal(reason))]
