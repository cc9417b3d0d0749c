"""Reads an item's side files: ours, and those of macOS, Netatalk 2 and Basilisk II."""

from struct import unpack, unpack_from

from applebus.wire import afp

from ..interface import MAX_LENGTH, Stat
from . import appledouble as ad
from .appledouble import Record, read_at
from .disks import names
from .disks.files import read_file, size_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

    from .disks.interface import Disk, Entry
    from .store import Store

_BLANK = b"This resource fork intentionally left blank"
_BLANK_SIZE = 286
_USUAL_FIELDS = ">46xI32s67xBHiii4xI"  # the fork's length, the Finder's, and most of the Record


class Side:
    """What its side files say of one item. The class's values are for an item with none."""

    finder_info = b""
    record = ad.NO_RECORD
    is_ours = False  # `record` is one that we wrote
    is_damaged = False  # its ._ file is
    source = b""  # the AppleDouble file, if that is not just as we make them
    record_at = 0  # in its ._ file, if that can be changed in place
    # The resource fork, in the file that `names.beside` gives for this prefix
    fork_prefix = b""
    fork_at = fork_length = 0


class _UsualSide(Side):
    is_ours, record_at = True, ad.RECORD_AT
    fork_prefix, fork_at = b"._", ad.HEADER_SIZE

    def __init__(self, head: bytes) -> None:
        self.fork_length, self.finder_info = unpack_from(">I32s", head, ad.FORK_LENGTH_AT)
        self.record = Record(*unpack_from(ad.RECORD_FORMAT, head, ad.RECORD_AT))


NO_SIDE = Side()


def read_side(store: "Store", where: bytes, entry: "Entry") -> Side:
    """A damaged side file is reported and ignored. One that cannot be read is an OSError."""
    disk, head, size = store.disk, None, 0
    if entry.side is None:
        head = read_file(disk, names.beside(where), ad.HEADER_SIZE + 1)
        size = len(head or b"")
    elif entry.side:
        head, size = disk.peek_side(entry)
    if head and ad.is_usual(head, size):
        side: Side = _UsualSide(head)
    elif head is None and not entry.is_folder and not disk.has_layouts(names.parent(where)):
        return NO_SIDE
    else:
        side = Side()
        if head is not None:
            file = disk.open_side(entry) if entry.side else None
            side.is_damaged = not _read_double(store, side, names.beside(where), b"._", file)
        if not side.is_ours:
            _read_layouts(store, side, where, entry.is_folder)
    if side.record.flags & ad.APART:
        side.fork_prefix, side.fork_at, side.fork_length = b".rsrc/", 0, entry.apart_size
        if side.fork_length < 0:
            side.fork_length = size_of(disk, names.beside(where, b".rsrc/"))
    return side


def usual_stat(disk: "Disk", entry: "Entry") -> "Stat | None":
    """From the ._ file that a listing has found, if that alone tells all."""
    head, side_size = disk.peek_side(entry)
    if not ad.is_usual(head, side_size):
        return None
    forks, info, flags, bits, created, modified, backed_up, size = unpack_from(_USUAL_FIELDS, head)
    if flags & ad.APART:
        forks = entry.apart_size
    if size != entry.size or not 0 <= forks | size <= MAX_LENGTH or entry.is_folder:
        return None
    bits = bits & ad.STORED_BITS | (afp.INVISIBLE if info[ad.FINDER_FLAGS] & ad.INVISIBLE else 0)
    return Stat(bits, created, modified, backed_up, info, size, forks)


def may_hold_fork(store: "Store", where: bytes) -> bool:
    """Whether anything but an icon's place would be lost with this side file."""
    folder, size = names.last(names.parent(where)), size_of(store.disk, where)
    if not size or folder == b".finf":
        return False
    if folder == b".rsrc":
        return True
    side = Side()
    try:
        with store.disk.open(where) as file:
            parse(side, file)
    except ValueError:
        return True
    return side.fork_length > 0


def _read_layouts(store: "Store", side: Side, where: bytes, is_folder: bool) -> None:
    """Fill in what the ._ file did not give."""
    disk = store.disk
    if is_folder and not any(side.finder_info) and disk.rights(where) and disk.has_layouts(where):
        _read_double(store, side, where + b"/.AppleDouble/.Parent", b"")
    if not where or not disk.has_layouts(names.parent(where)):
        return
    if not any(side.finder_info) and not side.fork_length:
        _read_double(store, side, names.beside(where, b".AppleDouble/"), b".AppleDouble/")
    if not any(side.finder_info):
        info = read_file(disk, names.beside(where, b".finf/"), 32)
        if info and len(info) >= 16:
            side.finder_info = (info + bytes(16))[:32]
    if not side.fork_length:
        found = disk.stat(names.beside(where, b".rsrc/"))
        if found and not found.is_folder:
            side.fork_prefix, side.fork_at, side.fork_length = b".rsrc/", 0, found.size


def _read_double(
    store: "Store", side: Side, where: bytes, prefix: bytes, file: "BinaryIO | None" = None
) -> bool:
    """False if the file is there, and is damaged. It may have been opened already."""
    disk = store.disk
    try:
        if file:
            if not file.seek(0, 2):
                return True
            parse(side, file)
        elif size_of(disk, where):
            with disk.open(where) as file:
                parse(side, file)
        elif disk.stat(where) or not disk.exists(where):  # an empty one has nothing to lose
            return True
        else:
            raise ValueError("it is a link")
    except ValueError as error:
        store.log.complain(where, f"is ignored: {error}")
        return False
    side.source, side.fork_prefix = side.source or where, prefix
    if prefix != b"._":
        side.record_at = 0
    if not prefix:  # a folder has no fork
        side.fork_length = 0
    return True


def parse(side: Side, file: "BinaryIO") -> None:
    """Fill in `side` from any AppleDouble file, unless this raises ValueError."""
    entries = ad.read_entries(file)
    places = {entry[0]: entry[1:] for entry in entries}
    info_at, size = places.get(ad.FINDER_INFO, (0, 0))
    attributes = ad.read_attributes(file, info_at, size)
    if size:
        side.finder_info = (read_at(file, info_at, min(size, 32)) + bytes(32))[:32]
    side.record = _netatalks_record(file, places)
    fork_at, length = places.get(ad.FORK, (0, 0))
    is_blank = length == _BLANK_SIZE and read_at(file, fork_at + 16, len(_BLANK)) == _BLANK
    side.fork_at, side.fork_length = fork_at, 0 if is_blank else length
    for name, offset, length, _ in attributes:
        if name == ad.RECORD_NAME and length == ad.RECORD_SIZE:
            record = Record(*unpack(ad.RECORD_FORMAT, read_at(file, offset, length)))
            if record.version == ad.VERSION:
                side.record, side.is_ours = record, True
                as_macos = [entry[0] for entry in entries] == [ad.FINDER_INFO, ad.FORK]
                if as_macos and info_at == ad.FINDER_INFO_AT and offset < 4096 and not is_blank:
                    if info_at + size <= fork_at <= file.seek(0, 2):  # so the fork can grow
                        side.record_at = offset


def _netatalks_record(file: "BinaryIO", places: "dict[int, tuple[int, int]]") -> Record:
    """From the entries in which Netatalk 2 keeps what we keep in a Record."""
    flags, attributes, created, backed_up, prodos = 0, 0, afp.NEVER, afp.NEVER, b""
    if places.get(ad.DATES, (0, 0))[1] >= 12:
        created, _, backed_up = unpack(">3i", read_at(file, places[ad.DATES][0], 12))
    if places.get(ad.AFP_INFO, (0, 0))[1] >= 4:
        attributes = unpack(">H", read_at(file, places[ad.AFP_INFO][0] + 2, 2))[0]
    if places.get(ad.PRODOS_INFO, (0, 0))[1] >= 8:
        info = read_at(file, places[ad.PRODOS_INFO][0], 8)  # access, type, auxiliary type
        if any(info[2:]):
            flags, prodos = ad.HAS_PRODOS, bytes((info[3], 0, info[7], info[6], 0, 0))
    return Record(
        ad.VERSION, flags, attributes, created, afp.NEVER, backed_up, afp.NEVER, 0, prodos
    )
