"""What the `applebus` command runs on the board, for Peek, Poke and `usb://`."""

import struct
import time

import machine

import applebus
from applebus.links.link import SENT
from applebus.runners.runner import Runner
from applebus.sending import sending

from . import board, usb
from .engine import layout as at
from .engine.pico_link import PicoLink
from .off import running_link

_CAPTURE_RING_BYTES = 32_768  # over a second of a saturated bus
_SMALL_RING_BYTES = 4096
_HEARTBEAT_MS = 1000


def check() -> None:
    if not board.pins:
        running_link()  # which says why not


def address() -> int:
    return running_link().address


def send(frame: bytes) -> str:
    try:
        sending(board.runner, lambda done: running_link().send(frame, done)).wait()
    except applebus.SendError as error:
        return str(error)
    return SENT


def serve_usb() -> None:
    """Keep the REPL away from the port until the PC has gone, or until Ctrl-C."""
    import asyncio

    from .modes.console import Console, last_turn

    running_link()
    with Console() as console:
        pc = console.call_pc()
        pc.answer_knock()
        asyncio.run(console.wait(pc))
    asyncio.run(last_turn())


def capture(control: bool) -> None:
    """Send every frame heard to the PC, until Ctrl-C. The link has no address and sends nothing."""
    assert board.pins
    board.stop()
    try:
        link = PicoLink(board.pins, ring_bytes=_CAPTURE_RING_BYTES)
    except MemoryError:  # a program, or the file server, holds the heap
        link = PicoLink(board.pins, ring_bytes=_SMALL_RING_BYTES)
    state, reported = link.state, 0

    def show(frame: bytes, fault: int, heard_at: int, _gap: int, lost: int) -> None:
        nonlocal reported
        lost = min(lost, state[at.RING_OVERFLOWS] - reported)
        reported += lost
        header = struct.pack(at.CAPTURE_RECORD, at.CAPTURE_MARK, fault, len(frame), heard_at, lost)
        usb.write(header + frame)

    link.watch(show, control)
    link.start(Runner(lambda: 0))
    board.runner.start()  # its tick ends each idle()
    try:
        while True:
            # The heartbeat keeps the PC's clock across wraps, and tells of a loss at the very end.
            now = machine.mem32[state[at.CLOCK]] & 0xFFFF_FFFF
            drained = state[at.RING_READ] == state[at.RING_WRITTEN]
            show(b"", at.OVERRUN, now, 0, state[at.LOST] if drained else 0)
            began = time.ticks_ms()
            while time.ticks_diff(time.ticks_ms(), began) < _HEARTBEAT_MS:
                link.poll()
                machine.idle()
    finally:
        link.close()
