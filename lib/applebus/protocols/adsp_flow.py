"""The two directions of an ADSP or DSP stream: what is queued, numbered, acknowledged and read.

Sequence numbers here never wrap. An end of message takes one number, as a byte does.
"""

from ..wire.adsp import MAX_DATA

WINDOW = 8 * MAX_DATA + 8


class Outgoing:
    def __init__(self) -> None:
        self.acknowledged = 0  # the number of the first byte still held
        self.next = 0  # of the next byte to send, which goes back after a loss
        self.sent = 0  # one past the highest ever sent
        self.end = 0  # one past the last written
        self.window_end = 0
        self._writes: list[bytes | None] = []  # None is an end of message
        self._start = 0  # the number of the first byte of the first write

    def begin_at(self, sequence: int, window: int) -> None:
        self.acknowledged = self.next = self.sent = self.end = self._start = sequence
        self.window_end = sequence + window

    def write(self, data: bytes, end_of_message: bool) -> None:
        writes = self._writes
        last = writes[-1] if writes else None
        if last and len(last) + len(data) <= MAX_DATA:
            writes[-1] = last + data
        elif data:
            writes.append(bytes(data))
        if end_of_message:
            writes.append(None)
        self.end += len(data) + end_of_message

    def ready(self) -> bool:
        """Whether to send. While acknowledgements are due, a sliver of window is not worth it."""
        room, unsent = self.window_end - self.next, self.end - self.next
        if room <= 0 or not unsent:
            return False
        return room >= MAX_DATA or room >= unsent or self.next == self.acknowledged

    def take(self) -> "tuple[bytes, bool]":
        """The next packet's data, and whether a message ends there. The window must be open."""
        room = self.window_end - self.next
        skip = self.next - self._start
        data, ends = b"", False
        for write in self._writes:
            size = len(write) if write else 1
            if skip >= size:
                skip -= size
                continue
            if write is None:
                ends = len(data) < room
                break
            wanted = min(room, MAX_DATA) - len(data)
            data += write[skip : skip + wanted]
            if size - skip > wanted:
                break
            skip = 0
        self.next += len(data) + ends
        self.sent = max(self.sent, self.next)
        return data, ends

    def acknowledge(self, expected: int, window: int) -> bool:
        """Take in the other end's state. Returns whether that is news."""
        if not self.acknowledged <= expected <= self.sent:
            return False
        news = expected > self.acknowledged or expected + window > self.window_end
        self.acknowledged = expected
        self.next = max(self.next, expected)
        self.window_end = max(self.window_end, expected + window)
        writes = self._writes
        while writes and self._start + len(writes[0] or b".") <= expected:
            self._start += len(writes.pop(0) or b".")
        return news

    def discard(self) -> None:
        self._writes = []
        self.acknowledged = self.next = self.end = self._start = self.sent


class Incoming:
    def __init__(self) -> None:
        self.expected = 0
        self.window_end = 0  # as far as the other end has been told that it may send
        self.wanted = 0  # bytes that a waiting read needs, which may be more than the window
        self.size = 0  # bytes waiting to be read
        self._pieces: list[bytes | None] = []  # None is an end of message
        self._messages = 0

    @property
    def held(self) -> int:
        """What is unread, ends of messages included."""
        return self.size + self._messages

    @property
    def room(self) -> int:
        free = min(WINDOW, max(WINDOW, self.wanted) - self.size - self._messages)
        return max(free, self.window_end - self.expected, 0)

    def advertise(self) -> int:
        window = self.room
        self.window_end = self.expected + window
        return window

    def accept(self, first: int, data: bytes, ends: bool) -> None:
        """Keep whatever is new and fits. `first` must not be beyond `expected`."""
        repeated, room = self.expected - first, self.room
        if repeated > len(data):
            return
        ends = ends and len(data) - repeated < room
        data = data[repeated : repeated + room]
        pieces = self._pieces
        last = pieces[-1] if pieces else None
        if last and len(last) + len(data) <= MAX_DATA:
            pieces[-1] = last + data
        elif data:
            pieces.append(data)
        if ends:
            pieces.append(None)
        self.size += len(data)
        self._messages += ends
        self.expected += len(data) + ends

    def length_through(self, byte: "bytes | None") -> int:
        """Bytes up to and including this one, or with None to the end of a message; else -1."""
        length = 0
        for piece in self._pieces:
            if piece is None:
                if byte is None:
                    return length
            elif byte and byte in piece:
                return length + piece.index(byte) + 1
            else:
                length += len(piece)
        return -1

    def read(self, size: int) -> bytes:
        """`size` bytes, and one end of message if it follows them."""
        pieces, taken = self._pieces, []
        self.size -= size
        while size:
            piece = pieces.pop(0)
            if piece is None:
                self._messages -= 1
                continue
            if len(piece) > size:
                pieces.insert(0, piece[size:])
                piece = piece[:size]
            taken.append(piece)
            size -= len(piece)
        if pieces and pieces[0] is None:
            pieces.pop(0)
            self._messages -= 1
        return b"".join(taken)

    def forget_message_ends(self) -> None:
        """For a reader that ignores them, when nothing else is left: they take up the window."""
        self.discard(self.expected)

    def discard(self, expected: int) -> None:
        self._pieces = []
        self.size = self._messages = 0
        self.expected = expected
