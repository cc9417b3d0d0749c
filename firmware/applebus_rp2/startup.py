"""Starting the board: settings, pins, and then a node, a bridge or the USB adapter."""

import os
import sys

import machine

import applebus
from applebus.node import Node

from . import board, settings
from .board import runner
from .engine.ablap import RING_BYTES
from .engine.led import PIN as LED_PIN
from .engine.pico_link import PicoLink
from .engine.pins import Pins
from .storage import address_file
from .storage.last_address import HEADER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BRIDGE_RING_BYTES = 8192  # a third of a second of the bus
# Dropped afterwards, as a Pico W needs their 6 KB. The build merges the settings' checks into one.
_ONLY_FOR_STARTING = ("_checks", "startup")


def start() -> "Any":
    """Returns at once, with what the REPL is to have as `node`."""
    try:
        node = _start(_read_settings())
    except ValueError as error:
        from .off import give_up

        node = give_up(error)
    applebus.board_node = node
    runner.start()
    return node


def finish() -> None:
    """The last thing that boot.py does."""
    try:
        file = open("/user_boot.py")
    except OSError:
        pass
    else:
        with file:
            exec(file.read(), __import__("__main__").__dict__)
    if _has_tasks(board.settings) or board.adapter:
        from .modes import own_main

        own_main.arrange()
    for module in _ONLY_FOR_STARTING:
        if sys.modules.pop("applebus_rp2." + module, None):
            delattr(sys.modules["applebus_rp2"], module)


def _read_settings() -> "dict[str, Any]":
    path = "/" + settings.FILE
    chosen = settings.read(path, runner.report, board.has_radio)
    if chosen["share"] and chosen["share"]["card"]:
        from .storage.card_slot import CardSlot

        board.card_slot = CardSlot(chosen["share"]["card"], "/sd", lambda _: None)  # no USB yet
        return board.card_slot.read_settings(path, board.has_radio) or chosen
    return chosen


def _start(chosen: "dict[str, Any]") -> "Any":
    board.pins = pins = Pins(**chosen["pins"])
    pins.stop()
    pins.receiver.irq(runner.serve)
    use_led = chosen["led"] and LED_PIN not in chosen["pins"].values()
    if board.has_radio:
        from .radio import take_led

        take_led()
    board.name = name = chosen["name"] or "Pico-" + machine.unique_id()[-4:].hex().upper()
    seed = (int.from_bytes(os.urandom(3), "big") ^ hash(name)) & 0xFFFFFF
    if chosen["mode"] == "tashtalk":
        from .modes import adapter
        from .off import Off

        adapter.start_at_power_up(pins, seed, use_led)
        return Off("it is a TashTalk adapter, from power-up until the REPL is asked for")
    has_wifi = chosen["mode"] == "wifi"
    if has_wifi:
        from .modes import wifi

        wifi.check_radio()

    server, log = chosen["server"], address_file.read()
    last = log[-1] if len(log) > HEADER else 0
    first_try = chosen["node"] or (last if (last >= 128) == server else 0)
    only_bridges = has_wifi and not (_has_tasks(chosen) or chosen["time"])
    ring_bytes = _BRIDGE_RING_BYTES if only_bridges else RING_BYTES
    board.link = link = PicoLink(pins, seed, first_try, server, chosen["probes"], ring_bytes)
    with runner:
        if only_bridges:
            link.start(runner)
            board.node = wifi.NoNode()
        elif chosen["bridge"] is not None:
            from .modes import half_bridge

            try:
                board.node = half_bridge.start(link, runner, chosen["bridge"])
            except ValueError as error:
                raise ValueError(f"{settings.FILE}: {error}")
        else:
            board.node = Node(link, runner, chosen["name_check_ms"])
            from applebus.services import builtin

            builtin.serve(board.node, name)
            if chosen["time"]:
                from applebus.services.time_server import TimeServer

                TimeServer(board.node, name)
        if has_wifi:
            board.wifi = wifi.Wifi(link, chosen["wifi"])
        _start_chores(link, log, use_led, not only_bridges)
    board.settings = chosen
    return board.node


def _has_tasks(chosen: "dict[str, Any]") -> bool:
    """Whether modes/serving.py has anything to run."""
    return bool(chosen.get("share") or chosen.get("internet"))


def _start_chores(link: PicoLink, log: bytes, use_led: bool, has_address: bool) -> None:
    """Core 1 is asking for an address meanwhile."""
    from .engine.led import Led
    from .storage import flash
    from .storage.last_address import LastAddress

    flash.mount(link)
    runner.chores.append(link.pins.follow_clock)
    if has_address:
        runner.chores.append(LastAddress(link, address_file.with_room(log)).save)
    if use_led:
        runner.chores.append(Led(link, has_address, board.wifi and board.wifi.station).step)
