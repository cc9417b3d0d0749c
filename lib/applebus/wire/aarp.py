"""AppleTalk Address Resolution Protocol packets, for six-byte hardware addresses."""

import struct
from collections import namedtuple

from ..address import Address
from ..errors import PacketError

REQUEST, RESPONSE, PROBE = 1, 2, 3
ETHERNET, TOKEN_RING = 1, 2
SIZE = 28
NO_MAC = bytes(6)  # the target's, in a request or a probe
_APPLETALK = b"\x80\x9b\x06\x04"  # the protocol, and the sizes of both kinds of address
_LAYOUT = ">H4sH6sBHB6sBHB"

# `source` and `target` are Addresses. In Phase 1 their network is 0.
Packet = namedtuple("Packet", ("function", "source_mac", "source", "target_mac", "target"))


def encode(packet: Packet, hardware: int = ETHERNET) -> bytes:
    function, source_mac, source, target_mac, target = packet
    ends = (source_mac, 0, source.net, source.node, target_mac, 0, target.net, target.node)
    return struct.pack(_LAYOUT, hardware, _APPLETALK, function, *ends)


def decode(data: bytes) -> Packet:
    """Padding after the packet is ignored."""
    if len(data) < SIZE:
        raise PacketError(f"an AARP packet of {len(data)} bytes")
    fields = struct.unpack_from(_LAYOUT, data)
    hardware, protocol, function = fields[:3]
    if hardware not in (ETHERNET, TOKEN_RING) or protocol != _APPLETALK:
        raise PacketError("an AARP packet for another kind of address")
    if not REQUEST <= function <= PROBE:
        raise PacketError(f"AARP function {function}")
    return Packet(function, fields[3], Address(*fields[5:7]), fields[7], Address(*fields[9:11]))
