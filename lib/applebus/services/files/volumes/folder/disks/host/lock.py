"""Keeps two servers out of one folder, and out of a folder and one inside it.

Each would have its own journal and its own idea of which files are open. A server locks its folder
for itself alone, and every folder above it jointly with others. The system undoes that if it dies.
"""

import hashlib
import os
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path


def lock_tree(folder: Path) -> ExitStack:
    """Closing the result unlocks it. ValueError if another has it."""
    with ExitStack() as locks:
        for each in (*reversed(folder.parents), folder):
            if not _lock(each, each == folder, locks):
                if each == folder:
                    raise ValueError(f"{folder}, or a folder inside it, is shared already")
                raise ValueError(f"{folder} is inside {each}, which is shared already")
        return locks.pop_all()


if sys.platform == "win32":
    import msvcrt

    _SERVERS = 256

    def _lock(folder: Path, alone: bool, locks: ExitStack) -> bool:
        """Windows locks only bytes of files. To share a folder, take one; to have it, take all."""
        name = hashlib.sha256(os.fsencode(os.path.normcase(folder))).hexdigest()[:32]
        path = Path(tempfile.gettempdir(), f"applebus-{name}.lock")
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT)
        locks.callback(os.close, descriptor)
        for start in range(1 if alone else _SERVERS):
            os.lseek(descriptor, start, os.SEEK_SET)
            try:
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, _SERVERS if alone else 1)
            except PermissionError:
                continue
            return True
        return False

else:
    import fcntl

    def _lock(folder: Path, alone: bool, locks: ExitStack) -> bool:
        try:
            descriptor = os.open(folder, os.O_RDONLY)
            locks.callback(os.close, descriptor)
            fcntl.flock(descriptor, (fcntl.LOCK_EX if alone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            pass  # it is above what we may read, or its file system has no locks
        return True
