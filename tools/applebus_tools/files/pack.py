"""A Mac's file or folder as one stream of bytes, for a computer that has no forks."""

import struct
import zipfile
from binascii import crc_hqx
from collections.abc import AsyncGenerator
from contextlib import aclosing
from datetime import datetime, timedelta
from typing import Any

from applebus import macroman
from applebus.wire import afp

from .item import Fork, Source
from .survey import Tree

Stream = AsyncGenerator[bytes, None]

_BLOCK = 128  # MacBinary's
_1904_TO_2000 = 3_029_529_600
_FIRST_ZIP_DATE = datetime(1980, 1, 1)
_FINDER_INFO, _RESOURCE_FORK = 9, 2  # AppleDouble's entries


async def open_to_read(file: Source, resource: bool) -> Fork:
    """A fork that a Mac has open is taken as it stands."""
    try:
        return await file.open(resource)
    except afp.AFPError as error:
        if error.result != afp.DENY_CONFLICT:
            raise
    return await file.open(resource, share=True)


async def fork_of(file: Source, resource: bool = False) -> Stream:
    if length := file.resource_length if resource else file.data_length:
        async with await open_to_read(file, resource) as fork:
            if fork.length != length:
                raise ValueError("it changed while it was copied")
            while data := await fork.read():
                yield data


async def as_macbinary(file: Source) -> Stream:
    """MacBinary III."""
    name, info = macroman.encode(file.name), file.finder_info
    lengths = file.data_length, file.resource_length
    dates = [date + _1904_TO_2000 & 0xFFFFFFFF for date in (file.created, file.modified)]
    header = struct.pack(">xB63s9s8x", len(name), name, info[:9])
    header += struct.pack(
        ">x4I2xB4s2s14xBB", *lengths, *dates, info[9], b"mBIN", info[24:], 130, 129
    )
    yield header + struct.pack(">H2x", crc_hqx(header, 0))
    for resource, length in zip((False, True), lengths):
        async with aclosing(fork_of(file, resource)) as blocks:
            async for block in blocks:
                yield block
        yield bytes(-length % _BLOCK)


class _Outbox(list[bytes]):
    """What a ZipFile has written, and we have not yet sent."""

    def write(self, data: bytes) -> int:
        self.append(bytes(data))
        return len(data)

    def flush(self) -> None:
        pass

    def take(self) -> bytes:
        data = b"".join(self)
        self.clear()
        return data


async def as_zip(top: Tree[Any]) -> Stream:
    """As macOS makes one, with the resource forks and Finder information under __MACOSX."""
    outbox: Any = _Outbox()
    with zipfile.ZipFile(outbox, "w") as archive:
        for tree in top:
            item = tree.item
            if tree.problem:
                raise ValueError(f"{tree.path}: {tree.problem}")
            *folders, name = map(unix_name, tree.path.split(":"))
            side = "/".join(["__MACOSX", *folders, f"._{name}"]), _apple_double(item), True
            main = "/".join([*folders, name]) + "/" * item.is_folder, b"", False
            for path, start, resource in (main, side):
                with archive.open(_zip_entry(path, item), "w") as entry:
                    entry.write(start)
                    async with aclosing(fork_of(item, resource)) as blocks:
                        async for block in blocks:
                            entry.write(block)
                            yield outbox.take()
            yield outbox.take()
    yield outbox.take()


def unix_name(name: str) -> str:
    """With a colon for a Mac's slash, as macOS has it, and never a way out of its folder."""
    return name.replace("/", ":").replace("\\", "_") if name.strip(". ") else "_" + name


def _zip_entry(path: str, item: Source) -> zipfile.ZipInfo:
    date = max(datetime(2000, 1, 1) + timedelta(seconds=item.modified), _FIRST_ZIP_DATE)
    entry = zipfile.ZipInfo(path, date.timetuple()[:6])
    entry.external_attr = (0o40755 if path.endswith("/") else 0o100644) << 16
    return entry


def _apple_double(item: Source) -> bytes:
    """All of it but the resource fork, which comes last."""
    table = _FINDER_INFO, 50, 32, _RESOURCE_FORK, 82, item.resource_length
    return struct.pack(">II16xH6I", 0x51607, 0x20000, 2, *table) + item.finder_info
