"""Tells the owner of Mac files that another tool has unpacked in a form that Macs cannot use."""

import os
import shlex

from .disks.files import read_file
from .side_files import may_hold_fork
from .store import Store

_APPLE_DOUBLE = b"\0\5\x16\7"


def report(store: Store, folder: bytes) -> None:
    """One line for a folder that has `__MACOSX`, a `Name.rsrc`, or a `._Name` with no `Name`."""
    disk = store.disk
    names = {stored for stored, _ in disk.listdir(folder)}
    for stored in sorted(names):
        where = folder + b"/" + stored
        try:
            if stored.startswith(b"._"):
                is_leftover = stored[2:] not in names and may_hold_fork(store, where)
            elif stored.endswith(b".rsrc"):
                is_leftover = read_file(disk, where, 4) == _APPLE_DOUBLE
            else:
                is_leftover = stored == b"__MACOSX"
        except OSError:
            continue
        if is_leftover:
            path = os.fsdecode(disk.root + folder)
            command = shlex.join(["applebus", "files", "unpack", path, "--to", path + "/Joined"])
            store.log.complain(where, f"holds what a Mac cannot see here. Run: {command}")
            return
