"""From a call's path to a file or folder, and from that to the parameters of a reply."""

from struct import calcsize, pack, pack_into

from ....wire import afp
from ....wire.afp import AFPError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..state import User
    from ..volume import Item, Volume
    from ..volume.cursor import Brief

    Path = bytes | tuple[int, bytes]
    # The layout for `pack`, which ends with the name's length; each property, with its place among
    # the values; each bit's place; and the values that are the same for every item.
    Plan = tuple[str, list[tuple[int, Any]], dict[int, int], list[Any]]

# An item's property for each bit, from bit 0. Most read the disk, so none is asked for in vain.
_SHARED = ("attributes", "parent_id", "created", "modified", "backed_up", "finder_info", 0, 0, "id")
_OF_FILE = _SHARED + ("data_length", "resource_length", 0, 0, "prodos_info")
_OF_FOLDER = _SHARED + ("offspring", 0, 0, 0, "prodos_info")  # no owner and no group
# Of this user, everyone, the group and the owner. The top bit makes this user the owner, without
# which the Finder keeps no icon's place and no window's size.
_ALL_RIGHTS, _READING_RIGHTS = 0x87070707, 0x03030303
USUAL = 0x077F  # what a Mac asks of each file in a window: all but its short name and ProDOS's
USUAL_ROOM = 98
_MAX_PLANS = 8
_plans: "dict[int, Plan]" = {}
LOCKED = afp.WRITE_INHIBIT | afp.RENAME_INHIBIT | afp.DELETE_INHIBIT  # AFP 1.1 has one bit for all


def names_in(volume: "Volume", directory: int, path: "Path") -> "list[bytes]":
    """The long names along a path. An empty one goes up a level."""
    names = (path[1] if isinstance(path, tuple) else path).split(b"\0")
    if not names[0]:
        names.pop(0)
    if names and not names[-1]:
        names.pop()
    if isinstance(path, tuple):
        from . import short_names

        return short_names.lengthen(volume, directory, path[0], names)
    return names


def find(volume: "Volume", directory: int, path: "Path") -> "Item":
    return volume.find(directory, names_in(volume, directory, path))


def new_name(path: "Path") -> "bytes | None":
    """A name to give to something, or None if it is to keep its own."""
    if isinstance(path, tuple):
        if path[0] != afp.SHORT_NAMES and path[1]:
            raise AFPError(afp.PARAM_ERROR)
        path = path[1]
    return path or None


def check_bitmaps(user: "User", files: int, folders: int = 0) -> None:
    if files & ~afp.ANY_FILE_BIT or folders & ~afp.ANY_FOLDER_BIT:
        raise AFPError(afp.BITMAP_ERROR)
    if user.version == 11 and (files | folders) & afp.PRODOS_INFO:
        raise AFPError(afp.BITMAP_ERROR)


def describe(user: "User", item: "Item", bitmap: int, despite_errors: bool = False) -> bytes:
    """The item's parameters. A Pico does this for each item in a window, so it follows a plan."""
    key = bitmap << 1 | item.is_folder
    layout, fields, place, values = _plans.get(key) or _plan(key, bitmap, item.is_folder)
    values = values[:]
    for at, field in fields:
        try:
            values[at] = getattr(item, field)
        except OSError:
            if not despite_errors:
                raise
            values[at] = b"" if field.endswith("_info") else 0
    names = b""
    if bitmap & afp.LONG_NAME:
        names = item.name
        values[-1] = len(names)
    if item.is_folder or bitmap & afp.SHORT_NAME or user.version == 11:
        names += _adjust(user, item, place, values, calcsize(layout) + len(names))
    return pack(layout, *values) + names


def put_usual_record(page: bytearray, at: int, parent_id: int, brief: "Brief") -> int:
    """Enumerate's record with the USUAL parameters, in a fraction of the time of `describe`.

    Gives its length, but needs USUAL_ROOM.
    """
    name, id, size, (attributes, dates, info, resources) = brief
    length = 68 + len(name) & ~1
    pack_into(
        ">BBHI12s32sHIIIB31s", page, at,
        length, 0, attributes, parent_id, dates, info,
        64, id, size, resources, len(name), name,
    )  # fmt: skip
    return length


def _plan(key: int, bitmap: int, is_folder: bool) -> "Plan":
    codes, properties = (afp.FOLDER, _OF_FOLDER) if is_folder else (afp.FILE, _OF_FILE)
    bits = [bit for bit in range(len(codes)) if bitmap >> bit & 1]
    layout = "".join([">"] + [codes[bit] for bit in bits]).replace("p", "H")
    place, values = {1 << bit: at for at, bit in enumerate(bits)}, [0] * len(bits)
    if bitmap & afp.LONG_NAME:
        values[place[afp.LONG_NAME]] = calcsize(layout)
        layout, values = layout + "B", values + [0]
    if len(_plans) >= _MAX_PLANS:
        _plans.clear()
    fields = [(at, properties[bit]) for at, bit in enumerate(bits) if properties[bit]]
    _plans[key] = layout, fields, place, values
    return _plans[key]


def _adjust(
    user: "User", item: "Item", place: "dict[int, int]", values: "list[Any]", end: int
) -> bytes:
    """Put in what is no property of the item's. Gives its short name, if that is asked for."""
    if item.is_folder and afp.OFFSPRING in place:
        values[place[afp.OFFSPRING]] = min(values[place[afp.OFFSPRING]], 0xFFFF)
    if afp.ACCESS_RIGHTS in place:
        values[place[afp.ACCESS_RIGHTS]] = _READING_RIGHTS if item.volume.read_only else _ALL_RIGHTS
    if user.version == 11 and afp.ATTRIBUTES in place:
        if item.is_folder:
            values[0] &= afp.INVISIBLE
        elif values[0] & LOCKED:
            values[0] |= afp.WRITE_INHIBIT
        values[0] &= 2 * afp.WRITE_INHIBIT - 1 & ~afp.SYSTEM
    if afp.SHORT_NAME not in place:
        return b""
    from .short_names import shorten

    name, values[place[afp.SHORT_NAME]] = shorten(item), end
    return bytes((len(name),)) + name
