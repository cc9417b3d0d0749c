"""The calls on a volume's desktop database: icons, applications and comments."""

from applebus.wire import afp
from applebus.wire.afp import AFPError

from .parameters import check_bitmaps, describe
from .paths import find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..volumes.interface import Item
    from .call import Call
    from .paths import Path
    from .user import User


def _open_dt(user: "User", id: int) -> "Any":
    user.volume(id)
    user.desktops.add(id)
    return (id,)


def _close_dt(user: "User", id: int) -> None:
    if id not in user.desktops:
        raise AFPError(afp.PARAM_ERROR)
    user.desktops.remove(id)


async def _add_icon(user: "User", call: "Call", id: int, *fields: "Any") -> None:
    creator, type, icon_type, tag, size = fields
    if user.volume(id, True).read_only:
        raise AFPError(afp.VOLUME_LOCKED)
    if not 0 < size <= afp.MAX_TRANSFER:
        raise AFPError(afp.PARAM_ERROR)
    assert call.receive
    bitmap = await call.receive(size, size)
    if len(bitmap) < size:
        raise AFPError(afp.PARAM_ERROR)
    user.volume(id, True).desktop.add_icon(creator, type, icon_type, tag, bytes(bitmap))


def _get_icon(user: "User", id: int, creator: bytes, type: bytes, kind: int, size: int) -> "Any":
    return (user.volume(id, True).desktop.icon(creator, type, kind)[:size],)


def _get_icon_info(user: "User", id: int, creator: bytes, index: int) -> "Any":
    return user.volume(id, True).desktop.icon_info(creator, index)


def _application(user: "User", id: int, directory: int, path: "Path") -> "Item":
    item = find(user.volume(id, True), directory, path)
    if item.is_folder:
        raise AFPError(afp.OBJECT_TYPE_ERROR)
    return item


def _add_appl(user: "User", id: int, folder: int, creator: bytes, tag: int, path: "Path") -> None:
    item = _application(user, id, folder, path)
    user.volume(id, True).desktop.add_application(creator, item, tag)


def _remove_appl(user: "User", id: int, directory: int, creator: bytes, path: "Path") -> None:
    item = _application(user, id, directory, path)
    user.volume(id, True).desktop.remove_application(creator, item)


def _get_appl(user: "User", id: int, creator: bytes, index: int, bitmap: int) -> "Any":
    check_bitmaps(user, bitmap)
    tag, item = user.volume(id, True).desktop.application(creator, index)
    return bitmap, tag, describe(user, item, bitmap)


def _add_comment(user: "User", id: int, directory: int, path: "Path", text: bytes) -> None:
    volume = user.volume(id, True)
    volume.desktop.set_comment(find(volume, directory, path), text)


def _get_comment(user: "User", id: int, directory: int, path: "Path") -> "Any":
    volume = user.volume(id, True)
    return (volume.desktop.comment(find(volume, directory, path))[: afp.MAX_TEXT],)


def _remove_comment(user: "User", id: int, directory: int, path: "Path") -> None:
    volume = user.volume(id, True)
    volume.desktop.remove_comment(find(volume, directory, path))


CALLS: "dict[int, Callable[..., Any]]" = {
    afp.ADD_APPL: _add_appl,
    afp.ADD_COMMENT: _add_comment,
    afp.ADD_ICON: _add_icon,
    afp.CLOSE_DT: _close_dt,
    afp.GET_APPL: _get_appl,
    afp.GET_COMMENT: _get_comment,
    afp.GET_ICON: _get_icon,
    afp.GET_ICON_INFO: _get_icon_info,
    afp.OPEN_DT: _open_dt,
    afp.REMOVE_APPL: _remove_appl,
    afp.REMOVE_COMMENT: _remove_comment,
}
