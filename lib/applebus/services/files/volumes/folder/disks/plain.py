"""Any folder that MicroPython has mounted, reached through its `os` alone."""

from . import names
from .interface import UNKNOWN, Entry
from .mounted import FOLDER, MountedDisk

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


class PlainDisk(MountedDisk):
    def entries(self, folder: bytes) -> "Iterator[Entry]":
        for found in self.ilistdir(folder):
            stored = found[0]
            if not names.is_hidden(stored):
                name, size = names.mac_name(stored, self.decode), (found + (UNKNOWN,))[3]
                side = None if self.has_sides(folder) else False
                yield Entry(name, stored, found[1] == FOLDER, 0, size, UNKNOWN, side, UNKNOWN)
