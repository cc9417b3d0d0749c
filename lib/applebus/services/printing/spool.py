"""Jobs in a folder. A file's name is its job's title, then its state, then its kind.

The state is in the name because a rename is one step, and works on a disk too full for a note.
"""

import os
import sys

from ... import macroman

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

PARTIAL, WAITING, FAILED = ".partial", ".waiting", ".failed"
_NOTE = FAILED + ".txt"
MAX_TITLE = 60
MAX_JOB_BYTES = 256 << 20
RESERVE = 64 << 10  # for one block, a copy of Laser Prep and a note
FULL = "disk is full"
_NO_SPACE, _TOO_LARGE = 28, 27
# Where names are not known to be UTF-8, as on a Pico's card or in an ASCII locale, é is spelled as
# its code in Mac Roman: %8E. The file server and `--convert` read that.
_ASCII_NAMES = not hasattr(sys, "getfilesystemencoding") or sys.getfilesystemencoding() != "utf-8"


def file_name(title: bytes) -> str:
    """A title as a name that any file system takes, and that is neither hidden nor an option."""
    title, name = title[:MAX_TITLE], ""
    for at, byte in enumerate(title):
        if byte < 32 or byte in b'"*/:<>?\\|\x7f' or b"%8" <= title[at : at + 2] <= b"%F":
            name += "-"
        elif byte > 127 and _ASCII_NAMES:
            name += "%%%02X" % byte
        else:
            name += macroman.decode(title[at : at + 1])
    for state in (PARTIAL, WAITING, FAILED):
        name = name.replace(state, "-" + state[1:])
    name = name.strip(" .-") or "Untitled"
    device = name.split(".")[0].rstrip("0123456789 ").upper()
    return "_" + name if device in "AUX COM CON LPT NUL PRN".split() else name  # as Windows has


def free_stem(folder: str, name: str, endings: "tuple[str, ...]") -> str:
    """The path of `name`, or of `name 2` and so on, that has no file with any of the endings."""

    def stem(number: int) -> str:
        return f"{folder}/{name} {number}" if number > 1 else f"{folder}/{name}"

    def is_taken(number: int) -> bool:
        for ending in endings:
            try:
                os.stat(stem(number) + ending)
                return True
            except OSError:
                pass
        return False

    # By halves: every ImageWriter job is "Untitled", and each look reads a card's whole folder.
    taken, free = 0, 1
    while is_taken(free):
        taken, free = free, 2 * free
    while free - taken > 1:
        middle = (taken + free) // 2
        taken, free = (middle, free) if is_taken(middle) else (taken, middle)
    return stem(free)


def explain(error: Exception) -> str:
    """A Mac shows this after the word "Printer"."""
    number = getattr(error, "errno", 0)
    if number == _NO_SPACE:
        return FULL
    return "job is too large" if number == _TOO_LARGE else f"cannot save the job: {repr(error)}"


def write_note(stem: str, reason: str) -> None:
    """Why a job failed, beside it."""
    with open(stem + _NOTE, "wb") as note:
        note.write(reason.encode() + b"\n")


def remove_finder_notes(path: str) -> None:
    """A Finder that shows the folder gives a job a `._` file, with only its icon's place in it."""
    folder, _, name = path.rpartition("/")
    try:
        os.remove(f"{folder}/._{name}")
    except OSError:
        pass  # it has none


class Spool:
    """The jobs' folder. `changed` is called after a name in it has come or gone."""

    def __init__(self, folder: str, changed: "Callable[[], object]" = lambda: None) -> None:
        self.folder, self.changed = folder, changed

    def room(self) -> int:
        """The bytes that may be asked for, which may be none.

        Apple's drivers hang up once their last block is sent, so it must not be one that fails.
        """
        try:
            os.mkdir(self.folder)  # a shared folder may have been put in the Trash
            self.changed()
        except OSError:
            pass
        if not hasattr(os, "statvfs"):
            return MAX_JOB_BYTES
        disk = os.statvfs(self.folder)
        free = disk[1] * (disk[4] - 3) - RESERVE  # and each of those rounds up to a cluster
        return max(0, min((free + 1) // 2, MAX_JOB_BYTES))  # the file server may be filling it too


class Job:
    """One job's file. `path` follows its renames. `failure` says why it is not whole, if so."""

    failure = ""

    def __init__(self, spool: Spool, title: bytes, kind: str) -> None:
        # In the order of a job's life, so that one that moves on meanwhile is not missed.
        endings = (PARTIAL + kind, WAITING + kind, ".pdf", FAILED + kind, _NOTE)
        self.stem = free_stem(spool.folder, file_name(title), endings)
        self._spool, self._kind, self._size = spool, kind, 0
        self.path = self.stem + PARTIAL + kind
        self._file = open(self.path, "wb", 0)
        self.close = self._file.close
        spool.changed()

    def files(self) -> "list[str]":
        """Those that others may see: none until it has ended, and with a failure its note too."""
        if self.path == self.stem + PARTIAL + self._kind:
            return []
        return [self.path, self.stem + _NOTE] if self.failure else [self.path]

    def write(self, data: bytes) -> None:
        self._size += len(data)
        if self._size > MAX_JOB_BYTES:
            raise OSError(_TOO_LARGE, "")
        if self._file.write(data) != len(data):
            raise OSError(_NO_SPACE, "")

    def finish(self) -> None:
        """Once this returns, the job survives a power cut."""
        if hasattr(os, "fsync"):
            os.fsync(self._file.fileno())
        self.close()
        self._mark(WAITING)

    def abandon(self, reason: str) -> None:
        self.failure = f"The job was cut off: {reason}."
        try:
            self.close()
        except OSError:
            pass  # what did reach the disk is still worth keeping
        try:
            self._mark(FAILED)
            write_note(self.stem, self.failure)
        except OSError:
            pass  # the disk is full or gone, and the name still says that the job is not whole
        self._spool.changed()

    def discard(self) -> None:
        try:
            self.close()
            os.remove(self.path)
            remove_finder_notes(self.path)
            self._spool.changed()
        except OSError:
            pass  # its name says that it is not a whole job

    def _mark(self, state: str) -> None:
        path = self.stem + state + self._kind
        os.rename(self.path, path)
        remove_finder_notes(self.path)
        self.path = path
        self._spool.changed()
