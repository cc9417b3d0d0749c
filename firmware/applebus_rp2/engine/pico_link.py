"""The dialogue on core 1, at the pins."""

import _thread
import time

import uctypes

from . import core1, pio_setup, registers
from . import layout as at
from .ablap import RING_BYTES, AblapLink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from applebus.runners.runner import Runner

    from .pins import Pins

_CORE1_STACK = 2048
_STOP_WAIT_MS = 100  # a few frames


class PicoLink(AblapLink):
    def __init__(
        self,
        pins: "Pins",
        seed: int = 0,
        node: int = 0,
        server: bool = False,
        probes: int = 1,
        ring_bytes: int = RING_BYTES,
    ) -> None:
        super().__init__(seed, node, server, probes, ring_bytes)
        self.pins = pins
        self.bytes_at = uctypes.bytes_at
        state = self.state
        state[at.BASE] = uctypes.addressof(state)
        state[at.TRANSMIT_PIO] = registers.TRANSMIT_PIO
        state[at.RECEIVE_PIO] = registers.RECEIVE_PIO
        state[at.DRIVER_MASK] = 1 << pins.de
        state[at.STOPPED] = 1

    def start(self, runner: "Runner") -> None:
        super().start(runner)
        self.resume()

    def resume(self) -> None:
        self.state[at.RUNNING] = 1
        self.state[at.CLOCK] = pio_setup.timer
        pio_setup.start(self.pins)
        self.state[at.STOPPED] = 0
        usual = _thread.stack_size(_CORE1_STACK)
        _thread.start_new_thread(core1.run, (self.state,))
        _thread.stack_size(usual)

    def pause(self) -> None:
        """Free core 1 and the pins. The frame under way ends first; the queue stays."""
        self.state[at.RUNNING] = 0
        for _ in range(_STOP_WAIT_MS):
            time.sleep(0.001)
            if self.state[at.STOPPED]:
                break
        time.sleep(0.001)  # the thread outlives the engine a little
        self.pins.stop()

    def close(self) -> None:
        self.pause()
        super().close()
