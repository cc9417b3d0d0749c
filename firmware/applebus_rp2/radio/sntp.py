"""Asking a time server, by SNTP. It never waits, so it looks the server's name up by itself."""

import os
import socket
import time
from struct import unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .station import Station

_DNS_PORT, _NTP_PORT = 53, 123
_ANSWER_MS = 5000
_FIRST_RETRY_MS, _LAST_RETRY_MS = 16_000, 1_024_000  # RFC 4330 allows no retry within 15 s
_AGAIN_MS = 6 * 3_600_000  # in which a crystal drifts by under a second
_ONE_QUESTION, _ADDRESS = b"\1\0\0\1\0\0\0\0\0\0", b"\0\1\0\1"
_CLIENT, _SERVER, _UNSYNCHRONIZED = 0x23, 4, 3  # version 4 and a mode; a mode; a leap indicator
_FROM_1900 = 2_208_988_800


class Sntp:
    """`on_time` is given seconds from 1970, in UTC."""

    def __init__(
        self,
        host: str,
        station: "Station",
        on_time: "Callable[[int], object]",
        report: "Callable[[str], object]",
    ) -> None:
        self._host, self._station, self._on_time, self._report = host, station, on_time, report
        self._socket: Any = None  # while an answer is due
        self._query, self._port = b"", 0
        self._since, self._pause_ms, self._retry_ms = time.ticks_ms(), 0, _FIRST_RETRY_MS

    def step(self) -> None:
        """Call ten times a second."""
        is_due = not 0 <= time.ticks_diff(time.ticks_ms(), self._since) < self._pause_ms
        try:
            if self._socket:
                self._listen(is_due)
            elif is_due and self._station.is_up:
                self._begin()
        except (OSError, ValueError) as error:
            if self._retry_ms == _FIRST_RETRY_MS:
                self._report(f'the time server "{self._host}" gave no time: {error}')
            self._rest(self._retry_ms)
            self._retry_ms = min(2 * self._retry_ms, _LAST_RETRY_MS)

    def _begin(self) -> None:
        labels = self._host.encode().split(b".")
        if len(labels) == 4 and b"".join(labels).isdigit():
            self._ask_the_time(self._host)
        else:
            name = b"".join([bytes((len(label),)) + label for label in labels])
            query = os.urandom(2) + _ONE_QUESTION + name + b"\0" + _ADDRESS
            self._ask(self._station.name_server(), _DNS_PORT, query)

    def _ask_the_time(self, address: str) -> None:
        self._ask(address, _NTP_PORT, bytes((_CLIENT,)) + bytes(39) + os.urandom(8))

    def _ask(self, address: str, port: int, query: bytes) -> None:
        self._rest(_ANSWER_MS)
        self._query, self._port = query, port
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.sendto(query, (address, port))

    def _listen(self, is_late: bool) -> None:
        try:
            reply = self._socket.recv(512)
        except OSError:
            reply = b""
        if self._port == _DNS_PORT and reply[:2] == self._query[:2]:
            self._ask_the_time(_address_in(reply, len(self._query)))
        elif self._port == _NTP_PORT and reply[24:32] == self._query[40:]:
            self._on_time(_time_in(reply))
            self._rest(_AGAIN_MS)
            self._retry_ms = _FIRST_RETRY_MS
        elif is_late:
            raise OSError(("it" if self._port == _NTP_PORT else "DNS") + " does not answer")

    def _rest(self, ms: int) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._since, self._pause_ms = None, time.ticks_ms(), ms


def _address_in(reply: bytes, at: int) -> str:
    """From the records of a DNS reply, which begin at `at`. An alias's come first."""
    for _ in range(int.from_bytes(reply[6:8], "big")):
        while at < len(reply) and 0 < reply[at] < 0xC0:
            at += 1 + reply[at]
        at += 2 if reply[at : at + 1] != b"\0" else 1  # a name ends with a pointer, or with nothing
        if reply[at : at + 4] == _ADDRESS and at + 14 <= len(reply):
            return ".".join([str(byte) for byte in reply[at + 10 : at + 14]])
        at += 10 + int.from_bytes(reply[at + 8 : at + 10], "big")
    raise ValueError("DNS knows no such name")


def _time_in(reply: bytes) -> int:
    is_whole = len(reply) >= 48 and reply[0] & 7 == _SERVER
    if not (is_whole and reply[0] >> 6 != _UNSYNCHRONIZED and 0 < reply[1] < 16):
        raise ValueError("it refuses, or does not know it")
    return int(
        unpack_from(">I", reply, 40)[0] - _FROM_1900 & 0xFFFF_FFFF
    )  # its count wraps in 2036
