"""AFP's calls: which function carries out each, and how its failures become results."""

import asyncio
import errno

from ....errors import AppleBusError, PacketError
from ....wire import afp, asp
from ....wire.afp import AFPError
from ....wire.atp import MAX_DATA, NO_USER_BYTES
from ..sessions import FEW_PACKETS
from . import catalog, desktop, forks, login, rare

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from applebus import Request

    from ..sessions import Listener, Packets
    from ..state import User

# Each takes the user and the call's fields. Between those, _WRITES take the ATP request, and _LONG
# ones the reply's room in bytes. Each gives the reply's fields as a tuple, or None, or a list of
# packets, or a coroutine that does.
_CALLS: "dict[int, Callable[..., Any]]" = {}
for _module in (login, catalog, forks, desktop, rare):
    _CALLS.update(_module.CALLS)
_WRITES, _LONG = (afp.WRITE, afp.ADD_ICON), (afp.READ, afp.ENUMERATE, afp.CAT_SEARCH)
# The calls that need no tidy heap, as they keep next to nothing; and those if it is roomy.
_TRANSFERS = (afp.READ, afp.WRITE, afp.ENUMERATE)
_LIGHT = _TRANSFERS + (afp.GET_FILE_DIR_PARMS, afp.SET_FORK_PARMS, afp.FLUSH_FORK, afp.CLOSE_FORK)
_FRAME = 608  # the most that one takes of a Pico's heap
_BEFORE_LOGIN = (afp.LOGIN, afp.LOGIN_CONT, afp.GET_SRVR_INFO)
# By errno, most of whose names MicroPython lacks. These are the same on every system.
_RESULTS = {
    1: afp.ACCESS_DENIED,  # EPERM
    2: afp.OBJECT_NOT_FOUND,  # ENOENT
    13: afp.ACCESS_DENIED,  # EACCES
    17: afp.OBJECT_EXISTS,  # EEXIST
    24: afp.TOO_MANY_FILES_OPEN,  # EMFILE
    27: afp.DISK_FULL,  # EFBIG
    28: afp.DISK_FULL,  # ENOSPC
    30: afp.VOLUME_LOCKED,  # EROFS
    getattr(errno, "EDQUOT", 28): afp.DISK_FULL,
}


def _load(call: int) -> "Callable[..., Any]":
    """Only CatSearch waits until it is asked for: a Finder makes most other calls at once."""
    from .search import CALLS

    _CALLS.update(CALLS)
    return _CALLS[call]


async def perform(user: "User", request: "Request", sent: "Packets | None") -> None:
    """Answer a command. This calls its function directly, for a Pico's stack holds few calls."""
    room, listener = user.admit(request), user.listener
    if not room:
        return
    user.busy += 1
    call, fault = 0, None
    try:
        answer: Any = sent or listener.reply_as_foreseen(request)
        sent = answer
        if not sent:
            command = request.data
            call = command[0] if command else 0
            if listener.fetches and user.server.writing_stalls:
                await _wait_for_data(listener)
            user.expected = listener.foreseen = None
            user.server.keep_tidy(call not in (_LIGHT if user.server.roomy else _TRANSFERS))
            _check(user, call, request)
            fields = _fields(command, request if call in _WRITES else room * MAX_DATA)
            answer = (_CALLS.get(call) or _load(call))(user, *fields)
            if hasattr(answer, "send"):
                try:
                    answer = await answer
                finally:
                    listener.foreseen = None
            answer = _packets(call, 0, answer)
    except Exception as error:
        if isinstance(error, MemoryError):
            hopeful = call in _LONG and (room > FEW_PACKETS or not listener.frugal)
            user.server.economize()
            if hopeful:  # an error would end the Finder's copy, and its next try may fit
                user.replied(request, None, min(room, FEW_PACKETS))
                raise
        answer = _packets(call, _result(user, error), getattr(error, "fields", None))
        fault = None if isinstance(error, (AppleBusError, OSError)) else error
    finally:
        user.busy -= 1
    try:
        if not sent:
            del answer[room:]
            if (missing := request.bitmap) & missing + 1:  # which has gaps
                _fit_to_retry(answer, missing)
            request.reply(answer)
    except MemoryError:
        user.server.economize()
        raise
    finally:
        user.replied(request, answer, room)  # so that a retry is answered if that failed
    if fault:
        raise fault  # for the node's log
    if user.expected and not user.ended:
        sent = answer = None  # a Pico needs its memory
        _foresee(user, user.expected, room)


def _fit_to_retry(answer: "Packets", missing: int) -> None:
    """A reply that is made again may be shorter, but must end with a packet that is asked for."""
    while (rest := missing >> len(answer) - 1) and not rest & 1:
        if asp.decode_result(answer[0][0]) not in (0, afp.END_OF_FILE):
            # The Mac has the first result, and would take this end for the file's. It asks again.
            raise AppleBusError("a reply that was lost in part cannot be made again yet")
        answer.append((NO_USER_BYTES, b""))


def _foresee(user: "User", command: bytes, room: int) -> None:
    """Make the next answer while the last is on the wire."""
    user.expected = None
    if user.listener.frugal:
        return
    user.server.keep_tidy(False)
    try:
        answer = _CALLS[command[0]](user, *_fields(command, room * MAX_DATA))
        if command[0] == afp.READ:
            [bytearray(_FRAME) for _ in range(3)]  # it must leave the stack these gaps
        user.foresee(command, _packets(command[0], 0, answer))
    except AFPError as error:
        if error.result == afp.OBJECT_NOT_FOUND:  # as ends each listing
            user.foresee(command, asp.encode_reply(error.result))
    except Exception:
        pass  # the call itself will meet it


async def _wait_for_data(listener: "Listener") -> None:
    for _ in range(50):  # a Mac that is gone must not hold up the rest
        await asyncio.sleep(0.01)
        if not listener.fetches:
            return


def _fields(command: bytes, extra: "Request | int") -> "Any":
    fields: Any = afp.decode_request(command)
    return (extra,) + fields if command[0] in _LONG or command[0] in _WRITES else fields


def _packets(call: int, result: int, answer: "Any") -> "Packets":
    if isinstance(answer, list):
        return answer
    return asp.encode_reply(result, afp.encode_reply(call, *answer) if answer else b"")


def _check(user: "User", call: int, request: "Request") -> None:
    if user.ended:
        raise AFPError(afp.SESSION_CLOSED)
    if not user.logged_in and call not in _BEFORE_LOGIN:
        raise AFPError(afp.USER_NOT_AUTH)
    too_new = afp.CHANGE_PASSWORD <= call <= afp.CAT_SEARCH and user.version < (
        21 if call >= afp.GET_SRVR_MSG else 20
    )
    if too_new or call not in afp.REQUESTS:
        raise AFPError(afp.CALL_NOT_SUPPORTED)
    if (request.user[0] == asp.WRITE) != (call in _WRITES):
        raise AFPError(afp.PARAM_ERROR)


def _result(user: "User", error: Exception) -> int:
    if isinstance(error, AFPError):
        result = error.result
    elif isinstance(error, PacketError):
        result = afp.PARAM_ERROR
    elif isinstance(error, (AppleBusError, OSError)):
        result = _RESULTS.get(getattr(error, "errno", 0), afp.MISC_ERROR)
        if result in (afp.MISC_ERROR, afp.DISK_FULL) and not user.ended:
            user.report(f"was refused: {'the disk is full' if result == afp.DISK_FULL else error}")
    else:
        result = afp.MISC_ERROR
    if user.version == 11 and result in (afp.VOLUME_LOCKED, afp.OBJECT_LOCKED):
        return afp.ACCESS_DENIED
    return result
