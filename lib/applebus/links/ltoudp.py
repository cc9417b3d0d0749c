"""LocalTalk over UDP, as Mini vMac, Snow, AirTalk and TashRouter speak it."""

import errno
import os
import socket
import sys

from ..errors import LinkError
from ..wire import llap
from .link import LINK_DOWN, QUEUE_FULL, SENT
from .relayed import RelayedLink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..runners.runner import Runner
    from .pacer import Pacer
    from .url import Url

GROUP, PORT = "239.192.76.84", 1954
_ID_BYTES = 4
_BURST = 64  # datagrams taken in one poll, so that a flood cannot hold off the timers
_ECHOES_AWAITED = 64
# The Unix port of MicroPython names none of these; the values are Linux's.
_IPPROTO_IP = getattr(socket, "IPPROTO_IP", 0)
_IP_ADD_MEMBERSHIP = getattr(socket, "IP_ADD_MEMBERSHIP", 35)
_IP_MULTICAST_ALL = 49
_NO_NETWORK = "is this computer on a network? To do without one, give a link on 127.0.0.1"
_HINTS = {
    "ENODEV": _NO_NETWORK,
    "ENETDOWN": _NO_NETWORK,
    "ENETUNREACH": _NO_NETWORK,
    "EADDRNOTAVAIL": "is this computer on a network, with the address that the link names?",
    "EADDRINUSE": "another program has that port",
    "EHOSTUNREACH": "on macOS, allow this terminal in System Settings, Privacy & Security,"
    " Local Network; elsewhere, look for a VPN or a firewall",
    "EPERM": "a firewall may be in the way",
}


def from_url(url: "Url") -> "LtoUdpLink":
    host, port = url.endpoint(url.place) if url.place else (GROUP, PORT)
    peers = [url.endpoint(peer) for peer in url.take_all("peer")]
    interface, addressing = url.take("interface", "0.0.0.0"), url.take_addressing()
    paced = bool(url.take_number("pace", 0, 0, 1))
    url.finish()
    first = host.split(".")[0]
    multicast = first.isdigit() and 224 <= int(first) <= 239
    if multicast == bool(peers):
        raise ValueError(f"{url.text}: give a multicast group, or our own host:port and a ?peer=")
    if multicast:
        url.check_ipv4(host)
        url.check_ipv4(interface)
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        if multicast:
            join_group(udp, host, port, interface)
        else:
            udp.bind(_resolve(host, port))
        resolved = [_resolve(*peer) for peer in peers or [(host, port)]]
        return LtoUdpLink(udp, resolved, *addressing, paced=paced)
    except (OSError, ValueError) as error:
        udp.close()
        raise LinkError(f"cannot open {url.text}: {_explained(error)}")


def _explained(error: Exception) -> str:
    for name, hint in _HINTS.items():
        if getattr(errno, name, None) == getattr(error, "errno", 0):
            return f"{error}; {hint}"
    return str(error)


def _resolve(host: str, port: int) -> "Any":
    return socket.getaddrinfo(host, port, socket.AF_INET)[0][-1]


def join_group(udp: socket.socket, group: str, port: int, interface: str = "0.0.0.0") -> None:
    def packed(address: str) -> bytes:
        return bytes([int(part) for part in address.split(".")])

    # Emulators on this computer share the port.
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if hasattr(socket, "SO_REUSEPORT"):
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    if sys.platform == "linux":  # which would pass on every group that any program has joined
        udp.setsockopt(_IPPROTO_IP, _IP_MULTICAST_ALL, 0)
    udp.bind(_resolve("0.0.0.0", port))
    udp.setsockopt(_IPPROTO_IP, _IP_ADD_MEMBERSHIP, packed(group) + packed(interface))
    if hasattr(socket, "IP_MULTICAST_IF"):
        udp.setsockopt(_IPPROTO_IP, socket.IP_MULTICAST_IF, packed(interface))


class LtoUdpLink(RelayedLink):
    def __init__(
        self,
        udp: socket.socket,
        peers: "list[Any]",
        seed: int,
        node: int,
        server: bool,
        probes: int,
        paced: bool = False,
    ) -> None:
        super().__init__(seed, node, server, probes)
        udp.setblocking(False)
        self._udp, self._peers = udp, peers
        self._id = os.urandom(_ID_BYTES)
        self._lately_sent: list[int] = []
        self._own_address: object = None
        self.error: LinkError | None = None  # while nothing can be sent
        self._reported: set[object] = set()  # error numbers
        self._paced = paced
        self._pacer: Pacer | None = None

    def start(self, runner: "Runner") -> None:
        super().start(runner)
        if self._paced:
            from .pacer import Pacer

            self._pacer = Pacer(self._transmit_now, runner.timers)

    def fileno(self) -> int:
        return self._udp.fileno()

    def transmit(self, frame: bytes) -> str:
        if frame[2] in (llap.RTS, llap.CTS):
            return SENT  # the dialogue never crosses
        if self._pacer and frame[2] < llap.FIRST_CONTROL:  # an ACK that waited would be too late
            return self._pacer.put(frame)
        return self._transmit_now(frame)

    def _transmit_now(self, frame: bytes) -> str:
        datagram = self._id + frame
        self._lately_sent.append(hash(datagram))
        del self._lately_sent[:-_ECHOES_AWAITED]
        failures = []
        for peer in self._peers:
            try:
                self._udp.sendto(datagram, peer)
            except OSError as error:
                failures.append(self._failed(error))
        if len(failures) < len(self._peers):
            self.error = None
            return SENT
        return failures[0]

    def _failed(self, error: OSError) -> str:
        self.count("socket_errors")
        if error.errno in (errno.EAGAIN, errno.ENOBUFS, errno.ENOMEM):
            return QUEUE_FULL
        self.error = LinkError(f"LToUDP cannot send: {_explained(error)}")
        if error.errno not in self._reported:
            self._reported.add(error.errno)
            self.runner.report(str(self.error))
        return LINK_DOWN

    def poll(self) -> None:
        for _ in range(_BURST):
            try:
                datagram, sender = self._udp.recvfrom(1024)
            except OSError:
                return
            self.take(datagram, sender)

    def take(self, datagram: bytes, sender: object) -> None:
        if not self._is_our_own(datagram, sender):
            self.received(datagram[_ID_BYTES:])

    def _is_our_own(self, datagram: bytes, sender: object) -> bool:
        """Another host may have our ID, so the address must match too. Echoes tell us ours."""
        if datagram[:_ID_BYTES] != self._id:
            return False
        if hash(datagram) in self._lately_sent:
            self._own_address = sender
        return sender == self._own_address

    def close(self) -> None:
        super().close()
        if self._pacer:
            self._pacer.drain()
        self._udp.close()
