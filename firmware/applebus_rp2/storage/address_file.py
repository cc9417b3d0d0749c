"""Reads the file of past addresses at boot, and makes it if need be. See last_address.py."""

import os

from .last_address import HEADER, SIZE

FILE = "/applebus.addr"
_MAGIC = b"applebus address 1\n"
_ERASED = b"\xff"
_SPARE = 256  # erased bytes that every boot starts with, at least


def with_room(log: bytes) -> bytes:
    """What `read` gave, or the start of a new file if that one is missing or nearly full."""
    if not log or len(log) > SIZE - _SPARE:
        log = _MAGIC + os.urandom(HEADER - len(_MAGIC) - 1) + b"\0" + log[HEADER:][-1:]
        try:
            with open(FILE + ".new", "wb") as file:
                file.write(log + _ERASED * (SIZE - len(log)))
            os.rename(FILE + ".new", FILE)
        except OSError:
            pass  # with a full disk the node still runs, and saving finds no block
    return log


def read() -> bytes:
    """The file up to its last address, or nothing."""
    try:
        with open(FILE, "rb") as file:
            data = file.read(SIZE + 1)
    except OSError:
        return b""
    return data.rstrip(_ERASED) if len(data) == SIZE and data.startswith(_MAGIC) else b""
