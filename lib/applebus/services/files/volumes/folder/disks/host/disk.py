"""The files under a folder, as CPython reaches them on Linux, macOS or Windows."""

import errno
import io
import os
import re
import shutil
import stat
import sys
import time
import unicodedata
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from applebus import macroman
from applebus.wire import afp

from .... import clock
from ....interface import MAY_CHANGE, MAY_LIST
from .. import names
from ..interface import Disk, Entry, FileStat, Pin, bare_entry
from .confined import Confined, is_ordinary
from .index import Index
from .lock import lock_tree
from .pin import HostPin, allow_many
from .watcher import Watcher

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

MAX_INDEXED = 200_000  # names held, over all folders; the one in use is held whatever its size
_MODES = {
    "rb": os.O_RDONLY,
    "r+b": os.O_RDWR,
    "wb": os.O_WRONLY | os.O_CREAT | os.O_TRUNC,
    "xb": os.O_WRONLY | os.O_CREAT | os.O_EXCL,
    "ab": os.O_WRONLY | os.O_CREAT | os.O_APPEND,
}
# How macOS stores, on FAT and SMB, the characters that those refuse
_PRIVATE = {0xF000 + code: code for code in range(1, 32)} | {
    0xF020 + at: code for at, code in enumerate(names.PRIVATE.replace(b"/", b":"))
}
_NETATALK_CODE = re.compile(r":(2f)|^:(2e)")


class HostDisk(Disk):
    is_shared = keeps_dates = can_truncate = True
    max_open_files = 128
    max_listings = 512
    cache_size = 1024
    block_size = 1 << 18

    def __init__(self, path: str) -> None:
        self.root = os.fsencode(os.path.realpath(path))
        os.scandir(path).close()  # for its error, if this is no folder that we may read
        self._files = Confined(self.root)
        self._watcher = Watcher(self._stats)
        self._indexes: OrderedDict[bytes, Index] = OrderedDict()
        self._locks = ExitStack()

    def stat(self, where: bytes) -> FileStat | None:
        found = self._files.stat(where)
        if not found or not is_ordinary(found):
            return None
        is_folder, date = stat.S_ISDIR(found.st_mode), clock.from_system(found.st_mtime)
        is_writable = is_folder or _owner_may_write(found) or self._files.may(where, os.W_OK)
        return FileStat(is_folder, found.st_size, date, 0 if is_writable else afp.WRITE_INHIBIT)

    def exists(self, where: bytes) -> bool:
        return self._files.stat(where) is not None

    def rights(self, folder: bytes) -> int:
        with suppress(OSError), self._files.folder(folder):  # which fails if its disk has gone
            if self._files.may(folder, os.R_OK | os.X_OK):
                return MAY_LIST | (MAY_CHANGE if self._files.may(folder, os.W_OK) else 0)
        return 0

    def open(self, where: bytes, mode: str = "rb") -> BinaryIO:
        if mode in ("rb", "r+b") or self.exists(where):
            return _File(self._files.open(where, _MODES[mode]), mode)
        with ExitStack() as undo:
            with self._changing(where):
                file = undo.enter_context(_File(self._files.open(where, _MODES[mode]), mode))
            self._sync_folder_of(where)
            undo.pop_all()
        return file

    def sync(self, file: BinaryIO) -> None:
        os.fsync(file.fileno())

    def _sync_folder_of(self, where: bytes) -> None:
        with suppress(FileNotFoundError), self._files.folder(names.parent(where)) as folder:
            if isinstance(folder, int):
                try:
                    os.fsync(folder)
                except OSError as error:
                    if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                        raise

    def mkdir(self, where: bytes) -> None:
        with self._changing(where), self._files.at(where) as (name, folder):
            os.mkdir(name, dir_fd=folder)
        self._sync_folder_of(where)

    def remove(self, where: bytes) -> None:
        with suppress(FileNotFoundError):
            if found := self.stat(where):
                with self._changing(where), self._files.at(where) as (name, folder):
                    (os.rmdir if found.is_folder else os.unlink)(name, dir_fd=folder)
                self._sync_folder_of(where)

    def rename(self, old: bytes, new: bytes, replace: bool = False) -> None:
        if not replace and (taken := self._files.stat(new)) and (found := self._files.stat(old)):
            if not os.path.samestat(taken, found):  # as it is where only the case is to change
                raise FileExistsError(errno.EEXIST, "File exists", os.fsdecode(self.root + new))
        with self._changing(old, new), self._files.at(new) as to, self._files.at(old) as source:
            os.replace(source[0], to[0], src_dir_fd=source[1], dst_dir_fd=to[1])
        self._sync_folder_of(new)
        if names.parent(old) != names.parent(new):
            self._sync_folder_of(old)

    def pin(self, where: bytes) -> Pin:
        return HostPin(self._files, where)

    def set_date(self, where: bytes, date: int) -> None:
        seconds = date - clock.from_system(time.time()) + int(time.time())
        seconds += date - clock.from_system(seconds)  # summer time may differ from today's
        with suppress(PermissionError, OverflowError), self._files.at(where) as (name, folder):
            if folder is None:
                os.utime(name, (seconds, seconds))
            else:
                os.utime(name, (seconds, seconds), dir_fd=folder, follow_symlinks=False)

    def space(self) -> tuple[int, int]:
        usage = shutil.disk_usage(os.fsdecode(self.root))
        return usage.free, usage.total

    def listdir(self, folder: bytes) -> Iterator[tuple[bytes, bool]]:
        return iter([(name, stat.S_ISDIR(found.st_mode)) for name, found in self._stats(folder)])

    def _stats(self, folder: bytes) -> Iterator[tuple[bytes, os.stat_result]]:
        with self._files.folder(folder) as place, os.scandir(place) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):
                    yield os.fsencode(entry.name), entry.stat(follow_symlinks=False)

    def _kinds(self, folder: bytes) -> Iterator[tuple[bytes, bool]]:
        with self._files.folder(folder) as place:
            if isinstance(place, int):
                os.stat(".", dir_fd=place)  # one that cannot be searched has only names to give
            with os.scandir(place) as entries:
                for entry in entries:
                    is_folder = entry.is_dir(follow_symlinks=False)
                    if is_folder or entry.is_file(follow_symlinks=False):
                        if sys.platform != "win32" or _windows_shows(entry):
                            yield os.fsencode(entry.name), is_folder

    def _stamp(self, folder: bytes) -> tuple[int, ...] | None:
        found = self._files.stat(folder)
        if not (found and is_ordinary(found) and stat.S_ISDIR(found.st_mode)):
            return None
        changed = max(found.st_ctime_ns, found.st_mtime_ns)
        return changed, found.st_mtime_ns, found.st_ino, found.st_dev

    def _index(self, folder: bytes) -> Index:
        stamp = self._stamp(folder)
        index = self._indexes.pop(folder, None) or Index(
            lambda stored: names.mac_name(stored, self.decode)
        )
        if not stamp:
            index.refresh((0,), ())
            return index
        if not index.is_current(stamp):
            index.refresh(stamp, self._kinds(folder))
            held = sum(len(each.shown) + len(each.hidden) for each in self._indexes.values())
            while held > MAX_INDEXED or len(self._indexes) > self.cache_size:
                dropped = self._indexes.popitem(last=False)[1]
                held -= len(dropped.shown) + len(dropped.hidden)
        self._indexes[folder] = index
        return index

    @contextmanager
    def _changing(self, *places: bytes) -> Iterator[None]:
        """Keep the indexes true through our own change, which spares reading the folder again."""
        splits = [where.rpartition(b"/")[::2] for where in places]
        current = {
            folder: index
            for folder, _ in splits
            if (index := self._indexes.get(folder)) and index.stamp == self._stamp(folder)
        }
        yield
        for where, (folder, stored) in zip(places, splits):
            self._files.forget(where)
            if index := current.get(folder):
                found = self.stat(where) if where == places[-1] else None
                if found:
                    index.add(stored, found.is_folder)
                else:
                    index.remove(stored)
                index.accept(self._stamp(folder) or (0,))

    def entries(self, folder: bytes) -> Iterator[Entry]:
        self._watcher.watch(folder)
        index = self._index(folder)
        for _, stored in sorted(index.by_name.items()):
            if stored in index.shown:
                yield bare_entry(index.shown[stored][0], stored, index.shown[stored][1])

    def lookup(self, folder: bytes, name: bytes) -> Entry | None:
        index = self._index(folder)
        stored = index.by_name.get(macroman.fold(name))
        return (
            bare_entry(index.shown[stored][0], stored, index.shown[stored][1]) if stored else None
        )

    def count(self, folder: bytes) -> int:
        return len(self._index(folder).shown)

    def has_layouts(self, folder: bytes) -> bool:
        return not self._index(folder).hidden.isdisjoint(names.LAYOUTS)

    def decode(self, stored: bytes) -> bytes:
        text = unicodedata.normalize("NFC", stored.decode(errors="replace").translate(_PRIVATE))
        text = _NETATALK_CODE.sub(lambda code: chr(int(code[1] or code[2], 16)), text)
        return b"".join(char.encode("mac_roman", "ignore") or b"\0" for char in text)

    def display(self, where: bytes) -> str:
        return where.decode(errors="replace")

    def poll(self) -> bool:
        return self._watcher.changed()

    def lock(self) -> None:
        self._locks = lock_tree(Path(os.fsdecode(self.root)))
        allow_many()

    def close(self) -> None:
        self._locks.close()


def _owner_may_write(found: os.stat_result) -> bool:
    """The usual case, which spares asking the system."""
    return bool(found.st_mode & stat.S_IWUSR) and (os.name == "nt" or found.st_uid == os.geteuid())


def _windows_shows(entry: "os.DirEntry[str] | os.DirEntry[bytes]") -> bool:
    """Not a link, nor one of its own such as System Volume Information."""
    found, its_own = (
        entry.stat(follow_symlinks=False),
        stat.FILE_ATTRIBUTE_HIDDEN | stat.FILE_ATTRIBUTE_SYSTEM,
    )
    return is_ordinary(found) and getattr(found, "st_file_attributes", 0) & its_own != its_own


class _File(io.FileIO):
    """Unbuffered, so that a write's error is its own; and it writes all or raises."""

    def write(self, data: "ReadableBuffer") -> int:
        view = memoryview(data).cast("B")
        done = 0
        while done < len(view):
            done += super().write(view[done:])
        return done
