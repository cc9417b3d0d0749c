"""Output on the USB serial port, whatever the host does.

MicroPython has 256 bytes of buffer. Past that, a write overwrites them if DTR is low, waits for
half a second if the host is not reading, and never returns if the host has gone to sleep. A program
cannot ask about any of this, so these functions go by the controller's own registers.
"""

import sys
import time

from machine import mem32

from .engine import registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BUFFER, _AT_ONCE = 256, 128
_PATIENCE_MS = 20
_SUSPEND_MS = 3  # with no frame for so long, the bus is suspended
_written = 0  # bytes since the buffer was last seen empty
_stalled = False  # the host has left a packet waiting for longer than our patience
_frame = _frame_at = 0
_asleep = False  # as it was at that frame


def write(data: bytes) -> None:
    """All of it, however long the host takes. Not for a soft interrupt, where USB stands still."""
    global _written
    while data:
        if _written + len(data) > _AT_ONCE:
            while not _is_drained():
                pass
            _written = 0
        count = sys.stdout.buffer.write(data, _AT_ONCE) or 0
        _written += count
        data = data[count:] if count < len(data) else b""


def offer(data: bytes) -> bool:
    """As much as the host takes promptly. Whether that was all."""
    if not _is_awake():
        return False
    for start in range(0, len(data), _BUFFER):
        if not _is_drained():
            return False
        sys.stdout.buffer.write(data, start, _BUFFER)
    return True


def say(line: str) -> None:
    """Print a line of the log, unless that could hold the board up."""
    if _may_print():
        print(line)


def guard_reports(runner: "Any") -> None:
    """The same for the node's reports, which stay in its log."""
    show = type(runner).show
    runner.show = lambda message, error: _may_print() and show(runner, message, error)


def _may_print() -> bool:
    return not mem32[registers.USB_ADDRESS] or (_is_awake() and _is_drained())


def _is_awake() -> bool:
    """A host that is awake numbers a frame each millisecond."""
    global _asleep, _frame, _frame_at
    frame, now = mem32[registers.USB_FRAME], time.ticks_ms()
    frames = frame - _frame & registers.USB_FRAME_MASK
    if _asleep and not frames:
        return False
    if not _asleep and 0 <= time.ticks_diff(now, _frame_at) < frames + 2:
        return True
    while time.ticks_diff(time.ticks_ms(), now) < _SUSPEND_MS:
        if mem32[registers.USB_FRAME] != frame:
            break
    _frame, _frame_at = mem32[registers.USB_FRAME], time.ticks_ms()
    _asleep = _frame == frame
    return not _asleep


def _is_drained() -> bool:
    global _stalled
    # Once could be the moment between two packets, before MicroPython has offered the second.
    times_empty, began = 0, time.ticks_ms()
    while times_empty < 2:
        if not mem32[registers.USB_SERIAL_IN] & registers.USB_AVAILABLE:
            times_empty, _stalled = times_empty + 1, False
        elif _stalled or time.ticks_diff(time.ticks_ms(), began) > _PATIENCE_MS:
            _stalled = True
            return False
        else:
            times_empty = 0
    return True
