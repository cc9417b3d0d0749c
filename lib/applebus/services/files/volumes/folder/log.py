"""What a volume tells its owner."""

from applebus import macroman

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .disks.interface import Disk

_MAX_UNTOLD = 4


class Log:
    listener: "Callable[[str], None] | None" = None

    def __init__(self, disk: "Disk") -> None:
        self._disk = disk
        self._recent: list[str] = []
        self._untold: list[str] = []  # until there is a listener

    def listen(self, listener: "Callable[[str], None] | None") -> None:
        self.listener = listener
        while listener and self._untold:
            listener(self._untold.pop(0))

    def complain(self, where: bytes, text: str) -> None:
        """Say what is wrong with a file, but not again each time that its folder is listed."""
        text = macroman.printable(f"{self._disk.display(where)[1:] or 'The top folder'} {text}")
        if text not in self._recent:
            self._recent = self._recent[-self._disk.cache_size :] + [text]
            self._untold = self._untold[1 - _MAX_UNTOLD :] + [text]
            self.listen(self.listener)
