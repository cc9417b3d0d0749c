"""The desktop database: icons and applications by creator, and comments by ID."""

from binascii import crc32
from struct import pack, unpack

from applebus.wire import afp

from ..interface import Desktop
from . import records
from .desktop_file import DesktopFile

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .catalog import Catalog
    from .item import FolderItem

_ICON, _APPLICATION, _COMMENT = b"I", b"A", b"C"  # each begins a key
_INDEX_BYTES = 1024  # for all the files' indexes, times the disk's `cache_size`


class FolderDesktop(Desktop):
    def __init__(self, catalog: "Catalog") -> None:
        self._catalog, self._store = catalog, catalog.store
        self._files: dict[int, DesktopFile] = {}

    def icon(self, creator: bytes, type: bytes, kind: int) -> bytes:
        return self._get(_ICON + creator + type + bytes((kind,)))[1][4:]

    def icon_info(self, creator: bytes, index: int) -> "tuple[int, bytes, int, int]":
        key, value = self._get(_ICON + creator, index)
        return int.from_bytes(value[:4], "big"), key[5:9], key[9], max(0, len(value) - 4)

    def add_icon(self, creator: bytes, type: bytes, kind: int, tag: int, bitmap: bytes) -> None:
        if len(bitmap) > afp.MAX_TRANSFER:
            raise afp.AFPError(afp.PARAM_ERROR)
        key = _ICON + creator + type + bytes((kind,))
        old = self._file(key).get(key)
        if old and len(old[1]) != 4 + len(bitmap):
            raise afp.AFPError(afp.ICON_TYPE_ERROR)
        self._put(key, pack(">I", tag) + bytes(bitmap))

    def application(self, creator: bytes, index: int) -> "tuple[int, FolderItem]":
        """Of those that are still there."""
        prefix = _APPLICATION + creator
        for key, value in reversed(self._file(prefix).get_all(prefix)):
            item = self._catalog.locate(unpack(">I", key[5:9])[0])
            if item and not item.is_folder:
                index -= 1
                if index <= 0:
                    return int.from_bytes(value[:4], "big"), item
        raise afp.AFPError(afp.ITEM_NOT_FOUND)

    def add_application(self, creator: bytes, item: "Any", tag: int) -> None:
        if item.is_folder:
            raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
        self._put(_APPLICATION + creator + pack(">Ix", self._lasting_id(item)), pack(">I", tag))

    def remove_application(self, creator: bytes, item: "Any") -> None:
        self._remove(_APPLICATION + creator + pack(">Ix", item.id))

    def comment(self, item: "Any") -> bytes:
        return self._get(_COMMENT + pack(">I5x", item.id))[1][: afp.MAX_TEXT]

    def set_comment(self, item: "Any", text: bytes) -> None:
        self._put(_COMMENT + pack(">I5x", self._lasting_id(item)), bytes(text[: afp.MAX_TEXT]))

    def remove_comment(self, item: "Any") -> None:
        self._remove(_COMMENT + pack(">I5x", item.id))

    def _lasting_id(self, item: "FolderItem") -> int:
        """Once it is recorded, an ID leads to its file, and passes to no other."""
        if not item.is_folder and not self._store.ids.get(item.id):
            self._catalog.record(item, records.FILE)
        return item.id

    def _file(self, key: bytes) -> DesktopFile:
        """The one of sixteen in which this key belongs."""
        number, files = crc32(key[1:5]) & 15, self._files
        if number not in files:
            if sum([len(each.index) for each in files.values()]) > (
                _INDEX_BYTES * self._store.disk.cache_size
            ):
                files.clear()
            files[number] = DesktopFile(self._store.journal, number)
        return files[number]

    def _get(self, prefix: bytes, index: int = 1) -> "tuple[bytes, bytes]":
        record = self._file(prefix).get(prefix, index)
        if not record:
            raise afp.AFPError(afp.ITEM_NOT_FOUND)
        return record

    def _remove(self, key: bytes) -> None:
        if not self._store.volume.read_only:
            self._get(key)
        self._put(key, None)

    def _put(self, key: bytes, value: "bytes | None") -> None:
        self._store.begin_change()
        self._file(key).put(key, value, self._is_orphan)

    def _is_orphan(self, key: bytes) -> bool:
        if key.startswith(_ICON):
            return False
        id = unpack(">I", key[5:9] if key.startswith(_APPLICATION) else key[1:5])[0]
        return self._store.ids.kind_of(id) == records.GONE
