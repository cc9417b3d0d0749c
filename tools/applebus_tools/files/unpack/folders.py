"""A folder as another tool unpacked it, with its side files still apart."""

import os
from collections.abc import Iterator
from pathlib import Path

from applebus.services.files.volumes import clock

from ...terminal import composed
from .download import Download
from .scratch import Scratch
from .side_files import Loose, join
from .span import Span


def date_of(path: Path) -> int:
    return clock.from_system(path.stat().st_mtime)


def read(folder: Path, scratch: Scratch) -> list[Download]:
    return join(_entries(folder, (), scratch), date_of(folder))


def _entries(folder: Path, above: tuple[str, ...], scratch: Scratch) -> Iterator[Loose]:
    for path in sorted(folder.iterdir()):
        names = (*above, composed(path.name))
        if path.is_symlink() or path.name.startswith(".applebus"):
            continue
        if path.is_dir():
            scratch.admit([])
            yield Loose(names, date_of(path), None)
            yield from _entries(path, names, scratch)
        elif path.is_file():
            scratch.admit([size := os.path.getsize(path)])
            yield Loose(names, date_of(path), _span(path, size))


def _span(path: Path, size: int) -> Span:
    def read(offset: int, count: int) -> bytes:
        with path.open("rb") as file:  # there may be more files than can be open at once
            file.seek(offset)
            return file.read(count)

    return Span(read, 0, size)
