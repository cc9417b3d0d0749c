"""AppleTalk Echo Protocol packets: a function byte, then anything."""

from ..errors import PacketError

REQUEST, REPLY = 1, 2
MAX_DATA = 585


def encode(function: int, data: bytes) -> bytes:
    return bytes((function,)) + data


def decode(packet: bytes) -> "tuple[int, bytes]":
    if not packet or packet[0] not in (REQUEST, REPLY):
        raise PacketError("an echo packet that is neither a request nor a reply")
    return packet[0], packet[1:]
