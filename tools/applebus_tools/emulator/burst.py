"""Stands in for burst.pyx until `speed_up` compiles that. rp2040py then does all the work."""

from typing import Any


class Burst:
    def __init__(self, mcu: Any, cores: Any, dividers: Any) -> None:
        self._mcu = mcu

    def run(self, core: Any, cycles: float) -> int:
        return 0

    def lead(self, core: Any, cycles: float, cycle_ns: float, pio: bool, flash: bool) -> int:
        return 0

    def advance(self, cycles: int, cycle_ns: float, with_pio: bool) -> None:
        self._mcu.clock.tick(cycles * cycle_ns)
        for pio in self._mcu.pio:
            if with_pio and not pio.stopped:
                pio.advance(cycles)

    def opcode_at(self, address: int) -> int:
        return int(self._mcu.read_uint16(address))
