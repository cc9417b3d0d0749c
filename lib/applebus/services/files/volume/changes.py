"""Creating and deleting."""

from ....wire import afp
from . import appledouble as ad
from . import clock, names
from .disk import FOLDER
from .item import Item

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .catalog import Catalog
    from .disk import Disk


def side_prefixes(disk: "Disk", where: bytes) -> "list[bytes]":
    """What `beside` takes to give each side file that this item has."""
    prefixes = [b"._"]
    if disk.has_layouts(where[: where.rfind(b"/")]):
        prefixes += [layout + b"/" for layout in names.LAYOUTS]
    for prefix in list(prefixes):
        if not disk.stat(ad.beside(where, prefix)):
            prefixes.remove(prefix)
    return prefixes


def vacancy(
    volume: "Catalog", folder: Item, name: bytes, is_folder: bool, stored: bytes = b""
) -> Item:
    """The item that is to have this name, with nothing left there of any that had it before."""
    disk = volume.disk
    if not folder.is_folder:
        raise afp.AFPError(afp.OBJECT_NOT_FOUND)
    if volume.child(folder, name):
        raise afp.AFPError(afp.OBJECT_EXISTS)
    for second in (False, True):  # FAT takes Café and Cafe for one name
        entry = name, stored or disk.spell(names.escape(name), second), is_folder, -1, True, -1
        item = Item(volume, folder.where, folder.id, entry)
        if not disk.is_taken(item.where):
            break
        if second or not disk.stat(item.where):
            raise afp.AFPError(afp.OBJECT_EXISTS)
    for prefix in side_prefixes(disk, item.where):
        stray = ad.beside(item.where, prefix)
        if (disk.stat(stray) or (0, 0))[1] in (0, ad.HEADER_SIZE) and prefix == b"._":
            disk.remove(stray)
        else:
            from .journal import set_aside

            set_aside(disk, stray)
    volume.ids.retire(folder.id, name, False)
    return item


def create(volume: "Catalog", folder: Item, name: bytes, is_folder: bool) -> Item:
    disk = volume.disk
    volume.change()
    item = vacancy(volume, folder, name, is_folder)
    disk.claim(0, 3)
    now = clock.now()
    if is_folder:
        disk.make_folder(item.where)
    else:
        disk.write(item.where, "xb", b"")
    try:
        stamp = item.stat()[2] if disk.on_pc else afp.NEVER
        record = [ad.VERSION, 0, 0, now, now, afp.NEVER, stamp, 0, b""]
        disk.write(ad.beside(item.where), "wb", ad.fresh(bytes(32), record))
    except OSError:
        disk.remove(ad.beside(item.where))
        disk.remove(item.where)
        raise
    return item


def delete(volume: "Catalog", item: Item) -> None:
    disk = volume.disk
    volume.change()
    if not item.where:
        raise afp.AFPError(afp.ACCESS_DENIED)
    attributes = item.attributes
    if attributes & afp.DELETE_INHIBIT:
        raise afp.AFPError(afp.OBJECT_LOCKED)
    if attributes & (afp.DATA_OPEN | afp.RESOURCE_OPEN):
        raise afp.AFPError(afp.FILE_BUSY)
    if item.is_folder:
        _clear(disk, item.where)
        volume.reshape(item.where)
    disk.remove(item.where)
    for prefix in side_prefixes(disk, item.where):
        disk.remove(ad.beside(item.where, prefix))
    volume.ids.retire(item.parent_id, item.name, True)


def _clear(disk: "Disk", folder: bytes) -> None:
    """Remove the side files from a folder that holds nothing else."""
    for found in disk.scan(folder):
        ours = found[0] in names.LAYOUTS or found[0] == names.STORE[1:]
        if not names.is_hidden(found[0]) or (found[1] == FOLDER and not ours):
            raise afp.AFPError(afp.DIR_NOT_EMPTY)
    for inner in [folder + b"/" + layout for layout in names.LAYOUTS] + [folder + names.STORE]:
        if (disk.stat(inner) or (0,))[0]:
            _empty(disk, inner, True)
    _empty(disk, folder, False)


def _empty(disk: "Disk", folder: bytes, is_ours: bool) -> None:
    while True:
        some = [found[0] for _, found in zip(range(2 * disk.cached), disk.scan(folder))]
        if not some:
            return
        for stored in some:
            # A file may have come since, or a failed read hidden it. A link is not ours either.
            if not (is_ours or names.is_hidden(stored)) or not disk.stat(folder + b"/" + stored):
                raise afp.AFPError(afp.DIR_NOT_EMPTY)
            disk.remove(folder + b"/" + stored)
