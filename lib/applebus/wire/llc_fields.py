"""The parts of IEEE 802.2 that a monitor reads and a Class I station does not."""

import struct
from collections import namedtuple

from ..errors import PacketError
from . import llc

SAPS = {
    0x00: "null",
    0x02: "LLC management",
    0x03: "LLC management group",
    0x04: "SNA path control",
    0x05: "SNA path control group",
    0x06: "IP",
    0x0E: "Proway",
    0x42: "spanning tree",
    0x4E: "EIA RS-511",
    0x5E: "ISI IP",
    0x80: "XNS",
    0x8E: "Proway",
    0xAA: "SNAP",
    0xE0: "NetWare",
    0xF0: "NetBIOS",
    0xF4: "LAN management",
    0xF5: "LAN management group",
    0xF8: "remote program load",
    0xFE: "ISO network layer",
    0xFF: "global",
}
SUPERVISORY = {0x01: "RR", 0x05: "RNR", 0x09: "REJ"}
UNNUMBERED = {
    llc.UI: "UI",
    llc.XID: "XID",
    llc.TEST: "TEST",
    0x6F: "SABME",
    0x43: "DISC",
    0x63: "UA",
    0x0F: "DM",
    0x87: "FRMR",
    0x67: "AC0",
    0xE7: "AC1",
}
# An XID from the null SAP gives the station's class; any other gives that SAP's types.
CLASSES = {1: "I", 3: "II", 5: "III", 7: "IV"}
# Bits W, X, Y, Z and V of an FRMR, lowest first.
REJECT_REASONS = ("bad control", "data not allowed", "data too long", "bad N(R)", "bad N(S)")
# The two halves of the byte that starts an AC response.
COMMAND_STATUS = {0: "OK", 1: "RS", 5: "UE", 6: "PE", 7: "IP", 9: "UN", 15: "IT"}
RESPONSE_STATUS = {0: "OK", 1: "RS", 3: "NE", 4: "NR", 5: "UE", 7: "IP", 9: "UN", 15: "IT"}

# `sent` is N(S) and `expected` is N(R). Each is None where the format has none.
Control = namedtuple("Control", ("name", "poll_final", "sent", "expected"))
# `control` is the rejected packet's. `sent` and `expected` are V(S) and V(R).
Reject = namedtuple("Reject", ("control", "sent", "expected", "of_response", "reasons"))


def encode_control(name: str, poll_final: bool, sent: int = 0, expected: int = 0) -> int:
    """The control field, as `llc.encode` takes it."""
    for code, known in UNNUMBERED.items():
        if known == name:
            return code | poll_final << 4
    if (sent | expected) >> 7:
        raise ValueError("LLC sequence numbers are 0 to 127")
    first = [code for code, known in SUPERVISORY.items() if known == name]
    if not first and name != "I":
        raise ValueError(f"LLC has no {name} packet")
    return (first[0] if first else sent << 1) | poll_final << 8 | expected << 9


def decode_control(control: int) -> Control:
    if not control & 1:
        return Control("I", bool(control & 0x100), control >> 1 & 127, control >> 9)
    if control & 0xFF in SUPERVISORY:
        return Control(SUPERVISORY[control & 0xFF], bool(control & 0x100), None, control >> 9)
    if control & ~llc.POLL_FINAL in UNNUMBERED:
        name = UNNUMBERED[control & ~llc.POLL_FINAL]
        return Control(name, bool(control & llc.POLL_FINAL), None, None)
    raise PacketError(f"LLC control field {control:#04x}")


def encode_reject(reject: Reject) -> bytes:
    """The data of an FRMR."""
    control, sent, expected, of_response, reasons = reject
    bits = sum([1 << REJECT_REASONS.index(reason) for reason in reasons])
    return struct.pack("<HBBB", control, sent << 1, expected << 1 | of_response, bits)


def decode_reject(data: bytes) -> Reject:
    if len(data) < 5:
        raise PacketError(f"an FRMR of {len(data)} bytes")
    control, sent, expected, bits = struct.unpack_from("<HBBB", data)
    reasons = [reason for bit, reason in enumerate(REJECT_REASONS) if bits >> bit & 1]
    return Reject(control, sent >> 1, expected >> 1, bool(expected & 1), reasons)


def encode_status(command: int, response: int, data: bytes = b"") -> bytes:
    """The data of an AC response."""
    return bytes((command | response << 4,)) + data


def decode_status(data: bytes) -> "tuple[int, int, bytes]":
    """What became of the command, what of the response's data, and that data."""
    if not data:
        raise PacketError("an AC response without its status")
    return data[0] & 15, data[0] >> 4, data[1:]
