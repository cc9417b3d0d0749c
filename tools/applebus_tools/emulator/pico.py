"""A two-core Raspberry Pi Pico that boots a real MicroPython image, in virtual time.

rp2040py supplies the Cortex-M0+, PIO, timer, flash and USB, but only one core. This adds a second
on the same bus, which the real boot ROM launches, so `_thread` works unmodified.

The cores take turns of SLICE_NS. The lead core (core 1 once launched) runs in step with the clock
and the PIO, so its timing is cycle-counted. The other catches up with it: see turns.py.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rp2040py.cortex_m0_core import CortexM0Core
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.peripherals.ppb import RPPPB
from rp2040py.rp2040 import RP2040

from ..build import image
from .chip import JOIN_RX, JOIN_TX, CoreSio, PioFifo, RingOscillator, SystemPll
from .flash_cache import FlashCache
from .flash_chip import FlashChip
from .turns import Turns
from .usb import UsbHost

SLICE_NS = 20_000
FLASH_BYTES = 2 << 20
_PIO_SETTLES_US = 100  # on a wire that has been still for so long, a stall need not run the PIO
_DOZE_AFTER_US, _DOZE_TURNS = 3000, 16  # longer than any back-off; one turn in so many is taken
_PSM_FORCE_OFF, _PSM_PROC1 = 4, 1 << 16
_ROSC, _PLL_SYS, _TIMER = 0x40060, 0x40028, 0x40054


def flash_of(uf2: Path, files: dict[str, bytes] | None = None) -> bytes:
    """The flash of a board that has been given this image, and then these files."""
    return image.flash_with(uf2, files)


class Pico:
    # On a silent wire core 1 and the PIO only spin, which is most of the emulator's work. With this
    # they then miss most turns, so a dialogue may start up to 0.3 ms late, though no reply does.
    dozes = False

    def __init__(self, flash: bytes, seed: int = 0) -> None:
        mcu: Any = RP2040()
        self.mcu, self.clock = mcu, mcu.clock
        self.reset_wanted = False  # machine.reset(): the owner builds a new Pico on this flash
        self.cache: FlashCache | None = None  # without one, running from flash costs nothing
        mcu.simulator = mcu.logger = self
        mcu.load_bootrom(BOOTROM_B1)
        mcu.flash[: len(flash)] = flash
        mcu.watchdog.on_watchdog_trigger = lambda: setattr(self, "reset_wanted", True)
        mcu.peripherals[_ROSC] = RingOscillator(mcu, seed)
        mcu.peripherals[_PLL_SYS] = self._pll = SystemPll(mcu)
        self._add_second_core()
        for pin in mcu.gpio:
            self._read_back(pin)
        for machine in (machine for pio in mcu.pio for machine in pio.machines):
            machine.tx_fifo, machine.rx_fifo = PioFifo(machine, JOIN_TX), PioFifo(machine, JOIN_RX)
        self.usb = UsbHost(mcu)
        self.console, self.typed = self.usb.received, self.usb.unsent
        self.flash_chip = FlashChip(mcu.ssi)
        self.wire_changed_us = 0.0  # the wire says when it last did
        self._dozed = 0
        self._turns = Turns(mcu, self._cores, self._ppbs, self._sios)

    def _add_second_core(self) -> None:
        mcu = self.mcu
        self._cores = [mcu.core, CortexM0Core(mcu)]
        self._ppbs = [mcu.ppb, RPPPB(mcu, "PPB1")]
        self._sios = [CoreSio(mcu, core, index, mcu.sio) for index, core in enumerate(self._cores)]
        self._sios[0].other, self._sios[1].other = self._sios[1], self._sios[0]
        self._core1_held, self._event_sent = True, False
        self._cores[0].pc = image.FLASH
        raised: set[int] = set()

        def interrupt_both(irq: int, level: bool) -> None:
            if level or irq in raised:
                (raised.add if level else raised.discard)(irq)
                running = mcu.core
                for mcu.core in self._cores:
                    mcu.core.set_interrupt(irq, level)
                mcu.core = running

        def write_psm(offset: int, value: int, write: Any = mcu.psm.write_uint32) -> None:
            write(offset, value)
            if offset == _PSM_FORCE_OFF:
                self._core1_held = bool(value & _PSM_PROC1)
                self._cores[1].reset()
                self._sios[1].inbox.clear()

        mcu.set_interrupt, mcu.psm.write_uint32 = interrupt_both, write_psm

    @staticmethod
    def _read_back(pin: Any) -> None:
        """On silicon an output pin reads back its own level."""

        def follow(state: Any, previous: Any) -> None:
            if state.name in ("LOW", "HIGH"):
                pin.set_input_value(state.name == "HIGH")
            elif previous.name in ("LOW", "HIGH"):
                pin.release_input()

        pin.add_listener(follow)

    # rp2040py's logger. It reports SEV only through here.
    def info(self, source: str, message: str) -> None:
        if message == "SEV":
            # Delivered at the next slice: MicroPython's idle loop wakes itself, and would spin.
            self.mcu.core.event_registered = False
            self._event_sent = True

    def debug(self, source: str, message: str) -> None:
        pass

    warning = error = debug

    @property
    def connected(self) -> bool:
        return self.usb.connected

    @property
    def us(self) -> float:
        return float(self.clock.nanos / 1000)

    @property
    def flash(self) -> bytes:
        return bytes(self.mcu.flash[:FLASH_BYTES])

    def at(self, us: float, event: Callable[[], object]) -> None:
        self.clock.create_alarm(event).schedule(max(0, us * 1000 - self.clock.nanos))

    def set_timer(self, us: int) -> None:
        """Before the boot: as if the chip had been powered for this long."""
        self.mcu.peripherals[_TIMER]._epoch_nanos = self.clock.nanos - 1000 * us

    def step(self) -> None:
        self.usb.step()
        if self._event_sent:
            self._event_sent = False
            for core in self._cores:
                core.event_registered |= not core.waiting  # for the WFE that it has yet to reach
                core.waiting = False
        core1 = self._cores[1]
        lead = int(not self._core1_held and core1.vtor != 0 and not core1.waiting)
        if lead and self.dozes and self._may_doze():
            self._turns.take(0, False, False, None, self._pll.cycle_ns, SLICE_NS)
        else:
            both = not self._core1_held
            self._turns.take(lead, both, True, self.cache, self._pll.cycle_ns, SLICE_NS)
        if self.flash_chip.busy_us:
            self.stall(self.flash_chip.busy_us)
            self.flash_chip.busy_us = 0
            if self.cache:
                self.cache.empty()  # as the boot ROM does after a write

    @contextmanager
    def dozing(self) -> Iterator[None]:
        self.dozes = True
        try:
            yield
        finally:
            self.dozes = False

    def _may_doze(self) -> bool:
        clock, self._dozed = self.clock, (self._dozed + 1) % _DOZE_TURNS
        if self.cache or not self._dozed or self.us - self.wire_changed_us < _DOZE_AFTER_US:
            return False
        return not clock.has_scheduled_alarm or clock.nanos_to_next_alarm > SLICE_NS  # or an edge

    def stall(self, us: float) -> None:
        """Hold both cores still while the PIO runs on, as a flash erase does."""
        clock, end = self.clock, self.us + us
        while (left_ns := 1000 * (end - self.us)) > 100:
            if self.us - self.wire_changed_us < _PIO_SETTLES_US:
                self._turns.wait(max(1, int(min(left_ns, SLICE_NS) / self._pll.cycle_ns)))
            elif clock.has_scheduled_alarm:
                clock.tick(min(left_ns, clock.nanos_to_next_alarm))
            else:
                clock.tick(left_ns)

    def run(self, us: float, until: Callable[[], object] = lambda: False) -> bool:
        """Run for `us` of virtual time; stop early, with True, when `until()` holds."""
        end = self.us + us
        while self.us < end and not self.reset_wanted:
            if until():
                return True
            self.step()
        return bool(until())

    def type(self, text: bytes, expect: bytes, us: float = 5e6) -> bytes:
        """Type at the USB console, and return what it prints until `expect` has come."""
        if not self.run(us, lambda: self.connected):
            raise TimeoutError("USB did not come up")
        start = len(self.console)
        self.typed.extend(text)
        if not self.run(us, lambda: self.console.find(expect, start) >= 0):
            raise TimeoutError(f"no {expect!r} in {bytes(self.console[start:])!r}")
        return bytes(self.console[start:])

    def begin(self, code: str) -> None:
        """Start `code` as `mpremote resume exec` does."""
        self.type(b"\r\x03\r\x01", b"raw REPL; CTRL-B to exit\r\n>")
        self._reply_from = len(self.console) + len(b"OK")
        self.type(code.encode() + b"\x04", b"OK")

    def finish(self, us: float = 5e6) -> str:
        """Wait for the code from `begin`, and return what it printed."""
        if not self.run(us, lambda: self.console.find(b"\x04>", self._reply_from) >= 0):
            raise TimeoutError(f"still running, after {bytes(self.console[self._reply_from :])!r}")
        out, error, *_ = self.console[self._reply_from :].decode().split("\x04")
        if error:
            raise RuntimeError(out + error)
        return out.replace("\r\n", "\n")

    def exec(self, code: str, us: float = 5e6) -> str:
        self.begin(code)
        return self.finish(us)

    def free_heap(self) -> int:
        return int(self.exec("import gc; gc.collect(); print(gc.mem_free())").split()[-1])
