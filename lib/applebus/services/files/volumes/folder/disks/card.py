"""A FAT card whose blocks we may read: listings take linear time, and every name can be reached.

MicroPython cannot spell every long name, and takes some accented ones for others. So a name that
is not plain ASCII is opened by its short name. One that it cannot spell is known here by its
escaped spelling.
"""

import os
import time
from binascii import crc32
from struct import pack, unpack_from

from applebus import macroman
from applebus.wire import afp

from ... import clock
from . import names, twins
from .fat import Fat, Reader
from .fat_names import EVERY, PAIRED, PLAIN, UNUSUAL
from .files import copy_bytes, write_file
from .interface import EIO, ENOENT, UNKNOWN, Entry, FileView
from .mounted import MountedDisk, Summary

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, BinaryIO

    from .fat import Fields, Slot

_READ_ONLY, _HIDDEN, _SYSTEM, _FOLDER = 1, 2, 4, 0x10  # FAT's attributes
_WINDOWS_OWN = _HIDDEN | _SYSTEM  # such as System Volume Information, which is never shown
_AHEAD = 8  # entries that are read together, as a card is quickest with sectors in order
_MAX_STRAYS = 256
_STRAY = 14  # bytes for each: a key of its file's name, its first sector and its size


def _key(stored: bytes) -> bytes:
    stored = stored.upper()
    return pack("<IH", crc32(stored), hash(stored) & 0xFFFF)


def _character(unit: int) -> str:
    """As `chr`, whose every result MicroPython would keep for ever."""
    if unit < 0x80:
        return bytes((unit,)).decode()
    head = (0xC0 | unit >> 6,) if unit < 0x800 else (0xE0 | unit >> 12, 0x80 | unit >> 6 & 63)
    return bytes(head + (0x80 | unit & 63,)).decode()


class CardDisk(MountedDisk):
    _withheld_count = 0

    def __init__(self, path: str, device: "Any") -> None:
        super().__init__(path)
        self._fat = fat = Fat(device)
        found = os.statvfs(path)
        if (found[0], found[2]) != (fat.cluster_size, fat.clusters):
            raise OSError(EIO, "the card has another file system than the one that is mounted")
        self._starts: dict[bytes, int] = {}  # the first sectors of folders
        self._expect = getattr(device, "expect", None)
        self._writes = 0
        self._day = self._midnight = -1

    def forget(self, where: bytes) -> None:
        super().forget(where)
        for folder in list(self._starts):
            if names.is_within(folder, where):
                del self._starts[folder]
        self._writes += 1
        self._fat.forget()

    def sync(self, file: "BinaryIO") -> None:
        self._writes += 1
        self._fat.forget()
        file.flush()

    def withhold(self, start: bytes) -> None:
        """From now on nothing at the top whose name begins so is listed, found or made."""
        self.withheld = start.upper()
        for units, fields, _, _ in self._fat.slots(self._start(b"")):
            if self._spell(units)[0].upper().startswith(self.withheld):
                self._withheld_count += fields[0] & _WINDOWS_OWN != _WINDOWS_OWN
        self.refresh()

    # Names

    def _spell(self, units: "bytes | tuple[int, ...]") -> "tuple[bytes, bool]":
        """An entry's stored name, and whether MicroPython could write that name."""
        if isinstance(units, bytes):
            return units, True
        stored, is_writable = b"", True
        for unit in units:
            if 0xF000 < unit <= 0xF029:
                char = names.code(unit & 31 if unit < 0xF020 else names.PRIVATE[unit & 15])
            else:
                try:
                    char = self.encode(macroman.encode(_character(unit)))
                except ValueError:
                    char = ("%%u%04X" % unit).encode()
            stored, is_writable = stored + char, is_writable and len(char) == 1
        return stored, is_writable

    def _find(self, start: int, stored: bytes) -> "Slot | None":
        stored = stored.upper()
        for slot in self._fat.slots(start, 0, sum(stored)):
            if self._spell(slot[0])[0].upper() == stored:
                return slot
        return None

    def _start(self, folder: bytes) -> int:
        """Its first sector, for a new search. A program may have written since the last."""
        self._fat.forget()
        start = self._starts.get(folder)
        if not start:
            start = self._fat.root
            for stored in (self.top + folder).split(b"/"):
                if stored:
                    slot = self._find(start, stored)
                    if not slot or not slot[1][0] & _FOLDER:
                        raise OSError(ENOENT)
                    start = self._fat.place_of(slot[1])[0]
            if len(self._starts) >= self.cache_size:
                self._starts.clear()
            self._starts[folder] = start
        return start

    def path(self, where: bytes) -> bytes:
        if not where or names.is_ascii(where):
            return self.root + where or b"/"
        path, folder = self.root, b""
        for stored in where.split(b"/")[1:]:
            slot = None if names.is_ascii(stored) else self._find(self._start(folder), stored)
            is_literal = not slot or (isinstance(slot[0], bytes) and max(stored) < 128)
            path += b"/" + (self._fat.short_name(*slot[2:]) if slot and not is_literal else stored)
            folder += b"/" + stored
        return path

    def view(self, where: bytes) -> FileView:
        if self._fat.bits == 12:  # so small a card has only short chains
            return super().view(where)
        from .card_view import CardView

        return CardView(self, where, self._fat, lambda: self._first_cluster(where))

    def _first_cluster(self, where: bytes) -> int:
        slot = self._find(self._start(names.parent(where)), names.last(where))
        if not slot:
            raise OSError(ENOENT)
        return slot[1][4] | (slot[1][1] << 16 if self._fat.bits == 32 else 0)

    def rename(self, old: bytes, new: bytes, replace: bool = False) -> None:
        """A file whose name could not be written again is filled, and not replaced."""
        if replace and old.upper() != new.upper() and self._has_foreign_name(new):
            try:
                write_file(self, new, "wb", b"")  # so it is empty until it is whole
                with self.open(old) as source, self.open(new, "r+b") as target:
                    copy_bytes(source, 0, source.seek(0, 2), target)
                    self.sync(target)
            except OSError:
                self.remove(new)
            else:
                return self.remove(old)
        super().rename(old, new)

    def _has_foreign_name(self, where: bytes) -> bool:
        stored = names.last(where)
        slot = (
            None if names.is_ascii(stored) else self._find(self._start(names.parent(where)), stored)
        )
        if not slot:
            return False
        return max(slot[0]) > 127 if isinstance(slot[0], bytes) else not self._spell(slot[0])[1]

    def repair(self, renames: "list[tuple[bytes, bytes]]") -> "list[bytes]":
        folders = twins.folders_of(self, renames)
        return [twin for twin in twins.find(self, renames) if not self._unlink(twin, folders)]

    def _unlink(self, where: bytes, folders: "list[bytes]") -> bool:
        """Strike out this name and free nothing, if another there leads to the same clusters."""
        fat, after = self._fat, (self._start(names.parent(where)), 0)
        for slot in fat.slots(*after):
            if self._spell(slot[0])[0].upper() == names.last(where).upper():
                break
            after = slot[2:]
        else:
            return False
        first, owners = fat.place_of(slot[1])[0], 0
        for start in {self._start(each) for each in folders} if first else ():
            for other in fat.slots(start):
                owners += fat.place_of(other[1])[0] == first
        if owners < 2:
            return False
        try:
            fat.strike_out(after, slot[2:])
        finally:
            self.forget(where)
            self.stat(names.JOURNAL)  # MicroPython holds one sector. This makes it read two others
        return True

    # Listing

    def listdir(self, folder: bytes) -> "Iterator[tuple[bytes, bool]]":
        for units, fields, _, _ in self._fat.slots(self._start(folder)):
            yield self._spell(units)[0], bool(fields[0] & _FOLDER)

    def lookup(self, folder: bytes, name: bytes) -> "Entry | None":
        wanted = macroman.fold(name)
        if self.withheld and not folder and wanted.startswith(self.withheld):
            return None
        hint = EVERY if b"#" in name else max(PAIRED + 1, sum(name.upper()))
        for units, fields, _, _ in self._fat.slots(self._start(folder), 0, hint):
            stored = self._spell(units)[0]
            if names.is_named(stored, wanted, self.decode):
                if fields[0] & _WINDOWS_OWN != _WINDOWS_OWN:
                    return self._entry(names.mac_name(stored, self.decode), stored, fields, None)
        return None

    def _entry(self, name: bytes, stored: bytes, fields: "Fields", side: object) -> Entry:
        flags, _, at, day, _, size = fields
        if day != self._day:
            midnight: Any = (1980 + (day >> 9), day >> 5 & 15, day & 31, 0, 0, 0, 0, 0)
            self._day, self._midnight = day, clock.from_system(time.mktime(midnight))
        date = self._midnight + (at >> 11) * 3600 + (at >> 5 & 63) * 60 + at % 32 * 2
        if not 0 <= date < 0x3FFFFFFF:
            date = min(max(0, date), 0x7FFFFFFF)
        attributes = afp.INVISIBLE if flags & _HIDDEN else 0
        if flags & (_READ_ONLY | _FOLDER) == _READ_ONLY:
            attributes |= afp.WRITE_INHIBIT | afp.DELETE_INHIBIT
        return Entry(name, stored, flags & _FOLDER != 0, attributes, size, date, side, UNKNOWN)

    def entries(self, folder: bytes) -> "Iterator[Entry]":
        """A ._ file mostly lies just after its file. The others are strays."""
        sector, at, writes = self._start(folder), 0, -1
        withheld = b"" if folder else self.withheld
        while True:
            if writes != self._writes:  # what was read ahead may have changed
                ahead: list[Any] = []
                writes, strays = self._writes, None
            if len(ahead) < 2:  # the last one's ._ file has yet to be looked for
                self._read_ahead(ahead, sector, at)
            if not ahead:
                return
            place, name, stored, fields, sector, at = ahead.pop(0)
            if withheld and name.upper().startswith(withheld):
                continue
            side: Any = False
            if not place:
                if strays is None:
                    strays = self._strays(folder) if self.has_sides(folder) else b""
                found = strays.find(_key(stored)) if strays else -1
                if found >= 0:
                    place = unpack_from("<6xII", strays, found)
                elif len(strays) == _STRAY * _MAX_STRAYS:
                    side = None
            if place:
                side = place, ahead[0][0] if ahead else None  # and the next one's
            yield self._entry(name, stored, fields, side)

    def peek_side(self, entry: Entry) -> "tuple[Any, int]":
        """Then the card fetches the next one, while this goes into a reply."""
        (sector, size), following = entry.side
        if size and not sector:
            raise OSError(EIO)
        start = self._fat.load(sector, 1)
        if following and self._expect:
            self._expect(following[0])
        return start, size

    def open_side(self, entry: Entry) -> "Any":
        return Reader(self._fat, *entry.side[0])

    def _read_ahead(self, ahead: "list[Any]", start: int, offset: int) -> None:
        """Add, for each file: the place of a ._ file just after it, its two names, and its slot."""
        fat = self._fat
        last: Any = ahead[-1] if ahead else [None, b"", b"", (), start, offset]
        for stored, fields, sector, at in fat.slots(last[4], last[5], PAIRED):
            last[0] = fat.paired() or last[0]
            name: Any = stored
            if not fat.state[PLAIN]:
                stored = self._spell(stored)[0]
                if stored == b"._" + last[2] and not fields[0] & _FOLDER:
                    last[0] = fat.place_of(fields)
                name = None if names.is_hidden(stored) else names.mac_name(stored, self.decode)
            last = [None, name, stored, fields, sector, at]  # a hidden file may have a ._ file too
            if name is not None and fields[0] & _WINDOWS_OWN != _WINDOWS_OWN:
                ahead.append(last)
                if len(ahead) > _AHEAD:
                    return
        last[0] = fat.paired() or last[0]

    def _strays(self, folder: bytes) -> bytearray:
        strays = bytearray()
        for units, fields, _, _ in self._fat.slots(self._start(folder), 0, UNUSUAL):
            stored = self._spell(units)[0]
            if stored.startswith(b"._") and not fields[0] & _FOLDER:
                strays += _key(stored[2:]) + pack("<II", *self._fat.place_of(fields))
                if len(strays) == _STRAY * _MAX_STRAYS:
                    break
        return strays

    def summarize(self, folder: bytes) -> Summary:
        summary, count = Summary(), 0
        for units, fields, _, _ in self._fat.slots(self._start(folder), 0, UNUSUAL):
            stored = self._spell(units)[0]
            if stored.startswith(b"._"):
                summary.has_sides = True
            elif stored in names.LAYOUTS:
                summary.has_layouts = True
            elif not names.is_hidden(stored) and fields[0] & _WINDOWS_OWN != _WINDOWS_OWN:
                count += 1
        summary.count = count + self._fat.passed - (0 if folder else self._withheld_count)
        return summary
