"""Calls on the files under one folder that follow no link, so cannot lead out of it."""

import errno
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")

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


def _missing(where: bytes) -> OSError:
    return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fsdecode(where))


class Confined:
    def __init__(self, root: bytes) -> None:
        self._root = root
        self._held: dict[bytes, int] = {}

    @contextmanager
    def holding(self, where: bytes) -> Iterator[None]:
        """Walk to this folder only once. Not for long: its owner might move it outside."""
        with ExitStack() as stack:
            with suppress(OSError):  # each call will meet it again
                found = stack.enter_context(self.folder(where))
                if isinstance(found, int) and where not in self._held:
                    self._held[where] = found
                    stack.callback(self._held.pop, where, None)
            yield

    def let_go(self) -> None:
        """A folder is about to move or go."""
        self._held = {}

    @contextmanager
    def folder(self, where: bytes) -> Iterator[int | bytes]:
        """A folder's descriptor, or on Windows its path."""
        parts = _parts(where)
        if not HAS_DIR_FD:
            path = self._root
            for part in parts:
                path = os.path.join(path, part)
                found = os.lstat(path)
                if not (is_ordinary(found) and stat.S_ISDIR(found.st_mode)):
                    raise _missing(where)
            yield path
            return
        descriptor = os.open(self._root, _FOLDER)
        try:
            for part in parts:
                try:
                    inner = os.open(part, _FOLDER, dir_fd=descriptor)
                except OSError as error:
                    if error.errno in (errno.ELOOP, errno.ENOTDIR):
                        raise _missing(where) from None
                    raise
                os.close(descriptor)
                descriptor = inner
            yield descriptor
        finally:
            os.close(descriptor)

    @contextmanager
    def at(self, where: bytes) -> Iterator[tuple[bytes, int | None]]:
        """The path and the `dir_fd` to give to one of `os`'s calls."""
        folder, _, name = where.rpartition(b"/")
        _parts(where)
        with self.folder(folder) as found:
            if isinstance(found, int):
                yield name or b".", found
            else:
                yield os.path.join(found, name), None

    def _apply(self, call: Callable[..., T], where: bytes, *more: object) -> T:
        """Give `call` what `at` gives. This is quick in a folder that is held."""
        folder, _, name = where.rpartition(b"/")
        if folder in self._held and name not in (b"", b".", b".."):
            return call(name, self._held[folder], *more)
        with self.at(where) as place:
            return call(*place, *more)

    def stat(self, where: bytes) -> os.stat_result | None:
        """Of the link itself, if it is one."""
        try:
            return self._apply(_stat, where)
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG):
                return None
            raise

    def open(self, where: bytes, flags: int) -> int:
        return self._apply(_open, where, flags, where)


def _stat(name: bytes, folder: int | None) -> os.stat_result:
    return os.stat(name, dir_fd=folder, follow_symlinks=False)


def _open(name: bytes, folder: int | None, flags: int, where: bytes) -> int:
    try:
        before = _stat(name, folder)
    except FileNotFoundError:
        pass
    else:
        if not is_ordinary(before):
            raise PermissionError(errno.EACCES, "not an ordinary file", os.fsdecode(where))
    return os.open(name, flags | _FILE, 0o666, dir_fd=folder)


def _parts(where: bytes) -> list[bytes]:
    first, *parts = where.split(b"/")
    for part in parts:
        windows = os.name == "nt" and (b"\\" in part or b":" in part)
        if first or windows or part in (b"", b".", b"..") or b"\0" in part:
            raise _missing(where)
    return parts
