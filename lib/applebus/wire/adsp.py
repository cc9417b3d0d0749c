"""AppleTalk Data Stream Protocol packets."""

import struct
from collections import namedtuple

from ..errors import PacketError

# The descriptor: four flags, then a control packet's code.
CONTROL, ACK_WANTED, END_OF_MESSAGE, ATTENTION, CODE = 0x80, 0x40, 0x20, 0x10, 0x0F
ACK, OPEN, OPEN_ACK, OPEN_AND_ACK, DENY, CLOSE, RESET, RESET_ACK, RETRANSMIT = range(9)
VERSION = 0x0100
HEADER = 13
MAX_DATA = 572
MAX_ATTENTION_DATA = 570
MAX_ATTENTION_CODE = 0xEFFF  # Apple reserves the rest

# In an attention packet, `first` and `expected` count attention messages instead of bytes.
Packet = namedtuple("Packet", ("id", "first", "expected", "window", "descriptor", "data"))
Opening = namedtuple("Opening", ("version", "to_id", "attention_expected"))


def encode(id: int, first: int, expected: int, window: int, descriptor: int, data: bytes) -> bytes:
    """Sequence numbers may be any size; their low 32 bits are sent."""
    first, expected = first & 0xFFFF_FFFF, expected & 0xFFFF_FFFF
    return struct.pack(">HIIHB", id, first, expected, window, descriptor) + data


def decode(packet: bytes) -> Packet:
    if len(packet) < HEADER:
        raise PacketError(f"an ADSP packet of {len(packet)} bytes")
    id, first, expected, window, descriptor = struct.unpack_from(">HIIHB", packet)
    if descriptor & CODE > (RETRANSMIT if descriptor & (CONTROL | ATTENTION) == CONTROL else 0):
        raise PacketError(f"ADSP descriptor {descriptor:#04x}")
    return Packet(id, first, expected, window, descriptor, packet[HEADER:])


def encode_opening(to_id: int, attention_expected: int = 0) -> bytes:
    """The data of an open request, acknowledgement or denial."""
    return struct.pack(">HHI", VERSION, to_id, attention_expected & 0xFFFF_FFFF)


def decode_opening(data: bytes) -> Opening:
    if len(data) < 8:
        raise PacketError("an ADSP open packet without its parameters")
    return Opening(*struct.unpack_from(">HHI", data))


def encode_attention(code: int, data: bytes) -> bytes:
    if not 0 <= code <= MAX_ATTENTION_CODE:
        raise ValueError(f"an attention code is 0 to {MAX_ATTENTION_CODE}, not {code}")
    if len(data) > MAX_ATTENTION_DATA:
        raise ValueError(f"an attention message carries at most {MAX_ATTENTION_DATA} bytes")
    return struct.pack(">H", code) + data


def decode_attention(data: bytes) -> "tuple[int, bytes]":
    if len(data) < 2:
        raise PacketError("an ADSP attention message without its code")
    return data[0] << 8 | data[1], data[2:]


def unwrap(sequence: int, near: int) -> int:
    """The number closest to `near` whose low 32 bits are `sequence`."""
    ahead = sequence - near
    if -0x10000 < ahead < 0x10000:
        return sequence
    return near + (ahead + 0x8000_0000 & 0xFFFF_FFFF) - 0x8000_0000
