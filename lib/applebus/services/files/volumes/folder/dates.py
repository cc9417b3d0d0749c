"""A volume's own dates, and the one from which an unset clock goes on after a restart."""

from binascii import crc32
from struct import pack, unpack

from applebus.wire import afp

from .. import clock
from .disks import names
from .disks.files import read_file, write_file

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .disks.interface import Disk
    from .log import Log

_FILE = names.STORE + b"/dates-v1"
_YEAR = 31_536_000
_SAMPLE = 16  # files, from whose dates a new volume guesses today's


class Dates:
    def __init__(self, disk: "Disk", log: "Log", name: bytes, writable: bool) -> None:
        self._disk, self._writable = disk, writable
        # Where nothing can be kept, the creation date still has to be fixed, and this volume's own.
        self._created, self.backed_up = _YEAR + crc32(name) % _YEAR, afp.NEVER
        self.modified = 0
        self._latest = 0  # later than any date that was given out
        try:
            data = read_file(disk, _FILE, 16) or b""
        except OSError as error:
            if not disk.is_shared:
                raise
            log.complain(_FILE, f"cannot be read: {error}")
            data, self._writable = b"", False
        self._is_new = len(data) < 16 or data[12:] != pack(">I", crc32(data[:12]))
        if not self._is_new:
            self._created, self.backed_up, self._latest = unpack(">3i", data[:12])
        clock.resume(self._guess_today() if self._is_new else self._latest)
        if self._writable:
            if self._is_new and not disk.is_shared:  # now, while a Pico's stack has room
                self._keep(clock.now())
            clock.keepers[disk.root] = self._keep

    def close(self) -> None:
        clock.keepers.pop(self._disk.root, None)

    @property
    def created(self) -> int:
        if self._is_new:
            self._keep(clock.now())
        return self._created

    def note_change(self) -> None:
        """Move the modification date on, by a second at least."""
        now = clock.now()
        last = self.modified or min(self._latest, now + clock.LEASE)
        self.modified = max(last + 1, now)
        if self.modified >= max(now, self._latest):
            self._keep(self.modified + 1)

    def set_backed_up(self, date: int) -> None:
        self._save(self.created, date, self._latest)

    def _guess_today(self) -> int:
        if clock.is_set():
            return 0
        some = [stored for _, (stored, _) in zip(range(_SAMPLE), self._disk.listdir(b""))]
        stats = [self._disk.stat(b"/" + stored) for stored in some]
        return max([0] + [each.date for each in stats if each and each.date >> 30 == 0])

    def _keep(self, date: int) -> None:
        if self._writable:
            try:
                created = min(date, clock.now()) if self._is_new else self._created
                self._save(created, self.backed_up, max(date, self._latest))
            except OSError:
                self._is_new = False

    def _save(self, created: int, backed_up: int, latest: int) -> None:
        data = pack(">3i", created, backed_up, latest)
        mode = "r+b" if self._disk.stat(_FILE) else "wb"
        write_file(self._disk, _FILE, mode, data + pack(">I", crc32(data)))
        self._is_new, self._created, self.backed_up, self._latest = (
            False,
            created,
            backed_up,
            latest,
        )
