"""HFS: a catalogue sorted by parent and name, and a tree of the extents past a fork's third."""

from array import array
from struct import pack, unpack_from

from ..... import macroman
from .....wire import afp
from .btree import BTree
from .containers import HEADER_AT
from .volume import FILE, FOLDER, MAX_RUNS, ImageFork, ImageItem, ImageVolume, damaged

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from ..interface import Item
    from .containers import Source

_THREAD = 3  # a folder's ID with no name leads to its parent and its name
_EXTENTS_ID, _CATALOGUE_ID = 3, 4
# Names sort by their codes, without case, except that these follow the first of their group.
_GROUPS = "\"“”«» '‘’ AÀÄÃÅÆ`áâª CÇ EÉèêë Iíìîï NÑ OÖÕØŒóòôº Sß UÜúùû Yÿ"


def _ranks() -> bytes:
    order = bytes(range(256))
    for group in macroman.encode(_GROUPS).split(b" "):
        order = bytes([code for code in order if code not in list(group[1:])])
        order = order.replace(group[:1], group)
    folded = macroman.fold(bytes(range(256))).replace(b"\xca", b" ")  # a no-break space
    return bytes([order.find(folded[code : code + 1]) for code in range(256)])


_RANKS = _ranks()


def _key(parent_id: int, name: bytes = b"") -> bytes:
    return pack(">BIB", 0, parent_id, len(name)) + name


def _name(key: bytes) -> bytes:
    return key[6 : 6 + key[5]] if len(key) > 5 else b""


def _order(key: bytes) -> bytes:
    return key[1:5] + bytes([_RANKS[code] for code in _name(key)])


def _extent_order(key: bytes) -> bytes:
    """By file, then fork, then block."""
    return key[1:5] + key[:1] + key[5:7]


class HfsVolume(ImageVolume):
    def __init__(self, source: "Source", start: int, date: int) -> None:
        super().__init__(source, start, date)
        header = source.read(start + HEADER_AT, 162)
        if len(header) < 162:
            raise damaged("it is cut short")
        self.file_count = unpack_from(">I", header, 84)[0]
        self._overflow: BTree | None = None
        self._extents = self._table(_EXTENTS_ID, header[130:146])
        self._catalogue = BTree(self._table(_CATALOGUE_ID, header[146:162]), _order)
        try:
            self._root = self._last_folder = self._folder(afp.ROOT)
        except afp.AFPError:
            raise damaged("it has no top folder")

    def _table(self, id: int, length_and_extents: bytes) -> ImageFork:
        length, extents = length_and_extents[:4], length_and_extents[4:]
        record = pack(">B19sI2s4s44s28s", FILE, b"", id, b"", length, b"", extents)
        return ImageFork(ImageItem(self, 0, b"-", record), False)

    def runs(self, item: ImageItem, resource: bool, block: int) -> "tuple[int, Sequence[int]]":
        at, size = 86 if resource else 74, self.block_size
        runs = array("H", unpack_from(">6H", item.record, at))
        first, end = 0, runs[1] + runs[3] + runs[5]
        length = unpack_from(">I", item.record, 36 if resource else 26)[0]
        if end * size >= length or item.id == _EXTENTS_ID:
            return first, runs
        fork = pack(">BI", 255 * resource, item.id)
        try:
            self._overflow = self._overflow or BTree(self._extents, _extent_order)
            for key, value in self._overflow.records(fork + pack(">H", min(block, 0xFFFF)), True):
                if key[:5] != fork or len(key) < 7 or len(value) < 12:
                    if _extent_order(key) > _extent_order(fork):
                        break
                    continue
                start = key[5] << 8 | key[6]
                if start != end:  # the records between were passed over, or are lost
                    if start > block:
                        break
                    first, end, runs = start, start, array("H")
                runs.extend(array("H", unpack_from(">6H", value)))
                end += runs[-5] + runs[-3] + runs[-1]
                if len(runs) >= 2 * MAX_RUNS:
                    break
        except OSError:
            if block >= end:  # else what was asked for can still be read
                raise
        return first, runs

    def records(
        self, folder: "ImageItem | None", place: "bytes | None"
    ) -> "Iterator[tuple[bytes, int, bytes, bytes]]":
        id = folder.id if folder else afp.ROOT
        is_sound = bool(place) or not folder
        for key, record in self._catalogue.records(place or _key(id)):
            parent_id = unpack_from(">I", key, 1)[0]
            if folder and parent_id != id:
                break
            if is_sound:
                if record[0] in (FOLDER, FILE):
                    yield key, parent_id, _name(key), record
                continue
            # A folder's thread names its one parent, so that no folder can be inside itself.
            assert folder
            own_key = _key(folder.parent_id, folder.stored_name)
            is_sound = record[0] == _THREAD and _order(record[9:]) == _order(own_key)
            if not is_sound:
                break
        if not is_sound:
            raise damaged("a folder is not where its record says")

    def folder(self, id: int) -> ImageItem:
        if id == afp.ROOT:
            return ImageItem(self, afp.ROOT_PARENT, self._root.stored_name, self._root.record)
        if self._last_folder.id != id:  # a window's calls all name the same one
            self._last_folder = self._folder(id)
        return self._last_folder

    def _folder(self, id: int) -> ImageItem:
        thread = self._get(_key(id))[1]
        if len(thread) > 14 and thread[0] == _THREAD:
            key, record = self._get(thread[9:])
            if record and record[0] == FOLDER:
                item = ImageItem(self, unpack_from(">I", key, 1)[0], _name(key), record)
                if item.id == id and (id == afp.ROOT) == (item.parent_id == afp.ROOT_PARENT):
                    return item
        raise afp.AFPError(afp.OBJECT_NOT_FOUND)

    def child(self, folder: "Item", name: bytes) -> "ImageItem | None":
        if not folder.is_folder or len(name) > afp.MAX_NAME:
            return None
        key, record = self._get(_key(folder.id, name))
        if record and record[0] in (FOLDER, FILE):
            return ImageItem(self, folder.id, _name(key), record)
        return super().child(folder, name) if b"#" in name else None  # as an odd name is shown

    def _get(self, wanted: bytes) -> "tuple[bytes, bytes]":
        for key, record in self._catalogue.records(wanted, True):
            if _order(key) == _order(wanted):
                return key, record
            break
        return b"", b""
