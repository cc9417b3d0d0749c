"""Small jobs on any disk's files."""

from . import names
from .interface import EINVAL, EIO, EISDIR, ENOENT, ENOTDIR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

    from .interface import Disk

_PIECE = 1024


def read_file(disk: "Disk", where: bytes, count: int) -> "bytes | None":
    """The start of a file. None if there is none; a link or a device reads as empty."""
    try:
        with disk.open(where) as file:
            return file.read(count)
    except OSError as error:
        if error.errno == EINVAL:
            return b""
        if error.errno in (ENOENT, ENOTDIR, EISDIR):
            return None
        raise


def write_file(disk: "Disk", where: bytes, mode: str, data: bytes) -> None:
    """Write a small file through to the disk."""
    if mode != "r+b":
        make_parent(disk, where)
    with disk.open(where, mode) as file:
        file.write(data)
        disk.sync(file)


def size_of(disk: "Disk", where: bytes) -> int:
    """0 if there is no such file."""
    found = disk.stat(where)
    return found.size if found and not found.is_folder else 0


def make_parent(disk: "Disk", where: bytes) -> None:
    """Make a file's folder, if that is the store or one of side files."""
    folder = names.parent(where)
    is_ours = folder == names.STORE or names.last(folder) in names.LAYOUTS
    if is_ours and not disk.stat(folder):
        disk.mkdir(folder)


def copy_bytes(source: "BinaryIO", offset: int, count: int, target: "BinaryIO") -> None:
    source.seek(offset if count else 0)
    while count:
        data = source.read(min(count, _PIECE))
        if not data:
            raise OSError(EIO, "the file is cut short")
        target.write(data)
        count -= len(data)
