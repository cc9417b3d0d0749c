"""The server's clock, in AFP's seconds from 2000 and in local time.

A Pico starts in 2021 each time. So its clock is moved on to a date that a volume has kept, and
each volume keeps a date a little ahead of any that was given out. If it is then set to an earlier
time, dates only creep on until that has caught up with them.
"""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_UNSET = 788_918_400  # a clock that is before 2025 was never set
_FIRST_START = 820_540_800  # 2026
LEASE = 900

_epoch = 946_684_800 if time.gmtime(0)[0] == 1970 else 0
_has_zones = hasattr(time, "timezone")
_ahead = 0  # of a clock that was never set
_latest = _read_at = 0  # the date that was last given out, and the system's at that moment

# By its folder, how each volume keeps the date to start from next time
keepers: "dict[bytes, Callable[[int], None]]" = {}
_kept_until = 0


def from_system(seconds: float) -> int:
    """AFP's date for one of the operating system's, or the nearest that it has."""
    date = int(seconds) - _epoch
    if _has_zones and 0 <= seconds < 2**32:
        date += time.localtime(seconds).tm_gmtoff
    return max(-0x7FFFFFFF, min(date, 0x7FFFFFFF))


def is_set() -> bool:
    return from_system(time.time()) >= _UNSET


def now() -> int:
    global _ahead, _kept_until, _latest, _read_at
    date = system = from_system(time.time())
    if system < _UNSET:
        _ahead = max(_ahead, _FIRST_START - system, _latest - system)
        date += _ahead
    elif _has_zones:  # a PC's clock is its owner's to set
        return date
    if date < _latest:
        date = _latest + (system != _read_at)
    _latest, _read_at = date, system
    if date >= _kept_until:
        _kept_until = date + LEASE
        for keep in keepers.values():
            keep(_kept_until)
    return date


def resume(date: int) -> None:
    """Go on from `date` at the earliest, unless the clock is a PC's."""
    global _kept_until, _latest
    _latest, _kept_until = max(_latest, date), 0
