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
    from collections.abc import Awaitable
    from typing import Any

MAX_UNSENT = 24  # frames
_GONE_MS = 10_000  # it says hello every 2 s
_CUT_OFF_MS = 200
_PIECE = 576  # in base64, three times the port's buffer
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

    def read(self) -> "Awaitable[None] | None":
        """The rest of a message whose first byte has been read. A call is left to be awaited."""
        message = bytes(self._read_message(0))
        if not message:
            self.count("usb_bad_messages")
            return None
        self.heard_at, self.has_left = time.ticks_ms(), message == wire.GOODBYE
        if self.has_left:
            self.leave()
        elif not self._port:
            self._join()
        if message.startswith(wire.CALL):
            return self._call(message)
        if message.startswith(wire.HELLO):
            self._greet(message)
        elif message[0] and llap.HEADER <= len(message) <= llap.HEADER + llap.MAX_DATA:
            with board.runner:
                self.tap(message)  # type: ignore[misc]
        elif message[0]:
            self.count("usb_bad_messages")
        return None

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
        flags = wire.SERVES_FILES * bool(board.file_server) | wire.BRIDGES_WIFI * bool(board.wifi)
        head = struct.pack(wire.PICO_HELLO, wire.HELLO, wire.VERSION, flags)
        self._write(head + board.name.encode())

    async def _call(self, message: bytes) -> None:
        _, tag, to, socket, node, session, has_data = struct.unpack_from(wire.CALL_HEADER, message)
        listener, outcome = board.file_server and board.file_server.listener, None
        try:
            if listener and (to, socket) == (running_link().address, listener.service.number):
                block = message[struct.calcsize(wire.CALL_HEADER) :]
                fill = self._read_data if has_data else None
                outcome = await listener.call_directly(node, session, block, fill)
        except EOFError:
            self.count("usb_bad_messages")
        finally:
            result, reply = outcome or (wire.DECLINED, b"")
            self._write(struct.pack(wire.REPLY_HEADER, wire.REPLY, tag, result), reply)

    def _read_data(self, buffer: memoryview) -> None:
        while buffer:
            message = self._read_message(1)
            if bytes(message[:2]) != wire.DATA or len(message) - 2 > len(buffer):
                raise EOFError
            buffer[: len(message) - 2] = message[2:]
            buffer = buffer[len(message) - 2 :]

    def _read_message(self, skip: int) -> memoryview:
        """Its length comes after `skip` bytes. It is empty if it was cut off."""
        buffer = self._buffer
        size = self._fill(skip + 2) and (buffer[skip] ^ 0x80) << 7 | buffer[skip + 1] ^ 0x80
        is_whole = 0 < size <= wire.MAX_ESCAPED and self._fill(size)
        return buffer[: _unescape(buffer, size) if is_whole else 0]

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

    def _write(self, message: bytes, more: bytes = b"") -> None:
        """With `more`, the length of `message` is a multiple of 3, so that base64 can go on."""
        is_taken = usb.offer(_MARK) and _offer_encoded(message, not more)
        for start in range(0, len(more), _PIECE):
            end = start + _PIECE
            is_taken = is_taken and _offer_encoded(more[start:end], end >= len(more))
        if not is_taken:
            self.count("usb_unread")


def _offer_encoded(data: bytes, ends_line: bool) -> bool:
    return usb.offer(b2a_base64(data, newline=ends_line))  # type: ignore[call-arg]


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
