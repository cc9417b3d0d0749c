"""An open fork, shared by all who have it open: which file has its bytes, and what befalls that.

Its file is opened when needed and can be closed at any time (`park`), since not every system lets
an open file be renamed, and a Pico has room for few. Pins see that it is the same file each time.
"""

from struct import pack

from applebus.wire import afp

from .. import clock
from ..interface import MAX_LENGTH, Fork
from . import appledouble as ad
from .disks import names
from .disks.files import write_file
from .disks.interface import EIO, Pin
from .rewrite import save

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

    from .item import FolderItem


class FolderFork(Fork):
    """Each of its two kinds adds the reading and writing, and `write_out`."""

    users = 0
    file: "BinaryIO | None" = None
    path = b""  # of that
    start = 0  # the fork's place in it
    stored = 0  # how many of the fork's bytes it has
    is_dirty = False  # it has changed since it was last synced
    undated = False  # it has changed since its file's modification date was set
    lost: "OSError | None" = None  # why writes that had succeeded are not on the disk
    _is_writable = False
    _side_pin = Pin()

    def __init__(self, item: "FolderItem", resource: bool) -> None:
        self.resource, self.store, self.disk = resource, item.store, item.store.disk
        self.where, self.last_item = item.where, item.at(item.where)
        self._pin = self.disk.pin(self.where)
        try:
            self.pin_side_file()
            self.open_file(False)
        except BaseException:
            self._unpin()
            raise

    # Which file it is

    def follow(self, item: "FolderItem", where: "bytes | None" = None) -> None:
        """We have given its file this item's name, or moved a folder above that."""
        self.where = where or item.where
        self.last_item = item.at(self.where)
        self._pin.follow(self.where)
        self._side_pin.follow(names.beside(self.where))

    def pin_side_file(self) -> None:
        """We may have replaced it."""
        if self.resource:
            self._side_pin.close()
            self._side_pin = self.disk.pin(names.beside(self.where))

    def _unpin(self) -> None:
        self._pin.close()
        self._side_pin.close()

    def is_in_place(self) -> bool:
        """Whether its name still leads to it. A PC's owner may have moved or replaced it."""
        return self._pin.is_at(self.where) and self._side_pin.is_at(names.beside(self.where))

    @property
    def item(self) -> "FolderItem":
        if not self.is_in_place():
            raise afp.AFPError(afp.OBJECT_NOT_FOUND)
        return self.last_item

    def check_not_orphaned(self) -> None:
        """What is written must not go to a deleted file, nor to resources that are another's."""
        if self._pin.is_deleted() or (self.resource and not self.is_in_place()):
            raise self._taken_away()

    def _taken_away(self) -> OSError:
        name = self.disk.display(self.where)[1:]
        return OSError(EIO, f"{name} was moved, deleted or replaced while it was open")

    # Its file

    def open_file(self, write: bool) -> "BinaryIO | None":
        """A resource fork that has never been written may have none."""
        if self.file and (self._is_writable or not write):
            return self.file
        if not self.is_in_place():
            raise self._taken_away()
        self.park()
        others = [fork for fork in self.store.forks if fork.file]
        if len(others) >= self.disk.max_open_files:
            others[0].park()
        self.path, self.start, length = self.where, 0, 0
        if self.resource:
            side = self.last_item.side()
            self.path = names.beside(self.where, side.fork_prefix)
            self.start, length = side.fork_at, side.fork_length
        if write or length or not self.resource:
            self.file = file = self.disk.open(self.path, "r+b" if write else "rb")
            try:
                length = self._check_file(file, length)
            except BaseException:
                self.drop_file()
                raise
        self.stored, self._is_writable = length, write
        return self.file

    def _check_file(self, file: "BinaryIO", length: int) -> int:
        """Gives the fork's length."""
        size = max(0, file.seek(0, 2) - self.start)
        if not self.is_in_place():  # as of a moment ago
            raise self._taken_away()
        if size < length:
            self.store.log.complain(self.path, "is cut short")
            raise OSError(EIO, "the file is cut short")
        return self.check_length(length if self.resource else size)

    def check_length(self, length: int) -> int:
        """Else a copy of it would be cut short, and called a success."""
        if length > MAX_LENGTH:
            self.store.log.complain(self.path, "cannot be opened: it is over 2 GB")
            raise afp.AFPError(afp.MISC_ERROR)
        return length

    def _prepare_resources(self) -> None:
        """Put the fork where it can grow: at the end of our ._ file, or in one of its own."""
        item, disk, apart = self.last_item, self.disk, names.beside(self.where, b".rsrc/")
        side = item.side()
        if not side.record_at:
            item.set()
            side = item.side()
        if disk.forks_apart and side.fork_at and not side.fork_length:
            disk.remove(apart)
            record = ad.Record(ad.VERSION, side.record.flags | ad.APART, *side.record[2:])
            save(self.store, self.where, side, side.finder_info, record)
            side = item.side()
        if not side.fork_at and not side.fork_length:
            write_file(disk, apart, "wb", b"")

    def begin_write(self, offset: int, end: int) -> "BinaryIO":
        """The file, ready for a change from `offset` to `end`."""
        self.store.begin_change()
        if offset < 0:
            raise afp.AFPError(afp.PARAM_ERROR)
        self.check_not_orphaned()
        if self.resource and not (self.file and self._is_writable):
            self._prepare_resources()
        file = self.open_file(True)
        assert file
        zeros = offset > self.stored and offset > self.length and offset - self.stored
        if end > MAX_LENGTH or (zeros and not self.disk.reserve(zeros)):
            raise afp.AFPError(afp.DISK_FULL)
        return file

    def write_header(self, file: "BinaryIO", length: int) -> None:
        """Put a resource fork's length in its ._ file. It must never claim more than is there."""
        if self.start:
            file.seek(ad.FORK_LENGTH_AT)
            file.write(pack(">I", length))
            self.disk.sync(file)

    def write_out(self, file: "BinaryIO") -> None:
        """Give the file all that it is owed, before a sync."""

    def sync(self) -> None:
        """Put on the disk what has been written. The next `flush` reports a failure."""
        if self.file and self.is_dirty:
            self.store.changes += 1  # what a listing learned of its files no longer holds
            try:
                self.write_out(self.file)
                self.disk.sync(self.file)
                self.write_header(self.file, self.stored)
                self.check_not_orphaned()
            except OSError as error:
                self.fail(error)
            self.is_dirty, self.undated = False, True

    def park(self) -> None:
        self.sync()
        self.drop_file()

    def fail(self, error: OSError) -> None:
        """After a failed write littlefs forgets all since the last sync, and says nothing."""
        if self.is_dirty:
            self.is_dirty, self.lost = False, error
        self.drop_file()

    def drop_file(self) -> None:
        file, self.file = self.file, None
        try:
            if file:
                file.close()
        except OSError:
            pass  # all that mattered has been synced, or has failed

    def is_only_sized(self) -> bool:
        """Whether it has been given a length, and the disk need know nothing of that yet."""
        return False

    def flush(self, keep_loss: bool = False) -> None:
        """With `keep_loss`, a loss waits for the next flush."""
        if not (self.users and self.is_only_sized()):  # as the Finder's is, before it writes
            self.sync()
            try:
                if self.undated:
                    self.item.set(modified=clock.now())
            except (OSError, afp.AFPError):  # its bytes are safe all the same
                pass
        if not keep_loss:
            self.raise_loss()

    def raise_loss(self) -> None:
        lost, self.lost = self.lost, None
        if lost:
            raise lost

    def complete(self) -> None:
        """Its last user has flushed it."""

    def close(self) -> None:
        self.users -= 1
        try:
            self.flush()
            if not self.users:
                self.complete()
        finally:
            if not self.users:
                self.store.forks.remove(self)
                self.drop_file()
                self._unpin()
