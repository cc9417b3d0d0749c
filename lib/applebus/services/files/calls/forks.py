"""The calls on open forks, with their deny modes and locks."""

from struct import pack

from applebus.wire import afp
from applebus.wire.afp import AFPError

from ..volumes.interface import MAX_LENGTH
from .parameters import check_bitmaps, describe
from .paths import find
from .user import Opening

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..volumes.interface import Fork
    from .call import Call
    from .paths import Path
    from .user import User

_SECTORS = 4608  # a long transfer goes in whole sectors, as from Apple's server


def _check_bitmap(user: "User", resource: bool, bitmap: int) -> None:
    check_bitmaps(user, bitmap)
    if bitmap & (afp.DATA_LENGTH if resource else afp.RESOURCE_LENGTH):
        raise AFPError(afp.BITMAP_ERROR)


def _open_fork(
    user: "User", flags: int, id: int, directory: int, bitmap: int, mode: int, path: "Path"
) -> "Any":
    resource = bool(flags & afp.RESOURCE_FORK)
    item = find(user.volume(id), directory, path)
    _check_bitmap(user, resource, bitmap)
    try:
        opening = Opening(user, item, resource, mode)
    except AFPError as error:
        if error.result == afp.DENY_CONFLICT:
            error.fields = (bitmap, 0, describe(user, item, bitmap))
        raise
    try:
        return bitmap, opening.number, describe(user, item, bitmap)
    except Exception:
        opening.close()
        raise


def _get_fork_parms(user: "User", number: int, bitmap: int) -> "Any":
    fork = user.opening(number, afp.MAY_READ if user.version == 11 else 0).fork
    _check_bitmap(user, fork.resource, bitmap)
    if bitmap in (afp.DATA_LENGTH, afp.RESOURCE_LENGTH):  # which it has even if its name has gone
        return bitmap, pack(">I", fork.length)
    return bitmap, describe(user, fork.item, bitmap)


def _set_fork_parms(user: "User", number: int, bitmap: int, length: int) -> None:
    opening = user.opening(number, afp.MAY_WRITE)
    fork = opening.fork
    if bitmap != (afp.RESOURCE_LENGTH if fork.resource else afp.DATA_LENGTH):
        raise AFPError(afp.BITMAP_ERROR)
    if length < 0:
        raise AFPError(afp.PARAM_ERROR)
    if length < fork.length:
        opening.check_free(length, fork.length)
    fork.resize(length)


def _read(
    user: "User", call: "Call", number: int, offset: int, count: int, mask: int, newline: int
) -> memoryview:
    opening = user.opening(number, afp.MAY_READ)
    if offset < 0 or count < 0:
        raise AFPError(afp.PARAM_ERROR)
    size = min(_share_of(count), len(call.buffer))
    free = opening.free_until(offset, offset + size) - offset
    data = _fill(call.buffer[:free], opening.fork, offset, user.server.piece_size)
    if mask:
        for at, byte in enumerate(data):
            if byte & mask == newline:
                return data[: at + 1]
    length = len(data)
    call.on_reply = lambda: opening.count_read(offset, length)
    if length < size:
        raise AFPError(afp.END_OF_FILE if length < free else afp.LOCK_ERROR, data)
    return data


def _fill(buffer: memoryview, fork: "Fork", offset: int, piece_size: int) -> memoryview:
    """Gives the part that the fork had bytes for."""
    for start in range(0, len(buffer), piece_size):
        wanted = min(piece_size, len(buffer) - start)
        piece = fork.read(offset + start, wanted)
        buffer[start : start + len(piece)] = piece
        if len(piece) < wanted:
            return buffer[: start + len(piece)]
    return buffer


async def _write(
    user: "User", call: "Call", flags: int, number: int, offset: int, count: int
) -> "Any":
    """`count` may be all that the Mac has left. The reply tells it where to go on."""
    size = _share_of(count)
    at, left = _start(user.opening(number, afp.MAY_WRITE), flags, offset, size), size
    assert call.receive
    # What is added at the end goes in one piece, lest another user's come in between.
    piece_size = size if flags & afp.FROM_END else user.server.piece_size
    while left and (data := await call.receive(size, piece_size)):
        opening = user.opening(number)  # it may have been closed, locked or added to meanwhile
        at = _start(opening, flags, offset + size - left, len(data))
        opening.fork.write(at, data)
        opening.written += len(data)
        at, left = at + len(data), left - len(data)
    return (at,)


def _share_of(count: int) -> int:
    """How much of a transfer one call carries."""
    return count if count <= afp.MAX_TRANSFER else _SECTORS


def _start(opening: Opening, flags: int, offset: int, size: int) -> int:
    start = offset + (opening.fork.length if flags & afp.FROM_END else 0)
    if start < 0 or size < 0:
        raise AFPError(afp.PARAM_ERROR)
    if start + size > MAX_LENGTH:
        raise AFPError(afp.DISK_FULL)
    opening.check_free(start, start + size)
    return start


def _byte_range_lock(user: "User", flags: int, number: int, start: int, length: int) -> "Any":
    opening = user.opening(number)
    if flags & afp.FROM_END and not flags & afp.UNLOCK:
        start += opening.fork.length
    if not 0 <= start <= MAX_LENGTH or length < -1 or not length:
        raise AFPError(afp.PARAM_ERROR)
    end = MAX_LENGTH + 1 if length < 0 else start + length
    if flags & afp.UNLOCK:
        if (start, end) not in opening.locks:
            raise AFPError(afp.RANGE_NOT_LOCKED)
        opening.locks.remove((start, end))
        return (start,)
    opening.check_free(start, end)
    if any([first < end and start < last for first, last in opening.locks]):
        raise AFPError(afp.RANGE_OVERLAP)
    if len(opening.locks) >= user.server.max_locks:
        raise AFPError(afp.NO_MORE_LOCKS)
    opening.locks.append((start, end))
    return (start,)


CALLS: "dict[int, Callable[..., Any]]" = {
    afp.BYTE_RANGE_LOCK: _byte_range_lock,
    afp.CLOSE_FORK: lambda user, number: user.opening(number).close(),
    afp.FLUSH_FORK: lambda user, number: user.opening(number).flush(),
    afp.GET_FORK_PARMS: _get_fork_parms,
    afp.OPEN_FORK: _open_fork,
    afp.READ: _read,
    afp.SET_FORK_PARMS: _set_fork_parms,
    afp.WRITE: _write,
}
