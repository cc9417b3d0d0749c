"""The address that this node had last, kept across power cycles.

A new address arrives in a soft interrupt, and MicroPython runs those in the middle of its own
file operations, where a second one would corrupt the file system. So the file is made once, at
boot, as a header and then erased flash, and each new address is programmed straight into the
next erased byte. That needs no erase, and a power cut can spoil only that byte.
"""

from .flash import Flash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..engine.ablap import AblapLink

HEADER = 32  # the magic, then random bytes that tell this file's block from an old copy's
SIZE = 2048  # too large for littlefs to keep it inside its directory
_PAGE = 256
_BLOCK_COUNT = 4  # an ioctl


class LastAddress:
    def __init__(self, link: "AblapLink", log: bytes) -> None:
        """`log` is the file up to its last address."""
        self.link = link
        self.node = log[-1] if len(log) > HEADER else 0
        self._header, self._length = log[:HEADER], len(log)

    def save(self) -> None:
        """Record the link's address, if it has changed."""
        node = self.link.address
        if node and node != self.node and self._length < SIZE:
            self._append(node)
            self.node = node

    def _append(self, node: int) -> None:
        flash, header = Flash(self.link), bytearray(HEADER)
        for block in range(flash.ioctl(_BLOCK_COUNT, 0)):
            flash.readblocks(block, header, 0)
            if header == self._header:
                page, start = bytearray(_PAGE), self._length - self._length % _PAGE
                flash.readblocks(block, page, start)
                page[self._length % _PAGE] = node
                flash.writeblocks(block, page, start)
                self._length += 1
                return
