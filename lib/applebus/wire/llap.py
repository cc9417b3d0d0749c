"""Link frames: destination, source, type and data. Flags and FCS stay below the link."""

from ..errors import PacketError

SHORT_DDP, LONG_DDP = 1, 2
ENQ, ACK, RTS, CTS = 0x81, 0x82, 0x84, 0x85
FIRST_CONTROL = 0x80
HEADER = 3
MAX_DATA = 600


def encode(destination: int, source: int, type: int, data: bytes = b"") -> bytes:
    if (destination | source | type) >> 8:
        raise ValueError("a frame's destination, source and type are 0 to 255")
    if len(data) > MAX_DATA:
        raise ValueError(f"a frame carries at most {MAX_DATA} bytes, not {len(data)}")
    return bytes((destination, source, type)) + data


def decode(frame: bytes) -> "tuple[int, int, int, bytes]":
    """Destination, source, type and data."""
    if not HEADER <= len(frame) <= HEADER + MAX_DATA:
        raise PacketError(f"a frame of {len(frame)} bytes")
    return frame[0], frame[1], frame[2], frame[HEADER:]
