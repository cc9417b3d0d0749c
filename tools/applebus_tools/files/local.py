"""This computer's files, stored as a shared folder stores them, with the AFP client's calls."""

import asyncio
import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from applebus import macroman
from applebus.services.files.client.entry import LOCKED
from applebus.services.files.volumes.folder import open_volume
from applebus.services.files.volumes.folder.item import FolderItem
from applebus.services.files.volumes.folder.volume import FolderVolume
from applebus.services.files.volumes.interface import Fork
from applebus.wire import afp

from .. import signals

_BLOCK = 16 * 4608  # a whole number of AFP's writes

Warn = Callable[[str], None]


class LocalFork:
    def __init__(self, fork: Fork) -> None:
        self._fork, self._offset, self.length = fork, 0, fork.length

    async def read(self) -> bytes:
        await asyncio.sleep(0)  # where Ctrl-C gets in
        data = self._fork.read(self._offset, _BLOCK)
        self._offset += len(data)
        return data

    async def write(self, data: bytes) -> None:
        self._fork.write(self._offset, data)
        self._offset += len(data)

    async def __aenter__(self) -> "LocalFork":
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        self._fork.close()


class Local:
    is_private = False

    def __init__(self, on: FolderVolume, item: FolderItem) -> None:
        self._volume, self._item = on, item
        self.name, self.is_folder = macroman.decode(item.name), item.is_folder
        self.id = item.id if item.is_folder else 0
        stat = item.stat()
        self.finder_info, self.created, self.modified = (
            stat.finder_info,
            stat.created,
            stat.modified,
        )
        self.locked = bool(stat.attributes & afp.WRITE_INHIBIT)
        self.data_length, self.resource_length = stat.data_length, stat.resource_length

    @property
    def path(self) -> Path:
        return Path(self._volume.path + os.fsdecode(self._item.where))

    async def find(self, path: str) -> "Local":
        item = self._volume.child(self._item, macroman.encode(path))
        if not item:
            raise afp.AFPError(afp.OBJECT_NOT_FOUND)
        return Local(self._volume, item)

    async def holds(self, name: str, path: Path) -> bool:
        """Whether the item of that name in this folder is the file at `path`."""
        item = self._volume.child(self._item, macroman.encode(name))
        return item is not None and Local(self._volume, item).path.samefile(path)

    async def entries(self) -> "list[Local]":
        # A volume hides links, and the user should hear of each.
        with os.scandir(self.path) as found:
            for each in found:
                if each.is_symlink() or not (each.is_file() or each.is_dir()):
                    where = self._item.where + b"/" + os.fsencode(each.name)
                    self._volume.store.log.complain(
                        where, "is left out: it is a link, pipe or device"
                    )
        return [Local(self._volume, item) for item in self._volume.entries(self._item)]

    async def create(self, name: str, is_folder: bool = False) -> "Local":
        made = self._volume.create(self._item, macroman.encode(name), is_folder)
        return Local(self._volume, made)

    async def open(self, resource: bool, write: bool = False, share: bool = False) -> LocalFork:
        return LocalFork(self._volume.open(self._item, resource, write))

    async def set(
        self,
        finder_info: bytes | None = None,
        created: int | None = None,
        modified: int | None = None,
        locked: bool | None = None,
    ) -> None:
        attributes = None if locked is None else self._item.attributes & ~LOCKED | LOCKED * locked
        self._item.set(finder_info, attributes, created, modified)

    async def rename(self, name: str) -> None:
        with signals.deferred():  # or it might have its name before it has its resource fork
            self._item = self._volume.move(self._item, name=macroman.encode(name))
        self.name = name

    async def delete(self) -> None:
        self._volume.delete(self._item)


@contextmanager
def target_folder(path: Path, warn: Warn) -> Iterator[Local]:
    """It is made if need be. Nothing outside it can be reached through it."""
    path.mkdir(parents=True, exist_ok=True)
    with closing(open_volume(str(path), "Target", keep_ids=False)) as opened:
        opened.on_problem = warn
        yield Local(opened, opened.folder(afp.ROOT))


@contextmanager
def source_item(path: Path, warn: Warn) -> Iterator[Local]:
    """The file or folder at `path`, under the name that a Mac would see."""
    path = path.resolve(strict=True)
    with closing(open_volume(str(path.parent), "Source", True, False)) as opened:
        opened.on_problem = warn
        where, listed = b"/" + os.fsencode(path.name), list(opened.entries(opened.folder(afp.ROOT)))
        named = [item for item in listed if item.where == where] or [
            item for item in listed if path.samefile(opened.path + os.fsdecode(item.where))
        ]  # the second for a disk that ignores case
        if not named:
            raise ValueError(f"{path} is not a file or folder that a Mac would see")
        yield Local(opened, named[0])
