"""The calls on the server itself: logging in, its messages, and its users."""

from applebus.wire import afp
from applebus.wire.afp import AFPError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .user import User


def _login(user: "User", version: bytes, method: bytes, name: bytes, secret: bytes) -> "Any":
    if user.logged_in:
        raise AFPError(afp.MISC_ERROR)
    if user.server.stopping:
        raise AFPError(afp.SERVER_GOING_DOWN)
    if version not in afp.VERSIONS:
        raise AFPError(afp.BAD_VERSION)
    user.version = (11, 20, 21)[afp.VERSIONS.index(version)]
    if user.server.password:
        from .passwords import begin  # which a server for guests never needs

        return begin(user, method.lower(), name, secret)
    if method.lower() != afp.GUEST.lower():
        raise AFPError(afp.BAD_UAM)
    user.logged_in = True
    user.report("connected")


def _login_cont(user: "User", id: int, secret: bytes) -> "Any":
    if not user.challenge:
        raise AFPError(afp.PARAM_ERROR)
    from .passwords import finish

    return finish(user, id, secret)


def _get_srvr_msg(user: "User", kind: int, bitmap: int) -> "Any":
    if kind > 1 or bitmap and not bitmap & 1:
        raise AFPError(afp.PARAM_ERROR if kind > 1 else afp.BITMAP_ERROR)
    if not bitmap:  # Apple's server then gives no string at all
        return bytes((0, kind, 0, 0))
    return kind, 1, user.server.messages[kind]


def _get_user_info(user: "User", flags: int, id: int, bitmap: int) -> "Any":
    if not flags & afp.THIS_USER or bitmap > 3:
        raise AFPError(afp.BITMAP_ERROR if bitmap > 3 else afp.PARAM_ERROR)
    return bitmap, afp.encode_parameters(afp.USER, bitmap, {1: 0, 2: 0})  # no one owns anything


def _map_id(user: "User", kind: int, id: int) -> "Any":
    """There are no users or groups but number 0, which has no name."""
    if kind not in (1, 2) or id:
        raise AFPError(afp.ITEM_NOT_FOUND if kind in (1, 2) else afp.PARAM_ERROR)
    return (b"",)


def _map_name(user: "User", kind: int, name: bytes) -> "Any":
    if kind not in (3, 4) or name:
        raise AFPError(afp.ITEM_NOT_FOUND if kind in (3, 4) else afp.PARAM_ERROR)
    return (0,)


def _change_password(user: "User", *fields: bytes) -> None:
    raise AFPError(afp.ACCESS_DENIED)  # the password is the owner's, and everyone's


CALLS: "dict[int, Callable[..., Any]]" = {
    afp.CHANGE_PASSWORD: _change_password,
    afp.GET_SRVR_INFO: lambda user: user.server.status,
    afp.GET_SRVR_MSG: _get_srvr_msg,
    afp.GET_USER_INFO: _get_user_info,
    afp.LOGIN: _login,
    afp.LOGIN_CONT: _login_cont,
    afp.LOGOUT: lambda user: user.log_out(),
    afp.MAP_ID: _map_id,
    afp.MAP_NAME: _map_name,
}
