"""Puts FAT's long names together, in Viper: in bytecode this was most of a listing's time."""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    ptr8: TypeAlias = Any
    ptr16: TypeAlias = Any
    ptr32: TypeAlias = Any

# The words of `state`. The caller sets the first two, and keeps the rest between sectors.
AT = const(0)
WANTED = const(1)
LENGTH = const(2)
START = const(3)
PASSED = const(4)
PLAIN = const(5)  # a Mac sees the name as it is
SIDE = const(6)  # the first cluster of a ._ file that was passed over
SIZE = const(7)  # and its size
_DUE = const(8)  # the number of the last part of a long name, as they count down to 1
_CHECK = const(9)
_LAST = const(10)  # where the last name ended
WORDS = const(11)
# What is WANTED, if not the names whose capitals have a certain sum
EVERY = const(0)
UNUSUAL = const(1)
PAIRED = const(2)
# What `step` gives
MORE = const(0)
FOUND = const(1)
END = const(2)


@micropython.viper
def step(data: ptr8, state: ptr32, units: ptr16, name: ptr8) -> int:
    """Go past the next wanted entry in a sector. Its long name, if any, is LENGTH `units`.

    If that is ASCII, it is in `name` from START, which is otherwise 1. Only such names are passed
    over. With UNUSUAL, those PASSED are counted, but for a ._ file that follows its file.
    With PAIRED, such a one alone is passed over.
    """
    while state[AT] < 512:
        at = state[AT]
        first = data[at]
        due = state[_DUE]
        state[AT] = at + 32
        state[_DUE] = 0
        if first == 0:
            return END
        if first == 0xE5:
            continue
        if data[at + 11] & 0x3F == 0x0F:
            part = first & 0x3F
            if first & 0x40:
                state[_CHECK] = data[at + 13]
                state[LENGTH] = part * 13
                due = part + 1
            if part == due - 1 and part > 0 and part <= 20 and data[at + 13] == state[_CHECK]:
                state[_DUE] = part
                index = part * 13 - 13
                for offset in range(1, 31, 2):
                    if offset != 11 and offset != 25:  # which leaves out five bytes of other fields
                        low = at + offset + int(offset > 11)
                        units[index] = data[low] | data[low + 1] << 8
                        if units[index] == 0 and index < state[LENGTH]:
                            state[LENGTH] = index
                        index += 1
        elif first != 0x2E and data[at + 11] & 0x08 == 0:  # nor the card's label
            total = 0
            for index in range(11):
                total = (total >> 1 | total << 7) + data[at + index] & 0xFF
            if due != 1 or total != state[_CHECK]:
                state[LENGTH] = 0
            length = state[LENGTH]
            start = 2
            total = 0
            if length > 2 and units[0] == 0x2E and units[1] == 0x5F:
                start = 0  # so that the rest of a ._ file's name lies over its file's
            follows = state[_LAST] == length
            is_ascii = length > 0
            escaped = False
            for index in range(length):
                unit = units[index]
                if index > 1 and name[start + index] != unit:
                    follows = False
                name[start + index] = unit
                total += unit
                if unit > 127:
                    is_ascii = False
                elif unit > 96 and unit < 123:
                    total -= 32
                elif unit == 0x25 or unit == 0x3A:
                    escaped = True
            state[START] = 1
            state[_LAST] = 0
            state[PLAIN] = 0
            if not is_ascii:
                return FOUND
            state[START] = start
            if start:
                state[_LAST] = start + length
            if state[WANTED] == PAIRED:
                state[PLAIN] = 0 if escaped or length > 31 else int(units[0] != 0x2E)
                halves = ptr16(int(data) + at)
                cluster = halves[10] << 16 | halves[13]
                if start or data[at + 11] & 0x10 or cluster == 0 or not follows:
                    return FOUND
                state[SIDE] = cluster
                state[SIZE] = halves[15] << 16 | halves[14]
            elif state[WANTED] != UNUSUAL:
                if escaped or state[WANTED] == total or state[WANTED] == EVERY:
                    return FOUND
            elif units[0] != 0x2E and data[at + 11] & 0x04 == 0:  # nor a system file
                state[PASSED] += 1
            elif start != 0 or not follows:
                return FOUND
    return MORE
