"""Starting the board: settings, pins, and then a node, a half bridge or the USB adapter."""

import gc
import os
import sys

import machine

import applebus
from applebus import builtin
from applebus.node import Node

from . import led, settings
from .last_address import LastAddress
from .pico_link import PicoLink
from .pins import Pins
from .runner import PicoRunner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# For the shell, the capture and `applebus flash`.
runner = PicoRunner()
pins: "Pins | None" = None
link: "PicoLink | None" = None
name = ""


class Off:
    """Stands in for `node` when there is none, and says why."""

    def __init__(self, reason: str) -> None:
        self.reason = "applebus is off the bus: " + reason

    def __repr__(self) -> str:
        return self.reason

    def __getattr__(self, _: str) -> "Any":
        raise applebus.LinkError(self.reason)


def start() -> "Any":
    """Returns at once, with what the REPL is to have as `node`."""
    try:
        node = _start(settings.read("/" + settings.FILE))
    except ValueError as error:
        stop()
        node = Off(str(error))
        print(node)
        # What boot.py prints at power-up is lost, because USB is not up yet.
        sys.ps1 = f"{node}\r\n>>> "
        if led.available():
            runner.chores.append(led.Led(None).step)
    applebus._board_node = node
    runner.start()
    return node


def stop() -> None:
    """Leave the bus, and free core 1, until the next reset."""
    if isinstance(applebus._board_node, Node):
        applebus._board_node.close()
    runner.chores.clear()
    runner.close()


def _start(chosen: "dict[str, Any]") -> "Any":
    global pins, link, name
    pins = Pins(**chosen["pins"])
    pins.stop()
    pins.receiver.irq(runner.serve)
    runner.chores.append(pins.follow_clock)
    use_led = chosen["led"] and led.available() and led.PIN not in chosen["pins"].values()
    name = chosen["name"] or "Pico-" + machine.unique_id()[-4:].hex().upper()
    seed = (int.from_bytes(os.urandom(3), "big") ^ hash(name)) & 0xFFFFFF
    if chosen["mode"] == "tashtalk":
        from . import adapter

        adapter.start_at_power_up(pins, seed, use_led)
        return Off("it is a TashTalk adapter from power-up until the REPL is asked for")

    last = LastAddress()
    server = chosen["server"]
    first_try = chosen["node"] or (last.node if (last.node >= 128) == server else 0)
    link = ours = PicoLink(pins, seed, first_try, server, chosen["probes"])
    runner.chores.append(lambda: last.save(ours.address))
    if use_led:
        runner.chores.append(led.Led(link).step)
    gc.collect()  # so that the user's heap is in one piece
    with runner:
        if chosen["bridge"] is not None:
            from . import half_bridge

            try:
                return half_bridge.start(link, runner, chosen["bridge"])
            except ValueError as error:
                raise ValueError(f"{settings.FILE}: {error}")
        node = Node(link, runner, chosen["name_check_ms"])
        builtin.serve(node, name)
    return node
