"""Files that are written under a hidden name, and take their place once they are whole."""

from .disks import names
from .disks.files import make_parent

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

    from .disks.interface import Disk
    from .journal import Journal


def folder_for(disk: "Disk", folder: bytes) -> bytes:
    """Where the drafts of a folder's files are made.

    A PC's folder may be another disk, or give its files their permissions. On a Pico, only
    `sweep` could win back a draft's room.
    """
    return folder if disk.is_shared else names.STORE


def sweep(disk: "Disk") -> None:
    """Remove the drafts that a power cut left in the store."""
    try:
        for folder in (names.STORE, names.STORE + b"/.rsrc"):
            for stored, _ in list(disk.listdir(folder)):
                if stored.lstrip(b"._").startswith(names.DRAFT[2:]):
                    disk.remove(folder + b"/" + stored)
    except OSError:  # there is no such folder, most often
        pass


class Replacement:
    """`with` this, write a file that takes another's place."""

    def __init__(self, journal: "Journal", where: bytes) -> None:
        self._journal, self._where = journal, where
        self._draft = folder_for(journal.disk, names.parent(where)) + names.DRAFT

    def __enter__(self) -> "BinaryIO":
        make_parent(self._journal.disk, self._draft)
        self._file = self._journal.disk.open(self._draft, "wb")
        return self._file

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        journal, disk, is_whole = self._journal, self._journal.disk, False
        try:
            with self._file:
                if not kind:
                    disk.sync(self._file)
            if disk.is_fat and not kind:  # where a rename first deletes what is in its way
                journal.write([(self._draft, self._where)])
            is_whole = not kind
        finally:
            if not is_whole and not (disk.is_fat and journal.is_open):
                disk.remove(self._draft)
        if is_whole:
            disk.rename(self._draft, self._where, True)
            if disk.is_fat:
                journal.finish()
