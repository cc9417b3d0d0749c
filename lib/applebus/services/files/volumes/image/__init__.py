"""A Mac's disk image as a read-only volume. Only the sectors that a call needs are read.

What is damaged raises OSError when it is reached, and the rest of the image stays usable.
"""

from .containers import NotAnImage, Refused, volume_starts
from .desktop import ImageDesktop
from .hfs import HfsVolume
from .mfs import MfsVolume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .containers import Source
    from .volume import ImageVolume

__all__ = ("NotAnImage", "Refused", "open_image")


def open_image(source: "Source", date: int, finder_info: bytes = b"") -> "list[ImageVolume]":
    """Its volumes. `finder_info` is the file's own, and `date` stands in for any before 1932."""
    volumes: list[ImageVolume] = []
    for start, is_flat in volume_starts(source, finder_info):
        volumes.append((MfsVolume if is_flat else HfsVolume)(source, start, date))
        volumes[-1].desktop = ImageDesktop(volumes[-1])
    return volumes
