"""Makes the next reply while the last is on the wire, so that the wire need not wait for a disk.

A Mac that reads a file or lists a folder sends a run of commands, each of which follows from the
last. The guess is carried out like any other command, and its reply is held. Whatever it should
leave behind, such as a line in the log, waits in `Command.on_reply`, so a wrong guess leaves none.
"""

from applebus.wire import asp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from applebus import Node, Request

    from .command import Command, Perform
    from .session import Session

    # From a command, its result and its reply, to the likely next one. That must change nothing.
    Predict = Callable[[bytes, int, bytes], bytes | None]

_FRESH_MS = 500  # the longest reply is on the wire for 190 ms


class ReadAhead:
    """It holds one reply, for whichever session was last answered."""

    def __init__(self, node: "Node", perform: "Perform", predict: "Predict | None") -> None:
        """With no `predict`, it never reads ahead."""
        self._node, self._perform = node, perform
        self.predict: Predict = predict or (lambda block, result, reply: None)
        self._held: tuple[bytes, Command, int] | None = (
            None  # with its header, and when it was made
        )

    async def prepare(self, session: "Session", command: "Command") -> None:
        try:
            result, reply = await self._perform(session.user, command)
            command.conclude(result, reply)
            command.successor = self.predict(command.block, result, reply)
            header = asp.encode(asp.COMMAND, session.id, session.history.next_sequence)
            self._held = (header, command, self._node.now())
        except Exception:
            pass  # if the guess is right, the command itself will meet this

    def answer(self, request: "Request") -> "Command | None":
        """Send the reply that is held, if this is its command. May run inside the stack."""
        held = self._held
        if not held or held[0] != request.user:
            return None
        self._held = None
        _, command, made_at = held
        if command.block != request.data or len(command.packets) > request.packets:
            return None
        if self._node.since(made_at) > _FRESH_MS:
            return None
        request.reply(command.packets)
        return command

    def discard(self) -> None:
        """Something may be about to change."""
        self._held = None
