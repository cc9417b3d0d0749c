"""A Mac's file or folder out of a download, as a source to copy from."""

import asyncio
import itertools
import struct
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

from applebus import macroman
from applebus.services.files.volumes.folder.file_types import default_info
from applebus.wire.afp import MAX_NAME

from ..survey import MAX_DEPTH
from .span import BLOCK, EMPTY, Span

_NO_PLACE = 0xFFFFFFFF
_1904_TO_2000 = 3_029_529_600
# The Finder's flags
_ON_DESK, _INITED, _HAS_BUNDLE = 0x0001, 0x0100, 0x2000
# Those that belong to a file, not to its place on the disk that it came from: alias, bundle,
# name locked, stationery, custom icon, no INITs, shared, and its label.
_OWN_FLAGS = 0xBCCE


class _Reader:
    def __init__(self, span: Span) -> None:
        self._span, self._at, self.length = span, 0, span.length

    async def read(self) -> bytes:
        await asyncio.sleep(0)  # where Ctrl-C gets in
        data = self._span.read(self._at, BLOCK)
        self._at += len(data)
        return data

    async def write(self, data: bytes) -> None:
        raise PermissionError("a download is never changed")

    async def __aenter__(self) -> "_Reader":
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        pass


@dataclass(eq=False)
class Download:
    name: str
    created: int
    modified: int
    finder_info: bytes = b""  # if it came with none, until it is settled
    data: Span = EMPTY
    resource: Span = EMPTY
    locked: bool = False
    is_folder: bool = False
    inside: "list[Download]" = field(default_factory=list)
    damage: OSError | None = None  # then it stands for what could not be listed
    id: int = field(default_factory=itertools.count().__next__)
    is_private = False

    @property
    def data_length(self) -> int:
        return self.data.length

    @property
    def resource_length(self) -> int:
        return self.resource.length

    async def entries(self) -> "list[Download]":
        if self.damage:
            raise self.damage
        return self.inside

    async def open(self, resource: bool, write: bool = False, share: bool = False) -> _Reader:
        return _Reader(self.resource if resource else self.data)

    def settle(self, in_own_folder: bool) -> None:
        """Ready it for another disk. Only in a folder that came with it has it still a place."""
        if not self.finder_info:
            by_name = default_info(macroman.encode(self.name), self.data_length)[:8]
            self.finder_info = (b"" if self.is_folder else by_name).ljust(32, b"\0")
        start, flags, place, rest = struct.unpack(">8sHI18s", self.finder_info)
        if not in_own_folder or place == _NO_PLACE:
            place = 0
        # The Finder places, and takes an application's icons from, only what it has not yet seen.
        if not place or flags & _HAS_BUNDLE:
            flags &= ~_INITED
        self.finder_info = struct.pack(">8sHI18s", start, flags & ~_ON_DESK, place, rest)
        for each in self.inside:
            each.settle(True)


class Paths:
    """Makes a tree of an archive's paths, with names that a Mac can have."""

    def __init__(self, date: int) -> None:
        self._date, self._taken = date, set[tuple[int, bytes]]()
        self._numbers: dict[tuple[int, bytes], Iterator[int]] = {}  # for each name that recurs
        self.top = Download("", date, date, is_folder=True)
        self._items: dict[tuple[str, ...], Download] = {(): self.top}

    def __contains__(self, path: tuple[str, ...]) -> bool:
        return path in self._items

    def item(self, path: tuple[str, ...], is_folder: bool = False) -> Download:
        """It is made if need be, and so are the folders above it."""
        if len(path) >= MAX_DEPTH:
            raise ValueError(f"it has folders over {MAX_DEPTH} deep")
        if path not in self._items:
            folder = self.item(path[:-1], True)
            wanted = mac_name(path[-1])
            key = folder.id, folded(numbered(wanted, 1))
            names = (numbered(wanted, n) for n in self._numbers.setdefault(key, itertools.count(1)))
            name = next(each for each in names if (folder.id, folded(each)) not in self._taken)
            self._taken.add((folder.id, folded(name)))
            self._items[path] = Download(name, self._date, self._date, is_folder=is_folder)
            folder.inside.append(self._items[path])
        if is_folder and not self._items[path].is_folder:
            raise ValueError(f"it has both a file and a folder named {path[-1]}")
        return self._items[path]


def folded(name: str) -> bytes:
    return macroman.fold(macroman.encode(name))


def utf_8_or(text: bytes, older: str) -> str:
    """For a format that does not say which it holds."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode(older, "replace")


def mac_name(name: str) -> str:
    """For a Unix name, in which a colon stands for a Mac's slash."""
    name = unicodedata.normalize("NFC", name).replace(":", "/").replace("\0", "-")
    return macroman.decode(name.encode("mac_roman", "replace")) or "Untitled"


def numbered(name: str, number: int) -> str:
    """Short enough for a Mac, with its extension, and from 2 on with the number before that."""
    stem, dot, extension = name.rpartition(".")
    if not stem or len(extension) > 5:
        stem, dot, extension = name, "", ""
    tail = f" {number}" * (number > 1) + dot + extension
    return stem[: MAX_NAME - len(tail)] + tail


def stored_name(name: bytes) -> str:
    """MacBinary and BinHex have room for longer names than a Mac's disk, and for any byte."""
    return macroman.decode(name[:MAX_NAME].replace(b":", b"-").replace(b"\0", b"-"))


def finder_info(type_and_creator: bytes, flags: int, extended_flags: bytes = bytes(2)) -> bytes:
    """For a file that was sent by itself."""
    return struct.pack(">8sH14x2s6x", type_and_creator, flags & _OWN_FLAGS, extended_flags)


def afp_date(since_2000: int, default: int) -> int:
    """AFP's dates begin in 1932. An earlier one is from a clock that was never set."""
    return since_2000 if -(2**31) < since_2000 < 2**31 else default


def mac_date(since_1904: int, default: int) -> int:
    return afp_date(since_1904 - _1904_TO_2000, default)


def calendar_date(fields: tuple[int, ...], default: int) -> int:
    """From the year down to the second."""
    try:
        since = datetime(*fields) - datetime(2000, 1, 1)  # type: ignore[arg-type]
    except ValueError:
        return default
    return afp_date(int(since.total_seconds()), default)
