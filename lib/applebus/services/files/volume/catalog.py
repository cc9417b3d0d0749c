"""Finding a volume's items: by name, by ID and by their place in a folder."""

from .... import macroman
from ....wire import afp
from . import clock, names
from .appledouble import MODIFIED
from .cursor import Cursor
from .fork import Fork
from .item import Item
from .state import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from .cursor import Brief
    from .ids import Ids

_MAX_DEPTH = 512


class Catalog(State):
    forks: "list[Fork]"

    def __init__(self, ids: "Ids", name: "str | None", read_only: bool) -> None:
        super().__init__(ids, name, read_only)
        self.reshaped = 0  # how often a folder has moved or gone
        self.drafts: list[bytes] = []  # of the copies under way
        self._folders: dict[int, Item] = {}
        self._cursors: list[tuple[object, Cursor]] = []

    def reshape(self, where: bytes) -> None:
        """This folder is about to move or go."""
        self.reshaped += 1
        self._folders.clear()
        inside = where + b"/"
        self._cursors = [c for c in self._cursors if not (c[1].where + b"/").startswith(inside)]

    def rest(self) -> None:
        """Give back what only saves time. A listing that is under way goes on by its index."""
        self._folders.clear()
        self._cursors = []
        self.disk.sides = None

    def find(self, dir_id: int, path: "Sequence[bytes]" = ()) -> Item:
        """Follow names from a folder. An empty one goes up."""
        item = None if dir_id == afp.ROOT_PARENT else self.folder(dir_id)
        for name in path:
            if not item:
                if macroman.fold(name) != macroman.fold(self.name):
                    break
                item = self.folder(afp.ROOT)
            elif name:
                item = self.child(item, name)
                if not item:
                    break
            else:
                item = self.folder(item.parent_id) if item.where else None
        if not item:
            raise afp.AFPError(afp.OBJECT_NOT_FOUND)
        return item

    def child(self, folder: Item, name: bytes) -> "Item | None":
        names.check(name)
        entry = self.disk.lookup(folder.where, name) if folder.is_folder else None
        return Item(self, folder.where, folder.id, entry) if entry else None

    def folder(self, id: int) -> Item:
        if id == afp.ROOT:
            return Item(self, b"", afp.ROOT_PARENT, (self.name, b"", True, -1, True, -1))
        item = self._folders.get(id)
        if not item or (self.disk.on_pc and not (self.disk.stat(item.where) or (0,))[0]):
            item = self.locate(id)
            if not item and self.ids.forgetful and not self.ids.get(id):
                item = self.search(id)
            if not item or not item.is_folder:
                raise afp.AFPError(afp.OBJECT_NOT_FOUND)
            if len(self._folders) >= self.disk.cached:
                self._folders.clear()
            self._folders[id] = item
        return item.renewed()

    def locate(self, id: int) -> "Item | None":
        """The item that a recorded ID leads to, if it is there and still has that ID."""
        steps: list[tuple[int, bytes]] = []
        while id != afp.ROOT:
            record = self.ids.get(id)
            if not record or not record[2] or len(steps) > _MAX_DEPTH:
                return None
            steps.append((id, record[2]))
            id = record[1]
        item = self.folder(afp.ROOT)
        while steps:
            id, name = steps.pop()
            entry = self.disk.lookup(item.where, name) if item.is_folder else None
            if not entry:
                return None
            item = Item(self, item.where, item.id, entry)
            if item.id != id:
                return None
        return item

    def entries(
        self,
        folder: Item,
        start: int = 1,
        files: bool = True,
        folders: bool = True,
        who: object = None,
    ) -> "Iterator[Item]":
        """A folder's items from the `start`th. `who` goes on from where it last stopped."""
        return self.listing(folder, start, files, folders, who, False)  # type: ignore[return-value]

    def listing(
        self, folder: Item, start: int, files: bool, folders: bool, who: object, briefly: bool
    ) -> "Iterator[Item | Brief]":
        """As `entries`; but `briefly`, a closed file may be a Brief."""
        if not folder.is_folder:
            raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
        key = (who, folder.where, bool(files), bool(folders))
        cursor, cursors = None, self._cursors
        for each in cursors:
            if each[0] == key:
                cursor = each[1]
                cursors.remove(each)
                break
        if not (cursor and cursor.can_give(start)):
            cursor = Cursor(folder, files, folders)
        cursors.append((key, cursor))
        if len(cursors) > self.disk.cursors:
            del cursors[0]
        return cursor.items(start, briefly)

    def note_change(self, *folders: int) -> None:
        """The Finder redraws a folder when its date moves. Only a PC's file system moves it."""
        for id in () if self.disk.on_pc else set(folders):
            try:
                folder, now = self.folder(id), clock.now()
                if folder.side.record[MODIFIED] != now:
                    folder.set(modified=now)
            except (OSError, afp.AFPError):  # the change itself has been made
                pass
        self.ids.tidy()

    def search(self, id: int) -> "Item | None":
        """The folder whose ID could not be recorded."""
        raise NotImplementedError

    def open(self, item: Item, resource: bool, write: bool) -> Fork:
        if item.is_folder:
            raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
        if write and self.read_only:
            raise afp.AFPError(afp.VOLUME_LOCKED)
        if write and item.attributes & afp.WRITE_INHIBIT:
            raise afp.AFPError(afp.OBJECT_LOCKED)
        fork: Fork | None = item.open_fork(bool(resource))
        if not fork:
            fork = Fork(item, bool(resource))
            self.forks.append(fork)
        fork.users += 1
        return fork

    def record(self, item: Item, kind: int) -> None:
        if self.read_only:
            raise afp.AFPError(afp.VOLUME_LOCKED)
        if not self.ids.place(item.id, kind, item.parent_id, item.name) and self.keeps:
            self.ids.unsaved.pop(item.id, None)
            raise afp.AFPError(afp.MISC_ERROR if self.space()[0] > 65536 else afp.DISK_FULL)
