"""Windows' way of keeping two servers apart, over a stand-in for its locks on a file's bytes."""

import errno
import fcntl
import os
import runpy
import struct
import sys
import tempfile
from types import SimpleNamespace

import pytest

from applebus.services.files.volumes.folder.disks.host import lock


def locking(descriptor, mode, count):
    """Linux's locks of an open file are as Windows' are: two in one process conflict."""
    start = os.lseek(descriptor, 0, os.SEEK_CUR)
    try:
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, struct.pack("hhqqq", mode, 0, start, count, 0))
    except BlockingIOError:
        raise PermissionError(errno.EACCES, "Permission denied")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_one_server_for_a_tree_and_any_number_side_by_side(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setitem(
            sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=fcntl.F_WRLCK)
        )
        lock_tree = runpy.run_path(lock.__file__)["lock_tree"]
    with lock_tree(tmp_path / "A"), lock_tree(tmp_path / "B"):
        for folder in (tmp_path / "A", tmp_path / "A/Inner", tmp_path):
            with pytest.raises(ValueError, match="shared already"):
                lock_tree(folder)
    lock_tree(tmp_path).close()
