"""What all the items and forks of one folder volume share."""

from applebus.wire import afp

from .dates import Dates
from .disks import names
from .journal import Journal
from .log import Log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..interface import Volume
    from .ids import Ids


class Store:
    changes = 0  # by which what was read earlier can be known to hold still
    folder_moves = 0  # how often a folder has moved or gone
    # By folder, how the names end of files that another program on the board has open
    hidden: "dict[bytes, bytes]"

    def __init__(self, volume: "Volume", ids: "Ids", recover: "Callable[[], None]") -> None:
        """`recover` tries to finish what the journal lists."""
        self.volume, self.ids, self.disk, self._recover = volume, ids, ids.disk, recover
        self.log = Log(self.disk)
        self.journal = Journal(self.disk, self.log)
        self.dates = Dates(self.disk, self.log, volume.name, ids.writable)
        self.hidden = {}
        self.forks: list[Any] = []  # the FolderForks that are open

    def forks_of(self, where: bytes) -> "list[Any]":
        """The open forks of the file that has this name now."""
        return [fork for fork in self.forks if fork.where == where and fork.is_in_place()]

    def begin_change(self) -> None:
        if self.volume.read_only:
            raise afp.AFPError(afp.VOLUME_LOCKED)
        # A PC may have refused only for a moment. A card that failed is not to be trusted again.
        if self.journal.is_open and self.disk.is_shared:
            self._recover()
        if self.journal.is_open:
            self.log.complain(names.JOURNAL, "is unfinished. Check the disk, and share it again")
            raise afp.AFPError(afp.VOLUME_LOCKED)
        self.changes += 1
