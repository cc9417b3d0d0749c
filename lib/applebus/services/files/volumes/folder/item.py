"""One file or folder: its parameters, from the disk, its side files and its open forks."""

from applebus.wire import afp

from .. import clock, prodos
from ..interface import MAX_LENGTH, MAY_LIST, Item, Stat
from . import appledouble as ad
from .disks import names
from .disks.interface import ENOENT, bare_entry
from .file_types import default_info
from .rewrite import save
from .side_files import NO_SIDE, read_side, usual_stat

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .disks.interface import Entry
    from .side_files import Side
    from .store import Store

_BY_ICON = bytes(14) + b"\1" + bytes(17)  # with all zeros, System 6 turns a window into a list
_DAY = 86400


class FolderItem(Item):
    def __init__(self, store: "Store", folder: bytes, parent_id: int, entry: "Entry") -> None:
        self.store, self.parent_id, self.name = store, parent_id, entry.name
        self.is_folder = entry.is_folder
        self._found = entry, store.changes, folder

    @property
    def where(self) -> bytes:
        """Its place on the disk."""
        entry, _, folder = self._found
        return folder + b"/" + entry.stored if entry.stored else b""

    def at(self, where: bytes) -> "FolderItem":
        """The same item, once a folder above it has moved."""
        entry = bare_entry(self.name, names.last(where), self.is_folder, self._found[0].attributes)
        return FolderItem(self.store, names.parent(where), self.parent_id, entry)

    def renewed(self) -> "FolderItem":
        """For programs that call it. An item keeps nothing that goes stale."""
        return self

    @property
    def volume(self):  # type: ignore[no-untyped-def, override]
        return self.store.volume

    @property
    def id(self) -> int:
        if self.parent_id == afp.ROOT_PARENT:
            return afp.ROOT
        return self.store.ids.number(self.parent_id, self.name, self.is_folder)

    @property
    def path(self) -> str:
        return self.store.disk.display(self.where)

    @property
    def offspring(self) -> int:
        return self.store.disk.count(self.where) if self.is_folder else 0

    @property
    def rights(self) -> int:
        rights = self.store.disk.rights(self.where)
        if not rights:
            self.store.log.complain(self.where, "cannot be opened by the server")
        return rights & MAY_LIST if self.store.volume.read_only else rights

    @property
    def prodos_info(self) -> bytes:
        side = self.side()
        return _prodos_of(side, self._stat(side).finder_info, self.is_folder)

    def _entry(self) -> "Entry":
        """Less what the disk told of it, if anything has been written since."""
        entry, changes, _ = self._found
        if changes == self.store.changes:
            return entry
        return bare_entry(*entry[:4])

    def side(self) -> "Side":
        return read_side(self.store, self.where, self._entry())

    def stat(self) -> Stat:
        try:
            return self._stat_from_listing() or self._stat(self.side())
        except OSError as error:
            if error.errno == ENOENT:
                raise
            self.store.log.complain(self.where, f"cannot be read: {error}")
            if not self.is_folder:
                raise
        return self._stat(NO_SIDE)  # a folder's has only its window, and must not bar the way in

    def _stat_from_listing(self) -> "Stat | None":
        """As `_stat` would give for a closed file that a Mac wrote. A Pico's windows need this."""
        entry, changes, _ = self._found
        if not entry.side or entry.attributes or changes != self.store.changes:
            return None
        if self.store.forks and self.store.forks_of(self.where):
            return None
        return usual_stat(self.store.disk, entry)

    def _stat(self, side: "Side") -> Stat:
        store, record, info = self.store, side.record, side.finder_info
        disk, is_ours = store.disk, side.is_ours
        _, _, is_folder, attributes, size, date, _, _ = self._entry()
        resource_length = side.fork_length
        for fork in store.forks and store.forks_of(self.where):
            if fork.resource:
                attributes, resource_length = attributes | afp.RESOURCE_OPEN, fork.length
            else:
                attributes, size = attributes | afp.DATA_OPEN, fork.length
        needs_date = disk.keeps_dates or (disk.has_dates and (record.length != size or not is_ours))
        if size < 0 or (date < 0 and needs_date):
            found = disk.stat(self.where)
            if not found:
                raise OSError(ENOENT, "it has gone")
            size, date = found.size if size < 0 else size, found.date
            attributes |= found.attributes
        if is_folder:
            size = 0
        if attributes and store.volume.read_only:  # the disk's locks would only pass to copies
            attributes &= ~(afp.WRITE_INHIBIT | afp.DELETE_INHIBIT)

        # The date that a Mac gave holds, unless another program has changed the file since.
        modified, created = record.modified, record.created
        has_macs_date = is_ours and (is_folder or record.length == size)
        if has_macs_date and disk.keeps_dates and date != record.stamp:
            has_macs_date = record.stamp == afp.NEVER and date < modified + _DAY  # from a Pico
        if not has_macs_date:
            modified = (disk.has_dates and date) or store.dates.created
        if created == afp.NEVER and not is_ours:
            created = modified if self.where else store.dates.created

        if is_folder:
            info = info or _BY_ICON
        elif not is_ours and not any(info[:8]):
            default = default_info(self.name, size)
            info = default[:8] + info[8:] if any(info) else default
        if info[ad.FINDER_FLAGS] & ad.INVISIBLE:
            attributes |= afp.INVISIBLE
        elif attributes & afp.INVISIBLE:
            info = _with_invisible(info, True)
        attributes |= record.attributes & ad.STORED_BITS
        if size > MAX_LENGTH or resource_length > MAX_LENGTH:
            size, resource_length = min(size, MAX_LENGTH), min(resource_length, MAX_LENGTH)
        return Stat(attributes, created, modified, record.backed_up, info, size, resource_length)

    def set(
        self,
        finder_info: "bytes | None" = None,
        attributes: "int | None" = None,
        created: "int | None" = None,
        modified: "int | None" = None,
        backed_up: "int | None" = None,
        prodos_info: "bytes | None" = None,
        journalled: bool = False,
    ) -> None:
        """It is `journalled` if it is part of a larger change, which has begun already."""
        store, disk = self.store, self.store.disk
        if not journalled:
            store.begin_change()
        if len(finder_info or bytes(32)) != 32 or len(prodos_info or bytes(6)) != 6:
            raise afp.AFPError(afp.PARAM_ERROR)
        forks = store.forks_of(self.where)
        for fork in forks:
            # Its header is about to be written, and a later write would undo a date.
            fork.park() if fork.resource else fork.sync()
            if fork.undated and modified is None:
                modified = clock.now()
            fork.undated = False
        side = self.side()
        old = self._stat(side)

        info, flags, prodos_kept = finder_info or old.finder_info, side.record.flags, b""
        if prodos_info or flags & ad.HAS_PRODOS:
            was = _prodos_of(side, old.finder_info, self.is_folder)
            info, prodos_kept = self._reconcile(old.finder_info, was, finder_info, prodos_info)
            flags |= ad.HAS_PRODOS
        bits = side.record.attributes
        if attributes is not None:
            if (attributes ^ old.attributes) & afp.INVISIBLE:
                info = _with_invisible(info, bool(attributes & afp.INVISIBLE))
            of_the_disk = old.attributes & ~bits  # these must go when the disk's own do
            bits = attributes & ad.STORED_BITS & ~of_the_disk
        if modified is not None and modified != old.modified:  # the Finder often sends it back
            disk.set_date(self.where, modified)
        found = disk.stat(self.where) if disk.keeps_dates else None
        record = ad.Record(
            ad.VERSION,
            flags,
            bits,
            old.created if created is None else created,
            old.modified if modified is None else modified,
            old.backed_up if backed_up is None else backed_up,
            found.date if found else afp.NEVER,
            old.data_length,
            prodos_kept,
        )
        try:
            save(store, self.where, side, bytes(info), record)
        finally:
            for fork in forks:
                fork.pin_side_file()

    def _reconcile(
        self, old_info: bytes, old_prodos: bytes, info: "bytes | None", new: "bytes | None"
    ) -> "tuple[bytes, bytes]":
        """The Finder's and ProDOS's information. If just one of them is new, the other follows."""
        if not new:
            info = info or old_info
            is_same = self.is_folder or info[:8] == old_info[:8]
            new = old_prodos if is_same else prodos.from_finder_info(info, False, old_prodos[2:4])
        elif self.is_folder and new[0] != prodos.FOLDER:
            raise afp.AFPError(afp.ACCESS_DENIED)
        elif not (info or self.is_folder) and new != old_prodos:
            info = prodos.type_and_creator(new) + old_info[8:]
        return info or old_info, bytes(new)


def _prodos_of(side: "Side", finder_info: bytes, is_folder: bool) -> bytes:
    if side.record.flags & ad.HAS_PRODOS:
        return bytes(side.record.prodos)
    return prodos.from_finder_info(finder_info, is_folder)


def _with_invisible(info: bytes, invisible: bool) -> bytes:
    flags = info[ad.FINDER_FLAGS] & ~ad.INVISIBLE | (ad.INVISIBLE if invisible else 0)
    return info[: ad.FINDER_FLAGS] + bytes((flags,)) + info[ad.FINDER_FLAGS + 1 :]
