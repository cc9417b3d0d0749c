"""Calls on the files under one folder that follow no link, so cannot lead out of it.

Nor do they reach the bare mount point of a disk that has been unmounted.
"""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager

from .. import names

# Without these (on Windows), each step of a path is checked just before it is used.
HAS_DIR_FD = {os.open, os.stat, os.mkdir, os.unlink, os.rmdir, os.rename} <= os.supports_dir_fd
_NO_FOLLOW = getattr(os, "O_NOFOLLOW", 0)
_FOLDER = os.O_RDONLY | getattr(os, "O_DIRECTORY", 0) | _NO_FOLLOW
_FILE = _NO_FOLLOW | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)
_LEADS_ELSEWHERE = 0x20000000  # in a reparse tag: a junction, say, and not a cloud drive's file


def is_ordinary(found: os.stat_result) -> bool:
    """A file or a folder: not a link, a pipe or a device."""
    kind = stat.S_ISREG(found.st_mode) or stat.S_ISDIR(found.st_mode)
    return kind and not getattr(found, "st_reparse_tag", 0) & _LEADS_ELSEWHERE


def _error(number: int, text: str = "") -> OSError:
    return OSError(number, text or os.strerror(number))


class Confined:
    """Each of its errors names the file by its whole path."""

    def __init__(self, root: bytes) -> None:
        self._root = root
        self._beneath = _device_beneath(root)
        self._mount_points: set[bytes] = set()  # within it, as they have been met

    def forget(self, where: bytes) -> None:
        """This folder has moved or gone."""
        self._mount_points -= {each for each in self._mount_points if names.is_within(each, where)}

    @contextmanager
    def folder(self, where: bytes, about: bytes | None = None) -> Iterator[int | bytes]:
        """A folder's descriptor, or on Windows its path. Errors name it, or what it is `about`."""
        try:
            place = self._descend(where) if HAS_DIR_FD else self._check(where)
            try:
                yield place
            finally:
                if isinstance(place, int):
                    os.close(place)
        except OSError as error:
            if not isinstance(error.filename, str):  # else an inner call has named it
                error.filename = os.fsdecode(self._root + (about or where))
                del error.filename2
            raise

    def _descend(self, where: bytes) -> int:
        descriptor, walked = os.open(self._root, _FOLDER), b""
        try:
            device = os.fstat(descriptor).st_dev
            is_bare = device == self._beneath
            for part in [] if is_bare else _parts(where):
                try:
                    inner = os.open(part, _FOLDER, dir_fd=descriptor)
                except OSError as error:
                    if error.errno in (errno.ELOOP, errno.ENOTDIR):
                        raise _error(errno.ENOENT) from None
                    raise
                os.close(descriptor)
                descriptor, walked = inner, walked + b"/" + part
                outer, device = device, os.fstat(inner).st_dev
                if device != outer:
                    self._mount_points.add(walked)
                elif is_bare := walked in self._mount_points:
                    break
            if is_bare:
                raise _error(errno.ENODEV, "its disk is no longer mounted")
        except BaseException:
            os.close(descriptor)
            raise
        return descriptor

    def _check(self, where: bytes) -> bytes:
        path = self._root
        for part in _parts(where):
            path = os.path.join(path, part)
            found = os.lstat(path)
            if not (is_ordinary(found) and stat.S_ISDIR(found.st_mode)):
                raise _error(errno.ENOENT)
        return path

    @contextmanager
    def at(self, where: bytes) -> Iterator[tuple[bytes, int | None]]:
        """The path and the `dir_fd` to give to one of `os`'s calls."""
        folder, _, name = where.rpartition(b"/")
        with self.folder(folder, where) as place:
            _parts(where)
            if isinstance(place, int):
                yield name or b".", place
            else:
                yield os.path.join(place, name), None

    def stat(self, where: bytes) -> os.stat_result | None:
        """Of the link itself, if it is one."""
        try:
            with self.at(where) as (name, folder):
                return os.stat(name, dir_fd=folder, follow_symlinks=False)
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG):
                return None
            raise

    def open(self, where: bytes, flags: int) -> int:
        """An ordinary file."""
        with self.at(where) as (name, folder):
            try:
                before = os.stat(name, dir_fd=folder, follow_symlinks=False)
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ENAMETOOLONG):
                    raise
                if not flags & os.O_CREAT:
                    raise _error(errno.ENOENT) from None
            else:
                if not is_ordinary(before):
                    raise _error(errno.EINVAL, "not an ordinary file")
                if stat.S_ISDIR(before.st_mode):
                    raise _error(errno.EISDIR)
            return os.open(name, flags | _FILE, 0o666, dir_fd=folder)

    def may(self, where: bytes, mode: int) -> bool:
        """As `os.access`, for the user that this process acts as."""
        with self.at(where) as (name, folder):
            effective = os.access in os.supports_effective_ids
            return os.access(name, mode, dir_fd=folder, effective_ids=effective)


def _device_beneath(path: bytes) -> int | None:
    """The device that would show at this path if its own were unmounted."""
    own = os.stat(path).st_dev
    while (above := os.path.dirname(path)) != path:
        path = above
        if (device := os.stat(path).st_dev) != own:
            return device
    return None


def _parts(where: bytes) -> list[bytes]:
    first, *parts = where.split(b"/")
    for part in parts:
        windows = os.name == "nt" and (b"\\" in part or b":" in part)
        if first or windows or part in (b"", b".", b"..") or b"\0" in part:
            raise _error(errno.ENOENT)
    return parts
