"""The part of RTMP that every node reads: who sent it, and on which network."""

import struct

from ..address import BROADCAST, Address
from ..errors import PacketError

WHO_IS_MY_ROUTER, SPLIT_TABLE, WHOLE_TABLE = 1, 2, 3  # the one byte of a request
FIRST_STARTUP_NET = 0xFF00
_NODE_BITS = 8


def encode_sender(net: int, node: int) -> bytes:
    return struct.pack(">HBB", net, _NODE_BITS, node)


def decode_sender(data: bytes) -> Address:
    """The router named at the start of a data or response packet."""
    if len(data) < 4 or data[2] != _NODE_BITS:
        raise PacketError("an RTMP packet without its sender")
    sender = Address(data[0] << 8 | data[1], data[3])
    if not 0 < sender.net < FIRST_STARTUP_NET or not 0 < sender.node < BROADCAST:
        raise PacketError(f"an RTMP packet from {sender}")
    return sender
