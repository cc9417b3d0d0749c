"""Tells the owner of Mac files that another tool has unpacked in a form that Macs cannot use."""

import os
import shlex
from contextlib import suppress

from .disks.files import read_file
from .side_files import may_hold_fork
from .store import Store

_APPLE_DOUBLE = b"\0\5\x16\7"


def report(store: Store, folder: bytes) -> None:
    """One line for a folder that has `__MACOSX`, a `Name.rsrc`, or a `._Name` with no `Name`."""
    with suppress(OSError):  # the listing itself reports what cannot be read
        names = {stored for stored, _ in store.disk.listdir(folder)}
        for stored in sorted(names):
            if _is_leftover(store, folder, stored, names):
                path = os.fsdecode(store.disk.root + folder)
                command = shlex.join(
                    ["applebus", "files", "unpack", path, "--to", path + "/Joined"]
                )
                text = f"holds what a Mac cannot see here. Run: {command}"
                return store.log.complain(folder + b"/" + stored, text)


def _is_leftover(store: Store, folder: bytes, stored: bytes, names: set[bytes]) -> bool:
    where = folder + b"/" + stored
    if stored.startswith(b"._"):
        return stored[2:] not in names and may_hold_fork(store, where)
    if stored.endswith(b".rsrc"):
        return read_file(store.disk, where, 4) == _APPLE_DOUBLE
    return stored == b"__MACOSX"
