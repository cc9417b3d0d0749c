"""The ID store on a PC, which has room for all its records and gives no two files one number."""

from . import records
from .disks.files import size_of
from .disks.interface import Disk
from .ids import Ids
from .records import Record

MAX_CLAIMS = 200_000


class HostIds(Ids):
    def __init__(self, disk: Disk, writable: bool) -> None:
        super().__init__(disk, writable)
        self._records: dict[int, Record] = {}
        self._claims: dict[int, int] = {}  # hashes given out unrecorded, and a hash of to whom

    def load_bucket(self, bucket: int) -> None:
        if size_of(self.disk, records.bucket_of(bucket)):
            self._records.update(records.read_all(self.disk, records.bucket_of(bucket)))

    def is_due_for_tidying(self, count: int) -> bool:
        """Less often as it grows."""
        return count & count - 1 == 0

    def choose(self, parent: int, name: bytes, is_folder: bool) -> tuple[int, bool]:
        id, is_new = super().choose(parent, name, is_folder)
        if is_new or self.get(id):
            return id, is_new
        if len(self._claims) >= MAX_CLAIMS:
            self._claims.clear()
        if self._claims.setdefault(id, hash((parent, name))) != hash((parent, name)):
            return self.unused(id, name), True
        return id, False

    def retire(self, parent: int, name: bytes, existed: bool) -> None:
        """Here there is room to use up even a number that was never recorded."""
        super().retire(parent, name, existed)
        key = records.hashed(parent, name)
        if existed and not self.get(key):
            self.put(key, records.USED_UP)

    def may_have(self, key: int) -> bool:
        return key in self._records or -key in self._records or bool(self.unsaved)

    def get(self, key: int) -> Record | None:
        return self.unsaved.get(key) or self._records.get(key)

    def put(self, key: int, record: Record) -> bool:
        self.unsaved.pop(key, None)
        if self.writable and self.append(key, record) >= 0:
            self._records[key] = record
            return True
        self.unsaved[key] = record
        return False
