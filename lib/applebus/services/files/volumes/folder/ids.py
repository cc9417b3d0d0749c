"""Directory IDs and file numbers.

An item's number is a hash of its parent's ID and its name, so listing files writes nothing. Only
what cannot be worked out again is recorded: where an ID leads, for folders and for files that have
aliases or have moved; that an ID is used up; and, under a hash's negative, which ID that name has
instead. Records are appended to sixteen files, and the last for a key counts.
"""

from struct import pack, unpack

from .disks.files import size_of, write_file
from .disks.interface import EIO
from .disks.names import STORE
from .records import FILE, FOLDER, POINTER, SIZE, USED_UP, Record, bucket_of, decode, encode, hashed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .disks.interface import Disk
    from .log import Log

_CHUNK = 10 * SIZE
_TIDY_EVERY = 128  # records
_MAX_INDEXED = 512  # records in one file. A larger one is searched, and is never tidied


def _tag(key: int) -> bytes:
    """Two bytes of a key that its file does not tell. A key and its negative have the same."""
    return pack("H", abs(key) >> 4 & 0xFFFF)


class Ids:
    """For a small memory: the records stay on the disk, and only each one's tag is held."""

    failure = OSError(EIO, "")  # why the last record that could not be written was not

    def __init__(self, disk: "Disk", writable: bool) -> None:
        self.disk, self.writable = disk, writable
        self.unsaved: dict[int, Record] = {}
        self.may_lack_folders = not writable  # some folder's ID may have no record
        self.untidy: dict[int, int] = {}  # the files that are due, and at how many records
        self._tags: list[bytearray | None] = [bytearray() for _ in range(16)]
        self._recent: dict[int, Record | None] = {}

    def load(self, log: "Log") -> None:
        """Once the journal has put the store's files in their places."""
        for bucket in range(16 if self.disk.is_shared or self.disk.stat(STORE) else 0):
            try:
                self.load_bucket(bucket)
            except OSError as error:
                if not self.disk.is_shared:
                    raise
                log.complain(bucket_of(bucket), f"cannot be read, so aliases may fail: {error}")

    def load_bucket(self, bucket: int) -> None:
        self._tags[bucket] = None
        self._recent.clear()
        count, tags = size_of(self.disk, bucket_of(bucket)) // SIZE, bytearray()
        if 0 < count <= _MAX_INDEXED:
            with self.disk.open(bucket_of(bucket)) as file:
                for _ in range(count):
                    tags += _tag(unpack(">i", file.read(SIZE)[:4])[0])
        self._tags[bucket] = tags if count <= _MAX_INDEXED else None

    def number(self, parent: int, name: bytes, is_folder: bool) -> int:
        """The ID of the item that has this name."""
        id, is_new = self.choose(parent, name, is_folder)
        if is_folder and (is_new or not self.get(id)):
            self.place(id, FOLDER, parent, name)
        elif is_new:
            self.place(id, FILE, parent, name)
        return id

    def choose(self, parent: int, name: bytes, is_folder: bool) -> "tuple[int, bool]":
        """This name's ID, and whether it is a new one because its hash is spoken for."""
        id = hashed(parent, name)
        if not self.may_have(id):
            return id, False
        pointer = self.get(-id)
        for candidate in (pointer.parent, id) if pointer else (id,):
            record = self.get(candidate)
            if not record:
                if not pointer:
                    return id, False
            elif record[1:] == (parent, name) and (record.kind == FOLDER) == is_folder:
                return candidate, False
        return self.unused(pointer.parent if pointer else id, name), True

    def unused(self, id: int, name: bytes) -> int:
        for step in range(1 << 29):
            id = hashed(id + step, b":" + name)  # which is no name in the folder that has `id`
            if not self.get(id):
                break
        return id

    def place(self, id: int, kind: int, parent: int, name: bytes) -> bool:
        """Record where an ID leads. False if that could not be written."""
        key = hashed(parent, name)
        saved = key == id or self.put(-key, Record(POINTER, id, b""))
        return self.put(id, Record(kind, parent, name)) and saved

    def retire(self, parent: int, name: bytes, existed: bool) -> None:
        """See that no ID which led to this name leads to the next thing to have it."""
        key = hashed(parent, name)
        pointer = self.get(-key)
        for id in (key, pointer.parent) if pointer else (key,):
            record = self.get(id)
            if record and record[1:] == (parent, name):
                self.put(id, USED_UP)

    def kind_of(self, id: int) -> "int | None":
        record = self.get(id) if id > 0 else None
        return record.kind if record else None

    def may_have(self, key: int) -> bool:
        """False if neither this key nor its negative has a record."""
        tags = self._tags[abs(key) & 15]
        return bool(tags is None or self.unsaved or (tags and _tag(key) in tags))

    def get(self, key: int) -> "Record | None":
        record = self.unsaved.get(key)
        if record or abs(key) >> 30:
            return record
        if key not in self._recent:
            places = self._places(key)
            if not places:
                return None
            self._remember(key, self._read(key, places))
        return self._recent[key]

    def _places(self, key: int) -> "Sequence[int]":
        """The offsets from which a chunk of its file may hold a record for this key."""
        tags, tag, places, at = self._tags[abs(key) & 15], _tag(key), [], -1
        if tags is None:
            return range(0, size_of(self.disk, bucket_of(key)), _CHUNK)
        while (at := tags.find(tag, at + 1)) >= 0:
            if at % 2 == 0:
                places.append(at // 2 * SIZE)
        return places

    def _read(self, key: int, places: "Sequence[int]") -> "Record | None":
        """The last sound record."""
        wanted = pack(">i", key)
        with self.disk.open(bucket_of(key)) as file:
            for place in reversed(places):
                file.seek(place)
                chunk = file.read(_CHUNK)
                at = len(chunk)
                while (at := chunk.rfind(wanted, 0, at + 3)) >= 0:
                    found = None if at % SIZE else decode(chunk[at : at + SIZE])
                    if found:
                        return found[1]
        return None

    def _remember(self, key: int, record: "Record | None") -> None:
        if len(self._recent) >= 2 * self.disk.cache_size:
            self._recent.clear()
        self._recent[key] = record

    def put(self, key: int, record: Record) -> bool:
        """A full or locked disk must still list and delete, so this remembers what it can."""
        bucket, is_first = abs(key) & 15, not self.may_have(key)
        self.unsaved.pop(key, None)
        self._recent.pop(key, None)
        index = self.append(key, record) if self.writable else -1
        if index >= 0:
            tags = self._tags[bucket]
            if tags is not None and index < _MAX_INDEXED:
                tags += bytes(max(0, 2 * index - len(tags))) + _tag(key)
            else:
                self._tags[bucket] = None
            if is_first:  # as a new folder's, which is about to be listed
                self._remember(-key, None)
            self._remember(key, record)
            return True
        self.may_lack_folders = True
        if len(self.unsaved) >= 4 * self.disk.cache_size:
            del self.unsaved[min(self.unsaved, key=lambda k: self.unsaved[k].kind != FOLDER)]
        self.unsaved[key] = record
        return False

    def append(self, key: int, record: Record) -> int:
        """Gives the record's index in its file, or -1 if it could not be written."""
        where = bucket_of(key)
        try:
            size = size_of(self.disk, where)
            write_file(self.disk, where, "ab", bytes(-size % SIZE) + encode(key, record))
        except OSError as error:
            self.failure = error
            return -1
        index = (size + SIZE - 1) // SIZE
        if index and index % _TIDY_EVERY == 0 and self.is_due_for_tidying(index):
            self.untidy[abs(key) & 15] = index
        return index

    def is_due_for_tidying(self, count: int) -> bool:
        return count <= _MAX_INDEXED
