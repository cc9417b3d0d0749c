"""Stands in for thumb.pyx until `speed_up` compiles that: rp2040py runs every instruction."""

from typing import Any


class Thumb:
    def __init__(self, mcu: Any) -> None:
        self._mcu = mcu

    def run(self, core: Any, cycles: float, with_flash: bool) -> int:
        return 0

    def quiet_cycles(self, cycle_ns: float, with_pio: bool) -> float:
        return 0

    def opcode_at(self, address: int) -> int:
        return int(self._mcu.read_uint16(address))
