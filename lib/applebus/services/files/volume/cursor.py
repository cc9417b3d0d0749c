"""A place in a folder's listing, which holds while items before it come and go."""

from struct import pack

from .appledouble import summary
from .file_types import default_info
from .item import MAX_LENGTH, Item
from .records import hashed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .appledouble import Summary
    from .disk import Entry

    # A file's name, ID and length, and the rest. A Pico is slow to make an Item.
    Brief = tuple[bytes, int, int, Summary]

_NEVER = b"\x80\0\0\0"


class Cursor:
    def __init__(self, folder: Item, files: bool = True, folders: bool = True) -> None:
        self._volume, self.where, self._id = folder.volume, folder.where, folder.id
        self._wanted = (files, folders)
        self._has_layouts = folder.volume.disk.has_layouts(folder.where)
        self._entries: Iterator[Entry] = folder.volume.disk.entries(folder.where)
        self._given: list[Entry] = []  # since `items` was last called: they may not have been sent
        self._again: list[Entry] = []
        self._changes = 0
        self._ended = self._failed = False
        self.index = 0  # of the last entry given

    def _is_fresh(self) -> bool:
        return self._changes == self._volume.changes and not self._volume.disk.on_pc

    def can_give(self, index: int) -> bool:
        """Whether a listing that goes on at `index` is this one."""
        if self._failed or index <= max(1, self.index - len(self._given)):
            return False
        # Past the end there may be more by now.
        return not self._ended or index <= self.index or bool(self._again) or self._is_fresh()

    def items(self, start: int, briefly: bool = False) -> "Iterator[Any]":
        """Items and, `briefly`, Briefs. Use each of those at once, and open no fork meanwhile."""
        volume, where, disk = self._volume, self.where, self._volume.disk
        again = self._again
        given: list[Entry] = []
        if start <= self.index:
            again, self.index = self._given[start - 1 - self.index :] + again, start - 1
        if not self._is_fresh():
            self._failed = True
            again = [each[:3] + (-1, True, -1) for each in again if self._is_there(each[1])]
        self._again, self._given, self._changes = again, given, volume.changes
        most, inside = 4 * disk.cached, where + b"/"
        busy = [fork.where[len(inside) :] for fork in volume.forks if fork.where.startswith(inside)]
        while True:
            self._failed = True  # so that a failure does not look like the end
            entry = again.pop(0) if again else self._next()
            self._failed = False
            if not entry:
                return
            self.index += 1
            if self.index >= start:
                given.append(entry)
                if len(given) > most:
                    del given[0]
                name, stored, is_folder, size, may_have_side, date = entry
                if briefly and 0 <= size <= MAX_LENGTH and not (is_folder or stored in busy):
                    rest = None
                    if may_have_side:
                        rest = None if disk.on_pc else summary(disk, where, stored, size)
                    elif not self._has_layouts and (date > 0 or not disk.has_dates):
                        date = date if date > 0 else volume.created
                        rest = 0, pack(">ii4s", date, date, _NEVER), default_info(name), 0
                    if rest:
                        id = hashed(self._id, name)
                        if disk.on_pc or volume.ids.may_have(id):
                            id = volume.ids.number(self._id, name, False)
                        yield name, id, size, rest
                        continue
                if self._has_layouts or (is_folder and disk.on_pc):  # a folder's may lie inside it
                    entry = name, stored, is_folder, size, True, date
                yield Item(volume, where, self._id, entry)

    def _is_there(self, stored: bytes) -> bool:
        return bool(self._volume.disk.stat(self.where + b"/" + stored))

    def _next(self) -> "Entry | None":
        for entry in self._entries:
            if self._wanted[entry[2]]:
                return entry
        self._ended = True
        return None
