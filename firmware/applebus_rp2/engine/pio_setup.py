"""Loads the two PIO programs and sets them going."""

import sys
from array import array

import rp2
from machine import Pin

from . import programs, registers
from .pins import Pins, write

RP2350 = "with RP2350" in sys.implementation._machine
timer = registers.RP2350_TIMER_MICROSECONDS if RP2350 else registers.TIMER_MICROSECONDS


def start(pins: Pins) -> None:
    pins.origins = pins.origins or [
        _load(registers.TRANSMIT_BLOCK, programs.TRANSMIT),
        _load(registers.RECEIVE_BLOCK, programs.RECEIVE),
    ]
    pins.stop()
    pins.follow_clock()
    _start_transmitter(pins, pins.origins[0])
    _start_receiver(pins, pins.origins[1])


def _start_transmitter(pins: Pins, origin: int) -> None:
    pio = registers.TRANSMIT_PIO
    for pin in (pins.de, pins.tx):
        write(pio, registers.PINCTRL, 1 << 26 | pin << 5)  # one SET pin
        write(pio, registers.INSTR, registers.SET_PINS_LOW)
        write(pio, registers.INSTR, registers.SET_PINDIRS_OUT)
    # Side-set (with its enable bit) is the driver; OUT and IN are both the data pin.
    write(pio, registers.PINCTRL, 2 << 29 | 1 << 20 | pins.tx << 15 | pins.de << 10 | pins.tx)
    wrap = _wrap(origin + programs.TRANSMIT_WRAP_TARGET, origin + programs.TRANSMIT_WRAP)
    write(pio, registers.EXECCTRL, registers.OPTIONAL_SIDE_SET | wrap)
    shifts = registers.JOIN_TX | programs.WORD_BITS << 25 | registers.OUT_RIGHT
    write(pio, registers.SHIFTCTRL, shifts)
    _run(pio, origin)
    Pin(pins.tx, Pin.ALT, alt=Pin.ALT_PIO0)
    Pin(pins.de, Pin.ALT, Pin.PULL_DOWN, alt=Pin.ALT_PIO0)


def _start_receiver(pins: Pins, origin: int) -> None:
    pio = registers.RECEIVE_PIO
    write(pio, registers.PINCTRL, 0)
    wrap = _wrap(origin + programs.RECEIVE_WRAP_TARGET, origin + programs.RECEIVE_WRAP)
    write(pio, registers.EXECCTRL, pins.rx << 24 | wrap)
    shifts = registers.JOIN_RX | 8 << 20 | registers.IN_RIGHT | registers.AUTOPUSH
    write(pio, registers.SHIFTCTRL, shifts)
    while pins.receiver.rx_fifo():
        pins.receiver.get()
    write(pio, registers.FDEBUG, registers.RX_STALLED)
    _run(pio, origin + programs.RECEIVE_WRAP_TARGET)


def _load(block: int, words: "tuple[int, ...]") -> int:
    """Through MicroPython, so that other programs are not loaded over this one."""
    program = rp2.PIOASMEmit().prog  # type: ignore[attr-defined]
    program[0] = array("H", words)
    rp2.PIO(block).add_program(program)
    origin: int = program[1 + block]
    return origin


def _run(pio: int, address: int) -> None:
    write(pio, registers.INSTR, address)  # an address alone is a jump to it
    write(pio + registers.SET_BITS, registers.CTRL, registers.ENABLE)


def _wrap(target: int, last: int) -> int:
    return last << 12 | target << 7
