"""One of the desktop database's files: records of a 10-byte key, a length, a check and a value.

It is read through once, for an index that is kept in memory. A new record is appended. A damaged
one costs itself and those after it.
"""

from binascii import crc32
from struct import pack, unpack, unpack_from

from applebus.wire import afp

from .disks import names
from .disks.files import size_of, write_file
from .drafts import Replacement

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import BinaryIO

    from .journal import Journal

_MAX_SIZE = 1 << 22
_HEAD = 16
_GROUP = 5  # a key's first bytes: its kind, and a creator or an ID
_INDEXED = 7  # bytes for each record: hashes of its group and of its key, and its offset


def _tag(prefix: bytes) -> bytes:
    """How the index entries of a group's keys begin, or that of one key."""
    group = pack(">H", crc32(prefix[:_GROUP]) & 0xFFFF)
    return group if len(prefix) == _GROUP else group + bytes((crc32(prefix) & 0xFF,))


def _encode(key: bytes, value: bytes) -> bytes:
    head = key + pack(">H", len(value))
    return head + pack(">I", crc32(value, crc32(head))) + value


def _read(file: "BinaryIO") -> "tuple[bytes, bytes] | None":
    head = file.read(_HEAD)
    if len(head) < _HEAD:
        return None
    key, size, check = unpack(">10sHI", head)
    value = file.read(min(size, afp.MAX_TRANSFER + 4))
    return (key, value) if check == crc32(value, crc32(head[:12])) else None


class DesktopFile:
    def __init__(self, journal: "Journal", number: int) -> None:
        self._journal, self._disk = journal, journal.disk
        self._where = names.STORE + ("/desktop-v1-%x" % number).encode()
        self.index = bytearray()
        self._size = self._sound = 0  # when it was indexed; and how much of it was whole

    def get(self, prefix: bytes, index: int = 1) -> "tuple[bytes, bytes] | None":
        """The key and the value of a whole key's record, or of the `index`th in a group."""
        if self._refresh(prefix):
            with self._disk.open(self._where) as file:
                for offset in self._offsets(file, prefix):
                    index -= 1
                    if not index:
                        file.seek(offset)
                        return _read(file)
        return None

    def get_all(self, prefix: bytes) -> "list[tuple[bytes, bytes]]":
        found: list[tuple[bytes, bytes]] = []
        while record := self.get(prefix, len(found) + 1):
            found.append(record)
        return found

    def put(self, key: bytes, value: "bytes | None", is_orphan: "Callable[[bytes], bool]") -> None:
        """With no value, remove it. Whenever the file is written again, its orphans go too."""
        old, new = self.get(key), b"" if value is None else _encode(key, value)
        if (old and old[1]) == value:
            return
        size, self._size = self._size, -1  # until this has succeeded
        if not old and self._sound == size and size + len(new) <= _MAX_SIZE:
            write_file(self._disk, self._where, "ab", new)
            self.index += _tag(key) + pack(">I", size)
            self._size = self._sound = size + len(new)
            return
        with Replacement(self._journal, self._where) as draft, self._disk.open(self._where) as file:
            while record := _read(file):
                if record[0] != key and not is_orphan(record[0]):
                    draft.write(_encode(*record))
            if new and draft.tell() + len(new) > _MAX_SIZE:
                raise afp.AFPError(afp.DISK_FULL)
            draft.write(new)

    def _refresh(self, prefix: bytes) -> bool:
        """Index the file if it has changed. Gives whether it may have such a key."""
        size = size_of(self._disk, self._where)
        if size != self._size:
            self.index, self._size, self._sound = bytearray(), -1, 0
            if size:
                with self._disk.open(self._where) as file:
                    while record := _read(file):
                        self.index += _tag(record[0]) + pack(">I", self._sound)
                        self._sound += _HEAD + len(record[1])
            self._size = size
        return _tag(prefix) in self.index

    def _offsets(self, file: "BinaryIO", prefix: bytes) -> "Iterator[int]":
        tag, at = _tag(prefix), -1
        while (at := self.index.find(tag, at + 1)) >= 0:
            if at % _INDEXED == 0:
                offset = unpack_from(">I", self.index, at + 3)[0]
                file.seek(offset)
                if file.read(len(prefix)) == prefix:
                    yield offset
