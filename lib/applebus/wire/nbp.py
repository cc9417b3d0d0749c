"""Name Binding Protocol packets."""

import struct
from collections import namedtuple

from .. import macroman
from ..address import Address
from ..errors import PacketError
from ..name import Name
from . import pstring
from .ddp import MAX_DATA

BROADCAST_REQUEST, LOOKUP, REPLY, FORWARD_REQUEST = 1, 2, 3, 4
MAX_TUPLES = 15

# One tuple. In a request, `address` is where the replies are to go.
Entity = namedtuple("Entity", ("name", "address", "enumerator"))
Packet = namedtuple("Packet", ("function", "id", "entities"))


def encode(function: int, id: int, entities: "list[Entity]") -> "list[bytes]":
    """As many packets as the tuples need, all with the same ID."""
    packets: list[bytearray] = []
    for name, address, enumerator in entities:
        encoded = struct.pack(">HBBB", address.net, address.node, address.socket, enumerator)
        encoded += b"".join([pstring.encode(field) for field in name.encoded])
        last = packets[-1] if packets else None
        if not last or last[0] & 15 == MAX_TUPLES or len(last) + len(encoded) > MAX_DATA:
            last = bytearray((function << 4, id))
            packets.append(last)
        last[0] += 1
        last.extend(encoded)
    return [bytes(packet) for packet in packets]


def decode(data: bytes) -> Packet:
    if len(data) < 2:
        raise PacketError("an NBP packet without a header")
    function, count = data[0] >> 4, data[0] & 15
    if count != 1 and function in (BROADCAST_REQUEST, LOOKUP, FORWARD_REQUEST):
        raise PacketError(f"an NBP request with {count} tuples")
    entities, offset = [], 2
    for _ in range(count):
        if offset + 5 > len(data):
            raise PacketError("an NBP tuple runs past the end of its packet")
        net, node, socket, enumerator = struct.unpack_from(">HBBB", data, offset)
        offset += 5
        fields = []
        for _ in range(3):
            field, offset = pstring.decode(data, offset)
            fields.append(macroman.decode(field))
        entities.append(Entity(Name(*fields), Address(net, node, socket), enumerator))
    return Packet(function, data[1], entities)
