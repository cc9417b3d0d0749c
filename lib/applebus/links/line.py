"""The line between two half bridges, over any byte stream."""

from ..errors import PacketError
from ..wire import line
from .link import LINK_DOWN, QUEUE_FULL, SENT, Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .link import Done

MAX_QUEUED = 12 * 1024  # bytes: the zones of 254 networks, or two whole ATP responses
_EITHER_END = 1  # a line has no network, and needs no node IDs to tell its ends apart


class ByteStream:
    """Nothing here waits. A stream that has broken raises LinkError or OSError."""

    connected = True

    def read(self) -> bytes:
        """Some of what has arrived, or nothing."""
        raise NotImplementedError

    def write(self, data: bytes) -> int:
        """Returns how many of the bytes were taken."""
        raise NotImplementedError

    def fileno(self) -> "int | None":
        return None

    def close(self) -> None:
        pass


class LineLink(Link):
    """For a router's port, which opens another when the stream breaks."""

    point_to_point = True
    keeps_order = True

    def __init__(self, stream: ByteStream) -> None:
        super().__init__()
        self._stream = stream
        self._joined = False
        self._arriving = b""  # since the last flag
        self._queue: list[bytes] = []
        self._queued = 0

    def join(self) -> None:
        self._joined = True

    def send(self, frame: bytes, done: "Done" = None) -> None:
        if not self._stream.connected:
            self.fail(LINK_DOWN, done)
            return
        encoded = line.encode(frame)
        if self._queued + len(encoded) > MAX_QUEUED:
            self.fail(QUEUE_FULL, done)
            return
        self._queue.append(encoded)
        self._queued += len(encoded)
        self._write()
        self.count("frames_sent")
        if self.tap:
            self.tap(frame)
        if done:
            done(SENT)

    def _write(self) -> None:
        queue = self._queue
        while queue:
            taken = self._stream.write(queue[0])
            self._queued -= taken
            if taken < len(queue[0]):
                queue[0] = queue[0][taken:]
                return
            queue.pop(0)

    def poll(self) -> None:
        data = self._stream.read()
        if self._joined and not self.address and self._stream.connected:
            self.address = _EITHER_END
            self.on_address()
        if data:
            pieces = (self._arriving + data).split(line.FLAG)
            # Too long a piece is kept only so far as it takes to be refused.
            self._arriving = pieces.pop()[: line.MAX_BETWEEN_FLAGS + 1]
            for piece in pieces:
                if piece:
                    self._received(piece)
        if self._queue:
            self._write()

    def _received(self, between_flags: bytes) -> None:
        try:
            frame = line.decode(between_flags)
        except PacketError:
            self.count("bad_frames")
            return
        self.count("frames_received")
        if self.tap:
            self.tap(frame)
        if self.address:
            self.on_frame(frame)

    def fileno(self) -> "int | None":
        return None if self._queue else self._stream.fileno()

    def close(self) -> None:
        super().close()
        self._joined, self._queue = False, []
        self._stream.close()
