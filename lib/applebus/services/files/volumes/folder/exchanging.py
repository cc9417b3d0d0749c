"""ExchangeFiles, with which a program saves: it writes a scratch file, and swaps the two.

The forks change places by renames, which take the ._ files along. But the Finder's information
belongs to the name, so each is then given its own back. The journal's note holds those meanwhile.
"""

from struct import pack, unpack_from

from applebus.wire import afp

from .changes import side_prefixes
from .disks import names
from .disks.interface import EIO, ENOENT, bare_entry
from .item import FolderItem
from .moves import renames_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .journal import Renames
    from .store import Store

_NOTE = b"exchange-v1"
_KEPT = ">32sHii6s"  # Finder information, attributes, created, backed up, ProDOS information
_KEPT_SIZE = 48


def exchange(store: "Store", one: FolderItem, other: FolderItem) -> None:
    journal = store.journal
    if one.is_folder or other.is_folder:
        raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
    if one.where == other.where:
        raise afp.AFPError(afp.SAME_OBJECT)
    if (one.stat().attributes | other.stat().attributes) & afp.WRITE_INHIBIT:
        raise afp.AFPError(afp.OBJECT_LOCKED)
    note = _NOTE
    for item in (other, one):
        item.set()  # if its ._ file cannot be written, this fails while nothing has changed
        stat = item.stat()
        kept = (stat.finder_info, stat.attributes, stat.created, stat.backed_up, item.prodos_info)
        note += pack(_KEPT, *kept)
    forks = [(fork, other) for fork in store.forks_of(one.where)]
    forks += [(fork, one) for fork in store.forks_of(other.where)]
    for fork, _ in forks:
        fork.park()

    aside, onward = _plan(store, one.where, other.where)
    back = [(new, old) for old, new in aside]
    journal.write(back)
    journal.run(aside)
    try:
        journal.write(onward, note)
    except OSError as error:
        if error.errno != EIO:  # after which the line may have been written, and still counts
            journal.abandon(back)
        raise
    journal.run(onward, back)
    for fork, item in forks:
        fork.follow(item)
    try:
        complete(store, note, onward)
        journal.finish()
    except OSError:
        pass  # the contents have changed places, and the Mac must hear so. The journal has the rest


def _plan(store: "Store", one: bytes, other: bytes) -> "tuple[Renames, Renames]":
    """Both step aside, under names that show if the card is next read by a PC. Then both go on."""
    disk, number = store.disk, 0
    aside: Renames = []
    onward: Renames = []
    for source, target in ((one, other), (other, one)):
        while True:
            number += 1
            spare = names.parent(source) + ("/Exchanging %d" % number).encode()
            if not disk.exists(spare) and not side_prefixes(disk, spare):
                break
        prefixes = side_prefixes(disk, source)
        aside += renames_for(source, spare, prefixes)
        onward += renames_for(spare, target, prefixes)
    return aside, onward


def complete(store: "Store", note: bytes, renames: "Renames") -> None:
    """Give back to each name what it had, if this is an exchange's note."""
    targets = [new for _, new in renames if not names.is_side_file(new)]
    if not note.startswith(_NOTE) or len(note) != len(_NOTE) + _KEPT_SIZE * len(targets):
        return
    for index, where in enumerate(targets):
        kept = unpack_from(_KEPT, note, len(_NOTE) + _KEPT_SIZE * index)
        info, attributes, created, backed_up, prodos = kept
        stored = names.last(where)
        item = FolderItem(store, names.parent(where), 0, bare_entry(stored, stored, False))
        try:
            item.set(info, attributes, created, None, backed_up, prodos, journalled=True)
        except OSError as error:
            if error.errno != ENOENT:  # else the PC's owner has deleted it since
                raise
