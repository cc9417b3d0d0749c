"""The address that this node had last, kept across power cycles.

A new address arrives in a soft interrupt, and MicroPython runs those in the middle of its own
file operations, where a second one would corrupt the file system. So the file is made once, at
boot, as a header and then erased flash, and each new address is programmed straight into the
next erased byte. That needs no erase, and a power cut can spoil only that byte.
"""

import os

import rp2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from applebus.links.link import Link

FILE = "/applebus.addr"
_MAGIC = b"applebus address 1\n"
_HEADER = 32  # the magic, then random bytes that tell this file's block from an old copy's
_SIZE, _PAGE = 2048, 256  # too large for littlefs to keep it inside its directory
_BLOCK_COUNT = 4  # an ioctl
_ERASED = b"\xff"
_SPARE = 256  # erased bytes that every boot starts with, at least


class LastAddress:
    link: "Link"

    def __init__(self) -> None:
        log = _read()
        self.node = log[-1] if len(log) > _HEADER else 0
        if not log or len(log) > _SIZE - _SPARE:
            log = _MAGIC + os.urandom(_HEADER - len(_MAGIC) - 1) + b"\0" + log[_HEADER:][-1:]
            try:
                with open(FILE + ".new", "wb") as file:
                    file.write(log + _ERASED * (_SIZE - len(log)))
                os.rename(FILE + ".new", FILE)
            except OSError:
                pass  # with a full disk the node still runs, and save() finds no block
        self._header, self._length = log[:_HEADER], len(log)

    def save(self) -> None:
        """Record the link's address, if it has changed."""
        node = self.link.address
        if not node or node == self.node or self._length == _SIZE:
            return
        flash, header = rp2.Flash(), bytearray(_HEADER)
        for block in range(flash.ioctl(_BLOCK_COUNT, 0) or 0):
            flash.readblocks(block, header, 0)
            if header == self._header:
                page, start = bytearray(_PAGE), self._length - self._length % _PAGE
                flash.readblocks(block, page, start)
                page[self._length % _PAGE] = node
                flash.writeblocks(block, page, start)
                self._length += 1
                break
        self.node = node


def _read() -> bytes:
    """The file up to its last address, or nothing if it is missing or not ours."""
    try:
        with open(FILE, "rb") as file:
            data = file.read(_SIZE + 1)
    except OSError:
        return b""
    return data.rstrip(_ERASED) if len(data) == _SIZE and data.startswith(_MAGIC) else b""
