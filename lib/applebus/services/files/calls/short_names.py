"""Names of eight and three characters, for MS-DOS workstations."""

from applebus.wire import afp
from applebus.wire.afp import AFPError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..volumes.interface import Item, Volume

_ALLOWED = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ!#$%&'()-@^_`{}~"


def shorten(item: "Item") -> bytes:
    """The long name if it will do. Otherwise its start and the item's ID, which is unique."""
    name = item.name.upper()
    parts = name.rsplit(b".", 1) + [b""]
    stem, extension = [bytes([c for c in part if bytes((c,)) in _ALLOWED]) for part in parts[:2]]
    extension = b"." + extension[:3] if extension else b""
    if stem and stem[:8] + extension == name:
        return name
    mark, id = b"", item.id
    while id:
        mark = _ALLOWED[id % 36 : id % 36 + 1] + mark
        id //= 36
    return stem[: 7 - len(mark)] + b"~" + mark + extension


def lengthen(volume: "Volume", directory: int, kind: int, names: "list[bytes]") -> "list[bytes]":
    """The long names for a path of short ones."""
    if kind != afp.SHORT_NAMES and names:
        raise AFPError(afp.PARAM_ERROR)
    for index, name in enumerate(names):
        if b"~" not in name:
            continue
        if directory == afp.ROOT_PARENT and not index:
            items: Iterable[Item] = [volume.find(afp.ROOT)]
        else:
            items = volume.entries(volume.find(directory, names[:index]))
        for item in items:
            if shorten(item) == name.upper():
                names[index] = item.name
                break
    return names
