"""Copies files and folders, in either direction.

A new file or folder has a draft's name until all of it is there. The same copy, run again, goes on
in a folder's draft and passes over the files that are done.
"""

import errno
from binascii import crc32
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

from applebus import AppleBusError, macroman
from applebus.wire import afp

from .item import Fork, Source, Target
from .reasons import has_result, reason
from .survey import ITEM_ERRORS, Tree, is_mac_name

_MAX_FORK = 0x7FFFFFFF
_FLAGS, _HAS_BUNDLE, _INITED = 8, 0x20, 0x01  # in the Finder's information


def draft_name(name: str) -> str:
    """The number keeps it from being a name that a person chose, or another item's draft."""
    mark = f".unfinished-{crc32(macroman.fold(macroman.encode(name))) >> 8:06X}"
    return name[: afp.MAX_NAME - len(mark)] + mark


@dataclass
class Copier:
    warn: Callable[[str], object]
    advance: Callable[[int, str], object]  # so many more bytes are done, of the item at this path
    replace: bool = False
    to_mac: bool = False
    compare: bool = False  # read a file that looks the same, before it is passed over
    skip_busy: bool = False  # a file that the Mac keeps to itself is no failure
    copied: int = 0
    replaced: int = 0
    present: int = 0
    busy: int = 0
    failed: int = 0

    async def copy(
        self, tree: Tree[Any], folder: Target, taken: set[str], in_draft: bool = False
    ) -> bool:
        """Whether all of it is now in `folder`. `taken` has the names that were used there."""
        failed, item = self.failed, tree.item
        try:
            if tree.problem and not tree.inside:
                raise ValueError(tree.problem)
            assert is_mac_name(item.name)
            old = await _find(folder, item.name)
            if old and old.name in taken:
                raise ValueError(f"there it would have the same name as {old.name}")
            if old and old.is_folder != item.is_folder:
                raise ValueError(f"a {'folder' if old.is_folder else 'file'} has its name there")
            taken.add(old.name if old else item.name)
            if item.is_folder:
                await self._copy_folder(tree, folder, old, in_draft)
            else:
                await self._copy_file(tree, folder, old, taken)
        except ITEM_ERRORS as error:
            busy = has_result(error, afp.DENY_CONFLICT)
            self.busy += busy
            if busy and self.skip_busy:
                self.warn(f"{tree.path} is left out: {reason(error)}")
                return True
            self._fail(tree, reason(error))
            full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
            if full or has_result(error, afp.DISK_FULL, afp.VOLUME_LOCKED):
                raise AppleBusError("stopped, as the disk takes no more")
        return self.failed == failed

    def _fail(self, tree: Tree[Any], why: str) -> None:
        self.failed += 1
        self.warn(f"{tree.path} was not copied: {why}")

    async def _copy_folder(
        self, tree: Tree[Any], folder: Target, old: Target | None, in_draft: bool
    ) -> None:
        item, failed = tree.item, self.failed
        name = item.name if in_draft else draft_name(item.name)
        new = old or await _find(folder, name) or await folder.create(name, True)
        ours, taken = in_draft or not old, set[str]()
        for each in tree.inside:
            await self.copy(each, new, taken, ours)
        if tree.problem:
            self._fail(tree, tree.problem)
        if not old and not in_draft:
            if self.failed > failed:
                self.warn(f"{tree.path} is not all there, so its copy is named {name}")
            else:
                # First, as a folder that has its own name is left as it is by the next run.
                await new.set(item.finder_info, item.created, item.modified)
                await new.rename(item.name)
        if ours:
            await new.set(item.finder_info, item.created, item.modified)

    async def _copy_file(
        self, tree: Tree[Any], folder: Target, old: Target | None, taken: set[str]
    ) -> None:
        item = tree.item
        if old and not self.replace and await self._is_same(old, item):
            if item.locked and not old.locked:  # a locked file cannot be renamed, so this was last
                await old.set(modified=old.modified, locked=True)
            self.present += 1
            self.advance(tree.size, tree.path)
            return
        if old and not self.replace:
            raise ValueError("another file has its name there; --replace overwrites that")
        if old and old.locked:
            raise ValueError("the file that it would replace is locked")
        if max(item.data_length, item.resource_length) >= _MAX_FORK:
            raise ValueError("an old Mac's files are smaller than 2 GB")
        name = draft_name(item.name)
        if name not in taken and (stale := await _find(folder, name)):
            await _delete_stale(stale)
        draft = await folder.create(name)
        try:
            for resource, length in ((False, item.data_length), (True, item.resource_length)):
                if length:
                    await self._copy_fork(tree, draft, resource)
            await draft.set(self._finder_info(item), item.created, item.modified)
            if old:
                await old.delete()
        except BaseException:
            with suppress(AppleBusError, OSError):
                await draft.delete()
            raise
        await draft.rename(item.name)
        if item.locked:
            await draft.set(modified=item.modified, locked=True)
        self.copied += 1
        self.replaced += bool(old)

    async def _is_same(self, old: Source, item: Source) -> bool:
        if self.compare:
            return _summary(old) == _summary(item) and await _digest(old) == await _digest(item)
        return (_summary(old), old.modified) == (_summary(item), item.modified)

    async def _copy_fork(self, tree: Tree[Any], draft: Target, resource: bool) -> None:
        done = 0
        async with await self._open(tree, resource) as source:
            async with await draft.open(resource, write=True) as target:
                while data := await source.read():
                    await target.write(data)
                    done += len(data)
                    self.advance(len(data), tree.path)
        if done != source.length:
            raise ValueError("it changed while it was copied")

    async def _open(self, tree: Tree[Source], resource: bool) -> Fork:
        try:
            return await tree.item.open(resource)
        except afp.AFPError as error:
            if error.result != afp.DENY_CONFLICT:
                raise
        fork = await tree.item.open(resource, share=True)
        self.warn(f"{tree.path} is open on the Mac, and is copied as it stands")
        return fork

    def _finder_info(self, item: Source) -> bytes:
        """The Finder takes an application's icons only from a file that it has not yet seen."""
        info = bytearray(item.finder_info)
        if self.to_mac and info[_FLAGS] & _HAS_BUNDLE:
            info[_FLAGS] &= ~_INITED
        return bytes(info)


async def bytes_lacking(trees: list[Tree[Any]], folder: Target) -> int:
    """The size of those files that have no namesake yet, in `folder` or in a draft there."""
    size = 0
    for tree in (each for each in trees if is_mac_name(each.item.name)):
        old = await _find(folder, tree.item.name)
        if not old and tree.item.is_folder:
            old = await _find(folder, draft_name(tree.item.name))
        if not old:
            size += tree.size
        elif old.is_folder:
            size += await bytes_lacking(tree.inside, old)
    return size


def _summary(item: Source) -> tuple[object, ...]:
    return item.data_length, item.resource_length, item.finder_info[:8]


async def _digest(item: Source) -> bytes:
    digest = sha256()
    for resource in (False, True):
        async with await item.open(resource) as fork:
            while data := await fork.read():
                digest.update(data)
    return digest.digest()


async def _delete_stale(draft: Target) -> None:
    try:
        await draft.delete()
    except afp.AFPError as error:
        if error.result != afp.FILE_BUSY:
            raise
        raise ValueError("an earlier copy has it open; if that was cut off, wait two minutes")


async def _find(folder: Target, name: str) -> Target | None:
    try:
        return await folder.find(name)
    except afp.AFPError as error:
        if error.result != afp.OBJECT_NOT_FOUND:
            raise
        return None
