"""Has a Pico format its card. Most computers will not make one of over 32 GB FAT32."""

from typing import NamedTuple

from applebus import AppleBusError

from ..board import Board

# A card that is changed after this answers no more, so no other than this one can be formatted.
OPEN = """\
import os, vfs
from applebus_rp2 import board as _board
from applebus_rp2.storage.sd_card import SdCard
if _board.card_slot:
    _board.card_slot.release()
_card = SdCard(**{pins!r})
"""
LOOK = """\
try:
    _items = sum(1 for _ in vfs.VfsFat(_card).ilistdir())
except OSError:
    _items = None
"""
# It prints as it goes, since a large card takes longer than the PC waits in silence.
FORMAT = """\
class _Counted:
    writes, readblocks, ioctl = 0, _card.readblocks, _card.ioctl
    def writeblocks(self, block, buffer):
        self.writes += 1
        if not self.writes % 256:
            print(end=".")
        return _card.writeblocks(block, buffer)
try:
    vfs.VfsFat.mkfs(_Counted())
except OSError as _error:
    raise OSError("the card failed: " + str(_card.fault or _error))
"""


class Card(NamedTuple):
    size: int  # in bytes
    items: int | None  # at its top; None if it has no file system that the Pico finds there

    def __str__(self) -> str:
        """In the gigabytes of its label."""
        size = f"{self.size / 1e9:.1f} GB" if self.size >= 1e9 else f"{self.size / 1e6:.0f} MB"
        if self.items is None:
            return f"{size}, and perhaps files in a format such as exFAT"
        return f"{size}, and {self.items or 'no'} files or folders at its top"


def open_card(board: Board, pins: dict[str, int]) -> Card:
    """Only looks. The board must be running this firmware."""
    try:
        board.run(OPEN.format(pins=pins))
    except AppleBusError as error:
        raise AppleBusError(str(error).replace("OSError", "the card cannot be used"))
    blocks, items = board.evaluate("(_card.blocks, _items)", LOOK)
    return Card(blocks * 512, items)


def format_card(board: Board) -> None:
    """Erases the card that `open_card` gave."""
    board.run(FORMAT)
