"""Finding a volume's items: by name, by ID and by their place in a folder."""

from applebus.wire import afp

from .disks import names
from .disks.interface import bare_entry
from .item import FolderItem
from .listing import Listing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .store import Store

_MAX_DEPTH = 512
_MAX_SEARCHED = 2000  # folders, for one whose ID could not be recorded


class Catalog:
    def __init__(self, store: "Store") -> None:
        self.store = store
        self._folders: dict[int, FolderItem] = {}  # by ID, as each takes a search for every level
        self._listings: list[tuple[Any, Listing]] = []  # with whose they are, the latest last

    def forget_folders(self) -> None:
        """One is about to move or go."""
        self.store.folder_moves += 1
        self._folders.clear()

    def child(self, folder: FolderItem, name: bytes) -> "FolderItem | None":
        names.check(name)
        store = self.store
        entry = store.disk.lookup(folder.where, name) if folder.is_folder else None
        if not entry or entry.stored.endswith(store.hidden.get(folder.where, b"/")):
            return None
        return FolderItem(store, folder.where, folder.id, entry)

    def folder(self, id: int) -> FolderItem:
        store = self.store
        if id == afp.ROOT:
            return FolderItem(store, b"", afp.ROOT_PARENT, bare_entry(store.volume.name, b"", True))
        item = self._folders.get(id)
        if item and store.disk.is_shared:
            found = store.disk.stat(item.where)
            item = item if found and found.is_folder else None
        if not item:
            item = self.locate(id)
            if not item and store.ids.may_lack_folders and not store.ids.get(id):
                item = self._search(id)
            if not item or not item.is_folder:
                raise afp.AFPError(afp.OBJECT_NOT_FOUND)
            if len(self._folders) >= store.disk.cache_size:
                self._folders.clear()
            self._folders[id] = item
        return item

    def locate(self, id: int) -> "FolderItem | None":
        """The item that a recorded ID leads to, if it is there and still has that ID."""
        store = self.store
        steps: list[tuple[int, bytes]] = []
        while id != afp.ROOT:
            record = store.ids.get(id)
            if not record or not record.name or len(steps) > _MAX_DEPTH:
                return None
            steps.append((id, record.name))
            id = record.parent
        item = self.folder(afp.ROOT)
        while steps:
            parent_id, (id, name) = id, steps.pop()
            entry = store.disk.lookup(item.where, name) if item.is_folder else None
            if not entry:
                return None
            item = FolderItem(store, item.where, parent_id, entry)
            if item.id != id:
                return None
        return item

    def _search(self, id: int) -> "FolderItem | None":
        folders: Any = self.store.volume.walk(files=False)
        for _, folder in zip(range(_MAX_SEARCHED), folders):
            if folder.id == id:
                return folder  # type: ignore[no-any-return]
        return None

    def record(self, item: FolderItem, kind: int) -> None:
        """Store where its ID leads, as a record of this kind."""
        store, id = self.store, item.id
        if store.volume.read_only:
            raise afp.AFPError(afp.VOLUME_LOCKED)
        if not store.ids.place(id, kind, item.parent_id, item.name) and store.ids.writable:
            store.ids.unsaved.pop(id, None)
            raise store.ids.failure

    def entries(
        self, folder: FolderItem, start: int, files: bool, folders: bool, who: object
    ) -> "Iterator[FolderItem]":
        if not folder.is_folder:
            raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
        key, listing = (who, folder.id, bool(files), bool(folders)), None
        others = []
        for each in self._listings:
            if each[0] == key:
                listing = each[1]
            elif who is not None or each[0][0] is not None:  # a walk must not crowd out the Macs
                others.append(each)
        if not (listing and listing.can_resume(start)):
            listing = Listing(folder, files, folders, self.folder)
            if who is not None and self.store.disk.is_shared:
                from . import leftovers

                leftovers.report(self.store, folder.where)
        self._listings = others[1 - self.store.disk.max_listings :] + [(key, listing)]
        return listing.items(start)
