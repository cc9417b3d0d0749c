"""The part of RTMP that only routers read: routing tuples, and requests for them."""

import struct
from collections import namedtuple

from ..address import Address
from ..errors import PacketError
from . import rtmp
from .ddp import MAX_DATA

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

UNREACHABLE = 31  # the distance that says a route has gone bad
_EXTENDED, _VERSION = 0x80, 0x82
_NOT_EXTENDED = bytes((0, 0, _VERSION))

# A network that is not extended has one number, so `first` and `last` are equal.
RoutingTuple = namedtuple("RoutingTuple", ("first", "last", "distance", "extended"))
# `cable` is the tuple of the sender's own network if that is extended, and otherwise None.
# It is not repeated in `tuples`. On a line between half bridges the sender's network is 0.
Table = namedtuple("Table", ("sender", "cable", "tuples"))


def encode_response(sender: Address, cable: "RoutingTuple | None") -> bytes:
    """The answer to a node that asks who its router is: a data packet with no routes."""
    version = _encode_tuple(cable) if cable else _NOT_EXTENDED
    return rtmp.encode_sender(sender.net, sender.node) + version


def encode(
    sender: Address, cable: "RoutingTuple | None", tuples: "Iterable[RoutingTuple]"
) -> "Iterator[bytes]":
    """As many data packets as the tuples need, and at least one."""
    header = encode_response(sender, cable)
    packet = bytearray(header)
    for entry in tuples:
        encoded = _encode_tuple(entry)
        if len(packet) + len(encoded) > MAX_DATA:
            yield bytes(packet)
            packet = bytearray(header)
        packet.extend(encoded)
    yield bytes(packet)


def _encode_tuple(entry: RoutingTuple) -> bytes:
    if entry.extended:
        return struct.pack(">HBHB", entry.first, _EXTENDED | entry.distance, entry.last, _VERSION)
    return struct.pack(">HB", entry.first, entry.distance)


def decode(data: bytes, known: "Callable[[int, int, int], object] | None" = None) -> Table:
    """A data packet or a response. Whether its numbers make sense is for the router to judge.

    What `known(first, last, distance)` gives, if anything, takes that tuple's place. Most tuples
    only repeat a route, and making them all would double a Pico's time.
    """
    if len(data) < 4 or data[2] != 8:
        raise PacketError("an RTMP packet without its sender")
    marked = data[4:7] == _NOT_EXTENDED  # Phase 1 has no mark
    tuples: list[Any] = []
    offset, end = 7 if marked else 4, len(data)
    while offset < end:
        extended = offset + 2 < end and data[offset + 2] >= _EXTENDED
        following = offset + (6 if extended else 3)
        if following > end:
            raise PacketError("a routing tuple runs past the end of its packet")
        first, distance = data[offset] << 8 | data[offset + 1], data[offset + 2] & UNREACHABLE
        last = data[offset + 3] << 8 | data[offset + 4] if extended else first
        route = known and (tuples or marked) and known(first, last, distance)  # but not the cable
        tuples.append(route or RoutingTuple(first, last, distance, extended))
        offset = following
    cable = tuples.pop(0) if tuples and not marked and tuples[0].extended else None
    return Table(Address(data[0] << 8 | data[1], data[3]), cable, tuples)


def decode_request(data: bytes) -> int:
    """WHO_IS_MY_ROUTER, SPLIT_TABLE or WHOLE_TABLE."""
    if not data or not rtmp.WHO_IS_MY_ROUTER <= data[0] <= rtmp.WHOLE_TABLE:
        raise PacketError("an RTMP request with no known function")
    return data[0]
