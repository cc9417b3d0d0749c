"""Binary output on the USB serial port, with nothing lost whatever the host does with DTR.

With DTR low MicroPython does not wait for the host: it overwrites its 256 bytes of buffer, and a
program cannot ask about DTR. So this does the waiting, by the controller's own register.
"""

import sys

from machine import mem32

from .engine import registers

_AT_ONCE = 128  # half of that buffer
_written = 0  # bytes since it was last seen empty


def write(data: bytes) -> None:
    """All of it, however long the host takes. Not for a soft interrupt, where USB stands still."""
    global _written
    while data:
        if _written + len(data) > _AT_ONCE:
            _wait_until_taken()
            _written = 0
        count = sys.stdout.buffer.write(data, _AT_ONCE) or 0
        _written += count
        data = data[count:] if count < len(data) else b""


def _wait_until_taken() -> None:
    # Once could be the moment between two packets, before MicroPython has offered the second.
    times_empty = 0
    while times_empty < 2:
        offered = mem32[registers.USB_SERIAL_IN] & registers.USB_AVAILABLE
        times_empty = 0 if offered else times_empty + 1
