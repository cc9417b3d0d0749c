"""A large file on a card, read at any offset straight from its blocks.

MicroPython's FAT follows a file's chain from its start for every step back, which in a CD's image
takes seconds. Here the chain is followed once, as far as is needed, and marked at a few places.
"""

from array import array

from .interface import EIO, SECTOR, FileView

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .fat import Fat
    from .interface import Disk

_MARKS = 32
_IN_ORDER = 1 << 28  # in a mark, above the cluster: those up to the next mark follow it in order


class CardView(FileView):
    def __init__(self, disk: "Disk", where: bytes, fat: "Fat", first: "Callable[[], int]") -> None:
        """`first` finds the file's first cluster."""
        super().__init__(disk, where)
        self._fat, self._first = fat, first
        self._last = (self.length - 1) // fat.cluster_size  # of the file's clusters
        self._stretch = max(8, self._last // _MARKS + 1)
        self._marks = array("I")

    def read(self, offset: int, count: int) -> bytes:
        fat, count = self._fat, min(count, self.length - offset)
        if count <= 0:
            return b""
        sector, skip = divmod(offset, SECTOR)
        blocks = memoryview(bytearray((skip + count + SECTOR - 1) & -SECTOR))
        at = 0
        while at < len(blocks):
            index, within = divmod(sector + at // SECTOR, fat.span)
            cluster, following = self._cluster(index)
            end = at + min(following * fat.span - within, (len(blocks) - at) // SECTOR) * SECTOR
            if fat.device.readblocks(fat.sector_of(cluster) + within, blocks[at:end]):
                raise OSError(EIO)
            at = end
        return bytes(blocks[skip : skip + count])

    def _cluster(self, index: int) -> "tuple[int, int]":
        """Where one of the file's clusters is, and how many lie in order from there."""
        marks, stretch = self._marks, self._stretch
        number, within = divmod(index, stretch)
        if not marks:
            marks.append(self._first())
        while len(marks) < number + 2:
            steps = min(stretch, self._last - (len(marks) - 1) * stretch)
            cluster, is_in_order = self._fat.follow(marks[-1], steps)
            marks[-1] |= _IN_ORDER * is_in_order
            marks.append(cluster)
        if marks[number] & _IN_ORDER:
            return marks[number] - _IN_ORDER + within, stretch - within
        return self._fat.follow(marks[number], within)[0], 1
