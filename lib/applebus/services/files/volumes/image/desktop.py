"""An image's icons and applications, from the tables that its Finder kept, or else its programs.

System 7 keeps a tree, Desktop DB, with the bitmaps in Desktop DF. System 6 copies each program's
bundle into the resource fork of Desktop. Images made on a PC have neither.
"""

import sys
from struct import pack, unpack_from

from .....wire import afp
from ..interface import Desktop
from .btree import BTree
from .resources import Resources
from .volume import FILE, ImageFork, ImageItem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interface import Fork
    from .volume import ImageVolume

_ICON_TYPES = (b"ICN#", b"icl4", b"icl8", b"ics#", b"ics4", b"ics8")  # AFP's kinds, from 1
ICON_ROW, _ICON_SIZE = ">4sBIH", 11  # a file's type, the kind, and the bitmap's offset and length
_ICON_KEY, _APPLICATION_KEY = b"\1", b"\2"  # in Desktop DB, before the creator
_HAS_BUNDLE = 0x20
_MAX_BITMAP, _MAX_ICONS, _MAX_COPIES, _MAX_INDEX = 1024, 192, 8, 256
# To search a larger disk takes a Pico many seconds, so its own tables are trusted if it has any.
_SMALL_DISK = 2000  # files
# Every Mac waits for a search, and gives up on a server that is silent for two minutes.
_MAX_SEARCHED = _SMALL_DISK if sys.implementation.name == "micropython" else 500_000  # items


class ImageDesktop(Desktop):
    def __init__(self, volume: "ImageVolume") -> None:
        self._volume = volume
        self._index: bytes | None = None  # each program's creator and folder
        self._has_tables = False
        # The icons of the creator that was last asked for
        self._creator, self._icons = b"", b""
        self._bitmaps: ImageFork | None = None

    def icon(self, creator: bytes, type: bytes, kind: int) -> bytes:
        self._load_icons(creator)
        for at in range(0, len(self._icons), _ICON_SIZE):
            fields = unpack_from(ICON_ROW, self._icons, at)
            if self._bitmaps and fields[:2] == (type, kind):
                return self._bitmaps.read(fields[2], min(fields[3], _MAX_BITMAP))
        raise afp.AFPError(afp.ITEM_NOT_FOUND)

    def icon_info(self, creator: bytes, index: int) -> "tuple[int, bytes, int, int]":
        self._load_icons(creator)
        if not 0 < index <= len(self._icons) // _ICON_SIZE:
            raise afp.AFPError(afp.ITEM_NOT_FOUND)
        type, kind, _, length = unpack_from(ICON_ROW, self._icons, (index - 1) * _ICON_SIZE)
        return 0, type, kind, length

    def application(self, creator: bytes, index: int) -> "tuple[int, ImageItem]":
        found = []
        for folder_id, name in self._listed_applications(creator):
            try:
                item = self._volume.child(self._volume.folder(folder_id), name)
            except afp.AFPError:
                continue
            if item and not item.is_folder and item.record[8:12] == creator:
                found.append(item)
        found = [each for each in found or self._programs(creator) if _can_run(each.record)]
        if max(index, 1) > len(found):
            raise afp.AFPError(afp.ITEM_NOT_FOUND)
        found.sort(key=lambda item: item.record[44:48])  # by when they were made
        return 0, found[-max(index, 1)]

    def _load_icons(self, creator: bytes) -> None:
        if creator == self._creator:
            return
        self._creator = b""
        for find in (self._stored_icons, self._copied_icons):
            try:
                self._icons = find(creator)
            except OSError:  # a damaged table is as good as none
                self._icons = b""
            if self._icons:
                break
        else:
            for item in self._programs(creator):
                if not self._icons and item.record[12] & _HAS_BUNDLE:
                    self._bitmaps = ImageFork(item, True)
                    self._icons = bundle_icons(self._bitmaps, creator)
        self._creator = creator

    def _table(self, name: bytes, resource: bool = False) -> "ImageFork | None":
        item = self._volume.child(self._volume.folder(afp.ROOT), name)
        fork = ImageFork(item, resource) if item and not item.is_folder else None
        return fork if fork and fork.length else None

    def _stored_icons(self, creator: bytes) -> bytes:
        icons, self._bitmaps = b"", self._table(b"Desktop DF")
        tree = self._bitmaps and self._table(b"Desktop DB")
        for key, value in BTree(tree).records(_ICON_KEY + creator) if tree else ():
            self._has_tables = True
            if key[:5] != _ICON_KEY + creator or len(icons) == _MAX_ICONS * _ICON_SIZE:
                break
            if len(key) >= 10 and len(value) >= 10:
                icons += key[5:10] + value[4:10]
        return icons

    def _copied_icons(self, creator: bytes) -> bytes:
        fork = self._bitmaps = self._table(b"Desktop", True)
        if not fork:
            return b""
        self._has_tables |= fork.length > 1024  # which an empty one is not
        return bundle_icons(fork, creator)

    def _listed_applications(self, creator: bytes) -> "list[tuple[int, bytes]]":
        """Their folders and names."""
        rows: list[bytes] = []
        try:
            tree = self._table(b"Desktop DB")
            for key, value in BTree(tree).records(_APPLICATION_KEY + creator) if tree else ():
                self._has_tables = True
                if key[:5] != _APPLICATION_KEY + creator or len(rows) == _MAX_COPIES:
                    break
                rows.append(value)
            fork = None if rows else self._table(b"Desktop", True)
            for at, length in Resources(fork).places(b"APPL", 0) if fork else ():
                end = at + length
                while fork and at < end and len(row := fork.read(at, 40)) > 8:
                    if row[:4] == creator and len(rows) < _MAX_COPIES:
                        rows.append(row)
                    at += 10 + row[8] & ~1
        except OSError:
            pass
        return [(unpack_from(">I", r, 4)[0], r[9 : 9 + r[8]]) for r in rows if len(r) > 8]

    def _programs(self, creator: bytes) -> "list[ImageItem]":
        """A creator's applications and files with bundles. The first search makes an index."""
        volume, index = self._volume, self._index
        if self._has_tables and volume.file_count > _SMALL_DISK:
            return []
        folders: list[ImageItem | None] = [None]  # the whole volume
        if index is not None:
            places = [at for at in range(0, len(index), 8) if index.startswith(creator, at)]
            if places or len(index) < 8 * _MAX_INDEX:
                folders.clear()
                for at in places[:_MAX_COPIES]:
                    folders.append(volume.folder(unpack_from(">I", index, at + 4)[0]))
        found: list[ImageItem] = []
        made = b""
        try:
            for folder in folders:
                records = zip(range(_MAX_SEARCHED), volume.records(folder, None))
                for _, (_, folder_id, name, record) in records:
                    if record[0] != FILE or len(record) < 102:
                        continue
                    if record[12] & _HAS_BUNDLE or _can_run(record):
                        row = record[8:12] + pack(">I", folder_id)
                        if len(made) < 8 * _MAX_INDEX and row not in made:
                            made += row
                        if row[:4] == creator and len(found) < _MAX_COPIES:
                            found.append(ImageItem(volume, folder_id, name, record))
        except OSError:
            pass  # those before the damage are still of use
        if index is None:
            self._index = made
        return found


def _can_run(record: bytes) -> bool:
    return record[4:8] in (b"APPL", b"APPC", b"APPD")


def bundle_icons(fork: "Fork", creator: bytes) -> bytes:
    """An ICON_ROW for each bitmap in a creator's bundle.

    A bundle pairs local numbers with resources. Each FREF gives a file type an icon's number.
    """
    resources, icons = Resources(fork), b""
    for at, length in resources.places(b"BNDL"):
        bundle = fork.read(at, min(length, 512))
        if bundle[:4] == creator:
            break
    else:
        return b""
    ids: dict[bytes, dict[bytes, int]] = {b"FREF": {}, b"ICN#": {}}
    at = 8
    while at + 6 <= len(bundle):
        pairs = ids.get(bundle[at : at + 4], {})
        end = at + 10 + 4 * unpack_from(">H", bundle, at + 4)[0]
        for pair in range(at + 6, min(end, len(bundle) - 3), 4):
            pairs[bundle[pair : pair + 2]] = bundle[pair + 2] << 8 | bundle[pair + 3]
        at = end
    for id in ids[b"FREF"].values():
        for at, _ in resources.places(b"FREF", id):
            reference = fork.read(at, 6)
            icon_id = ids[b"ICN#"].get(reference[4:])
            for kind, type in enumerate(_ICON_TYPES if icon_id is not None else ()):
                for start, length in resources.places(type, icon_id):
                    if length <= _MAX_BITMAP and len(icons) < _MAX_ICONS * _ICON_SIZE:
                        icons += pack(ICON_ROW, reference[:4], kind + 1, start, length)
    return icons
