"""StuffIt and Compact Pro, which The Unarchiver's `lsar` and `unar` decode.

Neither makes a file: `lsar` lists and checks the forks, and `unar` prints them one after another.
So no name in an archive is ever a path, and no more is kept than was declared.
"""

import json
import re
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

from .. import programs
from . import stuffit_5
from .download import Download, Paths, calendar_date
from .scratch import MAX_ITEMS, Scratch, check_room
from .span import Span

SECONDS = 600
_MAX_LISTING = 1000 * MAX_ITEMS  # bytes
_INSTALL = {
    "linux": "unar, which `sudo apt install unar` gets",
    "darwin": "unar, which `brew install unar` gets",
    "win32": "unar and lsar in PATH, from theunarchiver.com/command-line",
}
_TRIES = 4
_ZEROED_MEMORY = {"MALLOC_PERTURB_": "255", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
_SOUND = ("ok", "no_checksum", "not_tested")
_DAMAGED = "it is damaged or cut short; download it again"

Entry = dict[str, Any]
T = TypeVar("T")


def recognise(file: Download, is_download: bool) -> bool:
    start = file.data.read(0, 16)
    return start.startswith((b"StuffIt (c)", b"StuffIt!")) or (
        start.startswith(b"rLau", 10) or _is_compact_pro(file)
    )


def _is_compact_pro(file: Download) -> bool:
    """It has next to no signature. Its header points to a directory, which ends the file."""
    start = file.data.read(0, 8)
    if len(start) < 8 or start[:2] != b"\1\1":
        return False
    directory = int.from_bytes(start[4:], "big")
    count = int.from_bytes(file.data.read(directory + 4, 2), "big")
    named = file.finder_info[:4] == b"PACT" or file.name.lower().endswith(".cpt")
    return named or directory >= 8 and 4 * count < file.data_length - directory < 80 * count + 400


def installed() -> tuple[str, str]:
    """Where `lsar` and `unar` are. Raises Unsupported."""
    return programs.find(("lsar",), _INSTALL), programs.find(("unar",), _INSTALL)


def read(file: Download, scratch: Scratch) -> list[Download]:
    lsar, unar = installed()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        check_room(file.data_length)
        with (folder / "archive").open("wb") as copy:
            copy.writelines(file.data.blocks())
        entries = _list([lsar], folder, file)
        for entry in entries:
            if entry.get("XADIsEncrypted"):
                raise ValueError(f"{entry['XADFileName']} needs a password")
        sizes = [_size(entry) for entry in entries]
        scratch.admit(sizes, len(entries))
        if stuffit_5.is_one(file.data):
            places = [
                (each.get("XADDataOffset", 0), each.get("XADDataLength", 0)) for each in entries
            ]
            stuffit_5.check_entries(file.data, places)
        for entry in _list([lsar, "-test"], folder, file):
            _check(entry)
        command = [unar, "-quiet", "-output-directory", "-"]
        forks = _run(command, folder, lambda blocks: scratch.keep(blocks, sum(sizes)))
    return _tree(entries, forks, file.modified)


def _run(command: list[str], folder: Path, take: Callable[[Iterator[bytes]], T]) -> T:
    """unar 1.10.1 uses memory that it has not set, and so crashes at random on sound archives."""
    command, tries = [*command, "-no-recursion", "-encoding", "macintosh", "archive"], 0
    while True:
        try:
            with closing(programs.output(command, folder, SECONDS, **_ZEROED_MEMORY)) as blocks:
                return take(blocks)
        except programs.Crashed:
            if (tries := tries + 1) == _TRIES:
                raise


def _listing(blocks: Iterator[bytes]) -> bytearray:
    text = bytearray()
    for block in blocks:
        text += block
        if len(text) > _MAX_LISTING:
            raise ValueError(f"it unpacks to over {MAX_ITEMS:,} items")
    return text


def _list(command: list[str], folder: Path, file: Download) -> list[Entry]:
    text = _run([*command, "-json"], folder, _listing)
    try:
        listing = json.loads(text, strict=False)
    except ValueError:
        listing = {}
    entries: list[Entry] = listing.get("lsarContents", [])
    if "lsarError" in listing or not entries or not all("XADFileName" in each for each in entries):
        if file.data.read(0, 8) == b"StuffIt!":
            raise programs.Unsupported("unar cannot read this StuffIt X; use StuffIt Expander")
        raise ValueError("it needs a password" if stuffit_5.is_locked(file.data) else _DAMAGED)
    return entries


def _size(entry: Entry) -> int:
    return 0 if entry.get("XADIsDirectory") else max(0, entry.get("XADFileSize", 0))


def _check(entry: Entry) -> None:
    result, name = entry.get("lsarTestResult"), entry["XADFileName"]
    if result == "not_supported":
        raise programs.Unsupported(f"unar cannot decode {name}; use StuffIt Expander")
    if result not in _SOUND:
        fault = "has a wrong checksum" if result == "wrong_checksum" else "is damaged or cut short"
        raise ValueError(f"{name} {fault}; download it again")


def _tree(entries: list[Entry], forks: Span, date: int) -> list[Download]:
    paths, at = Paths(date), 0
    for entry in entries:
        item = paths.item(tuple(entry["XADFileName"].split("/")), bool(entry.get("XADIsDirectory")))
        fork = forks.part(at, _size(entry))
        at += fork.length
        which = "resource" if entry.get("XADIsResourceFork") else "data"
        if fork.length and (item.is_folder or getattr(item, which).length):
            raise ValueError(f"it has {entry['XADFileName']} twice")
        setattr(item, which, fork)
        item.modified = _date(entry.get("XADLastModificationDate", ""), date)
        item.created = _date(entry.get("XADCreationDate", ""), item.modified)
        item.finder_info = _finder_info(entry)
        if entry.get("CompactProSharedCRC32") and which == "data":
            _check_both_forks(item, entry)
    return paths.top.inside


def _check_both_forks(item: Download, entry: Entry) -> None:
    """Compact Pro has one checksum for the two, which lsar passes over."""
    crc = 0
    for fork in (item.resource, item.data):
        for block in fork.blocks():
            crc = zlib.crc32(block, crc)
    if crc ^ 0xFFFFFFFF != entry["CompactProSharedCRC32"] & 0xFFFFFFFF:
        _check(entry | {"lsarTestResult": "wrong_checksum"})


def _date(text: str, default: int) -> int:
    """lsar calls a Mac's local time UTC, and leaves the figures as they were."""
    fields = tuple(map(int, re.findall(r"\d+", text)[:6]))
    return calendar_date(fields, default) if len(fields) == 6 else default


def _finder_info(entry: Entry) -> bytes:
    kind, creator = entry.get("XADFileType", 0), entry.get("XADFileCreator", 0)
    if kind < 1 << 24:  # Windows keeps a file's attributes there
        return b""
    flags = entry.get("XADFinderFlags", 0) & 0xFFFF
    return struct.pack(">IIH22x", kind & 0xFFFFFFFF, creator & 0xFFFFFFFF, flags)
