"""Finds small files in littlefs's directories, straight in the flash, as its SPEC.md lays them out.

littlefs searches a folder from its start for every file that it opens. This goes on from the last.
"""

from array import array
from binascii import crc32
from struct import unpack_from

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    ptr8: TypeAlias = Any
    ptr32: TypeAlias = Any

NO_FILE = const(-1)
_BLOCK = const(4096)
_MAX_ENTRIES = const(128)  # in one block; MicroPython's leave room for about 110
# The words of a table: first these, and then for each entry its name's tag and its contents' tag
_AT = const(0)
_END = const(1)
_TAG = const(2)
_COUNT = const(3)
_TAIL = const(4)
_ENTRIES = const(5)
# A tag is kept as its data's offset, its size << 13, and the end of its type << 23.
_SUPERBLOCK = const(3)
_FOLDER = const(0)
_INLINE = const(1)
_IN_BLOCKS = const(2)
_TWO_WORDS = const(8)  # a pair of blocks, or a file's last block and its size
# The starts of types, and two whole ones
_NAME = const(0)
_CONTENTS = const(2)
_NEXT_PAIR = const(6)
_CREATE = const(0x401)
_DELETE = const(0x4FF)
# What `_search` gives if not a tag
_ABSENT = const(-1)
_FURTHER_ON = const(-2)
_UNSURE = const(-3)
_ONES = 0xFFFF_FFFF  # which is the CRC of any commit with its own CRC


@micropython.viper
def _apply_commit(block: ptr8, table: ptr32) -> int:
    """Gives where its CRC ends; 0 if the log ends first; or -1 if there are too many entries."""
    while table[_AT] + 4 <= table[_END]:
        at = table[_AT] + 4
        tag = block[at - 4] << 24 | block[at - 3] << 16 | block[at - 2] << 8 | block[at - 1]
        tag ^= table[_TAG]
        kind = tag >> 20 & 0x7FF
        size = tag & 0x3FF
        if size == 0x3FF:
            size = 0
        if tag >> 31 or at + size > table[_END]:
            break
        table[_AT] = at + size
        table[_TAG] = tag
        id = tag >> 10 & 0x3FF
        count = table[_COUNT]
        if kind >> 7 == 0xA:  # a CRC, which says what erased flash will look like next
            table[_TAG] = tag ^ kind << 31
            return int(at + 4)
        if kind >> 8 == _NEXT_PAIR:  # only a hard tail leads to more of this folder
            table[_TAIL] = at if kind & 1 and size == _TWO_WORDS else 0
        elif kind >> 8 == _NAME or kind >> 8 == _CONTENTS or kind == _CREATE or kind == _DELETE:
            if id >= _MAX_ENTRIES or count == _MAX_ENTRIES:
                return -1
            first = _ENTRIES + 2 * id
            if kind == _CREATE:
                for word in range(_ENTRIES + 2 * count - 1, first - 1, -1):
                    table[word + 2] = table[word]
                table[_COUNT] = count + 1
            elif kind == _DELETE:
                for word in range(first + 2, _ENTRIES + 2 * count):
                    table[word - 2] = table[word]
                table[_COUNT] = count - int(count > 0)
            else:
                table[first + (kind >> 9)] = at | size << 13 | (kind & 3) << 23
                if id >= count:
                    table[_COUNT] = id + 1
    return 0


def _replay(block: memoryview, table: "array[int]") -> int:
    """Fill the table from a block's whole commits. Gives their end, or -1 for too many entries."""
    end, crc_end = _BLOCK, 0
    while end:
        table[_AT], table[_END], table[_TAG] = 4, end, -1
        table[_COUNT] = table[_TAIL] = end = 0
        while (crc_end := _apply_commit(block, table)) > 0 and crc32(block[end:crc_end]) == _ONES:
            end = table[_AT]
        if crc_end < 0:
            return -1
        if end == table[_AT]:  # else a broken commit has been applied, so again without it
            break
    return end


@micropython.viper
def _search(block: ptr8, table: ptr32, name: ptr8, length: int) -> int:
    """The tag of this name's contents, or why there is none."""
    reason = _FURTHER_ON
    for id in range(table[_COUNT]):
        tag = table[_ENTRIES + 2 * id]
        at = tag & 0x1FFF
        size = tag >> 13 & 0x3FF
        order = 0
        for index in range(size if size < length else length):
            order = block[at + index] - name[index]
            if order:
                break
        if order < 0 or tag >> 23 == _SUPERBLOCK:
            continue
        if order > 0:
            return _ABSENT
        if size == length:
            return int(table[_ENTRIES + 2 * id + 1])
        reason = _UNSURE  # one name begins with the other, and the order of those is not promised
    return reason


class Folder:
    """Ask it for names in the order in which littlefs lists them, and write nothing meanwhile."""

    def __init__(self, flash: memoryview, path: bytes) -> None:
        self._flash, self._table = flash, array("i", range(_ENTRIES + 2 * _MAX_ENTRIES))
        self._tag = 0  # of the contents last found
        self._loads_left = len(flash) // _BLOCK  # a damaged chain may be a loop
        self._block = self._load(0, 1)
        for name in path.split(b"/"):
            if name:
                self.find(name)
                found = self._tag >> 13 == _FOLDER << 10 | _TWO_WORDS
                self._block = self._follow(self._tag & 0x1FFF) if found else None

    def find(self, name: bytes) -> "int | None":
        """A file's size, NO_FILE, or None if only littlefs can tell."""
        table = self._table
        while self._block:
            tag: int = _search(self._block, table, name, len(name))
            self._tag = tag
            if tag == _FURTHER_ON and table[_TAIL]:
                self._block = self._follow(table[_TAIL])
            elif tag < 0:
                return None if tag == _UNSURE and table[_TAIL] else NO_FILE
            elif tag >> 23 == _INLINE:
                return tag >> 13 & 0x3FF
            elif tag >> 13 == _IN_BLOCKS << 10 | _TWO_WORDS:
                return int(unpack_from("<4xI", self._block, tag & 0x1FFF)[0])
            else:
                break
        return None

    def contents(self) -> "memoryview | None":
        """Of the file that was last found, if it is so small that it lies in its entry."""
        tag = self._tag
        if not self._block or tag >> 23 != _INLINE:
            return None
        return self._block[tag & 0x1FFF : (tag & 0x1FFF) + (tag >> 13 & 0x3FF)]

    def _follow(self, at: int) -> "memoryview | None":
        return self._load(*unpack_from("<II", self._block, at)) if self._block else None

    def _load(self, one: int, other: int) -> "memoryview | None":
        """The newer of a pair of blocks, unless a power cut left it with no whole commit."""
        self._loads_left -= 1
        if self._loads_left < 0 or max(one, other) >= len(self._flash) // _BLOCK:
            return None
        pair = [self._flash[number * _BLOCK : (number + 1) * _BLOCK] for number in (one, other)]
        if 0 < unpack_from("<I", pair[1])[0] - unpack_from("<I", pair[0])[0] & _ONES <= _ONES >> 1:
            pair.reverse()
        for block in pair:
            if end := _replay(block, self._table):
                return block if end > 0 else None
        return None
