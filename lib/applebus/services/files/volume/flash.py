"""A littlefs whose bytes we may read: a listing finds its side files in linear time.

Only listings rely on that. Which files there are, and all that changes them, is left to littlefs.
"""

from . import names
from .disk import FOLDER, Disk
from .littlefs import NO_FILE, Folder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .disk import Entry


class _Search:
    """How far a listing has got among its folder's side files."""

    stored = b""  # the file last listed
    size: "int | None" = None  # of its ._ file
    doubles: Folder
    forks: "Folder | None" = None

    def __init__(self, listing: object, writes: int) -> None:
        self.listing, self.writes = listing, writes


class Flash(Disk):
    def __init__(self, path: str, device: "Any") -> None:
        """`device` has the file system's bytes as `memory`, and counts all its `writes`."""
        super().__init__(path)
        self._device, self._top = device, self.root[self.mount_length :]

    def entries(self, folder: bytes) -> "Iterator[Entry]":
        device, any_side, listing = self._device, folder + b"///", object()
        for stored, mode, _, size in self.scan(folder):
            if names.is_hidden(stored):
                continue
            side = self.known.get(any_side, True)
            if side:
                search = self.sides and self.sides[1]
                if not search or search.listing is not listing or search.writes != device.writes:
                    search = _Search(listing, device.writes)
                    search.doubles = Folder(device.memory, self._top + folder)
                    self.sides = folder, search
                search.stored, search.size = stored, search.doubles.find(b"._" + stored)
                side = search.size != NO_FILE
            name = stored if names.is_plain(stored) else self.mac_name(stored)
            yield name, stored, mode == FOLDER, size, side, -1
        self.sides = None

    def _search_at(self, stored: bytes) -> "_Search | None":
        search: _Search | None = self.sides and self.sides[1]
        if search and search.stored is stored and search.writes == self._device.writes:
            return search
        return None

    def read_side(self, stored: bytes, start: bytearray) -> int:
        search = self._search_at(stored)
        return search.size if search and search.size and search.doubles.fill(start) else 0

    def fork_length(self, stored: bytes) -> "int | None":
        search = self._search_at(stored)
        if not search:
            return None
        if not search.forks:
            search.forks = Folder(self._device.memory, self._top + self.sides[0] + b"/.rsrc")
        size = search.forks.find(stored)
        return 0 if size == NO_FILE else size
