"""A Mac with MacTCP 2.0.6, as it was seen to behave. Its packets are dpkt's, not the library's."""

import asyncio
import itertools
import socket
from collections.abc import Callable
from typing import Any

from dpkt import dns, icmp, ip, tcp, udp  # type: ignore[import-untyped]

from applebus import Address, Timeout
from applebus.node import Node
from applebus.wire.ddp import Datagram

from .tcp_peer import TcpPeer

WINDOW, MSS = 4858, 536  # NCSA Telnet's
_SOCKET, _DDP_TYPE = 72, 22
_ASSIGN, _RUBBISH = b"\0\0\0\1", b"\xde\xad\xbe\xef"
_PROTOCOLS = {icmp.ICMP: 1, tcp.TCP: 6, udp.UDP: 17}


async def until(condition: Callable[[], object], seconds: float = 60) -> None:
    loop = asyncio.get_running_loop()
    end = loop.time() + seconds
    while not condition():
        if loop.time() > end:
            raise Timeout(f"it did not happen within {seconds} s")
        await asyncio.sleep(0.01)


class MacTcp:
    """`packets` gathers all that is not of a connection."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.address = self.name_server = ""
        self.gateway = Address(0, 0)
        self.packets: list[Any] = []
        self._peers: dict[int, TcpPeer] = {}
        self._ports = itertools.count(1024)
        self.socket = node.open_socket(self._hear, _SOCKET)

    async def start(self, gateway: Address | None = None) -> "MacTcp":
        """Get an address. Raises ConnectionRefusedError with the gateway's message."""
        self._loop = asyncio.get_running_loop()
        self.gateway = gateway or await self.node.find("=:IPGATEWAY")
        reply = await self.node.request(self.gateway, _ASSIGN + 40 * _RUBBISH, user=_RUBBISH)
        if reply.data[:4] != _ASSIGN:
            raise ConnectionRefusedError(reply.data[36:-1].decode())
        self.address, self.name_server = map(socket.inet_ntoa, (reply.data[4:8], reply.data[8:12]))
        await self.socket.register(f"{self.address}:IPADDRESS")
        return self

    def send(self, to: str, inner: Any, **fields: object) -> None:
        ends = {"src": socket.inet_aton(self.address), "dst": socket.inet_aton(to)}
        packet = ip.IP(**{"p": _PROTOCOLS.get(type(inner)), **ends, **fields}, ttl=60, data=inner)
        self.socket.send(self.gateway, _DDP_TYPE, bytes(packet))

    def send_udp(self, to: str, port: int, data: bytes, from_port: int = 1000) -> None:
        self.send(to, udp.UDP(sport=from_port, dport=port, ulen=8 + len(data), data=data))

    async def next_packet(self, seconds: float = 5) -> Any:
        await until(lambda: self.packets, seconds)
        return self.packets.pop(0)

    async def resolve(self, name: str) -> str:
        self.send_udp(self.name_server, 53, bytes(dns.DNS(id=7, qd=[dns.DNS.Q(name=name)])))
        return socket.inet_ntoa(dns.DNS((await self.next_packet()).data.data).an[0].ip)

    async def connect(self, to: str, port: int, from_port: int = 0, **options: int) -> TcpPeer:
        """Ends when the connection is open or reset."""
        from_port = from_port or next(self._ports)
        peer = self._peers[from_port] = TcpPeer(
            lambda segment: self.send(to, segment),
            lambda us, event: self._loop.call_later(us / 1e6, event),
            (from_port, port),
            **{"window": WINDOW, "mss": MSS, **options},
        )
        peer.connect()
        await until(lambda: peer.is_open or peer.is_reset)
        return peer

    def _hear(self, datagram: Datagram) -> None:
        self._loop.call_soon_threadsafe(self._take, ip.IP(datagram.data))

    def _take(self, packet: Any) -> None:
        if isinstance(packet.data, tcp.TCP) and packet.data.dport in self._peers:
            self._peers[packet.data.dport].receive(packet.data)
        else:
            self.packets.append(packet)
