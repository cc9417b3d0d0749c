"""Knows a file again, whatever the PC's owner has done with its name."""

import os
from contextlib import suppress

from ..interface import Pin
from .confined import Confined

_DESCRIPTORS = 2048  # two for each of 512 forks, and those that are being read


class HostPin(Pin):
    """Unix gives a deleted file's number to the next one made, unless the file is still open.

    Windows does not, and could not rename a file that is open. So there only the number is kept.
    """

    def __init__(self, files: Confined, where: bytes) -> None:
        self._files = files
        self._descriptor: int | None = None
        self._found = files.stat(where)
        if self._found and os.name != "nt":
            with suppress(OSError):  # whoever reads it will be told why
                self._descriptor = files.open(where, os.O_RDONLY)
                self._found = os.fstat(self._descriptor)

    def is_at(self, where: bytes) -> bool:
        found = self._files.stat(where)
        return (
            os.path.samestat(found, self._found) if found and self._found else found is self._found
        )

    def follow(self, where: bytes) -> None:
        if self._found and self._descriptor is None:  # on FAT, Windows numbers a file by its place
            self._found = self._files.stat(where)

    def is_deleted(self) -> bool:
        return self._descriptor is not None and not os.fstat(self._descriptor).st_nlink

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


def allow_many() -> None:
    """macOS starts a process with room for only 256 open files."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _DESCRIPTORS:
            wanted = _DESCRIPTORS if hard < 0 else min(hard, _DESCRIPTORS)
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
