"""The LED: slow blinks while joining, on when joined, flickers for traffic, fast for a fault."""

from machine import Pin

from . import layout as at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .pico_link import PicoLink

PIN = 25
lamp: "Any" = Pin(PIN)  # on a Pico W, radio.take_led() replaces it
_FAULT_STEPS = 20  # a stuck carrier shows for two seconds


class Led:
    def __init__(
        self, link: "PicoLink | None", needs_address: bool = True, station: "Any" = None
    ) -> None:
        """With no link, it shows a fault. With a Wi-Fi station, that must have joined too."""
        lamp.init(Pin.OUT)
        self._link, self._needs_address, self._station = link, needs_address, station
        self._step = self._traffic = self._stuck = self._fault_left = 0

    def step(self) -> None:
        """Call ten times a second."""
        self._step = step = (self._step + 1) % 10
        link, station, flicker = self._link, self._station, False
        if link:
            state = link.state
            traffic = state[at.FRAMES_RECEIVED] ^ state[at.FRAMES_SENT] << 8 & 0xFFFF
            flicker, self._traffic = traffic != self._traffic, traffic
            if state[at.STUCK_CARRIER] != self._stuck:
                self._stuck, self._fault_left = state[at.STUCK_CARRIER], _FAULT_STEPS
        if not link or self._fault_left:
            self._fault_left = max(0, self._fault_left - 1)
            lamp.value(step & 1)
        elif (self._needs_address and not link.address) or (station and not station.is_up):
            lamp.value(step < 5)
        else:
            lamp.value(not (flicker and step % 5 == 0))
