"""A microSD card on the emulated Pico's SPI, written from the SD specification's SPI chapter.

It shares no code with the driver. Its delays are typical of a cheap card, not measured on one.
Its habits are those that other drivers have met in real cards, and allow for.
"""

import binascii
import mmap
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .pico import SLICE_NS, Pico

BLOCK = 512
_IDLE, _ILLEGAL, _BAD_CRC, _BAD_ADDRESS, _BAD_PARAMETER = 0x01, 0x04, 0x08, 0x20, 0x40
_ONE_BLOCK, _NEXT_BLOCK, _STOP, _OUT_OF_RANGE = 0xFE, 0xFC, 0xFD, 0x08
_ACCEPTED, _CRC_REFUSED, _WRITE_REFUSED, _STATUS_ERROR = 0xE5, 0xEB, 0xED, 0x04
_WAKING_CLOCKS, _WAKING_HZ, _FASTEST_HZ = 74, 400_000, 25_000_000
_PERIPHERAL_HZ = 48_000_000  # as MicroPython sets it, which rp2040py does not follow

Exchange = Generator[int, int, None]  # yields the byte to shift out, and is sent the one shifted in


@dataclass
class Delays:
    """In microseconds."""

    waking: float = 100_000
    first_read: float = 800
    next_read: float = 60
    next_write: float = 300
    last_write: float = 2500
    housekeeping: float = 100_000  # once in `blocks_to_housekeeping` writes
    blocks_to_housekeeping: int = 1024


@dataclass
class Habits:
    """Ways in which real cards stray from the specification."""

    low_until_reset: bool = False  # it holds DO low until its first CMD0
    resets_ignored: int = 0
    no_cmd59: bool = False  # it calls that illegal, and checks no CRC
    no_crcs: bool = False  # and until it is told to check them, it sends none
    answer_pause: int = 1  # in bytes, of which the specification allows 8
    idle_in_ocr: bool = False  # its answer to CMD58 always says that it is idle
    zero_before_csd: bool = False
    verdict_late_bits: int = 0  # its answer to a block that is written


class Card:
    """Reads and writes an image file in place."""

    def __init__(self, image: Path, high_capacity: bool = True) -> None:
        size = image.stat().st_size
        if not size or size % (1 << 20):
            raise ValueError(f"{image}: a card's image is a whole number of megabytes")
        with image.open("r+b") as file:
            self.data = mmap.mmap(file.fileno(), 0)
        self.high_capacity, self.delays, self.habits = high_capacity, Delays(), Habits()
        self.cs, self.sck = 17, 18  # how its slot is wired
        self.reads = self.writes = 0
        self.on_write: Callable[[int, bytes], object] = lambda block, data: None
        # Faults.
        self.rejects_writes = False  # and says so at once
        self.loses_writes = False  # and says so only in its status
        self.noisy_blocks = 0  # so many of the next blocks, either way, have a bit changed
        self._pico: Pico | None = None

    def insert(self, pico: Pico) -> None:
        """As at power-up. One card of the Pico's at a time."""
        self._pico = pico
        pico.mcu.clk_peri = _PERIPHERAL_HZ
        self._cs, self._spi = pico.mcu.gpio[self.cs], pico.mcu.spi[self.sck // 8 % 2]
        self._in_spi_mode = self._checks_crc = self._awake = False
        self._clocks = self._status = self._resets = 0
        self._awake_at: float | None = None
        self._busy_until = self._shifted_at = 0.0
        self._heard: deque[int] = deque(maxlen=6)
        self._exchange = self._commands()
        self._next_out = next(self._exchange)
        self._spi.on_transmit = self._transmit

    def pull(self) -> None:
        self._pico = None

    def _transmit(self, byte: int) -> None:
        spi, pico = self._spi, self._pico
        if not pico:
            spi.complete_transmit(0xFF)
            return
        now, hz = pico.us, spi.clock_frequency
        self._shifted_at = max(now, self._shifted_at) + 8e6 / hz
        out = 0xFF
        if hz <= (_FASTEST_HZ if self._awake else _WAKING_HZ):
            if self._cs.value.name != "LOW":
                self._clocks += 8
            elif self._clocks >= _WAKING_CLOCKS:
                out, self._next_out = self._next_out, self._exchange.send(byte)
        if self.habits.low_until_reset and not self._in_spi_mode:
            out = 0
        # Core 0 runs a slice at a time with the clock still, so bytes may get that far ahead.
        if self._shifted_at - now < SLICE_NS / 1000 and spi.rx_fifo.empty:
            spi.complete_transmit(out)
        else:
            pico.at(self._shifted_at, lambda: spi.complete_transmit(out))

    def _commands(self) -> Exchange:
        last = None
        while True:
            frame = [(yield 0 if self._shifted_at < self._busy_until else 0xFF)]
            if frame[0] >> 6 != 1 or self._shifted_at < self._busy_until:
                continue
            for _ in range(5):
                frame.append((yield 0xFF))
            number, argument = frame[0] & 63, int.from_bytes(bytes(frame[1:5]), "big")
            intact = frame[5] == _crc7(frame[:5])
            self._resets += number == 0 and intact
            self._in_spi_mode = self._resets > self.habits.resets_ignored
            if self._in_spi_mode:
                for _ in range(self.habits.answer_pause):
                    yield 0xFF
                if not intact and (self._checks_crc or number in (0, 8)):
                    yield self._r1(_BAD_CRC)
                else:
                    yield from self._obey(number, argument, last == 55)
                last = number

    def _r1(self, errors: int = 0) -> int:
        return errors if self._awake else errors | _IDLE

    def _obey(self, number: int, argument: int, is_application: bool) -> Exchange:
        answer: Any = [self._r1()]
        if number == 0:
            self._awake, self._awake_at, self._checks_crc = False, None, False
            answer = [_IDLE]
        elif number == 8 and self.high_capacity:
            answer += (argument & 0xFFF).to_bytes(4, "big")
        elif number == 41 and is_application:
            self._awake_at = self._awake_at or self._shifted_at + self.delays.waking
            understood = bool(argument >> 30 & 1) or not self.high_capacity
            self._awake = understood and self._shifted_at >= self._awake_at
            answer = [self._r1()]
        elif number == 58:
            answer[0] |= self.habits.idle_in_ocr
            answer += [self._awake << 7 | (self._awake and self.high_capacity) << 6, 0xFF, 0x80, 0]
        elif number == 59 and not self.habits.no_cmd59:
            self._checks_crc = bool(argument & 1)
        elif number == 55 or (number == 16 and self._awake and argument == BLOCK):
            pass
        elif number == 13 and self._awake:
            answer, self._status = [0, self._status], 0
        elif number == 9 and self._awake:
            answer += b"\0" * self.habits.zero_before_csd + b"\xff" + self._framed(self._csd())
        elif number in (17, 18, 24, 25) and self._awake:
            yield from self._transfer(number, argument)
            return
        else:
            answer = [self._r1(_ILLEGAL)]
        for byte in answer:  # not `yield from`, as a list cannot be sent to
            yield byte

    def _csd(self) -> bytes:
        blocks = len(self.data) // BLOCK
        if self.high_capacity:
            fields = 1 << 126 | 9 << 80 | (blocks // 1024 - 1) << 48
        else:  # in blocks of 1,024 bytes, times 512
            fields = 10 << 80 | (blocks // 1024 - 1) << 62 | 7 << 47
        return fields.to_bytes(16, "big")

    def _transfer(self, number: int, argument: int) -> Exchange:
        start = argument * BLOCK if self.high_capacity else argument
        if start % BLOCK or start >= len(self.data):
            yield _BAD_ADDRESS if start % BLOCK else _BAD_PARAMETER
            return
        yield 0
        yield from (self._read if number < 24 else self._write)(start, number in (18, 25))

    def _read(self, start: int, many: bool) -> Exchange:
        self._heard.clear()
        ready_at = self._shifted_at + self.delays.first_read
        while True:
            if self._shifted_at < ready_at:
                sending = b"\xff"
            elif start >= len(self.data):
                sending, ready_at = bytes([_OUT_OF_RANGE]), float("inf")
            else:
                sending = self._framed(self.data[start : start + BLOCK])
                sending = sending[:1] + self._through_noise(sending[1:])
            for byte in sending:
                self._heard.append((yield byte))
                if self._heard[0] == 0x4C and bytes(self._heard) == _STOP_READING:
                    yield 0x3C  # the stuff byte, which may be anything
                    for _ in range(self.habits.answer_pause - 1):
                        yield 0xFF
                    yield 0
                    return
            if len(sending) > 1:
                self.reads += 1
                if not many:
                    return
                start, ready_at = start + BLOCK, self._shifted_at + self.delays.next_read

    def _write(self, start: int, many: bool) -> Exchange:
        yield 0xFF  # a token this early would be missed
        while True:
            token = yield 0 if self._shifted_at < self._busy_until else 0xFF
            if self._shifted_at < self._busy_until:
                continue
            if many and token == _STOP:
                yield 0xFF
                self._busy_until = self._shifted_at + self.delays.last_write
                return
            if token == (_NEXT_BLOCK if many else _ONE_BLOCK):
                received = bytearray()
                for _ in range(BLOCK + 2):
                    received.append((yield 0xFF))
                verdict = self._store(start, self._through_noise(bytes(received)), many)
                for byte in _delayed(verdict, self.habits.verdict_late_bits):
                    yield byte
                if not many:
                    return
                start += BLOCK

    def _store(self, start: int, received: bytes, many: bool) -> int:
        if self._checks_crc and binascii.crc_hqx(received, 0):
            return _CRC_REFUSED
        if self.rejects_writes or self.loses_writes or start >= len(self.data):
            self._status = _STATUS_ERROR
            return _ACCEPTED if self.loses_writes else _WRITE_REFUSED
        self.data[start : start + BLOCK] = received[:BLOCK]
        self.writes += 1
        delays = self.delays
        self._busy_until = self._shifted_at + (delays.next_write if many else delays.last_write)
        if self.writes % delays.blocks_to_housekeeping == 0:
            self._busy_until += delays.housekeeping
        self.on_write(start // BLOCK, received[:BLOCK])
        return _ACCEPTED

    def _framed(self, data: bytes) -> bytes:
        crc = 0xFFFF if self.habits.no_crcs and not self._checks_crc else binascii.crc_hqx(data, 0)
        return bytes([_ONE_BLOCK]) + data + crc.to_bytes(2, "big")

    def _through_noise(self, block: bytes) -> bytes:
        if not self.noisy_blocks:
            return block
        self.noisy_blocks -= 1
        return block[:100] + bytes([block[100] ^ 4]) + block[101:]


def empty_slots(pico: Pico) -> None:
    """With no card, the driver's pull-up makes every bit a one."""
    for spi in pico.mcu.spi:
        spi.on_transmit = lambda byte, spi=spi: spi.complete_transmit(0xFF)


def _delayed(byte: int, bits: int) -> bytes:
    """After so many ones, and then zeros as the card is busy."""
    text = "1" * bits + f"{byte:08b}" + "0" * (-bits % 8)
    return int(text, 2).to_bytes(len(text) // 8, "big")


def _crc7(data: list[int]) -> int:
    """With its end bit: the remainder of long division by x^7 + x^3 + 1."""
    rest = int.from_bytes(bytes(data), "big") << 7
    while rest >= 0x80:
        rest ^= 0x89 << rest.bit_length() - 8
    return rest << 1 | 1


_STOP_READING = bytes([0x4C, 0, 0, 0, 0, _crc7([0x4C, 0, 0, 0, 0])])
