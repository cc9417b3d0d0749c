"""The parts of an RP2040 that rp2040py lacks."""

import random
from array import array
from collections import deque
from typing import Any

from rp2040py.peripherals.peripheral import BasePeripheral
from rp2040py.sio import RPSIO

JOIN_TX, JOIN_RX = 1 << 30, 1 << 31
_CPUID, _FIFO_ST, _FIFO_WR, _FIFO_RD, _DIVIDER = 0x0, 0x50, 0x54, 0x58, 0x60
_INTERPOLATORS, _SPINLOCKS = 0x80, 0x100
_FIFO_DEPTH, _FIFO_IRQ = 8, 15


class PioFifo:
    """rp2040py's FIFO with joining, and with flags that are cheap to poll."""

    def __init__(self, machine: Any, join_bit: int) -> None:
        self._machine, self._join_bit = machine, join_bit
        self._words: deque[int] = deque()
        self._update()

    def _update(self) -> None:
        self.item_count = count = len(self._words)
        self.empty = not count
        self.full = count >= (8 if self._machine.shift_ctrl & self._join_bit else 4)

    def push(self, word: int) -> None:
        if not self.full:
            self._words.append(word & 0xFFFF_FFFF)
            self._update()

    def pull(self) -> int:
        word = self._words.popleft() if self._words else 0
        self._update()
        return word

    def reset(self) -> None:
        self._words.clear()
        self._update()


class Divider:
    """rp2040py's, in words that burst.pyx shares. Its results are ready at once."""

    _SIGNED, _QUOTIENT, _REMAINDER, _STATUS = 2, 4, 5, 6  # after the dividend and the divisor
    _READY, _DIRTY = 1, 2

    def __init__(self) -> None:
        self.words = array("I", [0, 1, 0, 0, 0, 0, 0, 0])

    def read_uint32(self, offset: int) -> int:
        index = (offset - _DIVIDER) // 4
        if index == self._QUOTIENT:
            self.words[self._STATUS] &= self._READY
        return self.words[index % 2 if index < self._QUOTIENT else index]

    def write_uint32(self, offset: int, value: int) -> None:
        index, words = (offset - _DIVIDER) // 4, self.words
        words[index % 2 if index < self._QUOTIENT else index] = value & 0xFFFF_FFFF
        words[self._STATUS] = self._READY | self._DIRTY
        if index < self._QUOTIENT:
            dividend, divisor = array("i" if index & self._SIGNED else "I", words[:2].tobytes())
            quotient = int(dividend / divisor) if divisor else -1 if dividend > 0 else 1
            words[self._QUOTIENT] = quotient & 0xFFFF_FFFF
            words[self._REMAINDER] = dividend - quotient * divisor & 0xFFFF_FFFF


class CoreSio:
    """One core's view of SIO: GPIO and spinlocks are common, and the rest is its own."""

    other: "CoreSio"

    def __init__(self, mcu: Any, core: Any, index: int, common: Any) -> None:
        self._core, self._index, self._common = core, index, common
        self._own, self.divider = RPSIO(mcu), Divider()
        self.inbox: deque[int] = deque()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._common, name)

    def _block(self, offset: int) -> Any:
        if _DIVIDER <= offset < _INTERPOLATORS:
            return self.divider
        return self._own if _INTERPOLATORS <= offset < _SPINLOCKS else self._common

    def _signal(self) -> None:
        self._core.set_interrupt(_FIFO_IRQ + self._index, bool(self.inbox))

    def read_uint32(self, offset: int) -> Any:
        if offset == _CPUID:
            return self._index
        if offset == _FIFO_ST:
            return bool(self.inbox) | (len(self.other.inbox) < _FIFO_DEPTH) << 1
        if offset == _FIFO_RD:
            word = self.inbox.popleft() if self.inbox else 0
            self._signal()
            return word
        return self._block(offset).read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == _FIFO_WR:
            self.other.inbox.append(value & 0xFFFF_FFFF)
            self.other._signal()
        elif offset != _FIFO_ST:
            self._block(offset).write_uint32(offset, value)


class RingOscillator(BasePeripheral):
    """The source of `os.urandom`, from a seed."""

    _RANDOM_BIT = 0x1C

    def __init__(self, mcu: Any, seed: int) -> None:
        super().__init__(mcu, "ROSC")
        self._random = random.Random(seed)

    def read_uint32(self, offset: int) -> int:
        return self._random.getrandbits(1) if offset == self._RANDOM_BIT else 0xFFFF_FFFF

    def write_uint32(self, offset: int, value: int) -> None:
        pass


class SystemPll(BasePeripheral):
    """Always locked. It tells the length of a cycle after `machine.freq()`."""

    _FEEDBACK, _POST_DIVIDERS, _CRYSTAL_MHZ = 0x8, 0xC, 12

    def __init__(self, mcu: Any) -> None:
        super().__init__(mcu, "PLL_SYS")
        self.cycle_ns = 8.0
        self._feedback = 125

    def read_uint32(self, offset: int) -> int:
        return 0xFFFF_FFFF

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == self._FEEDBACK:
            self._feedback = value
        elif offset == self._POST_DIVIDERS:
            divider = (value >> 16 & 7) * (value >> 12 & 7)
            self.cycle_ns = 1000 * divider / (self._CRYSTAL_MHZ * self._feedback)
