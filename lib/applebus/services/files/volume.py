"""The released import path of `open_volume`, and of the types that it gives."""

from .volumes import clock
from .volumes.clock import now
from .volumes.folder import open_volume
from .volumes.folder.fork import FolderFork as Fork
from .volumes.folder.item import FolderItem as Item
from .volumes.folder.volume import FolderVolume as Volume

__all__ = ("Fork", "Item", "Volume", "clock", "now", "open_volume")
