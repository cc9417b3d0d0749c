"""Directory IDs and file numbers.

An item's number is a hash of its parent's ID and its name, so listing files writes nothing. Only
what cannot be worked out again is recorded: where an ID leads, for folders and for files that have
aliases or have moved; that an ID is used up; and, under a hash's negative, which ID that name has
instead. Records are appended to sixteen files, and the last for a key counts.
"""

from struct import pack, unpack

from .names import STORE
from .records import FILE, FOLDER, GONE, POINTER, SIZE, bucket_of, decode, encode, hashed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .disk import Disk
    from .records import Record

CHUNK = 10 * SIZE
_TIDY_EVERY = 128 * SIZE
_MAX_SKETCHED = 512 * SIZE


class Ids:
    def __init__(self, disk: "Disk", writable: bool) -> None:
        self.disk, self.writable = disk, writable
        self.unsaved: dict[int, Record] = {}
        self.forgetful = not writable  # some folder's ID may have no record
        self._sketch = bytearray(512)  # a clear bit: no record has such a key
        self._recent: dict[int, Record | None] = {}
        self._untidy: dict[bytes, int] = {}  # the files that are due, and at how many records

    def open(self) -> None:
        """Once the journal has put the store's files in their places."""
        for bucket in range(16 if self.disk.stat(STORE) else 0):
            self.load(bucket)

    def number(self, parent: int, name: bytes, is_folder: bool) -> int:
        """The ID of the item that has this name."""
        id, fresh = self.choose(parent, name, is_folder)
        if is_folder and (fresh or not self.get(id)):
            self.place(id, FOLDER, parent, name)
        elif fresh:
            self.place(id, FILE, parent, name)
        return id

    def choose(self, parent: int, name: bytes, is_folder: bool) -> "tuple[int, bool]":
        """This name's ID, and whether it is a new one because its hash is spoken for."""
        id = hashed(parent, name)
        if not self.may_have(id):
            return id, False
        pointer = self.get(-id)
        for candidate in (pointer[1], id) if pointer else (id,):
            record = self.get(candidate)
            if not record:
                if not pointer:
                    return id, False
            elif record[1:] == (parent, name) and (record[0] == FOLDER) == is_folder:
                return candidate, False
        return self.unused(pointer[1] if pointer else id, name), True

    def unused(self, id: int, name: bytes) -> int:
        for step in range(1 << 29):
            id = hashed(id + step, b":" + name)  # which is no name in the folder that has `id`
            if not self.get(id):
                break
        return id

    def place(self, id: int, kind: int, parent: int, name: bytes) -> bool:
        """Record where an ID leads. False if that could not be written."""
        key = hashed(parent, name)
        saved = key == id or self.put(-key, (POINTER, id, b""))
        return self.put(id, (kind, parent, name)) and saved

    def retire(self, parent: int, name: bytes, existed: bool) -> None:
        """See that no ID which led to this name leads to the next thing to have it."""
        key = hashed(parent, name)
        pointer = self.get(-key)
        for id in (key, pointer[1]) if pointer else (key,):
            record = self.get(id)
            if record and record[1:] == (parent, name):
                self.put(id, (GONE, 0, b""))

    def may_have(self, key: int) -> bool:
        key = -key if key < 0 else key
        return self._sketch[(key & 15) * 32 + (key >> 7 & 31)] >> (key >> 4 & 7) & 1 == 1

    def load(self, bucket: int) -> None:
        """Here, only a sketch of its keys."""
        found = self.disk.stat(bucket_of(bucket))
        if found and found[1] > _MAX_SKETCHED:
            self._sketch[bucket * 32 : bucket * 32 + 32] = b"\xff" * 32
        elif found and not found[0]:
            with self.disk.open(bucket_of(bucket)) as file:
                for _ in range(found[1] // SIZE):
                    self._add_to_sketch(unpack(">i", file.read(SIZE)[:4])[0])

    def _add_to_sketch(self, key: int) -> None:
        key = abs(key)
        self._sketch[(key & 15) * 32 + (key >> 7 & 31)] |= 1 << (key >> 4 & 7)

    def get(self, key: int) -> "Record | None":
        record = self.unsaved.get(key)
        if record or abs(key) >> 30 or not self.may_have(key):
            return record
        if key in self._recent:
            return self._recent[key]
        wanted = pack(">i", key)
        try:
            file = self.disk.open(bucket_of(key))
        except OSError:
            if self.disk.stat(bucket_of(key)):
                raise
            return None
        with file:
            while chunk := file.read(CHUNK):
                at = chunk.find(wanted)
                while at >= 0:
                    found = None if at % SIZE else decode(chunk[at : at + SIZE])
                    record = found[1] if found else record
                    at = chunk.find(wanted, at + 1)
        if len(self._recent) >= self.disk.cached:
            self._recent.clear()
        self._recent[key] = record
        return record

    def put(self, key: int, record: "Record") -> bool:
        """A full or locked disk must still list and delete, so this remembers what it can."""
        alone = not self.may_have(key)
        self._add_to_sketch(key)
        self.unsaved.pop(key, None)
        self._recent.pop(key, None)
        if self.writable and self.append(key, record):
            if alone:  # as a new folder's, which is about to be listed
                self._recent = {key: record, -key: None}
            return True
        self.forgetful = True
        if len(self.unsaved) >= 4 * self.disk.cached:
            del self.unsaved[min(self.unsaved, key=lambda k: self.unsaved[k][0] != FOLDER)]
        self.unsaved[key] = record
        return False

    def append(self, key: int, record: "Record") -> bool:
        where = bucket_of(key)
        try:
            size = (self.disk.stat(where) or (0, 0))[1]
            if size and size % _TIDY_EVERY == 0:
                self._untidy[where] = size // SIZE
            self.disk.write(where, "ab", bytes(-size % SIZE) + encode(key, record))
        except OSError:
            return False
        return True

    def tidy(self) -> None:
        """Only between changes, as it may need the journal."""
        while self._untidy:
            from .tidy_ids import tidy

            where, count = self._untidy.popitem()
            try:
                tidy(self.disk, where, count, self.get)
            except OSError:  # it will be due again
                return
            finally:
                self._recent.clear()
