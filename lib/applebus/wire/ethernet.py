"""Ethernet frames, without preamble or FCS. One field is either a length or an EtherType."""

import struct
from collections import namedtuple

from ..errors import PacketError

BROADCAST = b"\xff" * 6
APPLETALK, AARP, VLAN_TAG = 0x809B, 0x80F3, 0x8100
LENGTH = 0  # as a frame's `type`: the field is a length, and the data is an LLC packet
FIRST_TYPE = 0x0600
HEADER = 14
MIN_FRAME = 60
MAX_DATA = 1500

# `tags` holds the 16 control bits of each 802.1Q tag, the outermost first.
Frame = namedtuple("Frame", ("destination", "source", "type", "data", "tags"))


def encode(
    destination: bytes, source: bytes, type: int, data: bytes, tags: "tuple[int, ...]" = ()
) -> bytes:
    """Padded to the least size. A length leaves the padding out."""
    if len(destination) != 6 or len(source) != 6:
        raise ValueError("an Ethernet address is 6 bytes")
    if type != LENGTH and not FIRST_TYPE <= type <= 0xFFFF:
        raise ValueError(f"{type:#06x} is not an EtherType")
    if len(data) > MAX_DATA:
        raise ValueError(f"an Ethernet frame carries at most {MAX_DATA} bytes, not {len(data)}")
    tagging = b"".join([struct.pack(">HH", VLAN_TAG, tag) for tag in tags])
    frame = destination + source + tagging + struct.pack(">H", type or len(data)) + data
    return frame + bytes(max(0, MIN_FRAME - len(frame)))


def decode(frame: bytes) -> Frame:
    """Only a length can take the padding off: after an EtherType it is still in `data`."""
    start, tags = HEADER, []
    while True:
        if len(frame) < start:
            raise PacketError(f"an Ethernet frame of {len(frame)} bytes")
        field = frame[start - 2] << 8 | frame[start - 1]
        if field != VLAN_TAG:
            break
        tags.append(int.from_bytes(frame[start : start + 2], "big"))
        start += 4
    if field >= FIRST_TYPE:
        return Frame(frame[:6], frame[6:12], field, frame[start:], tuple(tags))
    if field > MAX_DATA:
        raise PacketError(f"{field} is neither an Ethernet length nor an EtherType")
    if start + field > len(frame):
        raise PacketError(f"Ethernet length says {field} bytes and {len(frame) - start} came")
    return Frame(frame[:6], frame[6:12], LENGTH, frame[start : start + field], tuple(tags))


def split_tag(tag: int) -> "tuple[int, bool, int]":
    """Priority, whether the frame may be dropped first, and VLAN."""
    return tag >> 13, bool(tag & 0x1000), tag & 0x0FFF


def is_raw(frame: Frame) -> bool:
    """Whether this is NetWare's raw 802.3, which has an IPX packet where LLC should be."""
    return bool(frame.type == LENGTH and frame.data[:2] == b"\xff\xff")


def address_text(address: bytes) -> str:
    return ":".join([f"{byte:02x}" for byte in address])
