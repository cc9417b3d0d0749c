"""All that a folder volume knows of the file system under it.

A place, or `where`, is a path of bytes within the shared folder: b"" or b"/a/b". Its names are as
the disk stores them, and names.py says how those follow from a Mac's. Every method blocks, and
raises OSError if the disk fails or refuses.
"""

from collections import namedtuple

from applebus import macroman

from ...interface import MAY_CHANGE, MAY_LIST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

ENOENT, EIO, EACCES, EEXIST, ENOTDIR, EISDIR, EINVAL, ENOSPC = 2, 5, 13, 17, 20, 21, 22, 28
SECTOR = 512
UNKNOWN = -1

# `date` is AFP's. `attributes` are those of AFP's that the disk's own imply.
FileStat = namedtuple("FileStat", "is_folder size date attributes")
# A file or folder that a Mac may see, by the Mac's `name` and the `stored` one. The last four are
# what the disk happened to learn on the way, and hold only until something is written. `side` is
# False if it has no ._ file, None if that is not known, and otherwise for the disk's `peek_side`.
# `apart_size` is that of its file in .rsrc.
Entry = namedtuple("Entry", "name stored is_folder attributes size date side apart_size")


def bare_entry(name: bytes, stored: bytes, is_folder: bool, attributes: int = 0) -> Entry:
    return Entry(name, stored, is_folder, attributes, UNKNOWN, UNKNOWN, None, UNKNOWN)


class Pin:
    """Tells one file from any other that takes its name. This kind suits a disk that is ours."""

    def is_at(self, where: bytes) -> bool:
        return True

    def follow(self, where: bytes) -> None:
        """We have moved the file there."""

    def is_deleted(self) -> bool:
        return False

    def close(self) -> None:
        pass


class FileView:
    """A file as it is now, to be read at any offset. It is not open, so the owner may remove it."""

    def __init__(self, disk: "Disk", where: bytes) -> None:
        self._disk, self._where, self._pin = disk, where, disk.pin(where)
        self._found = disk.stat(where)
        self.length: int = self._found.size if self._found else 0

    def is_current(self) -> bool:
        try:
            found, old = self._disk.stat(self._where), self._found
            is_same = found and old and (found.size, found.date) == (old.size, old.date)
            return bool(is_same) and self._pin.is_at(self._where)
        except OSError:
            return False

    def read(self, offset: int, count: int) -> bytes:
        """Fewer than `count` bytes only at its end."""
        with self._disk.open(self._where) as file:
            file.seek(min(offset, self.length))
            data = file.read(count)
        if self._disk.is_shared and not self.is_current():
            raise OSError(EIO, "its file has changed")
        return data

    def close(self) -> None:
        self._pin.close()


class Disk:
    root: bytes  # the shared folder, as the system names it

    # How disks differ. These values are those of a microcontroller's littlefs.
    is_shared = False  # other programs may change it at any moment
    is_fat = False  # a rename can be cut half-way, and Café and Cafe may be one name
    has_dates = True  # its files' dates mean something
    keeps_dates = False  # `set_date` works, and a folder's date moves when its names change
    can_truncate = False
    forks_apart = False  # changing a file's first bytes rewrites all of it
    max_open_files = 4  # more forks than this take turns
    max_listings = 6  # that can go on where they stopped
    cache_size = 8  # entries in each table that only saves time
    block_size = 1024  # in which files are copied
    withheld = b""  # if any: how the names begin, in capitals, that no Mac may have at the top

    def stat(self, where: bytes) -> "FileStat | None":
        """None if no ordinary file or folder is there."""
        raise NotImplementedError

    def exists(self, where: bytes) -> bool:
        """Whether anything has this name, even something that `stat` will not show."""
        return bool(self.stat(where))

    def rights(self, folder: bytes) -> int:
        """MAY_LIST and MAY_CHANGE. It never raises."""
        return MAY_LIST | MAY_CHANGE

    def open(self, where: bytes, mode: str = "rb") -> "BinaryIO":
        """What is neither a file nor a folder is EINVAL."""
        raise NotImplementedError

    def sync(self, file: "BinaryIO") -> None:
        """Once this returns, the file outlasts a power cut. So does each of the next three."""
        raise NotImplementedError

    def mkdir(self, where: bytes) -> None:
        raise NotImplementedError

    def remove(self, where: bytes) -> None:
        """A file or an empty folder, if it is there."""
        raise NotImplementedError

    def rename(self, old: bytes, new: bytes, replace: bool = False) -> None:
        """Unless it is to `replace` a file, the caller has seen that `new` is free.

        If another program has taken the name since, that is EEXIST.
        """
        raise NotImplementedError

    def repair(self, renames: "list[tuple[bytes, bytes]]") -> "list[bytes]":
        """These were cut short. Gives any second names that they left and it could not remove."""
        return []

    def set_date(self, where: bytes, date: int) -> None:
        pass

    def pin(self, where: bytes) -> Pin:
        """The file that is there now, or the lack of one."""
        return Pin()

    def view(self, where: bytes) -> FileView:
        return FileView(self, where)

    def listdir(self, folder: bytes) -> "Iterator[tuple[bytes, bool]]":
        """The stored name of everything in a folder, and whether it is a folder."""
        raise NotImplementedError

    def entries(self, folder: bytes) -> "Iterator[Entry]":
        """What a Mac sees in a folder. Those that stay there come once each, whatever changes."""
        raise NotImplementedError

    def peek_side(self, entry: Entry) -> "tuple[bytes, int]":
        """The first sector of the ._ file that `entries` has found, and that file's size.

        It takes no search. The bytes hold until the next call.
        """
        raise NotImplementedError

    def open_side(self, entry: Entry) -> "BinaryIO":
        """The same file, as far as `seek` and `read`. It needs no closing."""
        raise NotImplementedError

    def lookup(self, folder: bytes, name: bytes) -> "Entry | None":
        """The one of `entries` that has this Mac name, in any case."""
        raise NotImplementedError

    def count(self, folder: bytes) -> int:
        """How many `entries` there are."""
        raise NotImplementedError

    def has_layouts(self, folder: bytes) -> bool:
        """Whether it holds any of names.LAYOUTS, the folders of side files."""
        raise NotImplementedError

    def encode(self, escaped: bytes) -> bytes:
        """The stored spelling of a name in Mac Roman."""
        return macroman.decode(escaped).encode()

    def decode(self, stored: bytes) -> bytes:
        """The other way, with a 0 for each character that Mac Roman lacks."""
        raise NotImplementedError

    def display(self, where: bytes) -> str:
        """A place, for the log."""
        return macroman.decode(self.decode(where).replace(b"\0", b"?"))

    def space(self) -> "tuple[int, int]":
        """Free and total bytes."""
        raise NotImplementedError

    def reserve(self, size: int, blocks: int = 0) -> bool:
        """Whether there is room for so many bytes, and a few blocks that go with them."""
        return not size or size < self.space()[0]

    def poll(self) -> bool:
        """Whether another program has been at work, as far as can be told cheaply."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Another program has been at work."""

    def lock(self) -> None:
        """Until `close`. ValueError if this folder, or one above or below it, is locked already."""
        raise NotImplementedError

    def close(self) -> None:
        pass
