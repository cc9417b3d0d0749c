"""Puts right what the printer was doing when it last stopped."""

import os

from .spool import FAILED, PARTIAL, WAITING, Spool, free_stem, remove_finder_notes, write_note

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


def recover(spool: Spool, kind: str) -> None:
    try:
        for name in _unfinished(spool.folder, kind):
            try:
                _mend(spool.folder, name, kind)
            finally:
                spool.changed()
    except (OSError, MemoryError):
        pass  # the next job will meet the same error, and its sender is told


def _names(folder: str) -> "Iterator[str]":
    # On a Pico the whole list may not fit in memory.
    for entry in os.ilistdir(folder) if hasattr(os, "ilistdir") else zip(os.listdir(folder)):
        if not entry[0].startswith("._"):  # the Finder's notes on a job are not one
            yield entry[0]


def _unfinished(folder: str, kind: str) -> "list[str]":
    """Jobs that are marked as arriving, or of whose old name FAT has only the short form left."""
    return [
        name
        for name in _names(folder)
        if name.endswith(PARTIAL + kind) or ("~" in name and name.endswith(kind.upper()))
    ]


def _mend(folder: str, name: str, kind: str) -> None:
    path = f"{folder}/{name}"
    title = name[: -len(PARTIAL + kind)] if name.endswith(PARTIAL + kind) else ""
    for other in _names(folder):
        for ending in (WAITING + kind, FAILED + kind):
            may_be_twin = other == title + ending if title else other.endswith(ending)
            if may_be_twin and _is_same(path, f"{folder}/{other}"):
                return _part(path, f"{folder}/{other}")
    if title:
        stem = free_stem(folder, title, (FAILED + kind, FAILED + ".txt"))
        os.rename(path, stem + FAILED + kind)
        remove_finder_notes(path)
        write_note(stem, "The job was cut off: the printer was stopped.")


def _is_same(path: str, other: str) -> bool:
    if os.stat(path)[6] != os.stat(other)[6]:
        return False
    with open(path, "rb") as one, open(other, "rb") as two:
        while data := one.read(512):
            if data != two.read(512):
                return False
    return True


def _part(old: str, new: str) -> None:
    """A rename that is cut short leaves FAT with two names, and removing either ruins the other."""
    copy = new + ".copy"
    with open(new, "rb") as source, open(copy, "wb") as file:
        while data := source.read(512):
            file.write(data)
    os.remove(old)
    os.remove(new)
    os.rename(copy, new)
