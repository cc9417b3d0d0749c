"""CPython's sockets, on Linux, macOS or Windows."""

import contextlib
import selectors
import socket
import struct
import sys

from applebus.wire import ip, tcp

from .names import NameService

# The system would buffer megabytes, which a Mac that has typed Ctrl-C must then sit through.
_BUFFER_BYTES = 32_768
_LINGER_FOR_NO_TIME = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class HostUplink:
    max_macs = 32
    max_streams = max_stalled = 64
    max_channels = 64
    max_waiting = 256
    window = 8 * tcp.MAX_DATA
    max_shut_ms = 7_200_000

    def open_stream(self, address: bytes, port: int) -> "_Stream":
        return _Stream(_connect(socket.SOCK_STREAM, address, port))

    def open_channel(self, address: bytes, port: int) -> "_Channel":
        return _Channel(_connect(socket.SOCK_DGRAM, address, port))

    def open_name_service(self) -> NameService:
        return NameService()


def _connect(kind: int, address: bytes, port: int) -> socket.socket:
    opened = socket.socket(socket.AF_INET, kind)
    try:
        opened.setblocking(False)
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        if kind == socket.SOCK_STREAM:  # the Mac has already chosen when to send
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with contextlib.suppress(BlockingIOError):
            opened.connect((ip.dotted(address), port))
    except OSError:
        opened.close()
        raise
    return opened


class _Stream:
    def __init__(self, connecting: socket.socket) -> None:
        self._socket = connecting

    def is_connected(self) -> bool:
        with selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_WRITE)
            has_ended = bool(selector.select(0))
        if error := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(error, "cannot connect")
        return has_ended

    def read(self, most: int) -> bytes | None:
        try:
            return self._socket.recv(most)
        except BlockingIOError:
            return None

    def write(self, data: bytes) -> int:
        try:
            return self._socket.send(data)
        except BlockingIOError:
            return 0

    def shutdown(self) -> None:
        self._socket.shutdown(socket.SHUT_WR)

    def close(self, reset: bool) -> None:
        with contextlib.suppress(OSError), self._socket:
            if reset:
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER_FOR_NO_TIME)


class _Channel:
    def __init__(self, connected: socket.socket) -> None:
        self._socket = connected

    def send(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            self._socket.send(data)

    def receive(self, most: int) -> bytes | None:
        try:
            return self._socket.recv(65_535)[:most]  # Windows will not cut one
        except BlockingIOError:
            return None

    def close(self) -> None:
        self._socket.close()
