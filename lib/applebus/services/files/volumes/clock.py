"""The server's clock, in AFP's seconds from 2000 and in local time.

A Pico starts in 2021 each time. So its clock is moved on to a date that a volume has kept, and
each volume keeps a date a little ahead of any that was given out.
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
_ahead = 0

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
    global _ahead, _kept_until
    date = from_system(time.time())
    if date >= _UNSET:
        return date
    _ahead = max(_ahead, _FIRST_START - date)
    date += _ahead
    if date >= _kept_until:
        _kept_until = date + LEASE
        for keep in keepers.values():
            keep(_kept_until)
    return date


def resume(date: int) -> None:
    """Go on from `date` at the earliest, if the clock was never set."""
    global _ahead, _kept_until
    _ahead = max(_ahead, date - from_system(time.time()))
    _kept_until = 0
