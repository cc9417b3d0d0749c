"""The TashTalk serial protocol, for both the adapter and its host."""

from .llap import FIRST_CONTROL, HEADER

# From the host.
NOTHING, TRANSMIT, SET_NODES, SET_FEATURES = range(4)
FILL_FCS, CHECK_FCS = 0x80, 0x40
NODE_MAP_BYTES = 32
FRAME_START = 5  # a whole control frame, or enough of a data frame to tell its length
RESYNCHRONISE = bytes(1024)

# To the host, each after a zero byte.
ZERO, END, FRAMING_ERROR, ABORTED, BAD_FCS = 0xFF, 0xFD, 0xFE, 0xFA, 0xFC
_LONGEST = 1100  # a frame that has not ended by now never will


def frame_size(start: bytes) -> int:
    """A frame's size with its FCS, from its first five bytes: nothing else marks its end."""
    if start[2] >= FIRST_CONTROL:
        return FRAME_START
    return HEADER + ((start[3] & 3) << 8 | start[4]) + 2


def escape(frame: bytes, ending: int) -> bytes:
    return frame.replace(b"\0", b"\0\xff") + bytes((0, ending))


class Unescaper:
    """Turns the adapter's bytes, cut anywhere, back into frames."""

    def __init__(self) -> None:
        self._frame = b""
        self._escaped = False

    def feed(self, data: bytes) -> "list[tuple[bytes, int]]":
        """Each frame that `data` completes, with its FCS, and how it ended."""
        frames = []
        for index, part in enumerate(data.split(b"\0")):
            self._escaped = self._escaped or index > 0
            if self._escaped and part:
                if part[0] == ZERO:
                    self._frame += b"\0"
                else:
                    frames.append((self._frame, part[0]))
                    self._frame = b""
                part, self._escaped = part[1:], False
            self._frame = (self._frame + part)[:_LONGEST]
        return frames
