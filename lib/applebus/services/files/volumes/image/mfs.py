"""MFS, of the first Macs: one flat directory, and a map that chains each block to the next."""

from array import array
from struct import pack, unpack_from

from .....wire import afp
from .containers import HEADER_AT, SECTOR
from .volume import FILE, FOLDER, MAX_RUNS, ImageItem, ImageVolume, damaged

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from .containers import Source

_MAP_AT, _FIRST_BLOCK = HEADER_AT + 64, 2
_NAME_AT, _IN_USE = 50, 0x80  # in a directory's entry
_FIRST_ID = 16
_MAX_DIRECTORY = 1024  # sectors, which would name more files than there can be blocks


class MfsVolume(ImageVolume):
    def __init__(self, source: "Source", start: int, date: int) -> None:
        super().__init__(source, start, date)
        header = source.read(start + HEADER_AT, 18)
        self.file_count, first, count = unpack_from(">3H", header, 12)
        if count > _MAX_DIRECTORY or self.blocks > 0xFFF:
            raise damaged("its header has sizes that MFS cannot")
        self._map_at, self._directory_at = start + _MAP_AT, start + first * SECTOR
        self._directory_length = count * SECTOR
        dates = header[2:6] * 2
        self._root = pack(">B3sHI60s", FOLDER, b"", self.file_count, afp.ROOT, dates)

    def folder(self, id: int) -> ImageItem:
        if id != afp.ROOT:
            raise afp.AFPError(afp.OBJECT_NOT_FOUND)
        return ImageItem(self, afp.ROOT_PARENT, self.name, self._root)

    def records(
        self, folder: "ImageItem | None", place: "int | None"
    ) -> "Iterator[tuple[int, int, bytes, bytes]]":
        place = place or 0
        for start in range(place - place % SECTOR, self._directory_length, SECTOR):
            sector, at = self.source.read(self._directory_at + start, SECTOR), max(0, place - start)
            if len(sector) < SECTOR:
                raise damaged("it is cut short")
            while at + _NAME_AT < SECTOR and sector[at] & _IN_USE:
                end = at + _NAME_AT + 1 + sector[at + _NAME_AT]
                name = sector[at + _NAME_AT + 1 : end]
                yield start + at, afp.ROOT, name, _as_hfs(sector[at : at + _NAME_AT])
                at = end + end % 2

    def runs(self, item: ImageItem, resource: bool, block: int) -> "tuple[int, Sequence[int]]":
        number, length = unpack_from(">HI", item.record, 34 if resource else 24)
        runs, seen, links, links_at = array("H"), bytearray(self.blocks // 8 + 1), b"", 0
        for index in range(-(-length // self.block_size)):
            number -= _FIRST_BLOCK
            if not 0 <= number < self.blocks or seen[number >> 3] & 1 << (number & 7):
                break  # the chain is cut or loops, so the rest is lost
            seen[number >> 3] |= 1 << (number & 7)
            if runs and number == runs[-2] + runs[-1]:
                runs[-1] += 1
            elif len(runs) == 2 * MAX_RUNS:
                break
            elif index >= block:
                runs.extend(array("H", (number, 1)))
            at = number * 3 // 2  # a link has 12 bits
            if not links_at <= at < links_at + len(links) - 1:
                links, links_at = self.source.read(self._map_at + at, 96), at
            pair = int.from_bytes(links[at - links_at : at - links_at + 2], "big")
            number = pair & 0xFFF if number % 2 else pair >> 4
        return block, runs


def _as_hfs(entry: bytes) -> bytes:
    """HFS's record of a file is MFS's entry, with more before and after."""
    record = bytearray(bytes((FILE, 0)) + entry + bytes(50))
    record[20:24] = pack(">I", (unpack_from(">I", entry, 18)[0] & 0xFFFFFFF) + _FIRST_ID)
    # Its place was in a folder that the Finder only drew, and here all files share one window.
    record[12:20] = bytes((record[12] & 0xFE, record[13] & 0xFE)) + bytes(6)
    return bytes(record)
