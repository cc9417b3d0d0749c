"""Where forks wait until all of an archive has been checked, and the limits on what may come."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from .span import Span

MAX_FORK = 0x7FFFFFFE
MAX_BYTES = 4 << 30  # of all the layers of one download
MAX_ITEMS = 100_000
SPARE_BYTES = 50 << 20  # are left free on a disk


def check_room(size: int, folder: Path | None = None) -> None:
    """In `folder`, which need not exist yet, or else among the temporary files."""
    folder = folder or Path(tempfile.gettempdir())
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    free = shutil.disk_usage(existing).free
    if size + min(size, SPARE_BYTES) > free:
        raise ValueError(f"it holds {size:,} bytes, and {folder} has only {free:,} free")


class Scratch:
    """One temporary file for one download."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()
        self._bytes = self._items = 0

    def close(self) -> None:
        self._file.close()

    def admit(self, lengths: Sequence[int], items: int = 1) -> None:
        """Count forks of the lengths that a header declares, before any of them is decoded."""
        if (longest := max(lengths, default=0)) > MAX_FORK:
            raise ValueError(f"it declares a file of {longest:,} bytes; a Mac's are under 2 GB")
        if self._bytes + sum(lengths) > MAX_BYTES:
            raise ValueError(f"it unpacks to over {MAX_BYTES >> 30} GB")
        if self._items + items > MAX_ITEMS:
            raise ValueError(f"it unpacks to over {MAX_ITEMS:,} items")
        self._bytes += sum(lengths)
        self._items += items

    def keep(self, blocks: Iterable[bytes], length: int) -> Span:
        """They must come to the `length` that was admitted."""
        check_room(length)
        start, done = self._file.seek(0, os.SEEK_END), 0
        for block in blocks:
            if done + len(block) > length:
                raise ValueError("it is damaged: it holds more than it declares")
            self._file.seek(start + done)  # the blocks may be decoded from this same file
            done += self._file.write(block)
        if done < length:
            raise ValueError("it is damaged: it holds less than it declares")
        return Span.of(self._file).part(start, length)
