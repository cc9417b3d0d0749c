"""The Internet behind the radio's access point: a name server, and a host for TCP and UDP."""

import socket
from collections.abc import Callable
from typing import Any

from dpkt import arp, dns, ethernet, ip, ntp, tcp, udp  # type: ignore[import-untyped]

from ..sim.tcp_peer import TcpPeer
from .radio import STATION, Radio

NAME, DOTTED, PORT = "far.example.org", "198.51.100.7", 23
ADDRESS = socket.inet_aton(DOTTED)
ECHO_PORT = 7
TIME = 1_900_000_000  # as its time server has it, in seconds from 1970
_NTP_PORT, _FROM_1900 = 123, 2_208_988_800
_MAC = bytes.fromhex("020000000001")  # the router's
_DNS_PORT, _WINDOW, _MSS = 53, 16_384, 1460
_DELAY_US, _SPACING_US = 20_000, 1000  # there and back; between frames on the air


class FarHost:
    """`on_call` is given each new connection. Any other port than `PORT` refuses."""

    def __init__(self, radio: Radio) -> None:
        self._radio, self._pico = radio, radio.pico
        self.on_call: Callable[[TcpPeer], object] = lambda peer: None
        self.peers: dict[int, TcpPeer] = {}  # by the caller's port
        self.echoed_to = 0  # the port of the last datagram that was sent back
        self._station_mac, self._free_us = b"", 0.0
        self._hear_the_rest = radio.access_point.hear
        radio.access_point.hear = self._hear  # type: ignore[method-assign]

    def send_udp(self, source: bytes, from_port: int, port: int, data: bytes) -> None:
        datagram = udp.UDP(sport=from_port, dport=port, ulen=8 + len(data), data=data)
        self._send(ip.IP(src=source, dst=STATION, p=ip.IP_PROTO_UDP, data=datagram))

    def _hear(self, frame: bytes) -> None:
        self._station_mac, packet = frame[6:12], ethernet.Ethernet(frame).data
        inner = packet.data if isinstance(packet, ip.IP) else None
        if isinstance(packet, arp.ARP) and packet.op == arp.ARP_OP_REQUEST:
            if packet.tpa != STATION:
                ends = {"sha": _MAC, "spa": packet.tpa, "tha": packet.sha, "tpa": packet.spa}
                self._send(arp.ARP(op=arp.ARP_OP_REPLY, **ends), ethernet.ETH_TYPE_ARP)
        elif isinstance(inner, udp.UDP) and inner.dport == _DNS_PORT:
            self._answer(packet.dst, inner)
        elif isinstance(inner, udp.UDP) and (packet.dst, inner.dport) == (ADDRESS, ECHO_PORT):
            self.echoed_to = inner.sport
            self.send_udp(ADDRESS, ECHO_PORT, inner.sport, inner.data)
        elif isinstance(inner, udp.UDP) and (packet.dst, inner.dport) == (ADDRESS, _NTP_PORT):
            self._tell_the_time(inner)
        elif isinstance(inner, tcp.TCP) and packet.dst == ADDRESS:
            self._take(inner)
        else:
            self._hear_the_rest(frame)

    def _answer(self, server: bytes, query: Any) -> None:
        reply = dns.DNS(query.data)
        reply.qr, reply.ra = dns.DNS_R, 1
        if reply.qd[0].name == NAME:
            reply.an = [dns.DNS.RR(name=NAME, ttl=60, ip=ADDRESS)]
        else:
            reply.rcode = dns.DNS_RCODE_NXDOMAIN
        self.send_udp(server, _DNS_PORT, query.sport, bytes(reply))

    def _tell_the_time(self, query: Any) -> None:
        reply = ntp.NTP(query.data)
        reply.mode, reply.stratum, reply.originate_time = ntp.SERVER, 2, reply.transmit_time
        reply.transmit_time = (TIME + _FROM_1900 << 32).to_bytes(8, "big")
        self.send_udp(ADDRESS, _NTP_PORT, query.sport, bytes(reply))

    def _take(self, segment: Any) -> None:
        ports = segment.dport, segment.sport
        if segment.dport != PORT:
            refusal = {"flags": tcp.TH_RST | tcp.TH_ACK, "ack": segment.seq + 1}
            self._send_tcp(tcp.TCP(sport=ports[0], dport=ports[1], **refusal))
        elif segment.sport in self.peers:
            self.peers[segment.sport].receive(segment)
        elif segment.flags == tcp.TH_SYN:
            peer = TcpPeer(self._send_tcp, self._after, ports, _WINDOW, _MSS)
            self.peers[segment.sport] = peer
            peer.receive(segment)
            self.on_call(peer)

    def _send_tcp(self, segment: Any) -> None:
        self._send(ip.IP(src=ADDRESS, dst=STATION, p=ip.IP_PROTO_TCP, data=segment))

    def _send(self, packet: Any, type: int = ethernet.ETH_TYPE_IP) -> None:
        frame = bytes(ethernet.Ethernet(dst=self._station_mac, src=_MAC, type=type, data=packet))
        self._free_us = max(self._free_us + _SPACING_US, self._pico.us + _DELAY_US)
        self._pico.at(self._free_us, lambda: self._radio.receive(frame))

    def _after(self, us: float, event: Callable[[], object]) -> None:
        self._pico.at(self._pico.us + us, event)
