"""IEEE 802.2 packets, and SNAP. The rest of what they can carry is in `llc_fields`."""

from collections import namedtuple

from ..errors import PacketError

NULL_SAP, SNAP_SAP, GLOBAL_SAP = 0x00, 0xAA, 0xFF
GROUP = 0x01  # in a DSAP
RESPONSE = 0x01  # in an SSAP
# Unnumbered control bytes, with the poll/final bit clear.
UI, XID, TEST = 0x03, 0xAF, 0xE3
POLL_FINAL = 0x10
XID_BASIC = 0x81
TYPE_1, TYPE_2, TYPE_3 = 1, 2, 4  # the bits of an XID's `types`
ETHERTYPE_OUI, APPLE_OUI = 0x000000, 0x080007

# A two-byte `control` has its first byte in the low bits, as the standard numbers them.
Packet = namedtuple("Packet", ("dsap", "ssap", "control", "data"))
Snap = namedtuple("Snap", ("oui", "type", "data"))


def is_unnumbered(control: int) -> bool:
    return control & 3 == 3


def encode(dsap: int, ssap: int, control: int, data: bytes = b"") -> bytes:
    size = 1 if is_unnumbered(control) else 2
    return bytes((dsap, ssap)) + control.to_bytes(size, "little") + data


def decode(packet: bytes) -> Packet:
    end = 3 if len(packet) > 2 and is_unnumbered(packet[2]) else 4
    if len(packet) < end:
        raise PacketError(f"an LLC packet of {len(packet)} bytes")
    return Packet(packet[0], packet[1], int.from_bytes(packet[2:end], "little"), packet[end:])


def encode_snap(oui: int, type: int, data: bytes) -> bytes:
    """A whole UI packet."""
    return encode(SNAP_SAP, SNAP_SAP, UI, oui.to_bytes(3, "big") + type.to_bytes(2, "big") + data)


def is_snap(packet: Packet) -> bool:
    dsap, ssap, control, _ = packet
    return bool(dsap == SNAP_SAP == ssap & ~RESPONSE and control & ~POLL_FINAL == UI)


def decode_snap(data: bytes) -> Snap:
    """From the data of a packet that `is_snap`."""
    if len(data) < 5:
        raise PacketError(f"a SNAP header of {len(data)} bytes")
    return Snap(int.from_bytes(data[:3], "big"), data[3] << 8 | data[4], data[5:])


def encode_xid(types: int, window: int = 0) -> bytes:
    """The data of an XID. A Class I station has `TYPE_1` alone."""
    return bytes((XID_BASIC, types, window << 1))


def decode_xid(data: bytes) -> "tuple[int, int]":
    """The types of service on offer, and the receive window."""
    if len(data) < 3 or data[0] != XID_BASIC:
        raise PacketError("an XID that is not in the basic format")
    return data[1] & 0x1F, data[2] >> 1
