"""The part of ZIP that travels in ATP: asking a router for zone names."""

import struct

from .. import macroman
from . import pstring
from .atp import MAX_DATA

GET_MY_ZONE, GET_ZONE_LIST, GET_LOCAL_ZONES = 7, 8, 9


def encode_request(function: int, start: int) -> bytes:
    """The request's user bytes. Lists start at 1."""
    return struct.pack(">BBH", function, 0, start)


def decode_request(user: bytes) -> "tuple[int, int]":
    return user[0], user[2] << 8 | user[3]


def encode_response(zones: "list[str]") -> "tuple[bytes, bytes]":
    """User bytes and data, with as many zones as fit. It is marked last if all did."""
    data, count = b"", 0
    for zone in zones:
        encoded = pstring.encode(macroman.encode(zone))
        if len(data) + len(encoded) > MAX_DATA:
            break
        data, count = data + encoded, count + 1
    return struct.pack(">BBH", count == len(zones), 0, count), data


def decode_response(user: bytes, data: bytes) -> "tuple[list[str], bool]":
    """The zones, and whether they are the last."""
    zones, offset = [], 0
    for _ in range(user[2] << 8 | user[3]):
        zone, offset = pstring.decode(data, offset)
        zones.append(macroman.decode(zone))
    return zones, bool(user[0])
