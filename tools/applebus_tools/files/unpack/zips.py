"""Zip archives and gzip files, through the standard library."""

import gzip
import lzma
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from ..programs import Unsupported
from .download import Download, calendar_date, numbered, utf_8_or
from .scratch import MAX_FORK, Scratch, check_room
from .side_files import Loose, join
from .span import BLOCK

_ENCRYPTED, _UTF_8, _MS_DOS = 0x001, 0x800, 0
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, struct.error, EOFError)
_AGAIN = "is damaged or cut short; download it again"


def is_zip(file: Download, is_download: bool) -> bool:
    return file.data.read(0, 4) == b"PK\3\4"


def is_gzip(file: Download, is_download: bool) -> bool:
    return file.data.read(0, 3) == b"\x1f\x8b\x08"


def read_zip(file: Download, scratch: Scratch) -> list[Download]:
    try:
        archive = zipfile.ZipFile(file.data.file())
    except (*_DAMAGE, NotImplementedError, UnicodeError):
        raise ValueError(f"it {_AGAIN}")
    members = [each for each in archive.infolist() if not stat.S_ISLNK(each.external_attr >> 16)]
    scratch.admit([each.file_size for each in members], len(members))
    check_room(sum(each.file_size for each in members))
    return join([_member(archive, each, scratch, file.modified) for each in members], file.modified)


def _member(archive: zipfile.ZipFile, info: zipfile.ZipInfo, scratch: Scratch, date: int) -> Loose:
    name, date = _name(info), calendar_date(info.date_time, date)
    path = tuple(each for each in name.split("/") if each not in ("", ".", ".."))
    if name.endswith("/"):
        return Loose(path, date, None)
    if info.flag_bits & _ENCRYPTED:
        raise ValueError(f"{name} needs a password")
    try:
        with archive.open(info) as member:
            return Loose(path, date, scratch.keep(_blocks(member), info.file_size))
    except NotImplementedError:
        raise Unsupported(f"{name} is compressed in a rare way; expand it with 7-Zip first")
    except (*_DAMAGE, ValueError):
        raise ValueError(f"{name} has a wrong checksum, or is cut short; download it again")


def _name(info: zipfile.ZipInfo) -> str:
    """macOS writes UTF-8 without saying so, and an old Mac writes Mac Roman."""
    from_pc = info.create_system == _MS_DOS
    name = info.filename.replace("\\", "/") if from_pc else info.filename
    if info.flag_bits & _UTF_8:
        return name
    return utf_8_or(name.encode("cp437"), "cp437" if from_pc else "mac_roman")


def read_gzip(file: Download, scratch: Scratch) -> list[Download]:
    """It declares only its last part's size, so it is measured before any of it is kept."""
    length = 0
    try:
        for block in _blocks(gzip.open(file.data.file())):
            length += len(block)
            scratch.admit([len(block)], 0)
            if length > MAX_FORK:
                raise ValueError("it holds a file of over 2 GB, which no old Mac can have")
    except _DAMAGE:
        raise ValueError(f"it {_AGAIN}")
    data = scratch.keep(_blocks(gzip.open(file.data.file())), length)
    stem, _, extension = file.name.rpartition(".")
    name = {"gz": stem, "tgz": f"{stem}.tar"}.get(extension.lower()) or file.name
    return [Download(numbered(name, 1), file.modified, file.modified, data=data)]


def _blocks(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    while block := file.read(BLOCK):
        yield block
