"""Writes an item's ._ file. One made from another program's side files keeps all that they hold."""

from struct import pack

from . import appledouble as ad
from .disks import names
from .disks.files import copy_bytes, write_file
from .disks.interface import EINVAL
from .drafts import Replacement

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

    from .side_files import Side
    from .store import Store


def save(store: "Store", where: bytes, side: "Side", info: bytes, record: ad.Record) -> None:
    """Give an item new Finder information and a new record. `side` is what it has now."""
    disk, double = store.disk, names.beside(where)
    if side.record_at:
        with disk.open(double, "r+b") as file:
            file.seek(ad.FINDER_INFO_AT)
            between = file.read(side.record_at - ad.FINDER_INFO_AT)[32:]
            file.seek(ad.FINDER_INFO_AT)  # one write, so that a kill leaves all or nothing
            file.write(info + between + pack(ad.RECORD_FORMAT, *record))
            disk.sync(file)
        return
    if not (side.source or side.is_damaged or side.fork_prefix):
        return write_file(disk, double, "wb", ad.fresh(info, record))
    if side.is_damaged:
        store.journal.set_aside(double)
    if disk.forks_apart and side.fork_prefix == b".rsrc/" and side.fork_length:
        record = ad.Record(record.version, record.flags | ad.APART, *record[2:])
    length = 0 if record.flags & ad.APART else side.fork_length
    with Replacement(store.journal, double) as new:
        if side.source:
            with disk.open(side.source) as old:
                write_header(old, new, info, record, length)
        else:
            write_header(None, new, info, record, length)
        if length:
            with disk.open(names.beside(where, side.fork_prefix)) as old:
                copy_bytes(old, side.fork_at, length, new)


def write_header(
    old: "BinaryIO | None", new: "BinaryIO", info: bytes, record: ad.Record, fork_length: int
) -> None:
    """macOS takes only a file of two entries. So each of `old`'s others becomes an attribute."""
    kept = []
    for id, at, size in ad.read_entries(old) if old else ():
        assert old
        if id == ad.FINDER_INFO:
            kept += [
                each for each in ad.read_attributes(old, at, size) if each[0] != ad.RECORD_NAME
            ]
            if size > 32 and not ad.has_attributes(old, at, size):
                kept.append((b"org.applebus.finder-tail\0", at + 32, size - 32, 0))
        elif id != ad.FORK:
            kept.append((("org.applebus.entry-%d\0" % id).encode(), at, size, 0))
    if len(kept) >= ad.MAX_ATTRIBUTES:
        raise OSError(EINVAL, "its ._ file has too many attributes to take one more")
    table = [(name, length, flags) for name, _, length, flags in kept]
    new.write(ad.header(info, [(ad.RECORD_NAME, ad.RECORD_SIZE, 0)] + table, fork_length))
    new.write(pack(ad.RECORD_FORMAT, *record))
    for _, at, length, _ in kept:
        assert old
        copy_bytes(old, at, length, new)
