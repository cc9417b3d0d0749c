"""What HFS and MFS share. Both give their items as HFS's catalogue records."""

from struct import pack, unpack_from

from ..... import macroman
from .....wire import afp
from .....wire.afp import AFPError
from ..interface import MAX_LENGTH, Fork, Item, Stat, Volume
from .containers import HEADER_AT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from .containers import Source

FOLDER, FILE = 1, 2  # a record's first byte
MAX_RUNS = 192  # of a fork, that are held at once
_EIO, _MAX_DEPTH, _MAX_PLACES = 5, 256, 4
_1904_TO_2000 = 3_029_529_600
_LOCKED = afp.WRITE_INHIBIT | afp.RENAME_INHIBIT | afp.DELETE_INHIBIT
_INITED, _INVISIBLE = 0x01, 0x40  # in the high byte of the Finder's flags
_WINDOW = pack(">4H", 64, 16, 300, 440)  # top, left, bottom and right
_BY_ICON = pack(">H2h", 0x100, -8, -24)  # and scrolled, or System 7 cuts the first column's names
_NO_PLACE = b"\xff\xff\xff\xff"


def damaged(what: str) -> OSError:
    return OSError(_EIO, "the image is damaged: " + what)


class ImageItem(Item):
    volume: "ImageVolume"

    def __init__(self, volume: "ImageVolume", parent_id: int, name: bytes, record: bytes) -> None:
        self.volume, self.parent_id, self.record = volume, parent_id, record
        self.is_folder, self.stored_name = record[0] == FOLDER, name
        if len(record) < (70 if self.is_folder else 102):
            raise damaged("an item's record is too short")
        if parent_id == afp.ROOT_PARENT:
            name = volume.name
        elif not 0 < len(name) <= afp.MAX_NAME or b":" in name or b"\0" in name:
            name = _askable(name)[:22] + ("#%X" % self.id).encode()
        self.name = name

    @property
    def id(self) -> int:
        id: int = unpack_from(">I", self.record, 6 if self.is_folder else 20)[0]
        return id

    @property
    def path(self) -> str:
        item, path = self, b""
        for _ in range(_MAX_DEPTH):
            if item.parent_id == afp.ROOT_PARENT:
                break
            item, path = self.volume.folder(item.parent_id), b"/" + item.name + path
        return macroman.decode(path)

    @property
    def offspring(self) -> int:
        return self.record[4] << 8 | self.record[5] if self.is_folder else 0

    def stat(self) -> Stat:
        record, date, bits = self.record, self.volume.date, 0
        if self.is_folder:
            created, modified, backed_up = unpack_from(">3I", record, 10)
            info, data, resource = record[22:54], 0, 0
            if not any(info[:8]):  # with no window, System 6 shows a list, or one column of icons
                info = _WINDOW + info[8:14] + _BY_ICON + info[20:]
        else:
            data, resource, created, modified, backed_up = unpack_from(">I6xI4x3I", record, 26)
            info, bits = record[4:20] + record[56:72], _LOCKED * (record[2] & 1)
            for fork in self.volume.forks:
                if fork.item.id == self.id:
                    bits |= afp.RESOURCE_OPEN if fork.resource else afp.DATA_OPEN
        if info[8] & _INVISIBLE:
            bits |= afp.INVISIBLE
        # No Finder has seen it, and none can note a place here. System 6 would pile these up.
        if not info[8] & _INITED and not any(info[10:14]):
            info = info[:8] + bytes((info[8] | _INITED, info[9])) + _NO_PLACE + info[14:]
        data, resource = min(data, MAX_LENGTH), min(resource, MAX_LENGTH)
        backed_up = date(backed_up, afp.NEVER) if backed_up else afp.NEVER
        return Stat(bits, date(created), date(modified), backed_up, info, data, resource)


class ImageFork(Fork):
    """A fork lies in runs of allocation blocks: each a first block and a count."""

    def __init__(self, item: ImageItem, resource: bool) -> None:
        self._item, self.resource, self.opens = item, resource, 0
        self._length: int = unpack_from(">I", item.record, 36 if resource else 26)[0]
        if self._length > min(item.volume.blocks * item.volume.block_size, MAX_LENGTH):
            raise damaged("a file is longer than its disk")
        self._first, self._runs = item.volume.runs(item, resource, 0)

    @property
    def item(self) -> ImageItem:
        return self._item

    @property
    def length(self) -> int:
        return self._length

    def read(self, offset: int, count: int) -> bytes:
        volume, data = self._item.volume, b""
        end, size = min(offset + count, self._length), volume.block_size
        while offset < end:
            block, within = divmod(offset, size)
            start, blocks = self._run_from(block)
            if not blocks:
                self._first, self._runs = volume.runs(self._item, self.resource, block)
                start, blocks = self._run_from(block)
            if not blocks or start + blocks > volume.blocks:
                raise damaged("a part of a file is lost")
            count = min(end - offset, blocks * size - within)
            part = volume.source.read(volume.blocks_at + start * size + within, count)
            if len(part) < count:
                raise damaged("it is cut short")
            data, offset = data + part if data else part, offset + count
        return data

    def _run_from(self, block: int) -> "tuple[int, int]":
        runs, block = self._runs, block - self._first
        for index in range(0, len(runs) if block >= 0 else 0, 2):
            if block < runs[index + 1]:
                return runs[index] + block, runs[index + 1] - block
            block -= runs[index + 1]
        return 0, 0

    def close(self) -> None:
        self.opens -= 1
        if not self.opens:
            self._item.volume.forks.remove(self)


class ImageVolume(Volume):
    def __init__(self, source: "Source", start: int, date: int) -> None:
        """The two formats' headers agree in these fields."""
        self.source, self._default_date = source, date
        header = source.read(start + HEADER_AT, 64)
        self._created, self._modified = unpack_from(">2I", header, 2)
        self.blocks, self.block_size, first, self._free = unpack_from(">HI4xH4xH", header, 18)
        self.blocks_at: int = start + 512 * first
        self.name = _askable(header[37 : 37 + min(header[36], 27)]) or b"Untitled"
        self.forks: list[ImageFork] = []
        self.file_count = 0
        self._places: dict[object, tuple[int, Any]] = {}  # where listings stopped

    def records(self, folder: "ImageItem | None", place: "Any") -> "Iterator[tuple[Any, ...]]":
        """The place, parent, name and record of each item in a folder, or on the whole volume.

        It starts at a place that it gave before, or at the beginning for None.
        """
        raise NotImplementedError

    def runs(self, item: ImageItem, resource: bool, block: int) -> "tuple[int, Sequence[int]]":
        """Up to MAX_RUNS of a fork's runs, around this block of it, and the block they begin at."""
        raise NotImplementedError

    def folder(self, id: int) -> ImageItem:
        raise NotImplementedError

    def date(self, since_1904: int, default: "int | None" = None) -> int:
        """AFP's dates begin in 1932. An earlier one is from a clock that was never set."""
        date = since_1904 - _1904_TO_2000
        return date if date > afp.NEVER else self._default_date if default is None else default

    def stat(self) -> "tuple[int, int, int]":
        return self.date(self._created), self.date(self._modified), afp.NEVER

    def space(self) -> "tuple[int, int]":
        return min(self._free, self.blocks) * self.block_size, self.blocks * self.block_size

    def child(self, folder: Item, name: bytes) -> "ImageItem | None":
        name = macroman.fold(name)
        for item in self.entries(folder) if folder.is_folder else ():
            if len(item.name) == len(name) and macroman.fold(item.name) == name:
                return item
        return None

    def entries(
        self,
        folder: "Any",
        start: int = 1,
        files: bool = True,
        folders: bool = True,
        who: object = None,
    ) -> "Iterator[ImageItem]":
        if not folder.is_folder:
            raise AFPError(afp.OBJECT_TYPE_ERROR)
        listing = folder.parent_id, folder.stored_name, files, folders  # a damaged ID may recur
        index, place = self._places.pop(listing, (1, None))
        if len(self._places) >= _MAX_PLACES:
            self._places.clear()
        if index > start:
            index, place = 1, None
        for place, parent_id, name, record in self.records(folder, place):  # noqa: B020
            if folders if record[0] == FOLDER else files:
                if index >= start:
                    self._places[listing] = index, place
                    yield ImageItem(self, parent_id, name, record)
                index += 1

    def open(self, item: "Any", resource: bool, write: bool) -> ImageFork:
        if item.is_folder or write:
            raise AFPError(afp.OBJECT_TYPE_ERROR if item.is_folder else afp.VOLUME_LOCKED)
        for fork in self.forks:
            if fork.item.id == item.id and fork.resource == resource:
                break
        else:
            fork = ImageFork(item, resource)
            self.forks.append(fork)
        fork.opens += 1
        return fork


def _askable(name: bytes) -> bytes:
    """AFP takes these two to part the names in a path."""
    return name.replace(b":", b"-").replace(b"\0", b"-")
