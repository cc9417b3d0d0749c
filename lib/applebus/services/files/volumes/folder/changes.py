"""Creating and deleting."""

from applebus.wire import afp

from .. import clock
from . import appledouble as ad
from .disks import names
from .disks.files import size_of, write_file
from .disks.interface import ENOSPC, bare_entry
from .item import FolderItem
from .side_files import may_hold_fork

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .catalog import Catalog
    from .disks.interface import Disk
    from .store import Store

_BATCH = 16  # names that are read before they are deleted, which disturbs the reading


def side_prefixes(disk: "Disk", where: bytes) -> "list[bytes]":
    """What `names.beside` takes to give each side file that this item has."""
    prefixes = [b"._"]
    if disk.has_layouts(names.parent(where)):
        prefixes += [layout + b"/" for layout in names.LAYOUTS]
    for prefix in list(prefixes):
        if not disk.stat(names.beside(where, prefix)):
            prefixes.remove(prefix)
    return prefixes


def make_way(
    catalog: "Catalog", folder: FolderItem, name: bytes, is_folder: bool, stored: bytes = b""
) -> FolderItem:
    """The item that is to have this name, with nothing left there of any that had it before."""
    store, disk = catalog.store, catalog.store.disk
    if not folder.is_folder:
        raise afp.AFPError(afp.OBJECT_NOT_FOUND)
    if disk.withheld and not folder.where and name.upper().startswith(disk.withheld):
        raise afp.AFPError(afp.ACCESS_DENIED)
    if catalog.child(folder, name):
        raise afp.AFPError(afp.OBJECT_EXISTS)
    spelled = stored or disk.encode(names.escape(name))
    if not stored and disk.stat(folder.where + b"/" + spelled):  # FAT takes Café for Cafe
        spelled = names.second_spelling(names.escape(name))
    item = FolderItem(store, folder.where, folder.id, bare_entry(name, spelled, is_folder))
    if disk.exists(item.where):
        raise afp.AFPError(afp.OBJECT_EXISTS)
    for prefix in side_prefixes(disk, item.where):
        stray = names.beside(item.where, prefix)
        if prefix == b"._" and size_of(disk, stray) in (0, ad.HEADER_SIZE):
            disk.remove(stray)
        else:
            store.journal.set_aside(stray)
    store.ids.retire(item.parent_id, name, False)
    return item


def create(catalog: "Catalog", folder: FolderItem, name: bytes, is_folder: bool) -> FolderItem:
    disk = catalog.store.disk
    item = make_way(catalog, folder, name, is_folder)
    if not disk.reserve(0, 3):
        raise OSError(ENOSPC, "the disk is full")
    now = clock.now()
    if is_folder:
        disk.mkdir(item.where)
    else:
        write_file(disk, item.where, "xb", b"")
    try:
        found = disk.stat(item.where) if disk.keeps_dates else None
        stamp = found.date if found else afp.NEVER
        record = ad.Record(ad.VERSION, 0, 0, now, now, afp.NEVER, stamp, 0, b"")
        write_file(disk, names.beside(item.where), "wb", ad.fresh(bytes(32), record))
    except OSError:
        disk.remove(names.beside(item.where))
        disk.remove(item.where)
        raise
    return item


def delete(catalog: "Catalog", item: FolderItem) -> None:
    store, disk = catalog.store, catalog.store.disk
    if not item.where:
        raise afp.AFPError(afp.ACCESS_DENIED)
    attributes = item.stat().attributes
    if attributes & afp.DELETE_INHIBIT:
        raise afp.AFPError(afp.OBJECT_LOCKED)
    if attributes & (afp.DATA_OPEN | afp.RESOURCE_OPEN):
        raise afp.AFPError(afp.FILE_BUSY)
    if item.is_folder:
        _clear(store, item.where)
        catalog.forget_folders()
    prefixes = side_prefixes(disk, item.where)
    disk.remove(item.where)
    for prefix in prefixes:
        disk.remove(names.beside(item.where, prefix))
    store.ids.retire(item.parent_id, item.name, True)


def _clear(store: "Store", folder: bytes) -> None:
    """Empty a folder that holds only side files. If it holds more, change nothing."""
    disk, inner, obstacle = store.disk, [], b""
    if disk.count(folder):
        raise afp.AFPError(afp.DIR_NOT_EMPTY)
    for stored, is_folder in disk.listdir(folder):
        where = folder + b"/" + stored
        if is_folder and (stored in names.LAYOUTS or stored == names.STORE[1:]):
            inner.append(where)
        elif is_folder or not names.is_hidden(stored):
            obstacle = where
    if obstacle:
        raise _not_empty(store, obstacle)
    for each in inner:
        _empty(store, each, True)
    _empty(store, folder, False)


def _empty(store: "Store", folder: bytes, is_ours: bool) -> None:
    disk = store.disk
    while some := [stored for _, (stored, _) in zip(range(_BATCH), disk.listdir(folder))]:
        for stored in some:
            where = folder + b"/" + stored
            # A file may have come since, or a failed read hidden it. A link is not ours either.
            if not (is_ours or names.is_hidden(stored)) or not disk.stat(where):
                raise _not_empty(store, where)
            was_kept = is_ours and stored.startswith(names.last(names.KEPT))
            if was_kept or (names.is_side_file(where) and may_hold_fork(store, where)):
                store.journal.set_aside(where, "has no file, but may be a program. It")
            else:
                disk.remove(where)


def _not_empty(store: "Store", obstacle: bytes) -> afp.AFPError:
    store.log.complain(obstacle, "is hidden from Macs, and keeps its folder from being deleted")
    return afp.AFPError(afp.DIR_NOT_EMPTY)
