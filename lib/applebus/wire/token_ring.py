"""IEEE 802.5 frames as captures hold them: from access control to the end of the data."""

import struct
from collections import namedtuple

from ..errors import PacketError

FRAME_TYPE, MAC, LLC = 0xC0, 0x00, 0x40  # in frame control
HEADER = 14
MAX_HOPS = 14
LARGEST_FRAMES = (516, 1500, 2052, 4472, 8144, 11407, 17800, 65535)
_ROUTED = 0x80  # in the source address: routing information follows

# `source` is without its routing bit. `route` is None in a frame that stays on its ring.
Frame = namedtuple("Frame", ("access", "control", "destination", "source", "route", "data"))
# `broadcast` is three bits, which `route_kind` names. `hops` holds (ring, bridge) pairs.
Route = namedtuple("Route", ("broadcast", "backward", "largest_frame", "hops"))


def encode(frame: Frame) -> bytes:
    access, control, destination, source, route, data = frame
    if len(destination) != 6 or len(source) != 6 or source[0] & _ROUTED:
        raise ValueError("a Token Ring address is 6 bytes, and a source's top bit is clear")
    if route:
        source = bytes((source[0] | _ROUTED,)) + source[1:] + _encode_route(route)
    return b"".join((bytes((access, control)), destination, source, data))


def _encode_route(route: Route) -> bytes:
    broadcast, backward, largest_frame, hops = route
    if len(hops) > MAX_HOPS:
        raise ValueError(f"a route has at most {MAX_HOPS} hops, not {len(hops)}")
    first = broadcast << 5 | 2 + 2 * len(hops)
    second = backward << 7 | LARGEST_FRAMES.index(largest_frame) << 4
    designators = [struct.pack(">H", ring << 4 | bridge) for ring, bridge in hops]
    return bytes((first, second)) + b"".join(designators)


def decode(frame: bytes) -> Frame:
    if len(frame) < HEADER or frame[8] & _ROUTED and len(frame) < HEADER + 2:
        raise PacketError(f"a Token Ring frame of {len(frame)} bytes")
    route, end = None, HEADER
    if frame[8] & _ROUTED:
        first, second = frame[HEADER], frame[HEADER + 1]
        end += first & 31
        if end % 2 or not HEADER < end <= len(frame):
            raise PacketError(f"routing information that claims {first & 31} bytes")
        designators = [frame[at] << 8 | frame[at + 1] for at in range(HEADER + 2, end, 2)]
        hops = [(designator >> 4, designator & 15) for designator in designators]
        route = Route(first >> 5, second >= 0x80, LARGEST_FRAMES[second >> 4 & 7], hops)
    source = bytes((frame[8] & ~_ROUTED,)) + frame[9:HEADER]
    return Frame(frame[0], frame[1], frame[2:8], source, route, frame[end:])


def route_kind(route: Route) -> str:
    if route.broadcast < 4:
        return "specific"
    return "all routes" if route.broadcast < 6 else "single route"


def split_access(access: int) -> "tuple[int, bool, int]":
    """Priority, whether the ring's monitor has seen the frame, and reservation."""
    return access >> 5, bool(access & 8), access & 7
