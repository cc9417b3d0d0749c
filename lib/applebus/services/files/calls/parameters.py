"""The parameters of a file or folder, as a bitmap asks for them."""

from struct import calcsize, pack

from applebus.wire import afp
from applebus.wire.afp import AFPError

from ..volumes.interface import MAY_CHANGE, Stat
from . import short_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..volumes.interface import Item
    from .user import User

LOCKED = afp.WRITE_INHIBIT | afp.RENAME_INHIBIT | afp.DELETE_INHIBIT  # AFP 1.1 has one bit for all
_DATES = afp.CREATED | afp.MODIFIED | afp.BACKED_UP
_OF_A_FOLDERS_STAT = afp.ATTRIBUTES | _DATES | afp.FINDER_INFO
_OF_A_FILES_STAT = _OF_A_FOLDERS_STAT | afp.DATA_LENGTH | afp.RESOURCE_LENGTH
_NOT_ASKED_FOR = Stat(0, 0, 0, 0, b"", 0, 0)
# With empty forks it would be copied as an empty file. With these it is opened, which fails.
UNREADABLE = Stat(0, 0, 0, 0, b"", 1, 1)
_OWNER = 0x80000000  # without this right the Finder keeps no icon's place and no window's size
_MAX_LAYOUTS = 8
_layouts: "dict[int, tuple[str, int, list[int]]]" = {}


def check_bitmaps(user: "User", files: int, folders: int = 0) -> None:
    if files & ~afp.ANY_FILE_BIT or folders & ~afp.ANY_FOLDER_BIT:
        raise AFPError(afp.BITMAP_ERROR)
    if user.version == 11 and (files | folders) & afp.PRODOS_INFO:
        raise AFPError(afp.BITMAP_ERROR)


def describe(user: "User", item: "Item", bitmap: int, readable: bool = True) -> bytes:
    """Most parameters take a look at the disk, so none is fetched unless the bitmap names it."""
    is_folder = item.is_folder
    layout, size, bits = _layouts.get(bitmap << 1 | is_folder) or _lay_out(bitmap, is_folder)
    stat = _NOT_ASKED_FOR
    if bitmap & (_OF_A_FOLDERS_STAT if is_folder else _OF_A_FILES_STAT):
        stat = item.stat() if readable else UNREADABLE
    attributes, created, modified, backed_up, finder_info, data_length, resource_length = stat
    if user.version == 11:
        attributes = _for_afp_1(attributes, is_folder)
    long_name = _string(item.name) if bitmap & afp.LONG_NAME else b""
    values = [  # by bit
        attributes, item.parent_id, created, modified, backed_up, finder_info,
        size, size + len(long_name), bitmap & afp.ID and item.id,
        data_length, resource_length, 0, 0,
        item.prodos_info if bitmap & afp.PRODOS_INFO and readable else b"",
    ]  # fmt: skip
    if is_folder:
        values[9:13] = _of_folder(item, bitmap) if readable else (0, 0, 0, 0)
    block = pack(layout, *[values[bit] for bit in bits]) + long_name
    return block + _string(short_names.shorten(item)) if bitmap & afp.SHORT_NAME else block


def describe_among_others(user: "User", item: "Item", bitmap: int) -> bytes:
    """For a listing, in which an item that cannot be read must not hide the rest."""
    try:
        return describe(user, item, bitmap)
    except OSError:
        return describe(user, item, bitmap, False)


def _lay_out(bitmap: int, is_folder: bool) -> "tuple[str, int, list[int]]":
    """The format of the fixed fields, their size, and their bits. Names come after them."""
    codes = afp.FOLDER if is_folder else afp.FILE
    bits = [bit for bit in range(len(codes)) if bitmap >> bit & 1]
    layout = "".join([">"] + [codes[bit] for bit in bits]).replace("p", "H")
    if len(_layouts) >= _MAX_LAYOUTS:
        _layouts.clear()
    found = _layouts[bitmap << 1 | is_folder] = layout, calcsize(layout), bits
    return found


def _of_folder(folder: "Item", bitmap: int) -> "tuple[int, int, int, int]":
    """Its offspring, owner, group and rights. No one owns anything, and all have one's rights."""
    rights = folder.rights if bitmap & (afp.OFFSPRING | afp.ACCESS_RIGHTS) else 0
    offspring = min(folder.offspring, 0xFFFF) if rights and bitmap & afp.OFFSPRING else 0
    return offspring, 0, 0, rights * 0x01010101 | (_OWNER if rights & MAY_CHANGE else 0)


def _for_afp_1(attributes: int, is_folder: bool) -> int:
    if is_folder:
        return attributes & afp.INVISIBLE
    if attributes & LOCKED:
        attributes |= afp.WRITE_INHIBIT
    return attributes & 2 * afp.WRITE_INHIBIT - 1 & ~afp.SYSTEM


def _string(name: bytes) -> bytes:
    return pack("B", len(name)) + name
