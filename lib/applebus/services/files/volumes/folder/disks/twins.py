"""A rename on FAT that is cut leaves two names for one file. Deleting either would ruin both."""

from . import names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interface import Disk


def find(disk: "Disk", renames: "list[tuple[bytes, bytes]]") -> "list[bytes]":
    """What look like second names, after these renames."""
    twins = []
    for old, new in renames:
        there = disk.stat(old)
        if there and there == disk.stat(new) and old.upper() != new.upper():
            twins.append(new)
    places = [where for rename in renames for where in rename]
    stats = [disk.stat(where) for where in places]
    for folder in folders_of(disk, renames):
        seen = []
        for stored, _ in disk.listdir(folder):
            where = folder + b"/" + stored
            if where.upper() in [each.upper() for each in places]:
                if where.upper() in seen:  # only its case was to change
                    twins.append(where)
                seen.append(where.upper())
            elif b"~" in stored and len(stored) <= 12 and disk.stat(where) in stats:
                twins.append(where)  # the long name has gone, and left the short one
    return twins


def folders_of(disk: "Disk", renames: "list[tuple[bytes, bytes]]") -> "list[bytes]":
    folders = {names.parent(where) for rename in renames for where in rename}
    return [folder for folder in folders if not folder or disk.stat(folder)]
