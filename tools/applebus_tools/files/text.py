"""Text as a Mac keeps it: in Mac Roman, with carriage returns."""

import io
import unicodedata
from collections.abc import Callable
from typing import Any

from ..text_file import as_text
from .item import Source
from .survey import Tree
from .unpack.download import Download, utf_8_or
from .unpack.span import Span

MAX_TEXT = 64 << 20
_TEACHTEXT_OPENS = 32 << 10


async def read_fork(item: Source, resource: bool = False) -> bytes:
    async with await item.open(resource) as fork:
        blocks = []
        while block := await fork.read():
            blocks.append(block)
    return b"".join(blocks)


async def for_a_mac(tree: Tree[Any], warn: Callable[[str], object]) -> None:
    """Put a Mac's text in the place of each text file. The files stay as they are."""
    for each in tree:
        item, info = each.item, each.item.finder_info
        if item.is_folder or info[:4] not in (b"TEXT", b"????"):
            continue
        if item.data_length > MAX_TEXT:
            warn(f"{each.path} is over {MAX_TEXT >> 20} MB, and is sent as it is")
            continue
        data = await read_fork(item)
        if info[:4] != b"TEXT":  # as a README has no extension
            if b"\0" in data or item.resource_length:
                continue
            info = b"TEXTttxt" + info[8:]
        text = unicodedata.normalize("NFC", _decoded(data)).replace("\n", "\r")
        data = text.encode("mac_roman", "replace")
        if lost := data.count(b"?") - text.count("?"):
            warn(f"{each.path}: a Mac lacks {lost:,} of its characters, which become ?")
        if len(data) > _TEACHTEXT_OPENS and info[4:8] == b"ttxt":
            warn(f"{each.path} is over the 32 KB that TeachText opens; use a word processor")
        forks = [Span.of(io.BytesIO(fork)) for fork in (data, await read_fork(item, True))]
        each.item = Download(item.name, item.created, item.modified, info, forks[0], forks[1])
        each.item.locked = item.locked


def _decoded(data: bytes) -> str:
    """What is not Unicode is Windows' text if it has line feeds, and else a Mac's already."""
    if b"\0" not in data:
        data = utf_8_or(data, "cp1252" if b"\n" in data else "mac_roman").encode()
    return as_text(io.BytesIO(data), data[:4]).read()
