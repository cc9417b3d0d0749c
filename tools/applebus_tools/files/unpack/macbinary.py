"""MacBinary I, II and III: a header of 128 bytes, then each fork padded to a multiple of that."""

import struct
from binascii import crc_hqx

from .download import Download, finder_info, mac_date, stored_name
from .scratch import Scratch

HEADER = 128
_FIELDS = struct.Struct(">BB63s8sBB6xBB4IHB4s2s12xHBBH2x")


def recognise(file: Download, is_download: bool) -> bool:
    """The format has no signature before III, and no CRC before II."""
    header = file.data.read(0, HEADER)
    if len(header) < HEADER or header[0] or header[74] or not 1 <= header[1] <= 63:
        return False
    if _crc_is_right(header) or header[102:106] == b"mBIN" or header[122:124] == b"\x81\x81":
        return True
    lengths = struct.unpack_from(">II", header, 83)
    plausible = b"\0" not in header[2 : 2 + header[1]] and 0 < max(lengths) <= 0x7FFFFFFF
    if not is_download:  # an archive holds files of every sort, so the length must agree too
        plausible &= _padded(file.data_length) == HEADER + sum(map(_padded, lengths))
    return plausible and not header[82] and not any(header[101:126])


def read(file: Download, scratch: Scratch) -> list[Download]:
    header = file.data.read(0, HEADER)
    _, size, name, kind, high, _, _, _, data, resource, *rest = _FIELDS.unpack(header)
    created, modified, _, low, signature, extended, skip, _, needs, _ = rest
    if any(header[101:126]) and not _crc_is_right(header):
        raise ValueError("its MacBinary header is damaged: the checksum is wrong")
    if needs > 130:
        raise ValueError(f"it needs a reader of MacBinary version {needs - 127}")
    scratch.admit((data, resource))
    data_at = HEADER + _padded(skip)
    forks = file.data.part(data_at, data), file.data.part(data_at + _padded(data), resource)
    info = finder_info(kind, high << 8 | low, extended if signature == b"mBIN" else bytes(2))
    dates = mac_date(created, file.modified), mac_date(modified, file.modified)
    return [Download(stored_name(name[:size]), *dates, info, *forks)]


def _crc_is_right(header: bytes) -> bool:
    return crc_hqx(header[:124], 0) == int.from_bytes(header[124:126], "big")


def _padded(length: int) -> int:
    return length + -length % HEADER
