"""The calls on whole files: copying, exchanging, and the IDs by which aliases find them."""

import asyncio

from applebus.wire import afp
from applebus.wire.afp import AFPError

from .parameters import check_bitmaps, describe
from .paths import find, new_name
from .user import Opening

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .paths import Path
    from .user import User


async def _copy_file(user: "User", *fields: "Any") -> None:
    id, directory, to_id, to_directory, path, to_path, name = fields
    source, target = user.volume(id), user.volume(to_id)
    item = find(source, directory, path)
    folder = find(target, to_directory, to_path)
    held = []
    steps: Any = target.copy(item, folder, new_name(name))
    try:
        for resource in (False, True):
            held.append(Opening(user, item, resource, afp.MAY_READ | afp.DENY_WRITE))
        for _ in steps:
            await asyncio.sleep(0)
            user.volume(id)  # either may have been closed meanwhile
            user.volume(to_id)
    finally:
        steps.close()
        for opening in held:
            if user.forks.get(opening.number) is opening:
                opening.close()
    user.report("made a copy of", item)


def _exchange_files(user: "User", id: int, one: int, other: int, *paths: "Path") -> None:
    volume = user.volume(id)
    volume.exchange(find(volume, one, paths[0]), find(volume, other, paths[1]))


def _create_id(user: "User", id: int, directory: int, path: "Path") -> "Any":
    item = find(user.volume(id), directory, path)
    if not user.volume(id).create_id(item):
        raise AFPError(afp.ID_EXISTS, item.id)
    return (item.id,)


def _resolve_id(user: "User", id: int, file_id: int, bitmap: int) -> "Any":
    check_bitmaps(user, bitmap)
    return bitmap, describe(user, user.volume(id).resolve_id(file_id), bitmap)


CALLS: "dict[int, Callable[..., Any]]" = {
    afp.COPY_FILE: _copy_file,
    afp.CREATE_ID: _create_id,
    afp.DELETE_ID: lambda user, id, file_id: user.volume(id).delete_id(file_id),
    afp.EXCHANGE_FILES: _exchange_files,
    afp.RESOLVE_ID: _resolve_id,
}
