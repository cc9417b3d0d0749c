"""A folder as a Volume. The modules beside this do the work; it joins them, and keeps the dates."""

from applebus import macroman
from applebus.wire import afp

from .. import clock
from ..interface import Volume
from . import changes, copying, drafts, exchanging, moves, records, tidy_ids
from .catalog import Catalog
from .deferred_fork import DeferredFork
from .desktop import FolderDesktop
from .direct_fork import DirectFork
from .disks import names
from .store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ..interface import Item
    from .fork import FolderFork
    from .ids import Ids
    from .item import FolderItem

    Own = Any  # a FolderItem of this volume's


class FolderVolume(Volume):
    _may_change: "Callable[[bytes], bool] | None" = None

    def __init__(self, ids: "Ids", name: "str | None", read_only: bool) -> None:
        self.disk = disk = ids.disk
        self.path, self.read_only = disk.display(disk.root), read_only
        if name is None:
            stored = names.last(disk.root.replace(b"\\", b"/")) or b"Share"
            self.name = names.mac_name(stored, disk.decode)[: afp.MAX_VOLUME_NAME]
        else:
            self.name = macroman.encode(name)
            if not 0 < len(name) <= afp.MAX_VOLUME_NAME or ":" in name or "\0" in name:
                raise ValueError("a volume's name has 1 to 27 characters, and no colon")
        self.store = store = Store(self, ids, self._recover)
        self.catalog = Catalog(store)
        self.desktop = FolderDesktop(self.catalog)
        self._dated = -1  # `store.changes`, when the modification date last moved
        if not read_only:
            self._recover()
        if ids.writable and not store.journal.is_open:
            drafts.sweep(disk)
        ids.load(store.log)

    def _recover(self) -> None:
        """Finish a change that was cut short. If that fails, the files can still be read."""
        store = self.store
        try:
            store.journal.is_open = bool(self.disk.stat(names.JOURNAL))
            if store.journal.is_open:
                note, renames = store.journal.recover()
                self.catalog.forget_folders()
                if moved := records.decode(note):
                    store.ids.place(moved[0], *moved[1])
                exchanging.complete(store, note, renames)
                store.journal.finish()
        except OSError as error:
            # A PC's store that may not be entered costs its moves, and no more.
            store.journal.is_open = store.journal.is_open or not self.disk.is_shared
            store.log.complain(names.JOURNAL, f"cannot be read or finished: {error}")

    @property
    def on_problem(self) -> "Callable[[str], None] | None":
        return self.store.log.listener

    @on_problem.setter
    def on_problem(self, listener: "Callable[[str], None] | None") -> None:
        self.store.log.listen(listener)

    def stat(self) -> "tuple[int, int, int]":
        store = self.store
        if self.disk.poll():
            store.changes += 1
        if self._dated != store.changes:
            self._dated = store.changes
            store.dates.note_change()
        return store.dates.created, store.dates.modified, store.dates.backed_up

    def set_backed_up(self, date: int) -> None:
        self.store.begin_change()
        self.store.dates.set_backed_up(date)

    created = property(lambda self: self.store.dates.created)
    modified = property(lambda self: self.stat()[1])
    backed_up = property(lambda self: self.store.dates.backed_up, set_backed_up)

    def space(self) -> "tuple[int, int]":
        return self.disk.space()

    def folder(self, id: int) -> "FolderItem":
        return self.catalog.folder(id)

    def child(self, folder: "Own", name: bytes) -> "FolderItem | None":
        return self.catalog.child(folder, name)

    def entries(
        self,
        folder: "Own",
        start: int = 1,
        files: bool = True,
        folders: bool = True,
        who: object = None,
    ) -> "Iterator[FolderItem]":
        return self.catalog.entries(folder, start, files, folders, who)

    def open(self, item: "Own", resource: bool, write: bool) -> "FolderFork":
        if item.is_folder:
            raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
        if write and self.read_only:
            raise afp.AFPError(afp.VOLUME_LOCKED)
        if write and item.stat().attributes & afp.WRITE_INHIBIT:
            raise afp.AFPError(afp.OBJECT_LOCKED)
        if write and not resource:
            self._check_guard(item, afp.DENY_CONFLICT)
        fork: FolderFork
        for fork in self.store.forks_of(item.where):
            if fork.resource == bool(resource):
                break
        else:
            fork = (DirectFork if self.disk.can_truncate else DeferredFork)(item, bool(resource))
            self.store.forks.append(fork)
        fork.users += 1
        return fork

    def flush(self) -> None:
        """One fork that fails does not keep the others from the disk."""
        for fork in self.store.forks:
            fork.flush(keep_loss=True)
        for fork in self.store.forks:
            if fork.lost:
                raise fork.lost

    def close(self) -> None:
        store, failure = self.store, None
        for fork in store.forks[:]:
            try:
                fork.users = 1
                fork.close()
            except Exception as error:
                failure = error
        store.dates.close()
        if not (store.ids.writable or self.read_only):
            try:
                self.disk.remove(names.STORE)  # unless something is kept in it
            except OSError:
                pass
        self.disk.close()
        if failure:
            raise failure

    # Changes

    def create(self, folder: "Own", name: bytes, is_folder: bool = False) -> "FolderItem":
        self.store.begin_change()
        item = changes.create(self.catalog, folder, name, is_folder)
        self._end_change(item.parent_id)
        return item

    def delete(self, item: "Own") -> None:
        self.store.begin_change()
        self._check_guard(item)
        changes.delete(self.catalog, item)
        self._end_change(item.parent_id)

    def move(self, item: "Own", folder: "Own" = None, name: "bytes | None" = None) -> "FolderItem":
        self.store.begin_change()
        self._check_guard(item)
        folder = folder or self.folder(item.parent_id if item.where else afp.ROOT)
        moved = moves.move(self.catalog, item, folder, name)
        if moved is not item:
            self._end_change(item.parent_id, moved.parent_id)
        return moved

    def exchange(self, one: "Own", other: "Own") -> None:
        self.store.begin_change()
        self._check_guard(one)
        self._check_guard(other)
        exchanging.exchange(self.store, one, other)
        self._end_change(one.parent_id, other.parent_id)

    def copy(self, item: "Item", folder: "Own", name: "bytes | None" = None) -> "Iterator[None]":
        return copying.copy(self.catalog, item, folder, name or item.name, self._end_change)

    def guard(self, may_change: "Callable[[bytes], bool]") -> None:
        """It is asked, by an item's place, before that is opened to write, moved or deleted."""
        self._may_change = may_change

    def _check_guard(self, item: "Own", result: int = afp.FILE_BUSY) -> None:
        if self._may_change and item.where and not self._may_change(item.where):
            raise afp.AFPError(result)

    def _end_change(self, *folder_ids: int) -> None:
        """The Finder redraws a folder when its date moves, and not every disk moves that."""
        for id in () if self.disk.keeps_dates else set(folder_ids):
            try:
                folder, now = self.catalog.folder(id), clock.now()
                if folder.side().record.modified != now:
                    folder.set(modified=now)
            except (OSError, afp.AFPError):  # the change itself has been made
                pass
        if not self.store.journal.is_open:
            tidy_ids.tidy(self.store.ids, self.store.journal)

    def create_id(self, item: "Own") -> bool:
        if item.is_folder:
            raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
        if self.store.ids.kind_of(item.id) == records.ALIASED:
            return False
        self.catalog.record(item, records.ALIASED)
        return True

    def resolve_id(self, id: int) -> "FolderItem":
        kind = records.FOLDER if id == afp.ROOT else self.store.ids.kind_of(id)
        if kind == records.FOLDER:
            raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
        item = self.catalog.locate(id) if kind == records.ALIASED else None
        if not item:
            raise afp.AFPError(afp.ID_NOT_FOUND)
        return item

    def delete_id(self, id: int) -> None:
        self.catalog.record(self.resolve_id(id), records.FILE)

    # For a program on the same board that writes in the folder. A PC's disk notices by itself.

    def hide(self, folder: bytes, ending: bytes) -> None:
        """Keep Macs from the files that it has open: FAT would not outlast their deletion."""
        self.store.hidden[folder] = ending

    def refresh(self) -> None:
        """It has made, renamed or removed something."""
        self.disk.refresh()
        self.catalog.forget_folders()
        self.store.changes += 1

    def announce(self, where: bytes) -> None:
        """It has finished this file. Date that, and have the windows above it redrawn."""
        self.refresh()
        path = [names.mac_name(stored, self.disk.decode) for stored in where.split(b"/")[1:]]
        now = clock.now()
        self.find(afp.ROOT, path).set(created=now, modified=now)
        while path:
            path.pop()
            folder: Own = self.find(afp.ROOT, path)
            created = now if path and not folder.side().is_ours else None
            folder.set(created=created, modified=max(now, folder.stat().modified + 1))
