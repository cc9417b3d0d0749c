"""A session's latest commands, so that one which comes twice is carried out once.

ATP does that too, but it forgets a reply when its time is up or it needs the room.
"""

from applebus.wire import asp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from applebus import Request

    Packets = list[tuple[bytes, bytes]]

_WINDOW = 4  # how many commands may be asked for again; a power of two
_MAX_KEPT = 160  # bytes. Longer replies come from commands that change nothing, and are made again
_UNANSWERED = 0


class History:
    def __init__(self, failure: int) -> None:
        """`failure` is the result of a command that ended with no reply."""
        self._failure = failure
        self._newest = -1
        # Each sequence number, with its reply, or how many packets that may have, or _UNANSWERED
        self._replies: list[tuple[int, Any]] = [(-1, _UNANSWERED)] * _WINDOW
        self._answered: Request | None = None
        self.running = 0  # commands that are being carried out

    @property
    def next_sequence(self) -> int:
        return self._newest + 1 & 0xFFFF

    def admit(self, request: "Request") -> int:
        """How many packets a command's reply may have; or 0 for a copy, which this deals with."""
        sequence = asp.decode(request.user)[2]
        age = self._newest - sequence & 0xFFFF if self._newest >= 0 else 0xFFFF
        earlier, reply = self._replies[sequence % _WINDOW]
        if age >= 0x8000:
            self._newest = sequence
        elif earlier == sequence and reply:
            if isinstance(reply, int):
                return reply  # not `request.packets`, as a retry asks only for what it lacks
            request.reply(reply)
            return 0
        elif earlier == sequence and not self.running:  # there was no memory even for an error
            request.reply(asp.encode_reply(self._failure))
            return 0
        elif earlier == sequence or age >= _WINDOW:
            request.release()
            return 0
        self._replies[sequence % _WINDOW] = (sequence, _UNANSWERED)
        return request.packets

    def record(self, request: "Request", packets: "Packets", room: int) -> None:
        """Note the reply to a command that `admit` gave so much room."""
        sequence = asp.decode(request.user)[2]
        if self._replies[sequence % _WINDOW] == (sequence, _UNANSWERED):
            is_short = len(packets[0][1]) <= _MAX_KEPT
            self._replies[sequence % _WINDOW] = (sequence, packets if is_short else room)
        if sequence == self._newest:
            if self._answered and self._answered.tid != request.tid:
                self.release()
            self._answered = request

    def release(self) -> None:
        """Have ATP free the last reply, in case the workstation's own release was lost."""
        if self._answered:
            self._answered.release()
            self._answered = None
