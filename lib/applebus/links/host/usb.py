"""`usb://`: the network of a Pico that is plugged in, which goes on with its own work."""

import binascii
import os
import re
import struct
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress

from serial.tools.list_ports import comports

from ... import macroman
from ...address import Address
from ...errors import LinkError
from ...runners.operation import Operation
from ...runners.runner import Runner
from ...runners.timers import since
from ...wire import llap, usb
from ..line import ByteStream
from ..link import LINK_DOWN, NO_ANSWER, QUEUE_FULL, SENT
from ..relayed import RelayedLink
from ..url import Url
from .lines import SerialStream
from .serial_port import open_port

PORTS_VARIABLE = "APPLEBUS_USB_PORTS"
MAX_UNSENT = 40_000  # bytes: 64 largest frames
WAIT_S, EMULATOR_WAIT_S = 10, 300
_MICROPYTHON = (0x2E8A, 0x0005)  # its vendor and product on a Pico
_HELLO_MS, _REOPEN_MS, _TICK_MS = 2000, 2000, 250
_KNOCK = bytes((usb.SYN,)) + b"\r"  # a REPL answers the second byte, with its prompt
_PROMPT = b">>> "
_ENTER = b"__import__('applebus_rp2.remote').remote.serve_usb()\r"
_MAX_TEXT = 8000  # a longest message fits
_MESSAGE = re.compile(b"%c([A-Za-z0-9+/=]*)\n" % usb.TO_PC)
_ESCAPED = re.compile(b"[\1-\6\n\r%c%c%c]" % (usb.SYN, usb.TO_PICO, usb.ESCAPE))
_PIECE = re.compile(b"(?s).{1,%d}(?<!\\%c)" % (usb.MAX_ESCAPED - len(usb.DATA), usb.ESCAPE))

Reply = tuple[int, bytes] | None


def ports() -> list[str]:
    """Each Pico that runs MicroPython, or else those that APPLEBUS_USB_PORTS has, with commas."""
    if (named := os.environ.get(PORTS_VARIABLE)) is not None:
        return [port for port in named.split(",") if port]
    return sorted(port.device for port in comports() if (port.vid, port.pid) == _MICROPYTHON)


def encode(message: bytes, data: bytes = b"") -> bytes:
    """As it goes to a Pico, and then a call's data."""
    bodies = [_escaped(message)] + [usb.DATA + piece for piece in _PIECE.findall(_escaped(data))]
    return b"".join(map(_with_length, bodies))


def _escaped(data: bytes) -> bytes:
    return _ESCAPED.sub(lambda found: bytes((usb.ESCAPE, found[0][0] ^ usb.FLIP)), data)


def _with_length(body: bytes) -> bytes:
    return bytes((usb.TO_PICO, 0x80 | len(body) >> 7, 0x80 | len(body) & 0x7F)) + body


def from_url(url: Url) -> "UsbLink":
    addressing = url.take_addressing()
    places = [url.place] if url.place else ports()
    usual = EMULATOR_WAIT_S if any("://" in place for place in places) else WAIT_S
    wait_s = url.take_number("wait", usual, 0, 3600)
    url.finish()
    links = [UsbLink(place, *addressing, patience_s=wait_s or usual) for place in places]
    if not links:
        raise LinkError(
            "found no Pico on USB; check that its cable carries data, or name it: usb://PORT"
        )
    if wait_s:
        links = _answering(links, wait_s)
    if len(links) > 1:
        for link in links:
            link.hang_up()
        choices = ", ".join(f"usb://{link.port} {link.board_name}".strip() for link in links)
        raise LinkError(f"there are several Picos; choose one of {choices}")
    return links[0]


def _answering(links: "list[UsbLink]", wait_s: int) -> "list[UsbLink]":
    """At least one. The others are hung up."""
    give_up = time.monotonic() + wait_s
    with ExitStack() as unwanted:
        for link in links:
            unwanted.callback(link.hang_up)
            link.call()
        while any(link.is_calling for link in links) and time.monotonic() < give_up:
            time.sleep(0.005)
            for link in links:
                link.poll()
        if not (answering := [link for link in links if not link.error]):
            raise LinkError("; ".join(str(link.error) for link in links))
        unwanted.pop_all()
    for link in links:
        if link.error:
            link.hang_up()
    return answering


def _open(port: str) -> ByteStream:
    return SerialStream(open_port(port, baudrate=115200, timeout=0, write_timeout=0))


class UsbLink(RelayedLink):
    """It outlasts its Pico: `error` says why that is away, and the link keeps calling."""

    keeps_order = True

    def __init__(
        self,
        port: str,
        seed: int,
        node: int,
        server: bool,
        probes: int,
        patience_s: int = WAIT_S,
        open_stream: Callable[[str], ByteStream] = _open,
    ) -> None:
        super().__init__(seed, node, server, probes)
        self.port, self._open_stream, self._patience_ms = port, open_stream, 1000 * patience_s
        self.error: LinkError | None = self._silent()
        self.is_calling = False  # it has neither answered nor been refused yet
        self.board_name = ""  # this and the next two are from its latest answer
        self.serves_files = self.bridges_wifi = False
        self._stream: ByteStream | None = None
        self._unsent, self._unread = bytearray(), b""
        self._entering = self._refused = self._started = self._was_lost = False
        self._quiet_ms, self._knock_at_ms = _REOPEN_MS, 0
        self._calls: dict[int, Operation[Reply]] = {}  # by tag; a session makes one at a time
        self._last_tag = 0
        self._overtaken: list[int] = []  # calls that went before the latest hello

    def start(self, runner: Runner) -> None:
        super().start(runner)
        self._started, self._ticked_at = True, runner.timers.now()
        self._tick()

    def answer_for(self, nodes: Iterable[int]) -> None:
        """The Pico learns them from their frames."""

    def transmit(self, frame: bytes) -> str:
        if self.error:
            return LINK_DOWN
        if not frame[0]:
            return NO_ANSWER
        if len(self._unsent) > MAX_UNSENT:
            return QUEUE_FULL
        if frame[2] not in (llap.RTS, llap.CTS):
            self._write(encode(frame))
        return SENT

    def call_directly(
        self, server: Address, session: int, block: bytes, data: bytes, node: int = 0
    ) -> "Operation[Reply]":
        """An AFP call that may safely be made twice, for a server on this network.

        Ends with its result and reply; or with None, if that is not the Pico's or none came.
        `node` is the caller's, if it is behind this link and not on it.
        """
        call: Operation[Reply] = Operation(self.runner)
        with self.runner:
            if self.error or not self.serves_files:
                call.end()
                return call
            self._last_tag = tag = self._last_tag + 1 & 0xFFFF
            self._calls[tag] = call
            fields = (tag, server.node, server.socket, node or self.address, session, bool(data))
            self._write(encode(struct.pack(usb.CALL_HEADER, usb.CALL, *fields) + block, data))
        return call

    def fileno(self) -> int | None:
        return self._stream.fileno() if self._stream and not self._unsent else None

    def close(self) -> None:
        super().close()
        self.runner.timers.cancel(self._timer)
        self.hang_up()
        self._end_calls(list(self._calls))

    def call(self) -> None:
        """Open the port, and ask what is there."""
        self._quiet_ms, self._knock_at_ms = 0, self._patience_ms
        self._entering = self._refused = False
        try:
            self._stream = self._open_stream(self.port)
        except LinkError as error:
            self._lose(error)
            return
        self.error, self.is_calling = self._silent(), True
        self._write(_KNOCK)

    def hang_up(self) -> None:
        if not self.error:
            self._write(encode(usb.GOODBYE))
            give_up = time.monotonic() + 1
            while self._unsent and time.monotonic() < give_up:
                time.sleep(0.005)
                self._write(b"")
        self.error = self.error or LinkError(f"{self.port} is closed")
        self._close_port()

    def poll(self) -> None:
        self._write(b"")
        try:
            data = self._stream.read() if self._stream else b""
        except OSError:
            return self._unplugged()
        if not data:
            return
        *pieces, text = _MESSAGE.split(self._unread + data)
        self._unread = text[-_MAX_TEXT:]
        for line in pieces[1::2]:
            try:
                self._take(binascii.a2b_base64(line))
            except (binascii.Error, struct.error):
                self.count("bad_frames")
        if text.endswith(_PROMPT):
            self._unread = b""
            self._at_prompt(text)

    def _take(self, message: bytes) -> None:
        if not message:
            self._say_hello()
        elif message.startswith(usb.HELLO):
            self._greeted(message)
        elif message.startswith(usb.REPLY):
            _, tag, result = struct.unpack_from(usb.REPLY_HEADER, message)
            reply = message[struct.calcsize(usb.REPLY_HEADER) :]
            self._end_calls([tag], None if result == usb.DECLINED else (result, reply))
        elif self._started and not self.error:
            self.received(message)

    def _end_calls(self, tags: list[int], reply: Reply = None) -> None:
        for tag in tags:
            if call := self._calls.pop(tag, None):
                call.end(reply)

    def _say_hello(self) -> None:
        self._overtaken = list(self._calls)
        minutes = time.localtime().tm_gmtoff // 60
        hello = struct.pack(usb.PC_HELLO, usb.HELLO, usb.VERSION, int(time.time()), minutes)
        self._write(encode(hello) + b"\r")  # which shows up a Pico that has gone back to its REPL

    def _greeted(self, hello: bytes) -> None:
        _, version, flags = struct.unpack_from(usb.PICO_HELLO, hello)
        if version != usb.VERSION:
            return self._refuse("has another version of applebus")
        self._end_calls(self._overtaken)  # the Pico answers in order, so their replies were lost
        name = hello[struct.calcsize(usb.PICO_HELLO) :].decode(errors="replace")
        self.board_name = macroman.printable(name)
        self.serves_files = bool(flags & usb.SERVES_FILES)
        self.bridges_wifi = bool(flags & usb.BRIDGES_WIFI)
        self.error, self.is_calling, self._entering = None, False, False
        self._quiet_ms, self._knock_at_ms = 0, self._patience_ms
        if self._was_lost:
            self._was_lost = False
            self.runner.report(f"{self.port} is back")

    def _at_prompt(self, text: bytes) -> None:
        """A Pico that has nothing to do waits at its REPL, and must be told to serve USB."""
        if not (self._entering or self._refused):
            self._entering = True
            self._write(_ENTER)
        elif self._entering and (causes := re.findall(rb"Error: (.*)\r", text)):
            cause = macroman.printable(causes[-1].decode(errors="replace"))
            is_ours = cause.startswith("applebus")
            self._refuse("says: " + cause if is_ours else "lacks applebus, or has an older one")

    def _refuse(self, why: str) -> None:
        self._entering, self._refused = False, True
        advice = "" if why.startswith("says") else "; run applebus flash"
        self._lose(LinkError(f"{self.port} {why}{advice}"))

    def _tick(self) -> None:
        timers = self.runner.timers
        self._timer = timers.after(_TICK_MS, self._tick)
        # No more than a tick, so that a PC that has slept does not blame the Pico.
        before, now = self._quiet_ms, timers.now()
        self._quiet_ms += min(since(self._ticked_at, now), _TICK_MS)
        self._ticked_at = now
        if not self._stream:
            if self._quiet_ms >= _REOPEN_MS:
                self.call()
        elif not self.error and before < _HELLO_MS <= self._quiet_ms:
            self._say_hello()
        elif self._quiet_ms >= self._knock_at_ms and not self._refused:
            # Ever more seldom: once 512 bytes lie unread on a board, not even Ctrl-C gets in.
            self._knock_at_ms, self._entering = 2 * self._knock_at_ms, False
            self._lose(self._silent())
            self._write(_KNOCK)

    def _write(self, data: bytes) -> None:
        if self._stream and (data or self._unsent):
            self._unsent += data
            try:
                del self._unsent[: self._stream.write(bytes(self._unsent))]
            except OSError:
                self._unplugged()

    def _silent(self) -> LinkError:
        return LinkError(
            f"{self.port} does not answer; it may be running a main.py that never returns,"
            " or be a TashTalk adapter, or have an older applebus"
        )

    def _unplugged(self) -> None:
        self._lose(LinkError(f"{self.port} was unplugged"))
        self._close_port()

    def _close_port(self) -> None:
        stream, self._stream = self._stream, None
        self._unsent, self._unread, self._quiet_ms = bytearray(), b"", 0
        if stream:
            with suppress(OSError):
                stream.close()

    def _lose(self, error: LinkError) -> None:
        if self._started and not self.error:
            self._was_lost = True
            self.runner.report(f"{error}; trying again")
        self.error, self.is_calling = error, False
        self._end_calls(list(self._calls))
