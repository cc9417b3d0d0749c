"""What it costs to run from flash, which rp2040py gives for free. `speed_up` compiles this file."""

from typing import Any

MISS_CYCLES = 60  # one 8-byte line over QSPI at half the system clock
_FLASH, _FLASH_END = 0x1000_0000, 0x1100_0000
_SETS = 1024  # of two 8-byte lines: 16 KB
_COLD_AFTER_NS = 50_000


class FlashCache:
    """The 16 KB two-way cache that both cores share, for code and for constants.

    It evicts the older line of a set. One core's miss does not hold up the other.
    """

    def __init__(self) -> None:
        self._newer = [0] * _SETS
        self._older = [0] * _SETS
        self.misses = 0

    def wait_cycles(self, mcu: Any, core: Any) -> int:
        """For the instruction that `core` is about to execute."""
        pc = core.registers[15]
        cycles = self._touch(pc) if _FLASH <= pc < _FLASH_END else 0
        opcode = mcu.read_uint16(pc)
        kind = opcode >> 11
        if kind == 0b01001:  # a literal
            address = (pc + 4 & ~3) + 4 * (opcode & 0xFF)
        elif kind in (0b01101, 0b10001, 0b01111):  # a word, half or byte, with an offset
            size = 4 if kind == 0b01101 else 2 if kind == 0b10001 else 1
            address = core.registers[opcode >> 3 & 7] + size * (opcode >> 6 & 31)
        elif 0b0101011 <= opcode >> 9 <= 0b0101111:  # indexed by a register
            address = core.registers[opcode >> 3 & 7] + core.registers[opcode >> 6 & 7]
            address &= 0xFFFF_FFFF
        elif kind == 0b11001:  # of several registers; only the first line is charged
            address = core.registers[opcode >> 8 & 7]
        else:
            return cycles
        return cycles + self._touch(address) if _FLASH <= address < _FLASH_END else cycles

    def _touch(self, address: int) -> int:
        line = address >> 3
        index = line % _SETS
        newer = self._newer[index]
        if newer == line:
            return 0
        hit = self._older[index] == line
        self._newer[index], self._older[index] = line, newer
        if hit:
            return 0
        self.misses += 1
        return MISS_CYCLES


class ColdFlash:
    """The worst case for core 1: core 0 evicts every line that it has not run for 50 µs."""

    def __init__(self) -> None:
        self._used_ns: dict[int, float] = {}

    def wait_cycles(self, mcu: Any, core: Any) -> int:
        pc = core.registers[15]
        if not _FLASH <= pc < _FLASH_END:
            return 0
        now = mcu.clock.nanos
        idle_ns = now - self._used_ns.get(pc >> 3, -1e9)
        self._used_ns[pc >> 3] = now
        return MISS_CYCLES if idle_ns > _COLD_AFTER_NS else 0
