"""Enumerate, which lists a folder a page at a time."""

from struct import pack_into

from applebus.wire import afp, afp_lists
from applebus.wire.afp import AFPError

from .parameters import check_bitmaps, describe_among_others
from .paths import find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .call import Call
    from .user import User

_HEADER = 6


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
    for item in volume.entries(folder, index, bool(files), bool(folders), user.id):
        parameters = describe_among_others(user, item, folders if item.is_folder else files)
        size = afp_lists.put_record(page, end, item.is_folder, parameters)
        if end + size > len(page):
            break
        end, given = end + size, given + 1
        if given == count:
            break
    if not given:
        raise AFPError(afp.PARAM_ERROR if size else afp.OBJECT_NOT_FOUND)
    pack_into(">3H", page, 0, files, folders, given)
    return page[:end]


CALLS: "dict[int, Callable[..., Any]]" = {afp.ENUMERATE: _enumerate}
