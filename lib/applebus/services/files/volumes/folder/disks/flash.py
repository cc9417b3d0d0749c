"""A littlefs whose bytes we may read: a listing finds its side files in linear time.

Only listings rely on that. Which files there are, and all that changes them, is left to littlefs.
"""

from io import BytesIO

from . import names
from .interface import UNKNOWN, Entry
from .littlefs import NO_FILE, Folder
from .mounted import FOLDER, MountedDisk

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, BinaryIO


class FlashDisk(MountedDisk):
    # The two searches of the listing that last went on. They take 1 KB each, so others start anew.
    _listing: object = None
    _writes = 0
    _sides: Folder
    _forks: "Folder | None"

    def __init__(self, path: str, device: "Any") -> None:
        """`device` has the file system's bytes as `memory`, and counts all its `writes`."""
        super().__init__(path)
        self._device = device

    def entries(self, folder: bytes) -> "Iterator[Entry]":
        listing = self.ilistdir(folder)
        for stored, mode, _, size in listing:
            if names.is_hidden(stored):
                continue
            if self._listing is not listing or self._writes != self._device.writes:
                self._start_searches(folder, listing)
            side: Any = False
            apart_size = UNKNOWN
            if self._sides.find(b"._" + stored) != NO_FILE:
                side = bytes(self._sides.contents() or b"") or None
                found = self._forks.find(stored) if self._forks else 0
                if found is not None:
                    apart_size = max(0, found)
            name = names.mac_name(stored, self.decode)
            yield Entry(name, stored, mode == FOLDER, 0, size, UNKNOWN, side, apart_size)

    def peek_side(self, entry: Entry) -> "tuple[bytes, int]":
        return entry.side, len(entry.side)

    def open_side(self, entry: Entry) -> "BinaryIO":
        return BytesIO(entry.side)

    def _start_searches(self, folder: bytes, listing: object) -> None:
        memory, path = self._device.memory, self.top + folder
        self._listing = None
        self._sides = Folder(memory, path)
        self._forks = Folder(memory, path + b"/.rsrc") if self.has_layouts(folder) else None
        self._listing, self._writes = listing, self._device.writes
