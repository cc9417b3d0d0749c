"""The calls on a volume's tree: describing, making, moving and deleting."""

from applebus import macroman
from applebus.wire import afp
from applebus.wire.afp import AFPError

from .parameters import LOCKED, check_bitmaps, describe
from .paths import find, find_place, new_name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..volumes.interface import Item
    from .paths import Path
    from .user import User

_SETTABLE = {
    afp.CREATED: "created",
    afp.MODIFIED: "modified",
    afp.BACKED_UP: "backed_up",
    afp.FINDER_INFO: "finder_info",
    afp.PRODOS_INFO: "prodos_info",
}
# The Finder sets these on its Trash, and needs that to succeed. They are not kept.
_OWNERSHIP = afp.OWNER_ID | afp.GROUP_ID | afp.ACCESS_RIGHTS
_OF_FOLDERS = afp.INVISIBLE | afp.SYSTEM | afp.BACKUP_NEEDED | LOCKED & ~afp.WRITE_INHIBIT
_OF_FILES = _OF_FOLDERS | afp.MULTI_USER | afp.WRITE_INHIBIT
_FINDER_INVISIBLE = 0x40  # in byte 8 of the Finder's information


def _get_file_dir_parms(
    user: "User", id: int, directory: int, files: int, folders: int, path: "Path"
) -> "Any":
    item = find(user.volume(id), directory, path)
    if item.is_folder:
        check_bitmaps(user, 0, folders)
        return files, folders, afp.IS_FOLDER, describe(user, item, folders)
    check_bitmaps(user, files)
    return files, folders, 0, describe(user, item, files)


def _set_parms(
    user: "User", folder: "bool | None", id: int, directory: int, bitmap: int, *rest: "Any"
) -> None:
    """`folder` says which kind of item the call is for; None is either."""
    item = find(user.volume(id), directory, rest[0])
    if folder is not None and folder != item.is_folder:
        raise AFPError(afp.OBJECT_TYPE_ERROR)
    check_bitmaps(user, 0, bitmap)
    if not bitmap or bitmap & ~(afp.ATTRIBUTES | sum(_SETTABLE) | (_OWNERSHIP if folder else 0)):
        raise AFPError(afp.BITMAP_ERROR)
    values = afp.decode_parameters(afp.FOLDER, bitmap, rest[1])
    changes = {name: values[bit] for bit, name in _SETTABLE.items() if bitmap & bit}
    asked = values.get(afp.ATTRIBUTES, 0)
    named = asked & (_OF_FOLDERS if item.is_folder else _OF_FILES)
    if user.version == 11:
        named = named & (afp.INVISIBLE | afp.MULTI_USER) | (named & afp.WRITE_INHIBIT and LOCKED)
    if named:
        old = item.attributes & ~(afp.DATA_OPEN | afp.RESOURCE_OPEN)
        if bitmap & afp.FINDER_INFO:
            old = old & ~afp.INVISIBLE | bool(values[afp.FINDER_INFO][8] & _FINDER_INVISIBLE)
        changes["attributes"] = old | named if asked & afp.SET_ATTRIBUTES else old & ~named
    if item.volume.read_only:
        raise AFPError(afp.VOLUME_LOCKED)
    if changes:
        item.set(**changes)


def _open_dir(user: "User", id: int, directory: int, path: "Path") -> "Any":
    item = find(user.volume(id), directory, path)
    if not item.is_folder:
        raise AFPError(afp.OBJECT_TYPE_ERROR)
    return (item.id,)


def _close_dir(user: "User", id: int, directory: int) -> None:
    user.volume(id)  # directory IDs are fixed, so there is nothing to give up


def _create_file(user: "User", flags: int, id: int, directory: int, path: "Path") -> None:
    volume = user.volume(id)
    folder, name = find_place(volume, directory, path)
    old = volume.child(folder, name) if flags & afp.HARD_CREATE else None
    if old:
        if old.is_folder:
            raise AFPError(afp.OBJECT_TYPE_ERROR)
        volume.delete(old)
    volume.create(folder, name)


def _create_dir(user: "User", id: int, directory: int, path: "Path") -> "Any":
    volume = user.volume(id)
    folder, name = find_place(volume, directory, path)
    return (volume.create(folder, name, True).id,)


def _delete(user: "User", id: int, directory: int, path: "Path") -> None:
    volume = user.volume(id)
    item = find(volume, directory, path)
    volume.delete(item)
    user.report("deleted", item)


def _rename(user: "User", id: int, directory: int, path: "Path", name: "Path") -> None:
    volume = user.volume(id)
    item = find(volume, directory, path)
    if not new_name(name):
        raise AFPError(afp.PARAM_ERROR)
    _move(user, item, None, new_name(name))


def _move_and_rename(user: "User", id: int, source: int, target: int, *paths: "Path") -> None:
    volume = user.volume(id)
    _move(user, find(volume, source, paths[0]), find(volume, target, paths[1]), new_name(paths[2]))


def _move(user: "User", item: "Item", folder: "Item | None", name: "bytes | None") -> None:
    old = macroman.decode(item.name)
    user.report(
        f"{'moved' if folder else 'renamed'} {old} to", item.volume.move(item, folder, name)
    )


CALLS: "dict[int, Callable[..., Any]]" = {
    afp.CLOSE_DIR: _close_dir,
    afp.CREATE_DIR: _create_dir,
    afp.CREATE_FILE: _create_file,
    afp.DELETE: _delete,
    afp.GET_FILE_DIR_PARMS: _get_file_dir_parms,
    afp.MOVE_AND_RENAME: _move_and_rename,
    afp.OPEN_DIR: _open_dir,
    afp.RENAME: _rename,
    afp.SET_DIR_PARMS: lambda user, *fields: _set_parms(user, True, *fields),
    afp.SET_FILE_DIR_PARMS: lambda user, *fields: _set_parms(user, None, *fields),
    afp.SET_FILE_PARMS: lambda user, *fields: _set_parms(user, False, *fields),
}
