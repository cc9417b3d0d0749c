"""DNS answered by the system's own resolver, which knows its hosts file, its VPN and its cache."""

import re
import socket
import threading

from applebus.wire import dns, ip

MAX_LOOKUPS = 16  # at once; a Mac whose query is dropped asks again
_MAX_ADDRESSES = 8  # so that any reply fits 512 bytes
_SECONDS_TO_LIVE = 60
_LABEL = re.compile(rb"[A-Za-z0-9_-]{1,63}")
_UNKNOWN = (socket.EAI_NONAME, getattr(socket, "EAI_NODATA", socket.EAI_NONAME))

_lookups = threading.BoundedSemaphore(MAX_LOOKUPS)


class NameService:
    """A channel. The resolver blocks, so each query has a thread."""

    def __init__(self) -> None:
        self._replies: list[bytes] = []

    def send(self, data: bytes) -> None:
        query = dns.decode_query(data)
        if len(self._replies) < MAX_LOOKUPS and _lookups.acquire(blocking=False):
            threading.Thread(target=self._answer, args=(query,), daemon=True).start()

    def receive(self, most: int) -> bytes | None:
        return self._replies.pop(0)[:most] if self._replies else None

    def close(self) -> None:
        """A lookup cannot be stopped. Its reply is never read."""

    def _answer(self, query: dns.Query) -> None:
        try:
            self._replies.append(dns.encode_reply(query, *_look_up(query), _SECONDS_TO_LIVE))
        finally:
            _lookups.release()


def _look_up(query: dns.Query) -> tuple[int, list[tuple[int, bytes]]]:
    """The reply's code and its records."""
    if not query.labels or not all(map(_LABEL.fullmatch, query.labels)):
        return dns.NO_SUCH_NAME, []
    name = b".".join(query.labels).decode().lower()
    try:
        if query.type in (dns.ADDRESS, dns.ANY):
            return dns.NO_ERROR, [(dns.ADDRESS, address) for address in _addresses_of(name)]
        if query.type == dns.POINTER:
            return dns.NO_ERROR, [(dns.POINTER, _name_of(name))]
    except OSError as error:
        return dns.NO_SUCH_NAME if error.errno in _UNKNOWN else dns.SERVER_FAILURE, []
    return dns.NOT_IMPLEMENTED, []


def _addresses_of(name: str) -> list[bytes]:
    found = socket.getaddrinfo(name, None, socket.AF_INET, socket.SOCK_STREAM)
    addresses = dict.fromkeys(socket.inet_aton(str(place[0])) for *_, place in found)
    return list(addresses)[:_MAX_ADDRESSES]


def _name_of(pointer: str) -> bytes:
    """`pointer` is such as 4.2.0.192.in-addr.arpa."""
    backwards = ip.parse(pointer.removesuffix(".in-addr.arpa"))
    if not backwards:
        raise OSError(socket.EAI_NONAME, "not an address")
    name, _ = socket.getnameinfo((ip.dotted(backwards[::-1]), 0), socket.NI_NAMEREQD)
    return dns.encode_name(name.encode().split(b"."))
