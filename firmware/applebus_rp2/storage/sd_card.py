"""An SD card on SPI, as a block device. Waits have ends, and blocks have CRCs if the card will."""

import time
from struct import pack_into

from machine import SPI, Pin

from ..engine.viper import micropython, ptr8, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BLOCK = 512
_WAKING_HZ, _HZ = 400_000, 12_000_000  # half of what cards allow, for the sake of loose wires
_WAKING_MS, _READ_MS, _WRITE_MS = 2000, 200, 1000  # twice the specification's
_TRIES, _RESET_TRIES = 3, 5
_ANSWER_BYTES = 17  # the specification lets a card pause for 8, and some take 16
_RESET, _CHECK_VOLTAGE, _SEND_CSD, _STATUS, _SET_LENGTH = 0, 8, 9, 13, 16
_READ_MANY, _WRITE_ONE, _WRITE_MANY, _WAKE, _APPLICATION, _READ_OCR = 18, 24, 25, 41, 55, 58
_CHECK_CRCS = 59
_IDLE, _ILLEGAL, _ACCEPTED, _START = 0x01, 0x04, 0x05, 0xFE
# The first is command 12 with its CRC, and then time for a stray byte and the answer.
_STOP_READING, _STOP_WRITING = b"\x4c\0\0\0\0\x61" + b"\xff" * 18, b"\xfd\xff"
_VOLTAGE_AND_PATTERN = 0x1AA
_BLOCK_COUNT, _BLOCK_SIZE = 4, 5  # ioctls
_EIO = 5
ABSENT, _SILENT, _REFUSED = "there is no card", "it does not answer", "it did not obey a command"


@micropython.viper
def _crc16(data: ptr8, length: int) -> int:
    """Four bytes at a time, and in the three variables that Viper keeps in registers."""
    crc = uint(0)
    while length:
        crc = (((crc >> 8 ^ data[0]) << 8 ^ crc & 0xFF ^ data[1]) << 8 ^ data[2]) << 8 ^ data[3]
        crc ^= ((crc >> 5 ^ crc) >> 7 ^ crc) >> 4  # these three divide by the polynomial
        crc ^= (crc >> 14 ^ crc) >> 8
        crc ^= crc >> 16
        crc ^= (crc << 7 ^ crc) << 5  # and this leaves the remainder
        data = ptr8(int(data) + 4)
        length -= 4
    return int(crc & 0xFFFF)


@micropython.viper
def _fill_frame(frame: ptr8, command: int, argument: int) -> None:
    """A command, with its CRC."""
    crc = 0
    for index in range(5):
        frame[index] = argument >> 32 - 8 * index if index else 0x40 | command
        crc ^= frame[index]
        for _ in range(8):
            crc = (crc ^ 0x89 if crc & 0x80 else crc) << 1
    frame[5] = crc | 1


def _block_of(buffer: "Any", index: int) -> memoryview:
    return memoryview(buffer)[index * BLOCK : (index + 1) * BLOCK]


class SdCard:
    """One card, from when it is put in until it is pulled. The next needs a new SdCard, so that
    what was meant for this one can never be written there.

    Raises OSError with ABSENT, or with the cause of a failure.
    """

    def __init__(self, miso: int, cs: int, sck: int, mosi: int) -> None:
        self._cs = Pin(cs, Pin.OUT, value=1)
        self._spi = SPI(sck >> 3 & 1, _WAKING_HZ, sck=Pin(sck), mosi=Pin(mosi), miso=Pin(miso))
        Pin(miso, Pin.ALT, Pin.PULL_UP, alt=Pin.ALT_SPI)  # so that no card reads as no answer
        self._frame, self._one, self._two = bytearray(6), bytearray(1), bytearray(2)
        # A read is left open, as the next is most often for the next block, and then costs a third.
        self._reading = -1
        self.fault: Exception | None = None  # why the last read or write that failed did so
        self._first = 0  # of the blocks that we keep to
        self._reset()
        self._address_step = 1 if self._wake() else BLOCK
        self._spi.init(baudrate=_HZ)
        self._obey(_SET_LENGTH, BLOCK)
        self.blocks = self._count_blocks()

    def keep_to(self, first: int, count: int) -> None:
        """Become one partition. A device around this one would need stack that FAT cannot spare."""
        self.is_present()  # which ends an open read
        self._first, self.blocks = first, count

    # FAT calls these two from deep in a program, where little of the 8 KB stack is left. So they
    # go only one call of bytecode deeper. They raise nothing, which would leave FAT half-way.

    def readblocks(self, block: int, buffer: "Any") -> int:
        count, address = len(buffer) // BLOCK, (self._first + block) * self._address_step
        if block + count > self.blocks:
            return self._beyond_the_end()
        for _ in range(_TRIES):
            try:
                if block != self._reading and self._ask(_READ_MANY, address):
                    raise OSError(_REFUSED)
                self._reading = self.blocks  # open, but at no block if this fails
                for index in range(count):
                    piece = _block_of(buffer, index) if count > 1 else buffer
                    if self._wait(False, _READ_MS) != _START:
                        raise OSError("it could not read a block")
                    self._spi.readinto(piece, 0xFF)
                    if self._two_bytes() != _crc16(piece, BLOCK) and self._has_crcs:
                        raise OSError("a block came with a wrong CRC; try shorter wires")
                self._reading = block + count
                return 0
            except (OSError, MemoryError) as error:
                fault = error
        self.fault = fault
        return -_EIO

    def writeblocks(self, block: int, buffer: "Any") -> int:
        """Returns once the card says that it has stored them."""
        count, spi = len(buffer) // BLOCK, self._spi
        address = (self._first + block) * self._address_step
        if block + count > self.blocks:
            return self._beyond_the_end()
        for _ in range(_TRIES):
            try:
                if self._ask(_WRITE_MANY if count > 1 else _WRITE_ONE, address):
                    raise OSError(_REFUSED)
                try:
                    for index in range(count):
                        piece = _block_of(buffer, index) if count > 1 else buffer
                        crc = _crc16(piece, BLOCK)
                        self._wait(True, _WRITE_MS)
                        if self._send(b"\xfc" if count > 1 else b"\xfe", piece, crc) != _ACCEPTED:
                            raise OSError("it refused a write")
                finally:
                    if count > 1:
                        self._wait(True, _WRITE_MS)
                        spi.write(_STOP_WRITING)
                if self._ask(_STATUS, 0) or self._byte():
                    raise OSError("it could not store a block")
                return 0
            except (OSError, MemoryError) as error:
                fault = error
        self.fault = fault
        return -_EIO

    def expect(self, block: int) -> None:
        """Have the card fetch a block while we do other things. A fault is left for the read."""
        try:
            if block != self._reading and block < self.blocks:
                if not self._ask(_READ_MANY, (self._first + block) * self._address_step):
                    self._reading = block
        except OSError:
            pass

    def ioctl(self, request: int, _: int) -> int:
        return self.blocks if request == _BLOCK_COUNT else BLOCK if request == _BLOCK_SIZE else 0

    def is_present(self) -> bool:
        """A card that has been put back does not answer either, until it is reset."""
        for _ in range(_TRIES):
            try:
                if not (self._ask(_STATUS, 0) | self._byte()):
                    return True
            except OSError:
                pass
        return False

    def close(self) -> None:
        """Every later read and write fails."""
        self.is_present()  # which ends an open read
        self._cs(1)
        self.blocks = 0

    def _beyond_the_end(self) -> int:
        """An error, except to the collector once the card is closed.

        A file that failed to close is closed again when it is collected. If that fails too,
        MicroPython prints a bare "OSError:". The collector is known by its locked heap.
        """
        try:
            bytearray(1)
        except MemoryError:
            if not self.blocks:
                return 0
        return -_EIO

    def _reset(self) -> None:
        spi = self._spi
        spi.read(10, 0xFF)
        # The Pico may have been reset in the middle of a write, or of a read. End either.
        self._cs(0)
        # Some cards hold DO low until their first reset. That is not being busy: do not wait.
        held_low = not any(spi.read(BLOCK + 3, 0xFF))
        if not held_low:
            if self._byte() == 0:
                self._wait(True, _WRITE_MS)
            spi.write(_STOP_WRITING)
            self._reading = 0
        for _ in range(_RESET_TRIES):
            answer = self._ask(_RESET, 0, not held_low)
            if answer == _IDLE:
                return
        self._cs(1)
        raise OSError(ABSENT if answer else "its DO line stays low; check its wires and its power")

    def _wake(self) -> bool:
        """Whether the card is addressed by the block, as those over 2 GB are."""
        modern = not self._ask(_CHECK_VOLTAGE, _VOLTAGE_AND_PATTERN) & _ILLEGAL
        if modern and (self._two_bytes(), self._two_bytes() & 0xFFF)[1] != _VOLTAGE_AND_PATTERN:
            raise OSError("it does not take 3.3 V")
        self._has_crcs = self._ask(_CHECK_CRCS, 1) == _IDLE  # some cards call this illegal
        began = time.ticks_ms()
        while self._ask(_APPLICATION, 0) > _IDLE or self._ask(_WAKE, modern << 30):
            if time.ticks_diff(time.ticks_ms(), began) > _WAKING_MS:
                raise OSError("it does not wake up; check its power")
        if self._ask(_READ_OCR, 0) > _IDLE:  # some cards still say that they are idle
            raise OSError("it does not tell its kind")
        return bool(self._spi.read(4, 0xFF)[0] & 0x40) and modern

    def _count_blocks(self) -> int:
        csd = bytearray(16)
        self._obey(_SEND_CSD, 0)
        token = self._wait(False, _READ_MS) or self._wait(False, _READ_MS)  # a zero may come first
        self._spi.readinto(csd, 0xFF)
        intact = self._two_bytes() == _crc16(csd, len(csd))
        if token != _START or (self._has_crcs and not intact):
            raise OSError("it does not tell its size")
        self._has_crcs = intact  # a card that checks none of ours may still send its own
        bits = int.from_bytes(csd, "big")
        if csd[0] >> 6:
            return ((bits >> 48 & 0x3F_FFFF) + 1) * 1024
        return ((bits >> 62 & 0xFFF) + 1 << (bits >> 47 & 7) + 2 + (bits >> 80 & 15)) // BLOCK

    def _obey(self, command: int, argument: int) -> None:
        if self._ask(command, argument):
            raise OSError(_REFUSED)

    def _ask(self, command: int, argument: int, when_ready: bool = True) -> int:
        """The card's answer, or 0xFF if it gives none."""
        spi, one = self._spi, self._one
        if self._reading >= 0:
            self._reading = -1
            spi.write(_STOP_READING)
        self._cs(1)
        spi.readinto(one, 0xFF)
        self._cs(0)
        began = time.ticks_ms()
        spi.readinto(one, 0xFF)
        while one[0] != 0xFF and when_ready:  # it sends zeros while it stores
            if time.ticks_diff(time.ticks_ms(), began) > _WRITE_MS:
                raise OSError(_SILENT)
            spi.readinto(one, 0xFF)
        _fill_frame(self._frame, command, argument)
        spi.write(self._frame)
        for _ in range(_ANSWER_BYTES):
            spi.readinto(one, 0xFF)
            if one[0] < 0x80:
                return one[0]
        return 0xFF

    def _send(self, token: bytes, data: "Any", crc: int) -> int:
        """Gives the card's verdict, which is five bits that begin with a zero."""
        spi, one = self._spi, self._one
        pack_into(">H", self._two, 0, crc)
        spi.write(token)
        spi.write(data)
        spi.write(self._two)
        spi.readinto(one, 0xFF)
        bits = one[0] & 0x1F
        if bits & 0x10:  # some cards are late with it, and not by whole bytes
            spi.readinto(self._two, 0xFF)
            bits = bits << 16 | self._two[0] << 8 | self._two[1]
            for shift in range(16, -1, -1):
                if not bits >> shift & 0x10:
                    return bits >> shift & 0x1F
        return bits

    def _wait(self, for_ones: bool, ms: int) -> int:
        """A card sends zeros while it stores, and ones while it fetches."""
        one, began, late = self._one, time.ticks_ms(), False
        while True:
            self._spi.readinto(one, 0xFF)
            if (one[0] == 0xFF) == for_ones:
                return one[0]
            if late:
                raise OSError(_SILENT)
            late = time.ticks_diff(time.ticks_ms(), began) > ms

    def _byte(self) -> int:
        self._spi.readinto(self._one, 0xFF)
        return self._one[0]

    def _two_bytes(self) -> int:
        two = self._two
        self._spi.readinto(two, 0xFF)
        return two[0] << 8 | two[1]
