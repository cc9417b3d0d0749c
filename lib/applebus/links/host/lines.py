"""Lines between half bridges: `serial://PORT`, `tcp://HOST:PORT`, `tcp-listen://HOST:PORT`."""

import os
import socket
import threading
import time
from concurrent.futures import Future
from typing import TYPE_CHECKING

from ...errors import LinkError
from ..line import ByteStream, LineLink
from ..url import Url

if TYPE_CHECKING:
    from serial import Serial

BAUD = 115200
SILENCE_S = 45.0  # the far end sends its routes every 10 s, so it is gone
_CONNECT_S = 10
_READ_SIZE = 16384


def from_url(url: Url) -> LineLink:
    try:
        if url.scheme == "serial":
            baud = url.take_number("baud", BAUD, 1200, 12_000_000)
            url.finish()
            if not url.place:
                raise ValueError(f"{url.text}: name a port, as in serial:///dev/ttyUSB0")
            return LineLink(SerialStream(url.place, baud))
        host, port = url.endpoint(url.place)
        url.finish()
        kind = Calling if url.scheme == "tcp" else Listening
        return LineLink(kind(host.strip("[]"), port))
    except OSError as error:
        raise LinkError(f"cannot open it: {error.strerror or error}")


class SerialStream(ByteStream):
    def __init__(self, device: "str | Serial", baud: int = BAUD) -> None:
        """Given a port that is open already, it must be one that never waits."""
        import serial

        if isinstance(device, str):
            device = serial.Serial(device, baud, timeout=0, write_timeout=0, exclusive=True)
        self._port = device

    def read(self) -> bytes:
        return self._port.read(_READ_SIZE)

    def write(self, data: bytes) -> int:
        descriptor = self.fileno()
        if descriptor is None:
            return 0 if getattr(self._port, "out_waiting", 0) else self._port.write(data) or 0
        try:
            return os.write(descriptor, data)  # pyserial would spin while the buffer is full
        except BlockingIOError:
            return 0

    def fileno(self) -> int | None:
        return self._port.fileno() if os.name == "posix" else None

    def close(self) -> None:
        self._port.close()


class _TcpStream(ByteStream):
    """Lasts for one connection."""

    connected = False

    def __init__(self) -> None:
        self._socket: socket.socket | None = None
        self._heard_at = 0.0

    def _connection(self) -> socket.socket | None:
        """The connection, once there is one."""
        raise NotImplementedError

    def read(self) -> bytes:
        if not self._socket:
            self._socket = self._connection()
            if not self._socket:
                return b""
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.connected, self._heard_at = True, time.monotonic()
        try:
            data = self._socket.recv(_READ_SIZE)
        except BlockingIOError:
            if time.monotonic() - self._heard_at > SILENCE_S:
                raise LinkError(f"the far end has been silent for {SILENCE_S:g} s")
            return b""
        if not data:
            raise LinkError("the far end has hung up")
        self._heard_at = time.monotonic()
        return data

    def write(self, data: bytes) -> int:
        try:
            return self._socket.send(data) if self._socket else 0
        except BlockingIOError:
            return 0

    def fileno(self) -> int | None:
        return self._socket.fileno() if self._socket else None

    def close(self) -> None:
        if self._socket:
            self._socket.close()


class Calling(_TcpStream):
    """Calls from a thread, as looking up a name can take seconds."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__()
        self._call: Future[socket.socket] = Future()
        threading.Thread(target=self._dial, args=(host, port), daemon=True).start()

    def _dial(self, host: str, port: int) -> None:
        try:
            self._call.set_result(socket.create_connection((host, port), _CONNECT_S))
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            self._call.set_exception(LinkError(f"cannot connect: {reason}"))

    def _connection(self) -> socket.socket | None:
        return self._call.result() if self._call.done() else None

    def close(self) -> None:
        self._call.add_done_callback(_hang_up)


def _hang_up(call: Future[socket.socket]) -> None:
    if not call.exception():
        call.result().close()


class Listening(_TcpStream):
    """Stops listening while it has a caller."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__()
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._listener = socket.create_server((host, port), family=family, backlog=1)
        self._listener.setblocking(False)

    def _connection(self) -> socket.socket | None:
        try:
            connection, _ = self._listener.accept()
        except BlockingIOError:
            return None
        self._listener.close()
        return connection

    def fileno(self) -> int | None:
        return super().fileno() if self._socket else self._listener.fileno()

    def close(self) -> None:
        super().close()
        self._listener.close()
