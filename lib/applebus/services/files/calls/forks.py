"""The calls on open forks, with their deny modes and locks."""

import gc
import sys

from ....wire import afp, asp
from ....wire.afp import AFPError
from ....wire.atp import MAX_DATA, NO_USER_BYTES
from ..state import Opening
from .parameters import check_bitmaps, describe, find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from applebus import Request, Response

    from ..sessions import Packets
    from ..state import User
    from ..volume import Fork
    from .parameters import Path

_MAX_LENGTH = 0x7FFFFFFF
_SECTORS = 4608  # a long transfer goes in whole sectors, as from Apple's server


def _opening(user: "User", number: int, access: int = 0) -> Opening:
    opening = user.forks.get(number)
    if not opening:
        raise AFPError(afp.PARAM_ERROR)
    if access & ~opening.mode:
        raise AFPError(afp.ACCESS_DENIED)
    return opening


def _check_bitmap(user: "User", resource: bool, bitmap: int) -> None:
    check_bitmaps(user, bitmap)
    if bitmap & (afp.DATA_LENGTH if resource else afp.RESOURCE_LENGTH):
        raise AFPError(afp.BITMAP_ERROR)


def _open_fork(
    user: "User", flags: int, id: int, directory: int, bitmap: int, mode: int, path: "Path"
) -> "Any":
    resource = bool(flags & afp.RESOURCE_FORK)
    volume = user.volume(id)
    item = find(volume, directory, path)
    _check_bitmap(user, resource, bitmap)
    try:
        opening = Opening(user, volume, item, resource, mode)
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
    fork = _opening(user, number, afp.MAY_READ if user.version == 11 else 0).fork
    _check_bitmap(user, fork.resource, bitmap)
    return bitmap, describe(user, fork.item, bitmap)


def _set_fork_parms(user: "User", number: int, bitmap: int, length: int) -> None:
    opening = _opening(user, number, afp.MAY_WRITE)
    fork = opening.fork
    if bitmap != (afp.RESOURCE_LENGTH if fork.resource else afp.DATA_LENGTH):
        raise AFPError(afp.BITMAP_ERROR)
    if length < 0:
        raise AFPError(afp.PARAM_ERROR)
    if length < fork.length:
        opening.check_free(length, fork.length)
    fork.resize(length)


def _read(
    user: "User", room: int, number: int, offset: int, count: int, mask: int, newline: int
) -> "Packets":
    opening = _opening(user, number, afp.MAY_READ)
    if offset < 0 or count < 0:
        raise AFPError(afp.PARAM_ERROR)
    size = min(count if count <= asp.QUANTUM else _SECTORS, room)
    free = opening.free_until(offset, offset + size) - offset
    pieces = _pieces(opening.fork, offset, free)
    length = sum([len(piece) for piece in pieces])
    result = afp.END_OF_FILE if length < free else afp.LOCK_ERROR if free < size else 0
    if mask:
        data = b"".join(pieces)
        for at, byte in enumerate(data):
            if byte & mask == newline:
                return asp.encode_reply(0, data[: at + 1])
    elif not result and size > MAX_DATA and (count > size or offset <= opening.read):
        # The Mac has said that it wants more, or it is going through the file.
        user.expected = afp.encode_request(
            afp.READ, number, offset + size, count - size or count, 0, 0
        )
    if offset <= opening.read:
        opening.read = max(opening.read, offset + length)
    return asp.encode_reply(result, pieces[0]) + [(NO_USER_BYTES, piece) for piece in pieces[1:]]


def _pieces(fork: "Fork", offset: int, size: int) -> "list[bytes]":
    """A packet at a time, since a Pico's heap may have no larger gap."""
    if sys.implementation.name != "micropython":
        return [fork.read(offset, size)]
    pieces = []
    for start in range(0, size, MAX_DATA):
        piece = fork.read(offset + start, min(MAX_DATA, size - start))
        if piece:
            pieces.append(piece)
        if len(piece) < MAX_DATA:
            break
    return pieces or [b""]


def _joined(response: "Response") -> "list[Any]":
    """In one piece if there is a gap for it, since the Mac waits for each write to flash."""
    pieces = [data for _, data in response.packets]
    try:
        return [bytearray().join(pieces)]  # not bytes, which MicroPython would hash
    except MemoryError:
        return pieces


async def _write(
    user: "User", request: "Request", flags: int, number: int, offset: int, count: int
) -> "Any":
    """`count` may be all that the Mac has left. The reply tells it where to go on."""
    opening, stalls = _opening(user, number, afp.MAY_WRITE), user.server.writing_stalls
    size = count if count <= asp.QUANTUM else _SECTORS
    at = _start(opening, flags, offset, size)
    if not size:
        return (at,)
    if stalls:
        # Flash needs a silent bus, and it has been silent while we read this call. So each block
        # but the last is written as the next is announced, which saves 3 ms.
        opening.fork.catch_up()
    fetch, pieces = user.fetch(request, size), None
    # While the data is on the wire, and not when the Mac waits for us:
    if size >= _SECTORS and sys.implementation.name == "micropython":
        gc.collect()
    hoped, reply = at + size, asp.encode_reply(0, afp.encode_reply(afp.WRITE, at + size))
    try:
        # A PC's disk is quicker than an await for each packet.
        if flags & afp.FROM_END or stalls or sys.implementation.name != "micropython":
            pieces = _joined(await fetch)  # and then write it all, with no other call in between
            at = _start(_opening(user, number), flags, offset, size)
        end = at + size
        for index in range(len(pieces) if pieces else (size + MAX_DATA - 1) // MAX_DATA):
            piece = pieces[index] if pieces else await fetch.packet(index)
            if piece is None:
                break
            if len(piece) > end - at:
                piece = piece[: end - at]
            if not pieces:
                _opening(user, number).check_free(at, at + len(piece))
            user.listener.foreseen = None
            opening.fork.write(at, piece, stalls and count > size == len(piece))
            at += len(piece)
            opening.written += len(piece)
    except Exception:
        await fetch  # the Mac expects no reply before its data has gone
        raise
    return reply if at == hoped else (at,)


def _start(opening: Opening, flags: int, offset: int, size: int) -> int:
    start = offset + (opening.fork.length if flags & afp.FROM_END else 0)
    if start < 0 or size < 0:
        raise AFPError(afp.PARAM_ERROR)
    if start + size > _MAX_LENGTH:
        raise AFPError(afp.DISK_FULL)
    opening.check_free(start, start + size)
    return start


def _byte_range_lock(user: "User", flags: int, number: int, start: int, length: int) -> "Any":
    opening = _opening(user, number)
    if flags & afp.FROM_END and not flags & afp.UNLOCK:
        start += opening.fork.length
    if not 0 <= start <= _MAX_LENGTH or length < -1 or not length:
        raise AFPError(afp.PARAM_ERROR)
    end = _MAX_LENGTH + 1 if length < 0 else start + length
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
    afp.CLOSE_FORK: lambda user, number: _opening(user, number).close(),
    afp.FLUSH_FORK: lambda user, number: _opening(user, number).flush(),
    afp.GET_FORK_PARMS: _get_fork_parms,
    afp.OPEN_FORK: _open_fork,
    afp.READ: _read,
    afp.SET_FORK_PARMS: _set_fork_parms,
    afp.WRITE: _write,
}
