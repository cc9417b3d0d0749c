"""Reads a card's FAT directories and small files from its blocks, and can strike out a name.

MicroPython's own FAT searches a folder from its start for every file that it opens, hides the
long names that code page 437 lacks, and takes a failed read for a folder's end.
"""

from array import array
from struct import unpack_from

from . import fat_names as walk
from .interface import EIO, SECTOR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    # Attributes, the first cluster's high word, time, date, its low word, and the size
    Fields = tuple[int, ...]
    # The name (UTF-16 if it is long and not ASCII), its fields, and where the next entry starts
    Slot = tuple[bytes | tuple[int, ...], Fields, int, int]

_DELETED, _LONG, _LONGEST = 0xE5, 0x0F, 260
_CAPITALS, _SMALL = (
    b"\x80\x8e\x8f\x90\x92\x99\x9a\xa5",
    b"\x87\x84\x86\x82\x91\x94\x81\xa4",
)  # in code page 437


def _is_boot_sector(sector: bytearray) -> bool:
    """By MicroPython's own test, so that both take the same partition."""
    is_marked = sector[510:] == b"\x55\xaa" and sector[0] in b"\xe8\xe9\xeb"
    return is_marked and (sector[54:57] == b"FAT" or sector[82:87] == b"FAT32")


def _lower(text: bytes) -> bytes:
    return bytes(
        [_SMALL[_CAPITALS.find(bytes((c,)))] if c in _CAPITALS else c for c in text.lower()]
    )


class Fat:
    def __init__(self, device: "Any") -> None:
        """Raises ValueError if the device has no FAT with 512-byte sectors."""
        self.device = device
        self.state, self._units = array("I", range(walk.WORDS)), array("H", range(_LONGEST))
        self._name = memoryview(bytearray(2 + _LONGEST))
        self._buffers, self._held = (bytearray(SECTOR), bytearray(SECTOR)), [-1, -1]
        partitions = [unpack_from("<4xB3xI", self.load(0), at) for at in range(446, 510, 16)]
        for first in [0] + [start for kind, start in partitions if kind]:
            boot = self.load(first)
            if _is_boot_sector(boot):
                break
        else:
            raise ValueError("the card is not FAT")
        size, self.span, reserved, tables, slots, total, length = unpack_from("<HBHBHHxH", boot, 11)
        if size != SECTOR or not self.span:
            raise ValueError("the card is not FAT")
        long_total, long_length, root = unpack_from("<II4xI", boot, 32)
        self._table = first + reserved
        self.root = self._table + tables * (length or long_length)
        self._data = self.root + slots // 16
        self.clusters = ((total or long_total) + first - self._data) // self.span
        self.bits = 12 if self.clusters <= 0xFF5 else 16 if self.clusters <= 0xFFF5 else 32
        self.cluster_size = self.span * SECTOR
        if not slots:
            self.root = self.sector_of(root)

    def forget(self) -> None:
        """Something may have been written."""
        self._held[0] = self._held[1] = -1

    def load(self, sector: int, which: int = 0) -> bytearray:
        """Directories use buffer 0, so that reading a file does not lose the place."""
        if self._held[which] != sector:
            self._held[which] = -1
            if self.device.readblocks(sector, self._buffers[which]):
                raise OSError(EIO)
            self._held[which] = sector
        return self._buffers[which]

    def sector_of(self, cluster: int) -> int:
        """Or 0, for the end of a chain."""
        return self._data + (cluster - 2) * self.span if 2 <= cluster < self.clusters + 2 else 0

    def place_of(self, fields: "Fields") -> "tuple[int, int]":
        """An entry's first sector and its size."""
        _, high, _, _, low, size = fields
        return self.sector_of(high << 16 | low if self.bits == 32 else low), size

    def after(self, sector: int) -> int:
        """The next sector of the same file or folder, or 0."""
        sector += 1
        if sector <= self._data:  # in the root of FAT12 or FAT16
            return sector if sector < self._data else 0
        cluster, within = divmod(sector - self._data, self.span)
        if within:
            return sector
        at, shift = divmod((cluster + 1) * (self.bits // 4), 2)
        link = 0
        for index in range(4 if self.bits == 32 else 2):
            sector, offset = divmod(at + index, SECTOR)
            link |= self.load(self._table + sector, 1)[offset] << 8 * index
        return self.sector_of(link >> 4 * shift & (1 << min(self.bits, 28)) - 1)

    def follow(self, cluster: int, steps: int) -> "tuple[int, bool]":
        """The cluster so far along a chain, and whether each on the way came next. Not FAT12's."""
        width, is_in_order = self.bits // 8, True
        while True:
            if not self.sector_of(cluster):
                raise OSError(EIO, "the card's table of clusters is damaged")
            if not steps:
                return cluster, is_in_order
            sector, at = divmod(cluster * width, SECTOR)
            count = min(steps, 128, (SECTOR - at) // width)
            layout = "<%d%s" % (count, "I" if width == 4 else "H")
            links = unpack_from(layout, self.load(self._table + sector, 1), at)
            if links != tuple(range(cluster + 1, cluster + 1 + count)):
                count, is_in_order = 1, False
                while links[count - 1] == cluster + count:
                    count += 1
            cluster, steps = links[count - 1] & 0xFFFFFFF, steps - count

    def slots(self, sector: int, at: int = 0, wanted: int = walk.EVERY) -> "Iterator[Slot]":
        """A folder's entries, or at least the `wanted`. `passed` counts the rest."""
        state, data = self.state, self._buffers[0]
        for index in range(walk.WORDS):
            state[index] = 0
        for _ in range(4096):  # as large as a folder can be; a damaged chain may be a loop
            while sector:
                if self._held[0] != sector:
                    self.load(sector)
                state[walk.AT], state[walk.WANTED] = at, wanted
                result: int = walk.step(data, state, self._units, self._name)
                if result == walk.END:
                    return
                if result == walk.MORE:
                    break
                at, length, start = state[walk.AT], state[walk.LENGTH], state[walk.START]
                name: Any
                if start != 1:
                    name = bytes(self._name[start : start + length])
                else:
                    name = tuple(self._units[:length]) or self._shown_name(sector, at)
                yield name, unpack_from("<B8xHHHHI", data, at - 21), sector, at
            else:
                return
            sector, at = self.after(sector), 0

    def paired(self) -> "tuple[int, int] | None":
        """The place of the ._ file that PAIRED has just passed over, if it has."""
        state = self.state
        cluster, state[walk.SIDE] = state[walk.SIDE], 0
        if not cluster:
            return None
        return self.sector_of(cluster if self.bits == 32 else cluster & 0xFFFF), state[walk.SIZE]

    @property
    def passed(self) -> int:
        return self.state[walk.PASSED]

    def short_name(self, sector: int, end: int) -> bytes:
        """Of the entry that ends there, in capitals as it is stored."""
        slot = bytes(self.load(sector)[end - 32 : end - 21])
        stem, extension = slot[:8].rstrip(b" "), slot[8:].rstrip(b" ")
        if slot[0] == 5:
            stem = b"\xe5" + stem[1:]
        return stem + b"." + extension if extension else stem

    def _shown_name(self, sector: int, end: int) -> bytes:
        """Windows writes no long name for one in small letters, but sets a flag for each part."""
        stem, dot, extension = self.short_name(sector, end).partition(b".")
        flags = self.load(sector)[end - 20]
        stem = _lower(stem) if flags & 0x08 else stem
        return stem + dot + (_lower(extension) if flags & 0x10 else extension)

    def strike_out(self, after: "tuple[int, int]", end: "tuple[int, int]") -> None:
        """Delete the entry between these places, short name first. Nothing else here writes."""
        parts = [(end[0], end[1] - 32)]
        sector, at = after
        while sector and (sector, at) != end:
            if at == SECTOR:
                sector, at = self.after(sector), 0
            if self.load(sector)[at + 11] & 0x3F == _LONG:
                parts.append((sector, at))
            at += 32
        for sector, at in parts:
            data = self.load(sector)
            if data[at] != _DELETED:
                data[at] = _DELETED
                self.forget()
                if self.device.writeblocks(sector, data):
                    raise OSError(EIO)


class Reader:
    """A file that is open for reading, from its first sector and its size."""

    def __init__(self, fat: Fat, sector: int, size: int) -> None:
        self._fat, self._first, self._size, self._at = fat, sector, size, 0

    def seek(self, offset: int, from_end: int = 0) -> int:
        self._at = offset + self._size if from_end else offset
        return self._at

    def read(self, count: int) -> bytes:
        fat, sector, at, data = self._fat, self._first, self._at, b""
        count = min(count, self._size - at)
        while len(data) < count:
            if not sector:
                raise OSError(EIO)
            if at < SECTOR:
                data += fat.load(sector, 1)[at : at + count - len(data)]
            if len(data) < count:
                sector, at = fat.after(sector), max(0, at - SECTOR)
        self._at += len(data)
        return data
