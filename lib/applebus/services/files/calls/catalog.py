"""The calls on a volume's tree: listing, describing, making, moving and deleting."""

from struct import pack_into

from ....wire import afp, afp_lists, asp
from ....wire.afp import AFPError
from .parameters import (
    LOCKED,
    USUAL,
    USUAL_ROOM,
    check_bitmaps,
    describe,
    find,
    names_in,
    new_name,
    put_usual_record,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..state import User
    from ..volume import Item, Volume
    from .parameters import Path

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
_PAGE_HEAD = 6
_MAX_FORESEEN = 30  # items in a page; a listing can go back by no more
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


def _enumerate(user: "User", most: int, *fields: "Any") -> "Any":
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
    # Made in place, as each copy of a page brings a Pico's next collection nearer.
    most, parent_id = min(room, most), folder.id if folder.is_folder else 0
    page, end, given, size = user.server.page(most + _PAGE_HEAD + USUAL_ROOM), _PAGE_HEAD, 0, 0
    briefly = files == USUAL and user.version > 11
    for item in volume.listing(folder, index, bool(files), bool(folders), user.id, briefly):
        if isinstance(item, tuple):
            size = put_usual_record(page, end, parent_id, item)
        else:  # one that cannot be read must not hide the rest
            parameters = describe(user, item, folders if item.is_folder else files, True)
            record = afp_lists.encode_record(item.is_folder, parameters)
            size = len(record)
            page[end : end + size] = record
        if end + size > most:
            break
        end, given, size = end + size, given + 1, 0
        if given == count:
            break
    if not given:
        raise AFPError(afp.PARAM_ERROR if size else afp.OBJECT_NOT_FOUND)
    # It was cut short by the room or by the folder's end. A Mac asks again either way.
    if given < count and (given <= _MAX_FORESEEN or volume.disk.on_pc):
        following = (count, index + given & 0xFFFF, room, path)
        user.expected = afp.encode_request(afp.ENUMERATE, *(fields[:4] + following))
    pack_into(">3H", page, 0, files, folders, given)
    return asp.encode_reply(0, memoryview(page)[:end])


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


def _place(volume: "Volume", directory: int, path: "Path") -> "tuple[Item, bytes]":
    """The folder in which something is to be made, and its name."""
    names = names_in(volume, directory, path)
    if not names or not names[-1]:
        raise AFPError(afp.PARAM_ERROR)
    return volume.find(directory, names[:-1]), names[-1]


def _create_file(user: "User", flags: int, id: int, directory: int, path: "Path") -> None:
    volume = user.volume(id)
    folder, name = _place(volume, directory, path)
    old = volume.child(folder, name) if flags & afp.HARD_CREATE else None
    if old:
        if old.is_folder:
            raise AFPError(afp.OBJECT_TYPE_ERROR)
        volume.delete(old)
    volume.create(folder, name)


def _create_dir(user: "User", id: int, directory: int, path: "Path") -> "Any":
    volume = user.volume(id)
    folder, name = _place(volume, directory, path)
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
    volume.move(item, None, new_name(name))


def _move_and_rename(user: "User", id: int, source: int, target: int, *paths: "Path") -> None:
    volume = user.volume(id)
    volume.move(find(volume, source, paths[0]), find(volume, target, paths[1]), new_name(paths[2]))


CALLS: "dict[int, Callable[..., Any]]" = {
    afp.CREATE_DIR: _create_dir,
    afp.CREATE_FILE: _create_file,
    afp.DELETE: _delete,
    afp.ENUMERATE: _enumerate,
    afp.GET_FILE_DIR_PARMS: _get_file_dir_parms,
    afp.MOVE_AND_RENAME: _move_and_rename,
    afp.RENAME: _rename,
    afp.SET_DIR_PARMS: lambda user, *fields: _set_parms(user, True, *fields),
    afp.SET_FILE_DIR_PARMS: lambda user, *fields: _set_parms(user, None, *fields),
    afp.SET_FILE_PARMS: lambda user, *fields: _set_parms(user, False, *fields),
}
