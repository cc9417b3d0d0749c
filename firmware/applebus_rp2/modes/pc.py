"""A PC on the USB cable, as a far side of the switch.

The port is read and written only by tasks, since USB stands still inside a soft interrupt.
"""

import asyncio
import io
import os
import struct
import sys
import time
from binascii import b2a_base64

from applebus.links.link import QUEUE_FULL, SENT, Link
from applebus.wire import llap
from applebus.wire import usb as wire

from .. import board, clock, usb
from ..engine.viper import micropython, ptr8
from ..off import running_link
from . import switch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_UNSENT = 24  # frames
_GONE_MS = 10_000  # it says hello every 2 s
_CUT_OFF_MS = 200
_MARK = bytes((wire.TO_PC,))


@micropython.viper
def _unescape(data: ptr8, size: int) -> int:
    """In place. Returns the new size."""
    taken = kept = 0
    while taken < size:
        byte = data[taken]
        if byte == wire.ESCAPE and taken + 1 < size:
            taken += 1
            byte = data[taken] ^ wire.FLIP
        data[kept] = byte
        taken += 1
        kept += 1
    return kept


class Pc(Link):
    """It joins the network at its first message, and leaves with a goodbye or by silence."""

    has_left = False

    def __init__(self) -> None:
        super().__init__()
        self.count = running_link().count  # type: ignore[method-assign]
        self._buffer = memoryview(bytearray(wire.MAX_ESCAPED))
        self._deadline = _Deadline()
        self._unsent: list[bytes] = []
        self._has_unsent = asyncio.ThreadSafeFlag()
        self._port: switch.Port | None = None
        self._writing: Any = None
        self.heard_at = time.ticks_ms()

    @property
    def is_gone(self) -> bool:
        return self.has_left or time.ticks_diff(time.ticks_ms(), self.heard_at) > _GONE_MS

    def answer_knock(self) -> None:
        self._write(b"")

    def read(self) -> None:
        """The rest of a message whose first byte has been read."""
        buffer = self._buffer
        size = self._fill(2) and (buffer[0] ^ 0x80) << 7 | buffer[1] ^ 0x80
        if not (0 < size <= wire.MAX_ESCAPED and self._fill(size)):
            self.count("usb_bad_messages")
            return
        message = bytes(buffer[: _unescape(buffer, size)])
        self.heard_at, self.has_left = time.ticks_ms(), message == wire.GOODBYE
        if self.has_left:
            self.leave()
            return
        if not self._port:
            self._join()
        if message.startswith(wire.HELLO):
            self._greet(message)
        elif message[0] and llap.HEADER <= len(message) <= llap.HEADER + llap.MAX_DATA:
            with board.runner:
                self.tap(message)  # type: ignore[misc]
        else:
            self.count("usb_bad_messages")

    def transmit(self, frame: bytes) -> str:
        if len(self._unsent) >= MAX_UNSENT:
            return QUEUE_FULL
        if frame[0]:
            self._unsent.append(frame)
            self._has_unsent.set()
        return SENT

    def leave(self) -> None:
        if self._port:
            with board.runner:
                self._port.close()
                self.close()
            self._port = None
            self._unsent.clear()
            self._has_unsent.set()

    def _join(self) -> None:
        if not self._writing or self._writing.done():
            self._writing = asyncio.create_task(self._write_all())
        with board.runner:
            self._port = switch.join(running_link(), self)
            board.runner.timers.after(_GONE_MS, self._watch)

    def _watch(self) -> None:
        if self.is_gone:
            self.leave()
        elif self._port:
            board.runner.timers.after(1000, self._watch)

    def _greet(self, hello: bytes) -> None:
        if len(hello) == struct.calcsize(wire.PC_HELLO) and hello[2] == wire.VERSION:
            clock.from_pc(*struct.unpack(wire.PC_HELLO, hello)[2:])
        flags = wire.SERVES_FILES * board.serves_files | wire.BRIDGES_WIFI * bool(board.wifi)
        head = struct.pack(wire.PICO_HELLO, wire.HELLO, wire.VERSION, flags)
        self._write(head + board.name.encode())

    def _fill(self, size: int) -> bool:
        deadline = self._deadline
        deadline.began, deadline.passed = time.ticks_ms(), False
        terminal = os.dupterm(deadline)
        try:
            sys.stdin.buffer.readinto(self._buffer, size)
        finally:
            os.dupterm(terminal)
        return not deadline.passed

    async def _write_all(self) -> None:
        while self._port:
            try:
                while self._unsent:
                    self._write(self._unsent.pop(0))
                await self._has_unsent.wait()
            except MemoryError:
                await asyncio.sleep_ms(50)

    def _write(self, message: bytes) -> None:
        if not usb.offer(_MARK + b2a_base64(message)):
            self.count("usb_unread")


class _Deadline(io.IOBase):
    """A read of the port has no time limit. But when USB has nothing, it asks this terminal."""

    began, passed = 0, False

    def readinto(self, byte: "Any") -> "int | None":
        if time.ticks_diff(time.ticks_ms(), self.began) < _CUT_OFF_MS:
            return None
        self.passed, byte[0] = True, 0
        return 1

    def write(self, text: bytes) -> int:
        return len(text)

    def ioctl(self, *_: object) -> int:
        return 0
