"""Enumerate, which lists a folder a page at a time."""

from struct import pack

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


def _enumerate(user: "User", call: "Call", *fields: "Any") -> bytes:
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
    room, records = min(room, call.room) - _HEADER, []
    for item in volume.entries(folder, index, bool(files), bool(folders), user.id):
        parameters = describe_among_others(user, item, folders if item.is_folder else files)
        record = afp_lists.encode_record(item.is_folder, parameters)
        room -= len(record)
        if room < 0:
            break
        records.append(record)
        if len(records) == count:
            break
    if not records:
        raise AFPError(afp.PARAM_ERROR if room < 0 else afp.OBJECT_NOT_FOUND)
    return b"".join([pack(">3H", files, folders, len(records))] + records)


CALLS: "dict[int, Callable[..., Any]]" = {afp.ENUMERATE: _enumerate}
