"""What unar passes over in a StuffIt 5 archive's headers."""

import re
from collections.abc import Iterable

from applebus import macroman

from .span import Span

_ENTRY = re.compile(rb"\xa5{4}[\1\3]")
_LENGTH_AT, _NAME_LENGTH_AT, _CRC_AT, _NAME_AT = 6, 30, 32, 48
_FLAGS_AT, _HAS_PASSWORD = 83, 0x80
_MAX_GAP = 1 << 20


def is_one(archive: Span) -> bool:
    return archive.read(0, 11) == b"StuffIt (c)"


def is_locked(archive: Span) -> bool:
    """lsar cannot even list one that StuffIt 7 has given a password."""
    return is_one(archive) and any(flags & _HAS_PASSWORD for flags in archive.read(_FLAGS_AT, 1))


def check_entries(archive: Span, forks: Iterable[tuple[int, int]]) -> None:
    """Or a damaged one could come out as an empty file.

    They lie between the forks, each of which is given by its offset and packed length.
    """
    start = 0
    for offset, length in [*sorted(forks), (archive.length, 0)]:
        gap, at = archive.read(start, min(offset - start, _MAX_GAP)), 0
        while found := _ENTRY.search(gap, at):
            at = found.start() + _check(archive, start + found.start())
        start = max(start, offset + length)


def _check(archive: Span, start: int) -> int:
    """Gives the entry's length."""

    def word(at: int) -> int:
        return int.from_bytes(archive.read(start + at, 2), "big")

    entry = archive.read(start, max(word(_LENGTH_AT), _NAME_AT))
    if _crc_16(entry[:_CRC_AT] + bytes(2) + entry[_CRC_AT + 2 :]) != word(_CRC_AT):
        name = macroman.decode(archive.read(start + _NAME_AT, min(word(_NAME_LENGTH_AT), 31)))
        raise ValueError(f"the entry of {name} has a wrong checksum; download it again")
    return len(entry)


def _crc_16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc
