"""An ordinary folder, seen as a Mac's volume. docs/volumes.md says how it is stored.

Names are Mac Roman bytes and dates are AFP's. Every call blocks, and may raise AFPError or OSError.
"""

import sys

from .clock import now
from .fork import Fork
from .item import Item
from .volume import Volume

__all__ = ("Fork", "Item", "Volume", "now", "open_volume")


def open_volume(
    path: str,
    name: "str | None" = None,
    read_only: bool = False,
    keep_ids: bool = True,
    device: object = None,
) -> Volume:
    """The folder at `path`. Without `keep_ids`, IDs last only until it is closed.

    On MicroPython, give a FAT card's block `device` too, or for littlefs one as `Flash` takes.
    """
    if sys.implementation.name == "micropython":
        from .disk import Disk
        from .ids import Ids

        if hasattr(device, "memory"):
            from .flash import Flash

            disk: Disk = Flash(path, device)
        elif device:
            from .card import Card

            disk = Card(path, device)
        else:
            disk = Disk(path)
        return Volume(Ids(disk, keep_ids and not read_only), name, read_only)
    from .host.volume import HostVolume

    return HostVolume(path, name, read_only, keep_ids)
