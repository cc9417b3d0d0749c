"""The ID store's format: records of one size, in sixteen files."""

from binascii import crc32
from collections import namedtuple
from struct import pack, unpack

from .disks import names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .disks.interface import Disk

Record = namedtuple("Record", "kind parent name")  # a POINTER's `parent` is the ID pointed to

GONE, FILE, ALIASED, FOLDER, POINTER = range(5)
USED_UP = Record(GONE, 0, b"")
SIZE = 48
_FIRST_ID = 17


def hashed(parent: int, name: bytes) -> int:
    id = crc32(name, parent) & 0x3FFFFFFF
    return id if id > _FIRST_ID else _FIRST_ID


def encode(key: int, record: Record) -> bytes:
    body = pack(">iBI31s4x", key, *record)
    return body + pack(">I", crc32(body))


def decode(data: bytes) -> "tuple[int, Record] | None":
    if len(data) != SIZE:
        return None
    key, kind, parent, name, check = unpack(">iBI31s4xI", data)
    if check != crc32(data[:-4]) or kind > POINTER or parent >> 30 or abs(key) < _FIRST_ID:
        return None
    return key, Record(kind, parent, name.rstrip(b"\0"))


def read_all(disk: "Disk", where: bytes) -> "Iterator[tuple[int, Record]]":
    """The sound records in a file."""
    with disk.open(where) as file:
        while data := file.read(SIZE):
            if found := decode(data):
                yield found


def bucket_of(key: int) -> bytes:
    return names.STORE + ("/ids-v1-%x" % (abs(key) & 15)).encode()
