"""A fork on a PC, where each change goes straight to its file, and the owner may make others."""

from ..interface import MAX_LENGTH
from .disks.files import size_of
from .disks.interface import EIO
from .fork import FolderFork

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO


class DirectFork(FolderFork):
    @property
    def length(self) -> int:
        if not self.resource:
            if self.file:
                self.stored = self.file.seek(0, 2)
            elif self.is_in_place():
                self.stored = size_of(self.disk, self.where)
        return min(self.stored, MAX_LENGTH)

    def read(self, offset: int, count: int) -> bytes:
        file = self.open_file(False)
        count = min(count, self.length - offset)
        self.check_length(self.stored)  # it may have grown since it was opened
        if not file or offset < 0 or count <= 0:
            return b""
        file.seek(self.start + offset)
        data = file.read(count)
        if len(data) < count:
            raise OSError(EIO, "the file is cut short")
        return data

    def write(self, offset: int, data: "bytes | memoryview") -> None:
        file = self.begin_write(offset, offset + len(data))
        if data:
            if offset > self.length:
                self._trim(file)
            self.is_dirty = True
            file.seek(self.start + offset)
            file.write(data)
            self.stored = max(self.stored, offset + len(data))

    def resize(self, length: int) -> None:
        file = self.begin_write(length, length)
        if length != self.length:
            if length < self.stored:
                self.write_header(file, length)
            else:
                self._trim(file)
            file.truncate(self.start + length)
            self.stored, self.is_dirty = length, True

    def _trim(self, file: "BinaryIO") -> None:
        """A ._ file may have bytes past its fork's end, where a gap must read as zeros."""
        if self.resource:
            file.truncate(self.start + self.stored)
