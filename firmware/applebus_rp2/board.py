"""What is running on this board, for the shell, the capture and `applebus flash`."""

import sys

from .engine.runner import PicoRunner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .engine.pico_link import PicoLink
    from .engine.pins import Pins

runner = PicoRunner()
pins: "Pins | None" = None
link: "PicoLink | None" = None
node: "Any" = None  # or the router
name = ""
why_off = ""
card_slot: "Any" = None
settings: "dict[str, Any]" = {}
file_server: "Any" = None  # while it runs
wifi: "Any" = None  # in that mode. Its `station` is the radio's
adapter: "Any" = None
has_radio = " W with RP2" in sys.implementation._machine


def stop() -> None:
    """Leave the bus, and free core 1, until the next reset."""
    if node:
        node.close()
    if wifi:
        wifi.station.close()
    runner.chores.clear()
    runner.close()
