"""An open fork, shared by all who have it open.

Its file is opened when needed and can be put down at any time (`park`), since no file system
here lets an open file be renamed safely, and a Pico has room for few.
"""

from struct import pack

from ....wire import afp
from . import appledouble as ad
from .disk import BLOCK, EIO, ENOSPC, SECTOR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, BinaryIO

    from .item import Item

_MAX_LENGTH = 0x7FFFFFFF


class Fork:
    def __init__(self, item: "Item", resource: bool) -> None:
        self.resource = resource
        self.users = 0
        self._tail: Any = b""  # written just past what is stored, and held back
        self._promised = 0  # a length that was set, and may be more than is stored
        self.file: BinaryIO | None = None
        self._writing = self._dirty = False
        self.undated = False  # it has changed since its file's modification date was set
        self.lost: OSError | None = None  # why writes that had succeeded are not on the disk
        self._disk = item.volume.disk
        self.follow(item)
        self._take(False)

    def follow(self, item: "Item") -> None:
        self._item, self.where = item.renewed(), item.where

    @property
    def item(self) -> "Item":
        return self._item.renewed()

    @property
    def length(self) -> int:
        if self._disk.on_pc and not (self.resource or self._dirty):  # its owner may add to it
            if self.file:
                self._length = self._stored = min(self.file.seek(0, 2), _MAX_LENGTH)
            else:
                self._length = min(self.item.stat()[1], _MAX_LENGTH)
        return self._length

    def read(self, offset: int, count: int) -> bytes:
        if self._tail:
            self.park()
        file = self._take(False)
        count = min(count, self.length - offset)
        if file and self._length == _MAX_LENGTH:  # it may have grown since it was opened
            self._check_size(file.seek(0, 2) - self._start)
        if offset < 0 or count <= 0:
            return b""
        stored = max(0, min(count, self._stored - offset))
        data = b""
        if file and stored:
            file.seek(self._start + offset)
            data = file.read(stored)
            if len(data) < stored:
                raise OSError(EIO, "the file is cut short")
        return data if stored == count else data + bytes(count - stored)

    def write(
        self, offset: int, data: "bytes | bytearray | memoryview", later: bool = False
    ) -> None:
        """`later`, an addition may wait until `catch_up` or any other use. Leave it unchanged."""
        end = offset + len(data)
        file = self._begin(offset, end)
        if not data:
            return
        written, promised = self._stored + len(self._tail), self._promised
        if end > written:
            self._disk.claim(end - written, 0 if self._dirty else 2)
        self._dirty = True
        try:
            # System 7 copies whole sectors and then cuts the fork short, which a Pico can do
            # only by copying it. So the last sector waits.
            if offset == written and promised - SECTOR < end <= promised and not promised % SECTOR:
                now = max(0, promised - SECTOR - offset)
                if now:
                    self._drain(file)
                self._put(file, offset, data[:now])
                self._tail += bytes(data[now:])
            else:
                self._drain(file)
                # A Mac's write ends with a sector. The card's time would hold up the reply.
                ends_write = self._disk.fat and not end % SECTOR and len(data) < BLOCK
                if offset == written and (later or ends_write):
                    self._tail = data if later else bytes(data)
                else:
                    self._put(file, offset, data)
        except OSError as error:
            if not self._disk.on_pc:
                self._fail(error)
            raise
        self._length, self._unsynced = max(self._length, end), True

    def catch_up(self) -> None:
        """Write what was left for later. A last sector that may be cut short goes on waiting."""
        if self.file and len(self._tail) > SECTOR:
            try:
                self._drain(self.file)
            except OSError as error:
                self._fail(error)
                raise

    def _put(self, file: "BinaryIO", offset: int, data: "bytes | bytearray | memoryview") -> None:
        if data:
            if offset > self._stored:
                self._fill(file, offset)
            if file.tell() != self._start + offset:  # littlefs pays for any seek with an erase
                file.seek(self._start + offset)
            if file.write(data) != len(data):
                raise OSError(ENOSPC)
            self._stored = max(self._stored, offset + len(data))

    def _drain(self, file: "BinaryIO") -> None:
        self._put(file, self._stored, self._tail)
        self._tail = b""  # only now, since after MemoryError it is still owed

    def resize(self, length: int) -> None:
        """Macs set the length and flush before they write, so a Pico's zeros wait for the close."""
        file = self._begin(length, length)
        self._tail = self._tail[: max(0, length - self._stored)]
        if length < self._stored:
            if self._disk.on_pc:
                if self._length_at:
                    self._write_length(file, length)
                file.truncate(self._start + length)
            else:
                from .journal import shorten

                self.park()
                self._raise_loss()
                shorten(self._disk, self._path, length, self._length_at)
                self._take(True)
            self._stored = length
        self._dirty = self._dirty or length != self._length
        self._length = length
        self._promised = 0 if self._disk.on_pc else length

    def flush(self) -> None:
        # As the Finder's is before it writes. There is nothing to store, and it can be dated later.
        only_sized = self._promised and self.users and not (self._stored or self._tail)
        if self._dirty and not only_sized:
            self.park()
        if self.undated and not only_sized:
            self.item.touch()
        self._raise_loss()

    def _raise_loss(self) -> None:
        lost, self.lost = self.lost, None
        if lost:
            raise lost

    def close(self) -> None:
        self.users -= 1
        try:
            self.flush()
            if not self.users:
                self.complete()
        finally:
            if not self.users:
                self._item.volume.forks.remove(self)
                self.park()

    def complete(self) -> None:
        """Store the zeros that are still owed."""
        if self._promised > self._stored:  # which is all that was written, after a flush
            file = self._take(True)
            assert file
            self._disk.claim(self._length - self._stored, 2)
            self._store(file, self._length)

    def park(self) -> None:
        """Write everything out and close the file. The next flush reports a failure."""
        file, dirty = self.file, self._dirty
        if not file:
            return
        try:
            if dirty:
                self._drain(file)
                self._store(file, self._length if self._disk.on_pc else self._stored)
            file.close()
        except OSError as error:
            self._unsynced = dirty
            self._fail(error)
        self.file, self._dirty = None, False
        self.undated = self.undated or dirty

    def _store(self, file: "BinaryIO", length: int) -> None:
        self._fill(file, length)
        self._disk.sync(file)
        if self._length_at:  # only now may the header claim the new bytes
            self._write_length(file, length)

    def _write_length(self, file: "BinaryIO", length: int) -> None:
        file.seek(self._length_at)
        file.write(pack(">I", length))
        self._disk.sync(file)

    def _fail(self, error: OSError) -> None:
        """After a failed write littlefs forgets all since the last flush, and says nothing."""
        file, self.file, self._dirty = self.file, None, False
        self._promised, self._tail = 0, b""
        if self._unsynced:
            self.lost = error
        try:
            if file:
                file.close()
        except OSError:
            pass

    def _fill(self, file: "BinaryIO", end: int) -> None:
        if self._stored < end:
            file.seek(self._start + self._stored)
            if self._disk.on_pc:
                file.truncate()
                file.truncate(self._start + end)
                self._stored = end
        while self._stored < end:
            count = min(BLOCK, end - self._stored)
            if file.write(bytes(count)) != count:
                raise OSError(ENOSPC)
            self._stored += count

    def _begin(self, offset: int, end: int) -> "BinaryIO":
        """The file, ready for a change that reaches `end`."""
        self._item.volume.change()
        if offset < 0:
            raise afp.AFPError(afp.PARAM_ERROR)
        file = self._take(True)
        assert file
        zeros = offset > self._stored and offset > self.length and offset - self._stored
        if end > _MAX_LENGTH or (zeros and not self._disk.has_room(zeros)):
            raise afp.AFPError(afp.DISK_FULL)
        return file

    def _take(self, write: bool) -> "BinaryIO | None":
        """The open file. A resource fork that has never been written may have none."""
        if self.file and (self._writing or not write):
            return self.file
        self.park()
        disk, item = self._disk, self.item
        others = [fork for fork in item.volume.forks if fork.file]
        if len(others) >= disk.handles:
            others[0].park()
        self._path, self._start, self._length_at = self.where, 0, 0
        if self.resource:
            side = item.side
            if write:
                apart = disk.forks_apart and not side.fork_length
                if not side.record_at:
                    item.set()
                    side = item.side
                if apart and side.fork_at:
                    disk.remove(ad.beside(item.where, b".rsrc/"))
                    side.record[ad.FLAGS] |= ad.APART
                    side.save()
                    item.reload()
                    side = item.side
                if not side.fork_at and not side.fork_length:
                    disk.write(side.fork_file, "wb", b"")
            self._path, self._start, length = side.fork_file, side.fork_at, side.fork_length
            self._length_at = side.length_at if side.fork_at else 0
        if write or not self.resource or length:
            self.file = disk.open(self._path, "r+b" if write else "rb")
            size = max(0, self.file.seek(0, 2) - self._start)
            if self.resource and size < length:
                disk.complain(self._path, "is cut short")
                self.park()
                raise OSError(EIO, "the file is cut short")
            length = length if self.resource else size
        self._check_size(length)
        self._stored = length
        self._length = max(self._stored, self._promised)
        self._writing, self._unsynced = write, False
        return self.file

    def _check_size(self, length: int) -> None:
        """Else a copy of it would be cut short, and called a success."""
        if length > _MAX_LENGTH:
            self._disk.complain(self._path, "cannot be opened: it is over 2 GB")
            self.park()
            raise afp.AFPError(afp.MISC_ERROR)
