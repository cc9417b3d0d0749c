"""The emulator's inner loops. `speed_up` compiles this file, with the types in turns.pxd."""

from typing import Any

from .burst import Burst

_PIO_STEP_CYCLES = 4  # rp2040py runs at most one PIO instruction each time it is advanced
_FLASH_PAGE = 0x10  # the top byte of an address in flash


class Turns:
    """The lead core runs in step with the clock and the PIO, and the other catches up with it.

    The other does so at the end of a turn and, with a cache, whenever the lead is about to read
    flash. So the cache sees both cores' reads in the order in which silicon would.
    """

    def __init__(self, mcu: Any, cores: Any, ppbs: Any, sios: Any) -> None:
        self._mcu, self._clock = mcu, mcu.clock
        self._pio0, self._pio1 = mcu.pio
        self._burst = Burst(mcu, cores, [sio.divider.words for sio in sios])
        self._cores, self._ppbs, self._sios = cores, ppbs, sios
        self._lead, self._both, self._with_pio = 0, False, True
        self._cache: Any = None
        self._cycle_ns = 8.0
        self._now_ns = self._other_ns = 0.0  # how far each core has run

    def take(self, lead: Any, both: Any, with_pio: Any, cache: Any, cycle_ns: Any, ns: Any) -> Any:
        """Run core `lead`, or both, for `ns`."""
        self._with_pio = with_pio
        self._lead, self._both, self._cache, self._cycle_ns = lead, both, cache, cycle_ns
        clock, core = self._clock, self._select(lead)
        self._now_ns = clock.nanos
        self._other_ns = max(self._other_ns, self._now_ns)
        end_ns = self._now_ns + ns
        while self._now_ns < end_ns:
            if not core.waiting:
                self._run_lead(core, (end_ns - self._now_ns) / cycle_ns)
            elif not with_pio or (self._pio0.stopped and self._pio1.stopped):
                ns = end_ns - self._now_ns
                if clock.has_scheduled_alarm and clock.nanos_to_next_alarm < ns:
                    ns = clock.nanos_to_next_alarm
                clock.tick(ns)
                self._now_ns += ns
            else:
                self._advance(_PIO_STEP_CYCLES)
        self._catch_up()
        self._with_pio = True

    def wait(self, cycles: Any) -> Any:
        """Let the clock and the PIO run without the cores."""
        while cycles > 0:
            self._advance(min(cycles, _PIO_STEP_CYCLES))
            cycles -= _PIO_STEP_CYCLES

    def _run_lead(self, core: Any, cycles: Any) -> Any:
        """A burst, or else one instruction."""
        spent = self._burst.lead(core, cycles, self._cycle_ns, self._with_pio, self._cache is None)
        if spent:
            self._now_ns += spent * self._cycle_ns
        else:
            if self._cache is not None:
                self._wait_for_flash(core)
            self._advance(self._burst.run(core, 1) or core.execute_instruction())

    def _advance(self, cycles: Any) -> Any:
        self._burst.advance(cycles, self._cycle_ns, self._with_pio)
        self._now_ns += cycles * self._cycle_ns

    def _select(self, index: Any) -> Any:
        mcu = self._mcu
        mcu.core, mcu.ppb, mcu.sio = self._cores[index], self._ppbs[index], self._sios[index]
        return mcu.core

    def _wait_for_flash(self, core: Any) -> Any:
        code, data = core.registers[15], self._address_to_load(core)
        if code >> 24 == _FLASH_PAGE or data >> 24 == _FLASH_PAGE:
            self._catch_up()
            ready_ns = self._read(code, data, self._now_ns)
            self.wait(int((ready_ns - self._now_ns) / self._cycle_ns + 0.5))

    def _catch_up(self) -> Any:
        core = self._cores[1 - self._lead]
        if self._both and not core.waiting and self._other_ns < self._now_ns:
            self._select(1 - self._lead)
            while self._other_ns < self._now_ns and not core.waiting:
                cycles = (self._now_ns - self._other_ns) / self._cycle_ns
                if self._cache is not None:
                    cycles, data = 1, self._address_to_load(core)
                    self._other_ns = self._read(core.registers[15], data, self._other_ns)
                spent = self._burst.run(core, cycles) or core.execute_instruction()
                self._other_ns += spent * self._cycle_ns
            self._select(self._lead)
        self._other_ns = max(self._other_ns, self._now_ns)

    def _read(self, code: Any, data: Any, now_ns: Any) -> Any:
        """When an instruction has all that it needs from flash."""
        if code >> 24 == _FLASH_PAGE:
            now_ns = self._cache.read(code, now_ns, self._cycle_ns)
        if data >> 24 == _FLASH_PAGE:
            now_ns = self._cache.read(data, now_ns, self._cycle_ns)
        return now_ns

    def _address_to_load(self, core: Any) -> Any:
        """For the instruction that `core` is about to execute, or 0 if it loads nothing."""
        pc = core.registers[15]
        opcode = self._burst.opcode_at(pc)
        kind = opcode >> 11
        if kind == 0b01001:  # a literal
            return (pc + 4 & ~3) + 4 * (opcode & 0xFF)
        if kind in (0b01101, 0b10001, 0b01111):  # a word, half or byte, with an offset
            size = 4 if kind == 0b01101 else 2 if kind == 0b10001 else 1
            return core.registers[opcode >> 3 & 7] + size * (opcode >> 6 & 31)
        if 0b0101011 <= opcode >> 9 <= 0b0101111:  # indexed by a register
            return core.registers[opcode >> 3 & 7] + core.registers[opcode >> 6 & 7] & 0xFFFF_FFFF
        if kind == 0b11001:  # of several registers; only the first line is charged
            return core.registers[opcode >> 8 & 7]
        return 0
