"""Finds the volumes in an image: raw, after a DiskCopy 4.2 header, or in a partition map."""

from struct import unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Source(Protocol):
        """An image's bytes. An open Fork is one."""

        @property
        def length(self) -> int: ...

        def read(self, offset: int, count: int) -> bytes: ...


SECTOR, HEADER_AT = 512, 1024  # a volume's header follows its two boot blocks
DISKCOPY_HEADER = 84
_MAX_PARTITIONS = 64
_COMPRESSED = "a compressed image; have Disk Copy or hdiutil convert it to read/write"


class NotAnImage(ValueError):
    pass


class Refused(ValueError):
    """An image of a kind that is not read."""


def is_diskcopy(head: bytes) -> bool:
    return head[82:84] == b"\1\0" and head[0] < 64 and head[64] == head[67] == 0 < max(head[65:67])


def volume_starts(source: "Source", finder_info: bytes) -> "list[tuple[int, bool]]":
    """Each volume's offset, and whether it is MFS."""
    head, end = source.read(0, SECTOR), source.read(max(0, source.length - SECTOR), 4)
    # These may begin as a raw image does, and then leave out its empty sectors.
    if end == b"koly" or finder_info[:4] == b"rohd" or finder_info[:8] == b"APPLoneb":
        raise Refused("it is " + _COMPRESSED)
    starts = _partitions(source) if head[:2] in (b"ER", b"\0\0") else []
    found, other = [], ""
    for start in starts or ([DISKCOPY_HEADER, 0] if is_diskcopy(head) else [0]):
        header = source.read(start + HEADER_AT, 128)
        if len(header) < 128:
            continue
        kind, block_size = header[:2], unpack_from(">I", header, 20)[0]
        if header[:4] in (b"H+\0\4", b"HX\0\5") or kind == b"BD" and header[124:126] == b"H+":
            other = "HFS Plus; copy its files out with macOS or 7-Zip"
        elif kind in (b"BD", b"\xd2\xd7") and 0 < block_size < 1 << 26 and not block_size % SECTOR:
            found.append((start, kind != b"BD"))
        elif kind == b"\0\0" and header[4] > 0xF0 and header[35:37] == b"\x27\x0d":
            other = other or "an Apple II's ProDOS disk; copy its files out with CiderPress"
    if found:
        return found
    other = other or _other_kind(source, head, bool(starts))
    if other:
        raise Refused("it is " + other)
    raise NotAnImage("it is not a Mac's disk image; if it is an archive, unpack it first")


def _partitions(source: "Source") -> "list[int]":
    """A map's own sizes are often wrong, so the size of its blocks is told by where it lies."""
    for block in (SECTOR, 4 * SECTOR):
        starts = []
        for index in range(1, _MAX_PARTITIONS):
            entry = source.read(index * block, 16)
            if len(entry) < 16 or entry[:4] != b"PM\0\0":
                break
            count, start = unpack_from(">II", entry, 4)
            if start * block not in starts:
                starts.append(start * block)
            if index >= count:
                break
        if starts:
            return starts
    return []


def _other_kind(source: "Source", head: bytes, has_map: bool) -> str:
    if source.read(32769, 5) == b"CD001":
        return "a plain ISO 9660 CD; open it on this computer, and share or unpack its files"
    if head.startswith(b"\0" + b"\xff" * 10 + b"\0"):
        return "a CD's raw sectors; make an .iso of it with bchunk"
    if head[:1] < b"\3" and head[1:4] in (b"\1\1\x90", b"\1\3\x20", b"\x10\5\xa0"):  # DART
        return _COMPRESSED
    if head[:4] == b"2IMG":
        return "an Apple II's disk; copy its files out with CiderPress"
    if has_map or is_diskcopy(head):
        return "an image with no HFS or MFS disk in it, or one that is cut short"
    return ""
