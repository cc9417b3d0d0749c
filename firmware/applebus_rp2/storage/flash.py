"""The one way to write flash: between dialogues, with CTS withheld.

A write stops both cores, so a frame that had been given CTS would be lost, and its sender would
not know. A sender that gets no CTS tries again, for about 50 ms; an erase takes about 45.
"""

import time

import rp2

import applebus_loader

from ..engine import layout as at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..engine.ablap import AblapLink

_ERASE = 6  # an ioctl
# Longer than any back-off, so that a sender whom the last write kept waiting goes first.
_ALL_QUIET_US = 2300
# On a busy bus any gap will do after one largest dialogue, and on a jammed one none is needed.
_ANY_GAP_AFTER_MS, _NO_GAP_AFTER_MS = 25, 55

writes = 0  # by which a reader of the flash's bytes can tell that they have changed


def mount(link: "AblapLink") -> None:
    """Put this under the file system, so that a program need only use files."""
    applebus_loader.guard.writer = Flash(link)


class Flash:
    """`rp2.Flash`, as far as littlefs uses it."""

    def __init__(self, link: "AblapLink") -> None:
        self.state = link.state
        self.device: Any = rp2.Flash()
        self.readblocks = self.device.readblocks

    def ioctl(self, operation: int, block: int) -> "Any":
        if operation == _ERASE:
            return self.writeblocks(block, None, 0)
        return self.device.ioctl(operation, block)

    def writeblocks(self, block: int, data: "bytearray | None", offset: int) -> int:
        """With no data, it erases the block."""
        global writes
        writes += 1
        outer = self.state[at.HOLD]  # a soft interrupt may write in the middle of another write
        try:
            self.hold()
            if data is None:
                self.device.ioctl(_ERASE, block)
            else:
                self.device.writeblocks(block, data, offset)
        finally:
            self.state[at.HOLD] = outer
        return 0

    def hold(self) -> None:
        state, began = self.state, time.ticks_ms()
        state[at.HOLD] = _ALL_QUIET_US
        while not state[at.HELD] and not state[at.STOPPED]:
            waited = time.ticks_diff(time.ticks_ms(), began)
            if waited > _NO_GAP_AFTER_MS:
                return
            if waited > _ANY_GAP_AFTER_MS:
                state[at.HOLD] = at.BETWEEN_DIALOGS_US
