"""A fork on MicroPython, whose files cannot be given a length: only written, or emptied.

A Mac sets a fork's length before it writes, and System 7 writes whole sectors and then cuts the
fork short. Done as asked, the first would write every byte twice, and the second would copy the
file. So zeros wait until the close, and the last sector waits until its fate is known.
"""

from .disks.files import copy_bytes, write_file
from .disks.interface import EIO, ENOSPC, SECTOR
from .drafts import Replacement
from .fork import FolderFork

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

_ZEROS = 1024  # at a time


class DeferredFork(FolderFork):
    _promised = 0  # a length that was set, and may be more than is stored
    _tail = b""  # written just past what is stored, and held back

    @property
    def length(self) -> int:
        return max(self.stored + len(self._tail), self._promised)

    def read(self, offset: int, count: int) -> bytes:
        if self._tail:
            self.sync()
        file = self.open_file(False)
        count = min(count, self.length - offset)
        if offset < 0 or count <= 0:
            return b""
        stored, data = min(count, self.stored - offset), b""
        if file and stored > 0:
            file.seek(self.start + offset)
            data = file.read(stored)
            if len(data) < stored:
                raise OSError(EIO, "the file is cut short")
        return data if len(data) == count else data + bytes(count - len(data))

    def write(self, offset: int, data: "bytes | memoryview") -> None:
        end = offset + len(data)
        file = self.begin_write(offset, end)
        if not data:
            return
        written, last_sector = self.stored + len(self._tail), self._promised - SECTOR
        if end > written and not self.disk.reserve(end - written, 0 if self.is_dirty else 2):
            raise OSError(ENOSPC, "the disk is full")
        now = len(data)
        if offset == written and last_sector < end <= self._promised and not last_sector % SECTOR:
            now = max(0, last_sector - offset)
        try:
            if now:
                self.write_out(file)
                self._put(file, offset, memoryview(data)[:now])
        except OSError as error:
            self.fail(error)
            raise
        self._tail += bytes(data[now:])
        self.is_dirty = True

    def resize(self, length: int) -> None:
        file = self.begin_write(length, length)
        is_changed = length != self.length
        self._tail = self._tail[: max(0, length - self.stored)]
        if length < self.stored:
            self.sync()
            self.raise_loss()
            self._cut(file, length)
        self._promised = length
        self.is_dirty = self.is_dirty or is_changed

    def _cut(self, file: "BinaryIO", length: int) -> None:
        try:
            self.write_header(file, length)  # what lies past the fork's end there does no harm
        finally:
            self.drop_file()
        if length and not self.start:
            with Replacement(self.store.journal, self.path) as new:
                with self.disk.open(self.path) as old:
                    copy_bytes(old, 0, length, new)
        elif not self.start:
            write_file(self.disk, self.path, "wb", b"")
        self.open_file(True)

    def write_out(self, file: "BinaryIO") -> None:
        if self._tail:
            self._put(file, self.stored, self._tail)
            self._tail = b""  # only now, since after MemoryError it is still owed

    def _put(self, file: "BinaryIO", offset: int, data: "bytes | memoryview") -> None:
        """With zeros before it, if it does not follow what is stored."""
        at = min(offset, self.stored)
        if file.tell() != self.start + at:  # littlefs pays for any seek with an erase
            file.seek(self.start + at)
        while at < offset:
            at += _write_all(file, bytes(min(_ZEROS, offset - at)))
        self.stored = max(self.stored, offset + _write_all(file, data))

    def fail(self, error: OSError) -> None:
        self._promised, self._tail = 0, b""
        super().fail(error)

    def is_only_sized(self) -> bool:
        return self._promised > 0 and not (self.stored or self._tail)

    def complete(self) -> None:
        """Store the zeros that are still owed."""
        if self._promised <= self.stored:
            return
        file = self.open_file(True)
        assert file
        if not self.disk.reserve(self._promised - self.stored, 2):
            raise OSError(ENOSPC, "the disk is full")
        self._put(file, self._promised, b"")
        self.disk.sync(file)
        self.write_header(file, self.stored)


def _write_all(file: "BinaryIO", data: "bytes | memoryview") -> int:
    if data and file.write(data) != len(data):
        raise OSError(ENOSPC, "the disk is full")
    return len(data)
