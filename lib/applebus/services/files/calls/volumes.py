"""The calls on volumes as a whole."""

from applebus.wire import afp, afp_lists
from applebus.wire.afp import AFPError

from ..volumes import clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .user import User

_FIXED_IDS = 2  # a volume's signature
# A Mac divides a volume into 65,535 blocks. With blocks of 32K, System 6 shows each file as 2 GB.
_MAX_BYTES = 0x7D000000


def _get_srvr_parms(user: "User") -> "Any":
    names = [afp_lists.encode_volume(0, volume.name) for volume in user.server.volumes.values()]
    return clock.now(), len(names), b"".join(names)


def _open_vol(user: "User", bitmap: int, name: bytes, password: bytes) -> "Any":
    id = user.server.volume_named(name)
    if not id:
        raise AFPError(afp.PARAM_ERROR)
    reply = _describe(user, id, bitmap)
    user.volumes.add(id)
    return reply


def _get_vol_parms(user: "User", id: int, bitmap: int) -> "Any":
    user.volume(id)
    return _describe(user, id, bitmap)


def _describe(user: "User", id: int, bitmap: int) -> "Any":
    if not bitmap or bitmap & ~afp.ANY_VOLUME_BIT:
        raise AFPError(afp.BITMAP_ERROR)
    volume = user.server.volumes[id]
    attributes = afp.READ_ONLY if volume.read_only else 0
    if user.version == 21:  # System 6 would take these to mean that the volume is locked
        attributes |= afp.HAS_FILE_IDS | afp.HAS_CAT_SEARCH
    free, total = volume.space() if bitmap & (afp.BYTES_FREE | afp.BYTES_TOTAL) else (0, 0)
    if total > _MAX_BYTES:
        # Much in use is hardly all the Mac's, and Finder 6 would refuse to copy the whole disk.
        used = total - free if total - free < _MAX_BYTES // 2 else 0
        free, total = min(free, _MAX_BYTES - used), _MAX_BYTES
    created, modified, backed_up = volume.stat()
    values = {
        afp.ATTRIBUTES: attributes,
        afp.SIGNATURE: _FIXED_IDS,
        afp.CREATED: created,
        afp.MODIFIED: modified,
        afp.BACKED_UP: backed_up,
        afp.VOLUME_ID: id,
        afp.BYTES_FREE: free,
        afp.BYTES_TOTAL: total,
        afp.VOLUME_NAME: volume.name,
    }
    return bitmap, afp.encode_parameters(afp.VOLUME, bitmap, values)


def _set_vol_parms(user: "User", id: int, bitmap: int, date: int) -> None:
    volume = user.volume(id)
    if bitmap != afp.BACKED_UP or volume.read_only:
        raise AFPError(afp.VOLUME_LOCKED if volume.read_only else afp.BITMAP_ERROR)
    volume.set_backed_up(date)


CALLS: "dict[int, Callable[..., Any]]" = {
    afp.CLOSE_VOL: lambda user, id: user.close_volume(id, user.volume(id)),
    afp.FLUSH: lambda user, id: user.volume(id).flush(),
    afp.GET_SRVR_PARMS: _get_srvr_parms,
    afp.GET_VOL_PARMS: _get_vol_parms,
    afp.OPEN_VOL: _open_vol,
    afp.SET_VOL_PARMS: _set_vol_parms,
}
