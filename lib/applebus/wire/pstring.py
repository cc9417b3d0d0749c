"""Strings with a length byte in front, as names and zones travel."""

from ..errors import PacketError

MAX_LENGTH = 32


def encode(text: bytes) -> bytes:
    return bytes((len(text),)) + text


def decode(data: bytes, offset: int) -> "tuple[bytes, int]":
    """The string at `offset`, and the offset after it."""
    if offset >= len(data) or offset + data[offset] >= len(data):
        raise PacketError("a name runs past the end of its packet")
    if data[offset] > MAX_LENGTH:
        raise PacketError(f"a name of {data[offset]} characters")
    end = offset + 1 + data[offset]
    return data[offset + 1 : end], end
