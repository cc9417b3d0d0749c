"""Binary output on the USB serial port."""

import sys


def write(data: bytes) -> None:
    """All of it. MicroPython gives up on a slow host after half a second, so try again."""
    while data:
        data = data[sys.stdout.buffer.write(data) or 0 :]
