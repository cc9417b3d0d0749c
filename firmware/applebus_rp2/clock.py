"""The board's clock. It holds local time, as Macs and FAT do, so `time.localtime()` gives that."""

import time

import machine

from . import board

_FIRST_YEAR = 2025  # a Pico starts in 2021
_TOLERANCE_S = 2
_pc_minutes = 0
_has_time_server = False


def from_time_server(utc: int) -> None:
    """`utc` is in seconds from 1970."""
    global _has_time_server
    _has_time_server = True
    _set(utc)


def from_pc(utc: int, minutes_ahead: int) -> None:
    """Once a time server has answered, a PC gives only its offset from UTC."""
    global _pc_minutes
    if _has_time_server:
        utc = int(time.time()) - _offset()
    _pc_minutes = minutes_ahead
    _set(utc)


def _offset() -> int:
    hours = board.settings["utc_offset"]
    return 60 * _pc_minutes if hours is None else int(3600 * hours)


def _set(utc: int) -> None:
    local = utc + _offset()
    year, month, day, hour, minute, second, weekday = time.gmtime(local)[:7]
    if year >= _FIRST_YEAR and abs(local - time.time()) >= _TOLERANCE_S:
        machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))
