"""Enumerate, which lists a folder a page at a time."""

from struct import pack_into

from applebus.wire import afp, afp_lists
from applebus.wire.afp import AFPError

from .parameters import UNREADABLE, check_bitmaps, describe_among_others
from .paths import find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..volumes.interface import Item
    from .call import Call
    from .user import User

_HEADER = 6
_IN_A_WINDOW = 0x077F  # what the Finder asks of each file: all but its short name and ProDOS's
_BEFORE_NAME = 67  # bytes in such a record


def _enumerate(user: "User", call: "Call", *fields: "Any") -> memoryview:
    id, directory, files, folders, count, index, room, path = fields
    volume = user.volume(id)
    check_bitmaps(user, files, folders)
    if not files | folders:
        raise AFPError(afp.BITMAP_ERROR)
    if not (count and index):
        raise AFPError(afp.PARAM_ERROR)
    try:
        folder = find(volume, directory, path)
    except AFPError as error:
        raise AFPError(afp.DIR_NOT_FOUND) if error.result == afp.OBJECT_NOT_FOUND else error
    page, end, size, given = call.buffer[:room], _HEADER, 0, 0
    is_a_window = files == _IN_A_WINDOW and user.version > 11
    for item in volume.entries(folder, index, bool(files), bool(folders), user.id):
        if is_a_window and not item.is_folder:
            size = _put_for_a_window(page, end, item)
        else:
            size = _put(page, end, user, item, folders if item.is_folder else files)
        if end + size > len(page):
            break
        end, given = end + size, given + 1
        if given == count:
            break
    if not given:
        raise AFPError(afp.PARAM_ERROR if size else afp.OBJECT_NOT_FOUND)
    pack_into(">3H", page, 0, files, folders, given)
    return page[:end]


def _put(page: memoryview, at: int, user: "User", item: "Item", bitmap: int) -> int:
    """Put an item's record in the page, if it fits. Gives its length either way."""
    record = afp_lists.encode_record(item.is_folder, describe_among_others(user, item, bitmap))
    if at + len(record) <= len(page):
        page[at : at + len(record)] = record
    return len(record)


def _put_for_a_window(page: memoryview, at: int, file: "Item") -> int:
    """As `_put`, for the one bitmap. A Pico opens a window at the pace of this."""
    name = file.name
    size = _BEFORE_NAME + len(name) + 1 & ~1
    if at + size <= len(page):
        try:
            stat, id = file.stat(), file.id
        except OSError:
            stat, id = UNREADABLE, 0
        attributes, created, modified, backed_up, info, data_length, resource_length = stat
        page[at + size - 1] = 0  # which may be a pad
        pack_into(
            ">BBHIiii32sHIIIB", page, at, size, 0, attributes, file.parent_id, created, modified,
            backed_up, info, _BEFORE_NAME - 3, id, data_length, resource_length, len(name),
        )  # fmt: skip
        page[at + _BEFORE_NAME : at + _BEFORE_NAME + len(name)] = name
    return size


CALLS: "dict[int, Callable[..., Any]]" = {afp.ENUMERATE: _enumerate}
