"""Frames on a byte stream between half bridges, with the framing and FCS-32 of RFC 1662."""

from binascii import crc32

from ..errors import PacketError
from . import llap

FLAG = b"\x7e"
_ESCAPE, _ESCAPED_FLAG, _ESCAPED_ESCAPE = b"\x7d", b"\x7d\x5e", b"\x7d\x5d"
_FCS = 4
MAX_BETWEEN_FLAGS = 2 * (llap.HEADER + llap.MAX_DATA + _FCS)


def encode(frame: bytes) -> bytes:
    """The opening flag cuts off any noise that came before."""
    checked = frame + crc32(frame).to_bytes(_FCS, "little")
    return FLAG + checked.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(FLAG, _ESCAPED_FLAG) + FLAG


def decode(between_flags: bytes) -> bytes:
    checked = between_flags.replace(_ESCAPED_FLAG, FLAG).replace(_ESCAPED_ESCAPE, _ESCAPE)
    frame = checked[:-_FCS]
    if not llap.HEADER <= len(frame) <= llap.HEADER + llap.MAX_DATA:
        raise PacketError(f"{len(checked)} bytes between flags")
    if crc32(frame).to_bytes(_FCS, "little") != checked[-_FCS:]:
        raise PacketError("a frame whose FCS is wrong")
    return frame
