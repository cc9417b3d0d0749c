"""Joins the files in which other systems keep a Mac file's resource fork and Finder information.

macOS has `._name`, which its zips put under `__MACOSX/`. unar has `name.rsrc`, and Netatalk
`.AppleDouble/name`. Basilisk II has the bare fork in `.rsrc/name`, and the rest in `.finf/name`.
"""

from collections.abc import Iterable
from typing import NamedTuple

from . import applesingle
from .download import Download, Paths
from .span import Span

_SIDE_FOLDERS = ("__MACOSX", ".AppleDouble", ".rsrc", ".finf")
_LITTER = (".DS_Store", ".Parent")


class Loose(NamedTuple):
    path: tuple[str, ...]
    date: int
    data: Span | None  # a folder has none


def join(entries: Iterable[Loose], date: int) -> list[Download]:
    paths, sides = Paths(date), []
    for path, modified, data in entries:
        plain = tuple(name for name in path if name not in _SIDE_FOLDERS)
        if not plain or plain[-1] in _LITTER or data is None and plain != path:
            continue
        if path == ("DInfo",) and data and data.length == 32:  # Infinite Mac's, of the top's window
            continue
        if data and (owner := _owner(path, plain, data)):
            sides.append((owner, path[-2:-1], modified, data))
            continue
        if data and plain in paths:
            raise ValueError(f"it has {'/'.join(path)} twice")
        item = paths.item(plain, data is None)
        item.created, item.modified, item.data = modified, modified, data or item.data
    for owner, folder, modified, data in sides:
        is_new = owner not in paths  # as a program with no data fork may be
        item = paths.item(owner)
        if is_new:
            item.created = item.modified = modified
        if folder == (".finf",):
            item.finder_info = data.read(0, 32).ljust(32, b"\0")
        elif folder != (".rsrc",):
            try:
                applesingle.describe(item, data)
            except ValueError:
                raise ValueError(f"the side file of {'/'.join(owner)} is cut short")
        elif not item.is_folder:
            item.resource = data
    return paths.top.inside


def _owner(path: tuple[str, ...], plain: tuple[str, ...], data: Span) -> tuple[str, ...] | None:
    """The path of the item that this file describes, if it is a side file."""
    folder, name = path[-2:-1], path[-1]
    if folder in ((".rsrc",), (".finf",)):
        return plain
    if not applesingle.is_double(data):
        return None
    if folder == (".AppleDouble",):
        return plain
    owner = name[2:] if name.startswith("._") else name.removesuffix(".rsrc")
    return (*plain[:-1], owner) if owner not in ("", name) else None
