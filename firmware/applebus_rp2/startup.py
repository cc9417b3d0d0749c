"""Starting the board: settings, pins, and then a node, a bridge or the USB adapter."""

import os

import machine

import applebus
from applebus.node import Node

from . import board, settings
from .board import runner
from .engine.led import PIN as LED_PIN
from .engine.pico_link import PicoLink
from .engine.pins import Pins
from .storage import address_file
from .storage.last_address import HEADER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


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
    if board.share or board.adapter:
        from .modes import own_main

        own_main.arrange()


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
    if chosen["mode"] == "wifi":
        from .modes import wifi

        return wifi.start(pins, seed, chosen["wifi"], use_led)

    server, log = chosen["server"], address_file.read()
    last = log[-1] if len(log) > HEADER else 0
    first_try = chosen["node"] or (last if (last >= 128) == server else 0)
    board.link = link = PicoLink(pins, seed, first_try, server, chosen["probes"])
    with runner:
        if chosen["bridge"] is not None:
            from .modes import half_bridge

            try:
                board.node = half_bridge.start(link, runner, chosen["bridge"])
            except ValueError as error:
                raise ValueError(f"{settings.FILE}: {error}")
        else:
            board.node = Node(link, runner, chosen["name_check_ms"])
            from applebus.services import builtin

            builtin.serve(board.node, name)
            board.share = chosen["share"]
            if chosen["time"]:
                from applebus.services.time_server import TimeServer

                TimeServer(board.node, name)
        _start_chores(link, log, use_led)
    return board.node


def _start_chores(link: PicoLink, log: bytes, use_led: bool) -> None:
    """Core 1 is asking for an address meanwhile."""
    from .engine.led import Led
    from .storage import flash
    from .storage.last_address import LastAddress

    flash.mount(link)
    last = LastAddress(link, address_file.with_room(log))
    runner.chores += [link.pins.follow_clock, last.save]
    if use_led:
        runner.chores.append(Led(link).step)
