"""AFP's rules. They know no transport and no disk: a user and a call give a result and bytes.

Each module's CALLS has a function for each call on its subject. That takes the user and the call's
fields, with the Call itself between them if it is in _WHOLE. It gives the reply's fields, or its
bytes, or None; or it is a coroutine that does. Any other result than success is an AFPError.
"""

import errno

from applebus.errors import AppleBusError, PacketError
from applebus.wire import afp
from applebus.wire.afp import AFPError

from . import catalog, desktop, files, forks, listing, login, search, volumes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .call import Call
    from .user import User

_CALLS: "dict[int, Callable[..., Any]]" = login.CALLS | volumes.CALLS | catalog.CALLS
_CALLS |= listing.CALLS | search.CALLS | files.CALLS | forks.CALLS | desktop.CALLS
_WITH_DATA = (afp.WRITE, afp.ADD_ICON)
_WHOLE = _WITH_DATA + (afp.READ, afp.ENUMERATE, afp.CAT_SEARCH)
_BEFORE_LOGIN = (afp.LOGIN, afp.LOGIN_CONT, afp.GET_SRVR_INFO)
# By errno, most of whose names MicroPython lacks. These are the same on every system.
_RESULTS = {
    1: afp.ACCESS_DENIED,  # EPERM
    2: afp.OBJECT_NOT_FOUND,  # ENOENT
    13: afp.ACCESS_DENIED,  # EACCES
    16: afp.FILE_BUSY,  # EBUSY
    17: afp.OBJECT_EXISTS,  # EEXIST
    18: afp.CANT_MOVE,  # EXDEV
    24: afp.TOO_MANY_FILES_OPEN,  # EMFILE
    27: afp.DISK_FULL,  # EFBIG
    28: afp.DISK_FULL,  # ENOSPC
    30: afp.VOLUME_LOCKED,  # EROFS
    getattr(errno, "EDQUOT", 28): afp.DISK_FULL,
}


async def perform(user: "User", call: "Call") -> "tuple[int, bytes]":
    """Gives the result and the reply. It raises only a MemoryError, or a fault of our own."""
    number, result = call.block[0] if call.block else 0, 0
    try:
        _check(user, number, call)
        fields: Any = afp.decode_request(call.block)
        if number in _WHOLE:
            fields = (call,) + fields
        reply = _CALLS[number](user, *fields)
        if hasattr(reply, "send"):
            reply = await reply
    except AFPError as error:
        result, reply = error.result, error.fields
    except PacketError:
        result, reply = afp.PARAM_ERROR, None
    except (AppleBusError, OSError) as error:
        result, reply = _refuse(user, call, error), None
    if user.version == 11 and result in (afp.VOLUME_LOCKED, afp.OBJECT_LOCKED):
        result = afp.ACCESS_DENIED
    if reply and isinstance(reply, tuple):
        reply = reply[0] if number == afp.READ else afp.encode_reply(number, *reply)
    return result, reply or b""


def _check(user: "User", number: int, call: "Call") -> None:
    if user.ended:
        raise AFPError(afp.SESSION_CLOSED)
    if not user.logged_in and number not in _BEFORE_LOGIN:
        raise AFPError(afp.USER_NOT_AUTH)
    too_new = afp.CHANGE_PASSWORD <= number <= afp.CAT_SEARCH and user.version < (
        21 if number >= afp.GET_SRVR_MSG else 20
    )
    if too_new or number not in _CALLS:
        raise AFPError(afp.CALL_NOT_SUPPORTED)
    if bool(call.receive) != (number in _WITH_DATA):
        raise AFPError(afp.PARAM_ERROR)


def _refuse(user: "User", call: "Call", error: Exception) -> int:
    """The result for a failure of the disk or the network. A Mac says little, so it is logged."""
    result = _RESULTS.get(getattr(error, "errno", 0), afp.MISC_ERROR)
    if result != afp.OBJECT_NOT_FOUND and not user.ended:
        why = "the disk is full" if result == afp.DISK_FULL else str(error)
        call.on_reply = lambda: user.report("was refused: " + why)
    return result
