"""A FAT card whose blocks we may read: listings take linear time, and every name can be reached.

A long name that MicroPython cannot spell is known here by its escaped spelling, and opened by its
short name.
"""

import time
from binascii import crc32
from struct import pack, unpack_from

from .... import macroman
from . import clock, names
from .appledouble import HEADER_SIZE
from .disk import EIO, ENOENT, FOLDER, Disk
from .fat import Fat, Reader
from .fat_names import EVERY, PAIRED, PLAIN, UNUSUAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, BinaryIO

    from .disk import Entry
    from .fat import Slot

_WINDOW = 128  # files whose ._ files are found in one pass
_AHEAD = 12  # entries that are read together, as a card is quickest with sectors in order
_FOLDER = 0x10  # of FAT's attributes
_DOT = 0x2E


def _key(stored: bytes) -> bytes:
    stored = stored.upper()
    return pack("<IH", crc32(stored), hash(stored) & 0xFFFF)


def _midnight(day: int) -> int:
    fields: Any = (1980 + (day >> 9), day >> 5 & 15, day & 31, 0, 0, 0, 0, 0)
    return clock.from_system(time.mktime(fields))


class Card(Disk):
    surveys_quickly = True

    def __init__(self, path: str, device: "Any") -> None:
        super().__init__(path)
        self.blocks = Fat(device)
        self._starts: dict[bytes, int] = {}  # of folders
        self._ordinary: dict[bytes, bool] = {}  # folders in which MicroPython can spell every name
        self._day = self._midnight = -1
        self._side = 0, 0  # the first sector and the size of the ._ file that is `at_hand`
        self._start = memoryview(self.blocks.load(0, 1))[:HEADER_SIZE]
        self._next_sector = 0  # the likeliest to be read after it
        self._expect = getattr(device, "expect", None)

    def settle(self, where: bytes) -> None:
        super().settle(where)
        for table in (self._starts, self._ordinary):
            for folder in [each for each in table if (each + b"/").startswith(where + b"/")]:
                del table[folder]
        self._forget()

    def sync(self, file: "BinaryIO") -> None:
        self._forget()
        self.sides = None
        super().sync(file)

    def _forget(self) -> None:
        self.blocks.forget()
        self.at_hand = b""

    def named(self, units: "bytes | tuple[int, ...]") -> "tuple[bytes, bool]":
        """An entry's stored name, and whether MicroPython can open it by that."""
        if isinstance(units, bytes):
            return units, True
        stored, reached = b"", True
        for unit in units:
            if 0xF000 < unit <= 0xF029:
                char = names.code(unit & 31 if unit < 0xF020 else names.PRIVATE[unit & 15])
            else:
                try:
                    char = self.spell(macroman.encode(chr(unit)))
                except ValueError:
                    char = ("%%u%04X" % unit).encode()
            stored, reached = stored + char, reached and len(char) == 1
        return stored, reached

    def _find(self, start: int, stored: bytes) -> "tuple[Slot | None, bool]":
        """The entry of this name, and whether it can be opened by it; or if all here can."""
        ordinary, stored = True, stored.upper()
        for slot in self.blocks.slots(start, 0, sum(stored)):
            name, reached = self.named(slot[0])
            if name.upper() == stored:
                return slot, reached
            ordinary = ordinary and reached
        return None, ordinary

    def start(self, folder: bytes) -> int:
        start = self._starts.get(folder)
        if not start:
            start = self.blocks.root
            for stored in (self.root[self.mount_length :] + folder).split(b"/"):
                if stored:
                    slot = self._find(start, stored)[0]
                    if not slot or not slot[1][0] & _FOLDER:
                        raise OSError(ENOENT)
                    start = self.blocks.place_of(slot[1])[0]
            if len(self._starts) >= self.cached:
                self._starts.clear()
            self._starts[folder] = start
        return start

    def path(self, where: bytes) -> bytes:
        if b"%" not in where:
            return self.root + where or b"/"
        path, folder = self.root, b""
        for stored in where.split(b"/")[1:]:
            name = stored
            if b"%" in stored and folder not in self._ordinary:
                key = folder + b"///" + stored
                if key not in self.known:
                    slot, reached = self._find(self.start(folder), stored)
                    if reached and not slot:
                        if len(self._ordinary) >= self.cached:
                            self._ordinary.clear()
                        self._ordinary[folder] = True
                    if slot and not reached:
                        name = self.blocks.short_name(slot[2], slot[3])
                    self.note(key, name)
                name = self.known[key]
            path, folder = path + b"/" + name, folder + b"/" + stored
        return path

    def rename(self, old: bytes, new: bytes) -> None:
        """A file whose name we could not write again is filled, and not replaced."""
        alias = self.path(new)
        if not alias.endswith(new[new.rfind(b"/") :]) and alias != self.path(old):
            from .journal import refill

            if refill(self, old, new):
                return
        super().rename(old, new)

    def unlink(self, where: bytes, places: "list[bytes]") -> bool:
        from .twins import unlink

        return unlink(self, where, places)

    def recall(self, where: bytes) -> "tuple[bool, int, int] | None":
        return False, self._side[1], 0

    def recall_start(self, count: int) -> bytes:
        sector, size = self._side
        if size and not sector:
            raise OSError(EIO)
        return bytes(memoryview(self.blocks.load(sector, 1))[: min(count, size)])

    def read_side(self, stored: bytes, start: bytearray) -> int:
        sector, size = self._side
        if stored is not self.at_hand or not sector:
            return 0
        self.blocks.load(sector, 1)
        start[:] = self._start
        if self._expect:
            self._expect(self._next_sector)
        return size

    def _date(self, day: int, at: int) -> int:
        if day != self._day:
            self._day, self._midnight = day, _midnight(day)
        date = self._midnight + (at >> 11) * 3600 + (at >> 5 & 63) * 60 + at % 32 * 2
        return date if 0 <= date < 0x3FFFFFFF else min(max(0, date), 0x7FFFFFFF)

    def glance(self, where: bytes) -> "Any":
        if self.at_hand and where == self.at_hand_in + self.at_hand:
            return Reader(self.blocks, self._side[0], self._side[1])
        return None

    search = Disk.seek

    def scan(self, folder: bytes, seeking: bytes = b"") -> "Iterator[Any]":
        wanted = max(PAIRED + 1, sum(seeking.upper())) if seeking and b"#" not in seeking else EVERY
        for name, fields, _, _ in self.blocks.slots(self.start(folder), 0, wanted):
            yield self.named(name)[0], FOLDER if fields[0] & _FOLDER else 0

    def entries(self, folder: bytes) -> "Iterator[Entry]":
        fat, inside, strays = self.blocks, folder + b"/._", folder + b"///"
        sector, at, held = self.start(folder), 0, None
        while True:
            if held is not fat.held:  # what was read ahead may have changed
                ahead: list[Any] = []
                held = fat.held
            if len(ahead) < 2:  # the last one's ._ file has yet to be looked for
                self._read_ahead(ahead, sector, at)
            if not ahead:
                return
            place, name, stored, fields, sector, at = ahead.pop(0)
            if not place and self.known.get(strays, True):
                place = self._place_of_stray(folder, _key(stored), sector, at)
            if place:
                self.at_hand_in, self.at_hand, self._side = inside, stored, place
                self._next_sector = ahead[0][0][0] if ahead and ahead[0][0] else held[0] + 1
            date = self._date(fields[3], fields[2])
            yield name, stored, fields[0] & _FOLDER != 0, fields[5], place is not None, date

    def _read_ahead(self, ahead: "list[Any]", start: int, offset: int) -> None:
        """Add, for each file: the place of a ._ file just after it, its two names, and its slot."""
        fat = self.blocks
        last: Any = ahead[-1] if ahead else [None, b"", b"", (), start, offset]
        for stored, fields, sector, at in fat.slots(last[4], last[5], PAIRED):
            last[0] = fat.paired() or last[0]
            name: Any = stored
            if not fat.state[PLAIN]:
                stored = self.named(stored)[0]
                if stored == b"._" + last[2] and not fields[0] & _FOLDER:
                    last[0] = fat.place_of(fields)
                name = None if names.is_hidden(stored) else self.mac_name(stored)
            last = [None, name, stored, fields, sector, at]  # a hidden file may have a ._ file too
            if name is not None:
                ahead.append(last)
                if len(ahead) > _AHEAD:
                    return
        last[0] = fat.paired() or last[0]

    def survey(self, folder: bytes, wanted: "bytes | None" = None) -> "Any":
        """Count. Give the places of the `wanted` strays, or with b"" of all, if they are few.

        A stray is a ._ file that `entries` will not find just after its file.
        """
        places, count, layouts, strays = bytearray(), 0, False, False
        for name, fields, _, _ in self.blocks.slots(self.start(folder), 0, UNUSUAL):
            stored = self.named(name)[0]
            if stored[:2] == b"._" and not fields[0] & _FOLDER:
                strays, key = True, b"" if wanted is None else _key(stored[2:])
                if key and (not wanted or key in wanted):
                    places += key + pack("<II", *self.blocks.place_of(fields))
                    if not wanted and len(places) > 14 * _WINDOW:
                        return None
            else:
                count += not names.is_hidden(stored)
                layouts = layouts or stored in names.LAYOUTS
        self.note(folder + b"/", layouts)
        self.note(folder + b"///", strays)
        self.note(folder, count + self.blocks.passed)
        return bytes(places)

    def _place_of_stray(self, folder: bytes, key: bytes, sector: int, at: int) -> "Any":
        table = self.sides  # the folder, which files it covers (b"" for all), and their strays
        if not table or table[0] != folder or (table[1] and key not in table[1]):
            self.sides = None
            wanted, places = b"", None if table and table[0] == folder else self.survey(folder, b"")
            if places is None:
                wanted = key
                for name, _, _, _ in self.blocks.slots(sector, at):
                    stored = self.named(name)[0]
                    wanted += b"" if stored[:2] == b"._" else _key(stored)
                    if len(wanted) == 6 * _WINDOW:
                        break
                places = self.survey(folder, wanted)
            table = self.sides = folder, wanted, places
        found = table[2].find(key)
        return None if found < 0 else unpack_from("<II", table[2], found + len(key))
