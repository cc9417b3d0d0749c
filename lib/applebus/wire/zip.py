"""The part of ZIP that travels in plain datagrams: queries, replies and GetNetInfo."""

import struct
from collections import namedtuple

from .. import macroman
from ..errors import PacketError
from . import pstring
from .ddp import MAX_DATA

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence

QUERY, REPLY, GET_NET_INFO, NET_INFO, EXTENDED_REPLY = 1, 2, 5, 6, 8
MAX_COUNT = 255  # networks in a query, and zones on a network
_ZONE_INVALID, _USE_BROADCAST, _ONE_ZONE = 0x80, 0x40, 0x20

Query = namedtuple("Query", ("nets",))
# `pairs` are (network, zone). An extended reply is part of one network's list, of `total`
# zones. In a plain reply every list is whole, and `total` is None.
Reply = namedtuple("Reply", ("pairs", "total"))
GetNetInfo = namedtuple("GetNetInfo", ("zone",))
# `zone` repeats the request's. `default_zone` is None if that zone is valid on the network.
# `multicast` is the link's address for the valid one, or empty where nodes use broadcasts.
NetInfo = namedtuple("NetInfo", ("first", "last", "zone", "multicast", "default_zone", "one_zone"))


def encode_queries(nets: "Sequence[int]") -> "Iterator[bytes]":
    for start in range(0, len(nets), MAX_COUNT):
        some = nets[start : start + MAX_COUNT]
        yield bytes((QUERY, len(some))) + b"".join([struct.pack(">H", net) for net in some])


def encode_replies(lists: "Iterable[tuple[int, Sequence[str]]]") -> "Iterator[bytes]":
    """Networks of one zone share plain replies. Any other has extended replies to itself."""
    shared = bytearray((REPLY, 0))
    for net, zones in lists:
        pairs = [struct.pack(">H", net) + _encode_zone(zone) for zone in zones]
        if len(pairs) == 1:
            if len(shared) + len(pairs[0]) > MAX_DATA:
                yield bytes(shared)
                shared = bytearray((REPLY, 0))
            shared[1] += 1
            shared.extend(pairs[0])
            continue
        packet = header = bytes((EXTENDED_REPLY, len(pairs)))
        for pair in pairs:
            if len(packet) + len(pair) > MAX_DATA:
                yield packet
                packet = header
            packet += pair
        yield packet
    if shared[1]:
        yield bytes(shared)


def encode_get_net_info(zone: str) -> bytes:
    return bytes((GET_NET_INFO, 0, 0, 0, 0, 0)) + _encode_zone(zone)


def encode_net_info(info: NetInfo) -> bytes:
    flags = (0 if info.multicast else _USE_BROADCAST) | (_ONE_ZONE if info.one_zone else 0)
    names = _encode_zone(info.zone) + pstring.encode(info.multicast)
    if info.default_zone is not None:
        flags |= _ZONE_INVALID
        names += _encode_zone(info.default_zone)
    return struct.pack(">BBHH", NET_INFO, flags, info.first, info.last) + names


def decode(data: bytes) -> "Query | Reply | GetNetInfo | NetInfo":
    if len(data) < 2:
        raise PacketError("a ZIP packet without a header")
    function, count = data[0], data[1]
    if function == QUERY:
        if len(data) < 2 + 2 * count:
            raise PacketError(f"a ZIP query for {count} networks in {len(data)} bytes")
        return Query(list(struct.unpack_from(f">{count}H", data, 2)) if count else [])
    if function in (REPLY, EXTENDED_REPLY):
        return Reply(_decode_pairs(data), count if function == EXTENDED_REPLY else None)
    if function == GET_NET_INFO:
        return GetNetInfo(_decode_zone(data, 6)[0])
    if function == NET_INFO:
        return _decode_net_info(data)
    raise PacketError(f"ZIP function {function}")


def _decode_pairs(data: bytes) -> "list[tuple[int, str]]":
    # To the packet's end: routers disagree on whether the count is of networks or of pairs.
    pairs, offset = [], 2
    while offset < len(data):
        zone, following = _decode_zone(data, offset + 2)
        pairs.append((data[offset] << 8 | data[offset + 1], zone))
        offset = following
    return pairs


def _decode_net_info(data: bytes) -> NetInfo:
    zone, offset = _decode_zone(data, 6)
    multicast, offset = pstring.decode(data, offset)
    flags, first, last = struct.unpack_from(">BHH", data, 1)
    default_zone = _decode_zone(data, offset)[0] if flags & _ZONE_INVALID else None
    if flags & _USE_BROADCAST:
        multicast = b""
    return NetInfo(first, last, zone, multicast, default_zone, bool(flags & _ONE_ZONE))


def _encode_zone(zone: str) -> bytes:
    return pstring.encode(macroman.encode(zone))


def _decode_zone(data: bytes, offset: int) -> "tuple[str, int]":
    zone, offset = pstring.decode(data, offset)
    is_ascii = max(zone, default=0) < 128  # as macroman.decode asks, but this spares a call
    return zone.decode() if is_ascii else macroman.decode(zone), offset
