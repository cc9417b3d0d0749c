"""The format of `._name`, the AppleDouble file that has all of a file but its data.

Ours has macOS's two entries, Finder information and the resource fork. As in macOS's, the first
goes on with extended attributes. One of those is our Record of AFP's other parameters.
"""

from collections import namedtuple
from struct import pack, unpack, unpack_from

from applebus.wire import afp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, BinaryIO

# `stamp` and `length` are the data file's own date and size when `modified` was set.
Record = namedtuple(
    "Record", "version flags attributes created modified backed_up stamp length prodos"
)
RECORD_FORMAT, RECORD_SIZE, RECORD_NAME = ">BBHiiiiI6s2x", 32, b"org.applebus.afp\0"
VERSION = 1
APART, HAS_PRODOS = 1, 2  # flags: the fork is in .rsrc/name; `prodos` is not to be worked out
STORED_BITS = 0x05E6  # the attributes that it keeps: those that are neither "invisible" nor "open"
FINDER_FLAGS, INVISIBLE = 8, 0x40  # a byte of the Finder's information, and a bit of that
NO_RECORD = Record(VERSION, 0, 0, afp.NEVER, afp.NEVER, afp.NEVER, afp.NEVER, 0, b"")

FORK, DATES, FINDER_INFO, PRODOS_INFO, AFP_INFO = 2, 8, 9, 11, 14  # the IDs of entries
# Offsets in any file of two entries, and then in one just as we make them
FORK_LENGTH_AT, FINDER_INFO_AT = 46, 50
RECORD_AT, HEADER_SIZE = 148, 180
MAX_ATTRIBUTES = 256
_MAX_ENTRIES = 64
_ATTRIBUTES_AT = 34  # within the Finder information's entry


def header(
    finder_info: bytes, attributes: "Sequence[tuple[bytes, int, int]]", fork_length: int
) -> bytes:
    """All that comes before the attributes' values, given the name, length and flags of each."""
    values_at = FINDER_INFO_AT + 70 + sum([(14 + len(each[0])) & ~3 for each in attributes])
    end = values_at + sum([each[1] for each in attributes])
    data = b"\0\5\x16\7\0\2\0\0Mac OS X        \0\2"
    data += pack(">6I", FINDER_INFO, FINDER_INFO_AT, end - FINDER_INFO_AT, FORK, end, fork_length)
    data += finder_info + b"\0\0ATTR"
    data += pack(">4I14xH", 0, end, values_at, end - values_at, len(attributes))
    for name, length, flags in attributes:
        data += pack(">IIHB", values_at, length, flags, len(name)) + name
        data += bytes(-(11 + len(name)) % 4)
        values_at += length
    return data


_USUAL = header(bytes(32), [(RECORD_NAME, RECORD_SIZE, 0)], 0)
_BEFORE_LENGTH, _AFTER_INFO = _USUAL[:FORK_LENGTH_AT], _USUAL[FINDER_INFO_AT + 32 :]
_UP_TO_FLAGS = _AFTER_INFO + bytes((VERSION,))


def fresh(finder_info: bytes, record: "Sequence[Any]") -> bytes:
    """A whole file, with no fork."""
    return _BEFORE_LENGTH + bytes(4) + finder_info + _AFTER_INFO + pack(RECORD_FORMAT, *record)


def is_usual(head: bytes, size: int) -> bool:
    """Whether a file that starts so, and has at least this size, is just as we make them."""
    if not (head.startswith(_BEFORE_LENGTH) and head.startswith(_UP_TO_FLAGS, FINDER_INFO_AT + 32)):
        return False
    if size == HEADER_SIZE:  # then it must claim no fork
        return head.startswith(b"\0\0\0\0", FORK_LENGTH_AT)
    return size > HEADER_SIZE


def read_at(file: "BinaryIO", offset: int, count: int) -> bytes:
    file.seek(offset)
    data = file.read(count)
    if len(data) < count:
        raise ValueError("it is cut short")
    return data


def read_entries(file: "BinaryIO") -> "list[tuple[int, int, int]]":
    """Each entry's ID, offset and length. ValueError says what is wrong with them."""
    size = file.seek(0, 2)
    magic, version, _, count = unpack(">II16sH", read_at(file, 0, 26))
    if magic != 0x51607 or version not in (0x10000, 0x20000) or count > _MAX_ENTRIES:
        raise ValueError("it is not AppleDouble")
    table = read_at(file, 26, 12 * count)
    entries = [unpack_from(">III", table, 12 * index) for index in range(count)]
    end = 26 + 12 * count
    for offset, length in sorted([entry[1:] for entry in entries if entry[2]]):
        if offset < end or offset + length > size:
            raise ValueError("it is cut short, or its entries overlap")
        end = offset + length
    if len({entry[0] for entry in entries}) < count:
        raise ValueError("it has an entry twice")
    return entries


def has_attributes(file: "BinaryIO", at: int, size: int) -> bool:
    """Whether the Finder information's entry goes on as macOS's does."""
    return size >= _ATTRIBUTES_AT + 36 and read_at(file, at + _ATTRIBUTES_AT, 4) == b"ATTR"


def read_attributes(file: "BinaryIO", at: int, size: int) -> "list[tuple[bytes, int, int, int]]":
    """The name, offset, length and flags of each attribute in the Finder information's entry."""
    if not has_attributes(file, at, size):
        return []
    end, at = at + size, at + _ATTRIBUTES_AT + 36
    count = unpack(">H", read_at(file, at - 2, 2))[0]
    if count > MAX_ATTRIBUTES:
        raise ValueError("it has too many attributes")
    found = []
    for _ in range(count):
        offset, length, flags, name_size = unpack(">IIHB", read_at(file, at, 11))
        found.append((read_at(file, at + 11, name_size), offset, length, flags))
        at += (14 + name_size) & ~3
    for _, offset, length, _ in found:
        if at > end or (length and not at <= offset <= end - length):
            raise ValueError("an attribute lies outside its entry")
    return found
