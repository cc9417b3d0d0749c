"""Copies a file from any volume, under a hidden name until it is whole."""

from applebus.wire import afp

from .. import prodos
from . import drafts
from .changes import make_way, side_prefixes
from .disks import names
from .disks.files import write_file
from .disks.interface import bare_entry
from .item import FolderItem
from .moves import renames_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ..interface import Item
    from .catalog import Catalog
    from .disks.interface import Disk
    from .store import Store


def copy(
    catalog: "Catalog",
    item: "Item",
    folder: FolderItem,
    name: bytes,
    on_done: "Callable[[int], None]",
) -> "Iterator[None]":
    """`on_done` is given the ID of the folder."""
    store, disk = catalog.store, catalog.store.disk
    store.begin_change()
    stat = item.stat()
    if item.is_folder:
        raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
    if stat.attributes & afp.COPY_PROTECT:
        raise afp.AFPError(afp.ACCESS_DENIED)
    make_way(catalog, folder, name, False)
    if not disk.reserve(stat.data_length + stat.resource_length):
        raise afp.AFPError(afp.DISK_FULL)
    draft = _new_draft(store, folder, name)
    # Open forks follow their files, should a folder be moved between two steps.
    forks: list[Any] = []
    try:
        try:
            for resource in (False, True):
                forks.append(item.volume.open(item, resource, False))
                forks.append(store.volume.open(draft, resource, True))
            for source, target in (forks[:2], forks[2:]):
                offset = 0
                while data := source.read(offset, disk.block_size):
                    target.write(offset, data)
                    offset += len(data)
                    yield
                target.sync()
                target.undated = False  # it is to have the original's date
                target.raise_loss()
            item = forks[0].item
        finally:
            draft = forks[1].last_item if forks[1:] else draft
            for fork in forks:
                _close(fork)
        stat = item.stat()
        dates = (stat.created, stat.modified, None)
        prodos_info = _unless_implied(item.prodos_info, stat.finder_info)
        draft.set(stat.finder_info, stat.attributes, *dates, prodos_info)
        final = make_way(catalog, catalog.folder(draft.parent_id), name, False)
        renames = renames_for(draft.where, final.where, side_prefixes(disk, draft.where))
        store.begin_change()
        store.journal.write(renames)
        store.journal.run(renames)
        store.journal.finish()
    except BaseException:
        if not store.journal.is_open:
            _discard(disk, draft.where)
        raise
    on_done(draft.parent_id)


def _new_draft(store: "Store", folder: FolderItem, name: bytes) -> FolderItem:
    in_use = [names.last(fork.where) for fork in store.forks]
    number = 0
    while (stored := names.DRAFT[1:] + ("-%d" % number).encode()) in in_use:
        number += 1
    home = drafts.folder_for(store.disk, folder.where)
    draft = FolderItem(store, home, folder.id, bare_entry(name, stored, False))
    _discard(store.disk, draft.where)
    write_file(store.disk, draft.where, "xb", b"")
    return draft


def _close(fork: "Any") -> None:
    try:
        fork.close()
    except OSError:
        pass  # nothing is left to store, unless an error is on its way already


def _unless_implied(prodos_info: bytes, finder_info: bytes) -> "bytes | None":
    """None if it just follows from the file's type."""
    return None if prodos_info == prodos.from_finder_info(finder_info, False) else prodos_info


def _discard(disk: "Disk", where: bytes) -> None:
    for prefix in side_prefixes(disk, where):
        disk.remove(names.beside(where, prefix))
    disk.remove(where)
