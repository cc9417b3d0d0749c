"""MicroPython's sockets. The limits are those of lwIP on a Pico W."""

import errno
import select
import socket
import time

from applebus.wire import ip, tcp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_DNS_PORT = 53
_LAST_WORD_MS = 3000


class BoardUplink:
    """`name_server` gives the dotted address of the network's own, as it is just now."""

    max_macs = 8
    max_streams = 4  # of lwIP's five, as one that has been closed lingers
    max_stalled = 1  # each holds 8 of lwIP's 16 buffers, and with none left the radio is deaf
    max_channels = 2
    max_waiting = 16
    window = 2 * tcp.MAX_DATA
    max_shut_ms = 60_000  # 16 small segments take them all too, and AFP sessions wait two minutes

    def __init__(self, name_server: "Callable[[], str]") -> None:
        self._name_server = name_server
        self.last_writer: _Socket | None = None

    def open_stream(self, address: bytes, port: int) -> "_Socket":
        return _Socket(self, socket.SOCK_STREAM, ip.dotted(address), port)

    def open_channel(self, address: bytes, port: int) -> "_Socket":
        return _Socket(self, socket.SOCK_DGRAM, ip.dotted(address), port)

    def open_name_service(self) -> "_Socket":
        return _Socket(self, socket.SOCK_DGRAM, self._name_server(), _DNS_PORT)


class _Socket:
    """A stream or a channel. It asks before it reads, as even a read that fails allocates."""

    _last_heard: "int | None" = None  # since `shutdown`

    def __init__(self, uplink: BoardUplink, kind: int, host: str, port: int) -> None:
        self._uplink = uplink
        self._poller: Any = select.poll()
        self._socket: Any = socket.socket(socket.AF_INET, kind)
        try:
            self._socket.setblocking(False)
            self._poller.register(self._socket)
            self._socket.connect(socket.getaddrinfo(host, port)[0][-1])
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                self._socket.close()
                raise

    def is_connected(self) -> bool:
        events = self._events(select.POLLOUT)
        if events & (select.POLLERR | select.POLLHUP):
            raise OSError(errno.ECONNREFUSED, "cannot connect")
        return bool(events)

    def read(self, most: int) -> "bytes | None":
        data: bytes | None = self._socket.read(most) if self._events(select.POLLIN) else None
        if self._last_heard is not None:
            now = time.ticks_ms()  # type: ignore[attr-defined]
            if data:
                self._last_heard = now
            elif time.ticks_diff(now, self._last_heard) > _LAST_WORD_MS:  # type: ignore[attr-defined]
                return b""
        return data

    def is_full(self) -> bool:
        return not self._events(select.POLLOUT)

    def write(self, data: bytes) -> int:
        """One full socket takes nearly all of lwIP's memory, and a write would then block."""
        last = self._uplink.last_writer
        if last and last.is_full():
            return 0
        self._uplink.last_writer = self
        return self._socket.write(data) or 0

    def shutdown(self) -> None:
        """MicroPython cannot close half of a connection. So all of it ends once it falls silent."""
        self._last_heard = time.ticks_ms()  # type: ignore[attr-defined]

    def send(self, data: bytes) -> None:
        self._socket.send(data)

    def receive(self, most: int) -> "bytes | None":
        return self._socket.recv(most) if self._events(select.POLLIN) else None

    def close(self, reset: bool = False) -> None:
        """Nor can it ask for a reset."""
        if self._uplink.last_writer is self:
            self._uplink.last_writer = None
        self._socket.close()

    def _events(self, wanted: int) -> int:
        self._poller.modify(self._socket, wanted)
        for _, events in self._poller.ipoll(0):
            return int(events)
        return 0
