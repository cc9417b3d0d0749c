"""Where each IP packet from a Mac goes: to the gateway itself, out through a relay, or nowhere."""

from ...wire import ip
from .leases import BROADCAST, GATEWAY, MASK, NETWORK
from .tcp_relay import TcpRelay
from .udp_relay import MAX_DATA, UdpRelay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .uplinks import Uplink

_DNS_PORT = b"\0\x35"
_MAX_REASSEMBLED = 8 + MAX_DATA
_FIRST_MULTICAST = 224


def is_outside(address: bytes) -> bool:
    """Whether a Mac may reach this address through our sockets."""
    return not (
        address[0] in (0, 127)  # this machine
        or address[:2] == b"\xa9\xfe"  # link-local: 169.254
        or address[:3] == NETWORK
        or _is_for_many(address)
    )


def _is_for_many(address: bytes) -> bool:
    """Multicast, broadcast, or reserved. No error may answer those."""
    return address[0] >= _FIRST_MULTICAST or address == BROADCAST


class Nat:
    """Give it packets and poll it. Those for the Macs gather in `outbox`."""

    _last_id = 0

    def __init__(self, uplink: "Uplink", count: "Callable[[str], None]") -> None:
        self._count = count
        self.outbox: list[bytes] = []
        self.tcp = TcpRelay(uplink, self._send, count)
        self._udp = UdpRelay(uplink, self._send, count)
        self._partial: dict[bytes, ip.Packet] = {}  # the fragments so far, for each Mac

    def receive(self, packet: ip.Packet, now: int) -> None:
        """Raises PacketError."""
        if packet.offset or packet.more:
            whole = self._reassemble(packet)
            if not whole:
                return
            packet = whole
        to = packet.destination
        if packet.protocol == ip.ICMP:
            self._answer_icmp(packet)
        elif _is_for_many(to):
            self._count("refused")
        elif packet.protocol == ip.TCP:
            self.tcp.receive(packet, is_outside(to), now)
        elif packet.protocol != ip.UDP:
            self._refuse(packet, ip.NO_PROTOCOL)
        elif is_outside(to) or (to == GATEWAY and packet.data[2:4] == _DNS_PORT):
            try:
                self._udp.receive(packet, to == GATEWAY, now)
            except OSError:
                self._refuse(packet, ip.NO_PORT)
        else:
            self._refuse(packet, ip.NO_PORT if to == GATEWAY else ip.NO_HOST)

    def poll(self, now: int) -> None:
        self.tcp.poll(now)
        self._udp.poll(now)

    def forget(self, mac: bytes) -> None:
        """Close all that this Mac has open."""
        self.tcp.forget(mac)
        self._udp.forget(mac)
        self._partial.pop(mac, None)

    def _reassemble(self, fragment: ip.Packet) -> "ip.Packet | None":
        """Only fragments that come in order, as they do over LocalTalk."""
        source, destination, protocol, data, id, offset, more, header = fragment
        earlier = self._partial.pop(source, None)
        if offset:
            if not earlier or (earlier.id, len(earlier.data)) != (id, offset):
                self._count("bad_fragments")
                return None
            data, header = earlier.data + data, earlier.header
        packet = ip.Packet(source, destination, protocol, data, id, 0, False, header)
        if len(data) > _MAX_REASSEMBLED:
            self._count("too_long")
        elif more:
            self._partial[source] = packet
        else:
            return packet
        return None

    def _answer_icmp(self, packet: ip.Packet) -> None:
        type, _, body = ip.decode_icmp(packet)
        to = packet.destination
        if type == ip.ECHO and to == GATEWAY:
            self._send_icmp(packet.source, ip.ECHO_REPLY, 0, body)
        elif type == ip.MASK_REQUEST and not is_outside(to):
            self._send_icmp(packet.source, ip.MASK_REPLY, 0, body[:4] + MASK)
        elif type == ip.ECHO and not _is_for_many(to):
            self._refuse(packet, ip.NO_HOST)  # only root could send it on

    def _refuse(self, packet: ip.Packet, code: int) -> None:
        self._count("refused")
        self._send_icmp(packet.source, ip.UNREACHABLE, code, ip.quote(packet))

    def _send_icmp(self, mac: bytes, type: int, code: int, body: bytes) -> None:
        self._send(GATEWAY, mac, ip.ICMP, ip.encode_icmp(type, code, body))

    def _send(self, source: bytes, mac: bytes, protocol: int, data: bytes) -> None:
        self._last_id = self._last_id + 1 & 0xFFFF
        self.outbox += ip.encode(source, mac, protocol, data, self._last_id)
