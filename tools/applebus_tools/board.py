"""A Pico on a serial port, driven through its REPL by mpremote's transport."""

import ast
import contextlib
import io
import struct
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from serial.tools.list_ports import comports

from applebus import LinkError, macroman
from applebus.links.host.serial_port import open_port
from applebus_rp2.engine import layout

_MICROPYTHON_USB = (0x2E8A, 0x0005)
_PATIENCE_S = 120  # an emulated board can be a hundred times slower than a real one
_READ_S = 10  # mpremote takes a short read for a refusal
_FAULTS = {
    layout.GOOD: "",
    layout.BAD_CRC: "crc",
    layout.BAD_SIZE: "size",
    layout.ABORTED: "timeout",
    layout.FRAMING: "framing",
    layout.OVERRUN: "overrun",
}
_END_OF_OUTPUT = b"\x04"  # in the raw REPL; then come the traceback and another
_RECORD = struct.Struct(layout.CAPTURE_RECORD)


class Heard(NamedTuple):
    us: int
    frame: bytes  # without its FCS, if it got as far as one
    fault: str
    lost: int  # frames that the board had to drop just before this one


def find_port() -> str:
    ports = [port.device for port in comports() if (port.vid, port.pid) == _MICROPYTHON_USB]
    if len(ports) > 1:
        raise LinkError(f"there are several boards; choose one of {', '.join(ports)} with --port")
    if not ports:
        raise LinkError(
            "found no Pico that runs MicroPython; name one with --port, "
            "or for a blank board use applebus build --uf2"
        )
    return str(ports[0])


class Board:
    """Interrupts the board's program, and leaves its node running."""

    def __init__(self, port: str | None) -> None:
        self.port = port or find_port()
        self._restart = False

    def __enter__(self) -> "Board":
        try:
            self._transport = SerialTransport(self.port, timeout=_READ_S)
        except TransportError:
            open_port(self.port).close()  # for its better message
            raise LinkError(f"cannot open {self.port}")
        try:
            self._enter_raw_repl(soft_reset=False)
        except LinkError:
            self._transport.serial.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            # Ctrl-C, out of the raw REPL, and Ctrl-D if the node has to be started again.
            self._transport.serial.write(b"\x03\r\x02\x04" if self._restart else b"\r\x02")
        with contextlib.suppress(OSError):
            self._transport.serial.close()

    def _enter_raw_repl(self, soft_reset: bool) -> None:
        with self._talking(), contextlib.redirect_stdout(io.StringIO()):
            self._transport.enter_raw_repl(soft_reset=soft_reset, timeout_overall=_PATIENCE_S)

    def soft_reset(self) -> None:
        """Start MicroPython afresh. It runs boot.py, but not main.py."""
        self._enter_raw_repl(soft_reset=True)

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except TransportExecError as error:
            last_line = macroman.printable(error.error_output.strip().splitlines()[-1])
            advice = "; run applebus flash" if "no module named" in last_line else ""
            if last_line.startswith("MemoryError"):
                advice = "; a program on the board may be holding its memory"
            raise LinkError(f"{self.port}: {last_line}{advice}")
        except TransportError as error:
            raise LinkError(f"{self.port} does not answer as MicroPython does ({error})")
        except OSError:
            raise LinkError(f"{self.port} was unplugged")

    def run(self, code: str) -> str:
        """Execute `code` on the board, and return what it prints."""
        with self._talking():
            output, error = self._transport.exec_raw(code, timeout=_PATIENCE_S)
            if error:
                raise TransportExecError(output, error.decode(errors="replace"))
        return str(output.decode(errors="replace"))

    def evaluate(self, expression: str, after: str = "") -> Any:
        # Marked, because the node may print a report at any time.
        output = self.run(f"{after}\nprint('\\n=' + repr({expression}))")
        return ast.literal_eval(output.rpartition("\n=")[2].splitlines()[0])

    def reset(self) -> None:
        with self._talking():
            self._transport.exec_raw_no_follow(
                "import time, machine; time.sleep(0.1); machine.reset()"
            )

    def address(self) -> int:
        """Waits for the board's node to join."""
        for _ in range(10 * _PATIENCE_S):
            if address := self.evaluate("remote.address()", "from applebus_rp2 import remote"):
                return int(address)
            time.sleep(0.1)
        raise LinkError(f"the node on {self.port} has found no address; try selftest() at its REPL")

    def send(self, frame: bytes) -> str:
        """Send a frame as it is, and return the link's result."""
        return str(self.evaluate(f"remote.send({frame!r})", "from applebus_rp2 import remote"))

    def capture(self, control: bool) -> Iterator[Heard]:
        """Take the node off the bus and listen. It starts again when the board is left."""
        self.run("from applebus_rp2 import remote; remote.check()")
        self._restart = True
        with self._talking():
            self._transport.exec_raw_no_follow(f"remote.capture({control})")
            us = last_tick = None
            while True:
                record = self._read(_RECORD.size)
                mark, fault, length, tick, lost = _RECORD.unpack(record)
                if mark == _END_OF_OUTPUT[0]:
                    error = self._transport.read_until(1, _END_OF_OUTPUT, timeout=_PATIENCE_S)
                    raise TransportExecError(b"", (record + error)[1:-1].decode(errors="replace"))
                if mark != layout.CAPTURE_MARK or length > layout.MAX_FRAME:
                    raise LinkError(f"the capture on {self.port} has stopped")
                # A frame is stamped at its start, so it may be older than a heartbeat before it.
                step = (tick - (last_tick or 0) + (1 << 31)) % (1 << 32) - (1 << 31)
                us, last_tick = tick if us is None else us + step, tick
                frame = self._read(length)
                if fault in (layout.GOOD, layout.BAD_CRC):
                    frame = frame[:-2]
                if length or lost:
                    yield Heard(us, frame, _FAULTS[fault], lost)

    def _read(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            data += self._transport.serial.read(size - len(data))
        return data
