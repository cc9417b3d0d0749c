"""A place in a folder's listing, which holds while the items before it come and go.

A Mac asks for items by their index. But it empties its Trash a page at a time, and never takes the
deleted ones off that index. So its next page is not counted from the start, but from here.
"""

from applebus.wire import afp

from .item import FolderItem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from .disks.interface import Entry

_MAX_REMEMBERED = 64  # items that can be given again


class Listing:
    def __init__(
        self,
        folder: FolderItem,
        files: bool,
        folders: bool,
        find_folder: "Callable[[int], FolderItem]",
    ) -> None:
        self._store, self._id, self._find_folder = folder.store, folder.id, find_folder
        self._wanted = (files, folders)
        self._begin(folder.where)

    def _begin(self, where: bytes) -> None:
        self._where, self._folder_moves = where, self._store.folder_moves
        self._entries = self._store.disk.entries(where)
        self._index = 0  # of the last item that was given
        self._given: list[bytes] = []  # the names in the last page, which may not have been sent
        self._again: list[bytes] = []
        self._last: Entry | None = None  # mostly one too many for its page
        self._changes = self._store.changes  # as of that
        self._has_ended = self._is_broken = False

    def can_resume(self, index: int) -> bool:
        """Whether a request that starts at `index` goes on with this listing."""
        if self._is_broken or index <= max(1, self._index - len(self._given)):
            return False
        # Past the end there may be more by now.
        return not self._has_ended or index <= self._index or bool(self._again) or self._is_fresh()

    def _is_fresh(self) -> bool:
        return self._changes == self._store.changes and not self._store.disk.is_shared

    def items(self, start: int) -> "Iterator[FolderItem]":
        store = self._store
        if start <= self._index:
            self._again = self._given[start - 1 - self._index :] + self._again
            self._index = start - 1
        self._given = []
        try:
            while True:
                if self._folder_moves != store.folder_moves:
                    start = max(start, self._index + 1)
                    if not self._follow_folder():
                        return
                entry = self._next()
                if not entry:
                    return
                self._index += 1
                if self._index >= start:
                    self._given.append(entry.name)
                    if len(self._given) > _MAX_REMEMBERED:
                        del self._given[0]
                    yield FolderItem(store, self._where, self._id, entry)
        except Exception:
            self._is_broken = True  # or the failure would look like the end
            raise

    def _follow_folder(self) -> bool:
        """Some folder has moved or gone. If it is this one, start again; False if it has gone."""
        try:
            where = self._find_folder(self._id).where
        except afp.AFPError:
            return False
        self._folder_moves = self._store.folder_moves
        if where != self._where:
            self._begin(where)
        return True

    def _next(self) -> "Entry | None":
        store = self._store
        while self._again:
            name, entry = self._again.pop(0), self._last
            if not (entry and entry.name is name and self._is_fresh()):
                entry = store.disk.lookup(self._where, name)
            if entry:
                return entry
        self._last, self._changes = None, store.changes
        hidden = store.hidden and store.hidden.get(self._where)
        for entry in self._entries:
            if self._wanted[entry.is_folder] and not (hidden and entry.stored.endswith(hidden)):
                self._last = entry
                return entry
        self._has_ended = True
        return None
