"""What the three disks on MicroPython have in common: its `os` calls, on littlefs or FAT."""

import os

import vfs

from applebus import macroman

from ... import clock
from . import names, twins
from .interface import (
    EACCES,
    EISDIR,
    ENOENT,
    ENOSPC,
    ENOTDIR,
    Disk,
    Entry,
    FileStat,
    bare_entry,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, BinaryIO

FOLDER = 0x4000  # in a file's mode
_SPARE_BLOCKS = 8  # littlefs needs a few even to delete a file
# MicroPython's FAT speaks code page 437. This is its upper half in Mac Roman, or 0.
_FROM_437 = (
    b"\x82\x9f\x8e\x89\x8a\x88\x8c\x8d\x90\x91\x8f\x95\x94\x93\x80\x81"
    b"\x83\xbe\xae\x99\x9a\x98\x9e\x9d\xd8\x85\x86\xa2\xa3\xb4\0\xc4"
    b"\x87\x92\x97\x9c\x96\x84\xbb\xbc\xc0\0\xc2\0\0\xc1\xc7\xc8"
    b"\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
    b"\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
    b"\0\xa7\0\xb9\0\0\xb5\0\0\0\xbd\0\xb0\0\0\0\0\xb1\xb3\xb2\0\0\xd6\xc5\xa1\0\xe1\xc3\0\0\0\xca"
)
_locked: "list[MountedDisk]" = []


class Summary:
    """What one pass through a folder tells."""

    count: "int | None" = 0  # None once its names have changed
    has_layouts = False
    has_sides = False  # a listing may have to search for some ._ files


class MountedDisk(Disk):
    """No disk by itself: each kind adds its own way to list a folder."""

    _free = _room = _cluster = 0

    def __init__(self, path: str) -> None:
        path = path if path[:1] == "/" else os.getcwd().rstrip("/") + "/" + path
        self.root = path.rstrip("/").encode()
        if not os.stat(path)[0] & FOLDER:
            raise OSError(ENOTDIR)
        nearest = -1
        for system, point in vfs.mount():
            if (path + "/").startswith(point.rstrip("/") + "/") and len(point) > nearest:
                nearest, self.is_fat = len(point), isinstance(system, vfs.VfsFat)
        self.top = self.root[nearest:]  # the shared folder, within its file system
        self.forks_apart = not self.is_fat
        self.has_dates = self.is_fat or clock.is_set()  # in flash they are slow to read, too
        self._summaries: dict[bytes, Summary] = {}
        # After a cut in a move, littlefs may miss other names in that folder until it next means
        # to write. This writes nothing else, as the folder exists.
        try:
            if not self.is_fat:
                os.mkdir(self.root + b"/.")
        except OSError:
            pass

    def path(self, where: bytes) -> bytes:
        """As `os` takes it."""
        return self.root + where or b"/"

    def stat(self, where: bytes) -> "FileStat | None":
        try:
            found = os.stat(self.path(where))
        except OSError as error:
            if error.errno in (ENOENT, ENOTDIR):
                return None
            raise
        return FileStat(bool(found[0] & FOLDER), found[6], max(0, clock.from_system(found[8])), 0)

    def open(self, where: bytes, mode: str = "rb") -> "BinaryIO":
        try:
            return open(self.path(where), mode)  # type: ignore[return-value]
        except OSError as error:
            raise self._explain(error)
        finally:
            if mode[0] != "r":
                self.forget(where)

    def sync(self, file: "BinaryIO") -> None:
        file.flush()

    def mkdir(self, where: bytes) -> None:
        try:
            os.mkdir(self.path(where))
        except OSError as error:
            raise self._explain(error)
        finally:
            self.forget(where)

    def remove(self, where: bytes) -> None:
        path = self.path(where)
        try:
            os.remove(path)
        except OSError as error:
            if error.errno == EISDIR:
                os.rmdir(path)
            elif error.errno not in (ENOENT, ENOTDIR):
                raise
        finally:
            self.forget(where)

    def rename(self, old: bytes, new: bytes, replace: bool = False) -> None:
        try:
            target = self.path(names.parent(new)).rstrip(b"/") + b"/" + names.last(new)
            os.rename(self.path(old), target)
        except OSError as error:
            raise self._explain(error)
        finally:
            self.forget(old)
            self.forget(new)

    def _explain(self, error: OSError) -> OSError:
        """FAT says "access denied" when it is full."""
        return OSError(ENOSPC) if error.errno == EACCES and not self.space()[0] else error

    def repair(self, renames: "list[tuple[bytes, bytes]]") -> "list[bytes]":
        return twins.find(self, renames) if self.is_fat else []

    def ilistdir(self, folder: bytes) -> "Iterator[Any]":
        return os.ilistdir(self.path(folder))  # type: ignore[attr-defined, no-any-return]

    def listdir(self, folder: bytes) -> "Iterator[tuple[bytes, bool]]":
        for found in self.ilistdir(folder):
            yield found[0], found[1] == FOLDER

    def lookup(self, folder: bytes, name: bytes) -> "Entry | None":
        stored = self.encode(names.escape(name))
        found = self.stat(folder + b"/" + stored)
        if found and not self.is_fat:  # FAT would not tell how it is spelled
            return bare_entry(name, stored, found.is_folder)
        # FAT ignores case, so there a plain name that is not found has only one other spelling.
        if self.is_fat and not found and stored == name and names.is_plain(name):
            if b"#" not in name and not self.stat(folder + b"/" + names.SECOND + name):
                return None
        wanted = macroman.fold(name)
        for each in self.ilistdir(folder):
            if names.is_named(each[0], wanted, self.decode):
                return bare_entry(names.mac_name(each[0], self.decode), each[0], each[1] == FOLDER)
        return None

    def count(self, folder: bytes) -> int:
        summary = self._summaries.get(folder)
        if not summary or summary.count is None:
            summary = self._remember(folder, self.summarize(folder))
        return summary.count or 0

    def has_layouts(self, folder: bytes) -> bool:
        summary = self._summaries.get(folder) or self._remember(folder, self.summarize(folder))
        return summary.has_layouts

    def has_sides(self, folder: bytes) -> bool:
        summary = self._summaries.get(folder) or self._remember(folder, self.summarize(folder))
        return summary.has_sides

    def summarize(self, folder: bytes) -> Summary:
        summary, count = Summary(), 0
        for found in self.ilistdir(folder):
            stored = found[0]
            if not names.is_hidden(stored):
                count += 1
            elif stored.startswith(b"._"):
                summary.has_sides = True
            elif stored in names.LAYOUTS:
                summary.has_layouts = True
        summary.count = count
        return summary

    def _remember(self, folder: bytes, summary: Summary) -> Summary:
        if len(self._summaries) >= 2 * self.cache_size:
            self._summaries.clear()
        self._summaries[folder] = summary
        return summary

    def forget(self, where: bytes) -> None:
        """This name has come or gone."""
        summaries, folder, stored = self._summaries, names.parent(where), names.last(where)
        for each in list(summaries):
            if names.is_within(each, where) or (each == folder and stored in names.LAYOUTS):
                del summaries[each]
        if folder in summaries:
            if not names.is_hidden(stored):
                summaries[folder].count = None
            if not stored.startswith(b".applebus"):  # it may have parted a file from its ._ file
                summaries[folder].has_sides = True

    def encode(self, escaped: bytes) -> bytes:
        if not self.is_fat or max(escaped) < 128:
            return super().encode(escaped)
        stored = b""
        for byte in escaped:
            char = bytes((byte,))
            if byte > 127:
                at = _FROM_437.find(char)
                char = names.code(byte) if at < 0 else bytes((128 + at,))
            stored += char
        return stored

    def decode(self, stored: bytes) -> bytes:
        if self.is_fat:
            return bytes([byte if byte < 128 else _FROM_437[byte - 128] for byte in stored])
        try:
            return macroman.encode(stored.decode())
        except ValueError:
            return bytes([byte if byte < 128 else 0 for byte in stored if byte >> 6 != 2])

    def space(self) -> "tuple[int, int]":
        found = os.statvfs(self.root or b"/")
        self._cluster = found[1]
        self._room = max(0, found[1] * (found[4] - _SPARE_BLOCKS))
        return self._room, found[1] * found[2]

    def reserve(self, size: int, blocks: int = 0) -> bool:
        """Counting what is free means reading the whole disk, so it waits till a guess runs out."""
        if size >= self._room and size >= self.space()[0]:
            return False
        self._room -= size + blocks * self._cluster
        return True

    def poll(self) -> bool:
        free = self.space()[0]
        changed, self._free = free != self._free, free
        if changed:
            self.refresh()
        return changed

    def refresh(self) -> None:
        self.forget(b"")

    def lock(self) -> None:
        for other in _locked:
            if names.is_within(self.root, other.root) or names.is_within(other.root, self.root):
                raise ValueError(f"{self.display(other.root)} is shared already")
        _locked.append(self)

    def close(self) -> None:
        if self in _locked:
            _locked.remove(self)
