"""Moving and renaming: a file, its side files and its ID all go, or none does."""

from applebus import macroman
from applebus.wire import afp

from . import records
from .changes import make_way, side_prefixes
from .disks import names
from .disks.interface import bare_entry
from .file_types import default_info
from .item import FolderItem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .catalog import Catalog
    from .journal import Renames


def renames_for(old: bytes, new: bytes, prefixes: "list[bytes]") -> "Renames":
    return [(old, new)] + [(names.beside(old, each), names.beside(new, each)) for each in prefixes]


def move(
    catalog: "Catalog", item: FolderItem, folder: FolderItem, name: "bytes | None"
) -> FolderItem:
    store, disk = catalog.store, catalog.store.disk
    if not item.where:
        raise afp.AFPError(afp.CANT_RENAME)
    name = None if name == item.name else name
    if (name or item.is_folder) and item.stat().attributes & afp.RENAME_INHIBIT:
        raise afp.AFPError(afp.OBJECT_LOCKED)
    if item.is_folder and names.is_within(folder.where, item.where):
        raise afp.AFPError(afp.CANT_MOVE)
    stays = folder.where == names.parent(item.where)
    if not name:
        if stays:
            return item
        stored = names.last(item.where)  # which may be longer than a Mac sees
        moved = make_way(
            catalog, folder, names.mac_name(stored, disk.decode), item.is_folder, stored
        )
    elif stays and macroman.fold(name) == macroman.fold(item.name):
        moved = _in_another_case(item, name)
    else:
        moved = make_way(catalog, folder, name, item.is_folder)
    if name and not item.is_folder:
        _keep_type(item, name)

    id = item.id
    known = store.ids.get(id)
    record = records.Record(known.kind if known else records.FILE, moved.parent_id, moved.name)
    inside = [fork for fork in store.forks if names.is_within(fork.where, item.where)]
    for fork in inside:
        fork.park()
    inside = [fork for fork in inside if fork.is_in_place()]
    if item.is_folder:
        catalog.forget_folders()
    renames = renames_for(item.where, moved.where, side_prefixes(disk, item.where))
    store.journal.write(renames, records.encode(id, record), False)  # a full disk has a Trash too
    store.journal.run(renames)
    for fork in inside:
        follower = moved if fork.where == item.where else fork.last_item
        fork.follow(follower, moved.where + fork.where[len(item.where) :])
    store.ids.place(id, *record)
    store.journal.finish()
    return moved


def _in_another_case(item: FolderItem, name: bytes) -> FolderItem:
    store, disk, folder = item.store, item.store.disk, names.parent(item.where)
    stored = disk.encode(names.escape(name))
    if names.last(item.where).startswith(names.SECOND) or (disk.is_fat and max(name) > 127):
        stored = names.second_spelling(names.escape(name))  # which can be no other file's
    for other, _ in disk.listdir(folder):
        if other == stored:
            raise afp.AFPError(afp.OBJECT_EXISTS)
    store.ids.retire(item.parent_id, name, False)
    return FolderItem(store, folder, item.parent_id, bare_entry(name, stored, item.is_folder))


def _keep_type(item: FolderItem, name: bytes) -> None:
    """A type that follows from a file's extension must be stored before the extension goes."""
    default = default_info(item.name)
    if default[:4] != b"????" and default != default_info(name) and not item.side().is_ours:
        item.set()
