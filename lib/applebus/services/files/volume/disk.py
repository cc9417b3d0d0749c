"""The files under a folder, as MicroPython reaches them on littlefs or FAT.

A place, or `where`, is a path of bytes within that folder: b"" or b"/a/b".

A Pico's stack has room for about ten of the volume's calls, one within another, above the file
system's. So those here, which are the innermost, repeat a few lines rather than call a helper.
"""

import os
from binascii import crc32

from .... import macroman
from . import clock, names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, BinaryIO

    # The Mac's name, the stored name, is it a folder, its size or -1, may it have a ._ file, and
    # its date or -1
    Entry = tuple[bytes, bytes, bool, int, bool, int]

ENOENT, EIO, EACCES, ENOTDIR, EISDIR, ENOSPC = 2, 5, 13, 20, 21, 28
BLOCK, SECTOR = 1024, 512
_SPARE_BLOCKS = 8
FOLDER = 0x4000
# MicroPython's FAT speaks code page 437. This is its upper half in Mac Roman, or 0.
_FROM_437 = (
    b"\x82\x9f\x8e\x89\x8a\x88\x8c\x8d\x90\x91\x8f\x95\x94\x93\x80\x81"
    b"\x83\xbe\xae\x99\x9a\x98\x9e\x9d\xd8\x85\x86\xa2\xa3\xb4\0\xc4"
    b"\x87\x92\x97\x9c\x96\x84\xbb\xbc\xc0\0\xc2\0\0\xc1\xc7\xc8"
    b"\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
    b"\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
    b"\0\xa7\0\xb9\0\0\xb5\0\0\0\xbd\0\xb0\0\0\0\0\xb1\xb3\xb2\0\0\xd6\xc5\xa1\0\xe1\xc3\0\0\0\xca"
)


class Disk:
    on_pc = False
    fat = False
    has_dates = True  # in flash they are slow to read, and mean nothing unless the clock is set
    surveys_quickly = False  # in less time than looking for three names takes
    unfinished = False  # the journal lists a change that is under way, or that failed half-way
    forks_apart = False  # littlefs rewrites all of a file when its first bytes change
    handles = 4  # open at once; more forks than this take turns
    cursors = 6  # listings that go on where they stopped
    _free = _room = _block = 0
    on_problem: "Callable[[str], None] | None" = None
    untold: "list[str]" = []  # until there is someone to tell
    _told: "tuple[bytes, ...]" = ()
    cached = 8  # entries in each table that only saves time
    sides: "Any" = None  # the folder being listed, and what is known of its ._ files
    at_hand = at_hand_in = b""  # the end and the start of a place that `recall` knows

    def __init__(self, path: str) -> None:
        import vfs

        path = path if path[:1] == "/" else os.getcwd().rstrip("/") + "/" + path
        self.root = path.rstrip("/").encode()
        if not os.stat(path)[0] & FOLDER:
            raise OSError(ENOTDIR)
        nearest = -1
        for system, point in vfs.mount():
            if (path + "/").startswith(point.rstrip("/") + "/") and len(point) > nearest:
                nearest, self.fat = len(point), isinstance(system, vfs.VfsFat)
        self.mount_length, self.forks_apart = nearest, not self.fat
        # After a cut in a move, littlefs may miss other names in that folder until it next means
        # to write. This writes nothing else, as the folder exists.
        try:
            if not self.fat:
                os.mkdir(self.root + b"/.")
        except OSError:
            pass
        self.has_dates = self.fat or clock.is_set()
        # What scans have found. Under a folder's place is its count; with /, `has_layouts`; with
        # // and a Mac's name, its entry; with /// and a stored name, how a card opens it; with ///
        # alone, whether a listing must look for ._ files.
        self.known: dict[bytes, Any] = {}

    def path(self, where: bytes) -> bytes:
        return self.root + where or b"/"

    def stat(self, where: bytes) -> "tuple[bool, int, int] | None":
        """Is it a folder, its size and its date (0 if it has none); or None if it is missing."""
        if self.at_hand and where == self.at_hand_in + self.at_hand:
            return self.recall(where)
        try:
            found = os.stat(self.path(where))
        except OSError as error:
            if error.errno in (ENOENT, ENOTDIR):
                return None
            raise
        return bool(found[0] & FOLDER), found[6], max(0, clock.from_system(found[8]))

    def recall(self, where: bytes) -> "tuple[bool, int, int] | None":
        raise NotImplementedError

    def recall_start(self, count: int) -> bytes:
        raise NotImplementedError

    def is_taken(self, where: bytes) -> bool:
        """Whether anything has this name, even something that is never shown."""
        return bool(self.stat(where))

    def open(self, where: bytes, mode: str = "rb") -> "BinaryIO":
        try:
            return open(self.path(where), mode)  # type: ignore[return-value]
        except OSError as error:
            raise self._explain(error)

    def glance(self, where: bytes) -> "BinaryIO | None":
        """A file to read a little of at once, if there is a quicker way than `open`."""
        return None

    def read(self, where: bytes, count: int) -> "bytes | None":
        """The start of a file, or None if it is missing."""
        if self.at_hand and where == self.at_hand_in + self.at_hand and count <= SECTOR:
            return self.recall_start(count)
        try:
            with self.open(where) as file:
                return file.read(count)
        except OSError as error:
            if error.errno in (ENOENT, ENOTDIR) or (self.stat(where) or (0,))[0]:
                return None
            raise

    def read_side(self, stored: bytes, start: bytearray) -> int:
        """Quickly fill `start` from the ._ file of the file last listed. Gives its size, or 0."""
        return 0

    def fork_length(self, stored: bytes) -> "int | None":
        """That of the file last listed, in .rsrc, if it can be had quickly."""
        return None

    def write(self, where: bytes, mode: str, data: bytes) -> None:
        """Write a small file through to the disk, making its folder if that is one of ours."""
        sides = self.sides
        if mode != "r+b":
            self.prepare(where)
        try:
            with self.open(where, mode) as file:
                file.write(data)
                self.sync(file)
        finally:
            if mode != "r+b":
                self.settle(where)
        if where.startswith(names.STORE):  # as listing does, for each new folder's ID
            self.sides = sides

    def prepare(self, where: bytes) -> None:
        folder = where[: where.rfind(b"/")]
        ours = folder == names.STORE or folder[folder.rfind(b"/") + 1 :] in names.LAYOUTS
        if ours and not self.stat(folder):
            self.make_folder(folder)

    def sync(self, file: "BinaryIO") -> None:
        file.flush()

    def settle(self, where: bytes) -> None:
        """Note that this name has come or gone, and see that the disk knows."""
        folder, _, stored = where.rpartition(b"/")
        if stored in names.LAYOUTS:
            self.known.pop(folder + b"/", None)
        hidden = stored and names.is_hidden(stored)
        if not hidden:
            self.known.pop(folder, None)
        names_here = folder + (b"///" if hidden else b"//")
        for key in list(self.known):
            if key.startswith(where) or key.startswith(names_here):
                del self.known[key]
        if self.sides and self.sides[0].startswith(folder):
            self.sides = None

    def make_folder(self, where: bytes) -> None:
        try:
            os.mkdir(self.path(where))
        except OSError as error:
            raise self._explain(error)
        finally:
            self.settle(where)

    def remove(self, where: bytes) -> None:
        """If it is there."""
        path = self.path(where)
        try:
            os.remove(path)
        except OSError as error:
            if error.errno == EISDIR:
                os.rmdir(path)
            elif error.errno not in (ENOENT, ENOTDIR):
                raise
        finally:
            self.settle(where)

    def rename(self, old: bytes, new: bytes) -> None:
        at = new.rfind(b"/")
        try:
            os.rename(self.path(old), self.path(new[:at]).rstrip(b"/") + new[at:])
        except OSError as error:
            raise self._explain(error)
        finally:
            self.settle(old)
            self.settle(new)

    def unlink(self, where: bytes, places: "list[bytes]") -> bool:
        """Remove a file's second name, of those near `places`. That takes a card's blocks."""
        return False

    def workshop(self, folder: bytes) -> bytes:
        """Where drafts for this folder are made. Only here would a Mac get their room back."""
        return names.STORE

    def set_date(self, where: bytes, date: int) -> None:
        """Only a PC can."""

    def space(self) -> "tuple[int, int]":
        found = os.statvfs(self.root or b"/")
        self._room = max(0, found[1] * (found[4] - _SPARE_BLOCKS))
        self._block = found[1]
        return self._room, found[1] * found[2]

    def has_room(self, size: int) -> bool:
        """Counting what is free means reading the whole disk, so it waits till a guess runs out."""
        return size < self._room or size < self.space()[0]

    def claim(self, size: int, blocks: int) -> None:
        """Refuse to grow into the last few blocks: littlefs needs them even to delete a file."""
        if not self.has_room(size):
            raise OSError(ENOSPC)
        self._room -= size + blocks * self._block

    def _explain(self, error: OSError) -> OSError:
        """FAT says "access denied" when it is full."""
        return OSError(ENOSPC) if error.errno == EACCES and not self.space()[0] else error

    def scan(self, folder: bytes, seeking: bytes = b"") -> "Iterator[Any]":
        """The stored name and the mode of all in a folder, or at least of this Mac name's file."""
        return os.ilistdir(self.path(folder))  # type: ignore[attr-defined, no-any-return]

    def entries(self, folder: bytes) -> "Iterator[Entry]":
        sides = self.known.get(folder + b"///", True) and self.survey(folder, b"")
        self.sides = sketch = folder, sides
        for found in self.scan(folder):
            stored = found[0]
            if not names.is_hidden(stored):
                side = True
                if self.sides is sketch:  # else it is out of date
                    bit = sides and crc32(stored.upper()) & 2047
                    side = bool(sides and sides[bit >> 3] >> (bit & 7) & 1)
                size = found[3] if len(found) > 3 else -1
                yield self.mac_name(stored), stored, found[1] == FOLDER, size, side, -1

    def count(self, folder: bytes) -> int:
        if folder not in self.known:
            self.survey(folder)
        return self.known[folder]  # type: ignore[no-any-return]

    def has_layouts(self, folder: bytes) -> bool:
        """Whether any side files here lie in folders of their own."""
        key = folder + b"/"
        if key not in self.known and self.surveys_quickly:
            self.survey(folder)
        if key not in self.known:
            found = None
            for layout in names.LAYOUTS:
                found = found or self.stat(key + layout)
            self.note(key, bool(found))
        return self.known[key]  # type: ignore[no-any-return]

    def survey(self, folder: bytes, wanted: "bytes | None" = None) -> "Any":
        """Count. If any are `wanted`, sketch which names have ._ files, as a miss is slow."""
        listing = wanted is not None
        sides = bytearray(256 if listing else 0)
        count, layouts, any_side = 0, False, False
        for found in self.scan(folder):
            stored = found[0]
            if not names.is_hidden(stored):
                count += 1
            elif stored[1] != 0x5F:
                layouts = layouts or stored in names.LAYOUTS
            else:
                any_side = True
                if listing:
                    bit = crc32(stored[2:].upper()) & 2047
                    sides[bit >> 3] |= 1 << (bit & 7)
        self.note(folder + b"/", layouts)
        self.note(folder + b"///", any_side)
        self.note(folder, count)
        return sides

    def note(self, key: bytes, value: "Any") -> None:
        if len(self.known) > 2 * self.cached:
            self.known.clear()
        self.known[key] = value

    def lookup(self, folder: bytes, name: bytes) -> "Entry | None":
        key = folder + b"//:" + name  # without the colon, the name "/" would be another key
        if key not in self.known:
            self.note(key, self.search(folder, name))
        return self.known[key]  # type: ignore[no-any-return]

    def search(self, folder: bytes, name: bytes) -> "Entry | None":
        spelled = self.spell(names.escape(name))
        found = self.stat(folder + b"/" + spelled)
        if found and not self.fat:
            return name, spelled, found[0], -1, True, -1
        simple = spelled == name and names.is_plain(name) and b"#" not in name
        if simple and self.fat and not found:
            if len(name) > 12 or not self.stat(folder + b"/" + names.SECOND + name):
                return None
        return self.seek(folder, name, simple)

    def seek(self, folder: bytes, name: bytes, simple: bool = False) -> "Entry | None":
        wanted = macroman.fold(name)
        for each in self.scan(folder, name):
            stored = each[0]
            if stored[0] != 0x25 and (simple or names.is_plain(stored)):
                same = len(stored) == len(name) and stored.upper() == wanted
            else:
                same = macroman.fold(self.mac_name(stored)) == wanted
            if same and not names.is_hidden(stored):
                return self.mac_name(stored), stored, each[1] == FOLDER, -1, True, -1
        return None

    def mac_name(self, stored: bytes) -> bytes:
        if names.is_plain(stored):
            return stored
        roman = self.roman(stored)
        name = names.unescape(roman.replace(b"\0", b"_"))
        return names.shorten(name, stored) if len(name) > 31 or b"\0" in roman else name

    def roman(self, stored: bytes) -> bytes:
        """A stored name in Mac Roman, with 0 for each character that it lacks."""
        if self.fat:
            return bytes([byte if byte < 128 else _FROM_437[byte - 128] for byte in stored])
        try:
            return macroman.encode(stored.decode())
        except ValueError:
            return bytes([byte if byte < 128 else 0 for byte in stored if byte >> 6 != 2])

    def spell(self, escaped: bytes, second: bool = False) -> bytes:
        """The stored name for one in Mac Roman."""
        if not second and (max(escaped) < 128 or not self.fat):
            return macroman.decode(escaped).encode()
        spelled = names.SECOND if second else b""
        for byte in escaped:
            char = bytes((byte,))
            if byte > 127:
                at = -1 if second else _FROM_437.find(char)
                char = names.code(byte) if at < 0 else bytes((128 + at,))
            spelled += char
        return spelled

    def newest(self) -> int:
        """The latest believable date among the first few files: a guess at today's."""
        some = [found[0] for _, found in zip(range(16), self.scan(b""))]
        dates = [(self.stat(b"/" + stored) or (0, 0, 0))[2] for stored in some]
        return max([0] + [date for date in dates if date >> 30 == 0])

    def complain(self, where: bytes, text: str) -> None:
        """Tell the owner, but not each time that a folder is listed."""
        key = where + text.encode()
        if key not in self._told:
            self._told = self._told[-self.cached :] + (key,)
            text = macroman.printable(self.text(where)[1:]) + " " + text
            if self.on_problem:
                self.on_problem(text)
            else:
                self.untold = self.untold[-3:] + [text]

    def text(self, where: bytes) -> str:
        """A place, to be shown."""
        return macroman.decode(self.roman(where).replace(b"\0", b"?"))

    def changed(self) -> bool:
        """Whether another program has been at work, as far as can be told cheaply."""
        free = self.space()[0]
        changed, self._free = free != self._free, free
        if changed:
            self.settle(b"")
        return changed
