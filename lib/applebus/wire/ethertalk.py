"""AppleTalk in Ethernet frames: Phase 1 under an EtherType, and Phase 2 under LLC and SNAP."""

from .. import macroman
from ..errors import PacketError
from . import ddp, ethernet, llap, llc

BROADCAST = b"\x09\x00\x07\xff\xff\xff"  # Phase 2's
_ZONE_PREFIX, _ZONE_ADDRESSES = b"\x09\x00\x07\x00\x00", 253
_OUIS = {ethernet.APPLETALK: llc.APPLE_OUI, ethernet.AARP: llc.ETHERTYPE_OUI}


def zone_address(zone: str) -> bytes:
    """The multicast address at which a zone's nodes hear lookups."""
    hashed = ddp.checksum(macroman.fold(macroman.encode(zone)))
    return _ZONE_PREFIX + bytes((hashed % _ZONE_ADDRESSES,))


def encode(phase: int, destination: bytes, source: bytes, type: int, data: bytes) -> bytes:
    """`type` is AARP with its packet, or APPLETALK with a link frame, header and all."""
    if phase == 1:
        return ethernet.encode(destination, source, type, data)
    carried = data[llap.HEADER :] if type == ethernet.APPLETALK else data
    snap = llc.encode_snap(_OUIS[type], type, carried)
    return ethernet.encode(destination, source, ethernet.LENGTH, snap)


def decode(frame: ethernet.Frame) -> "tuple[int, int, bytes] | None":
    """Phase, type and data as `encode` takes them, or None for another protocol's frame.

    Phase 2 has no link header, so its frames are given one with both nodes 0.
    """
    phase, type, data = 1, frame.type, frame.data
    if type == ethernet.LENGTH:
        packet = llc.decode(data)
        if not llc.is_snap(packet):
            return None
        phase, (oui, type, data) = 2, llc.decode_snap(packet.data)
        if _OUIS.get(type) != oui:
            return None
        if type == ethernet.APPLETALK:
            data = bytes((0, 0, llap.LONG_DDP)) + data
    if type == ethernet.APPLETALK:
        return phase, type, _without_padding(data)
    return (phase, type, data) if type == ethernet.AARP else None


def _without_padding(frame: bytes) -> bytes:
    # Data of any LAP type starts with its own length. Some Phase 2 senders count padding too.
    size = (frame[3] & 3) << 8 | frame[4] if len(frame) > 4 else 0
    if not 2 <= size <= min(llap.MAX_DATA, len(frame) - llap.HEADER):
        raise PacketError(f"an EtherTalk frame that claims {size} bytes")
    return frame[: llap.HEADER + size]
