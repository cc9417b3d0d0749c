"""One command, and its reply."""

from applebus.wire import asp
from applebus.wire.atp import MAX_DATA

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any

    from .history import Packets

    # Carries out a command for a session's user. Gives the result and the reply.
    Perform = Callable[[Any, "Command"], Awaitable[tuple[int, bytes]]]


class Command:
    # Only a write has this, which is its Incoming's.
    receive: "Callable[[int, int], Awaitable[memoryview]] | None" = None
    # Whoever carries it out may set this, to be called once the reply has been sent.
    on_reply: "Callable[[], object] | None" = None
    successor: "bytes | None" = None  # the command that is likely to follow

    def __init__(self, block: bytes, buffer: memoryview, packets: int) -> None:
        self.block = block
        self.buffer = buffer[: packets * MAX_DATA]  # as long as the reply may be

    def conclude(self, result: int, reply: bytes = b"") -> None:
        self.packets: Packets = asp.encode_reply(result, memoryview(reply)[: len(self.buffer)])
