"""The Macs' datagrams, DNS among them. Only a far end that a Mac has sent to can answer."""

from ...wire import ip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .tcp_relay import Send
    from .uplinks import Channel, Uplink

MAX_DATA = 1472  # what an Ethernet frame holds
IDLE_MS = 60_000
_BYTES_A_MS, _OVERHEAD = 12, 80  # half of LocalTalk's pace, as UDP has no window to hold it back


class UdpRelay:
    def __init__(self, uplink: "Uplink", send: "Send", count: "Callable[[str], None]") -> None:
        self._uplink, self._send, self._count = uplink, send, count
        self._flows: list[_Flow] = []  # the one that has waited longest for its turn is first
        self._resting_until = 0

    def receive(self, packet: ip.Packet, is_query: bool, now: int) -> None:
        """`is_query`: it is for the gateway's own name service. Raises OSError if it cannot go."""
        from_port, port, data = ip.decode_udp(packet)
        ends = packet.destination, packet.source, port, from_port
        known = [flow for flow in self._flows if flow.ends == ends]
        flow = known[0] if known else self._open(ends, is_query)
        flow.used_at = now
        flow.queries += is_query
        flow.channel.send(data)

    def poll(self, now: int) -> None:
        for flow in self._flows[:]:
            if now - flow.used_at > IDLE_MS:
                self._close(flow)
            elif now >= self._resting_until:
                self._pass_on(flow, now)

    def forget(self, mac: bytes) -> None:
        for flow in self._flows[:]:
            if flow.ends[1] == mac:
                self._close(flow)

    def _open(self, ends: "tuple[bytes, bytes, int, int]", is_query: bool) -> "_Flow":
        uplink = self._uplink
        if len(self._flows) >= uplink.max_channels:
            self._close(min(self._flows, key=lambda flow: flow.used_at))
        channel = uplink.open_name_service() if is_query else uplink.open_channel(ends[0], ends[2])
        self._flows.append(_Flow(ends, channel))
        return self._flows[-1]

    def _pass_on(self, flow: "_Flow", now: int) -> None:
        try:
            data = flow.channel.receive(MAX_DATA + 1)
        except OSError:  # as when nothing listens at the far end
            self._count("socket_errors")
            return self._close(flow)
        if data is None:
            return
        if len(data) > MAX_DATA:
            return self._count("too_long")
        far, mac, port, mac_port = flow.ends
        self._send(far, mac, ip.UDP, ip.encode_udp(far, mac, port, mac_port, data))
        self._resting_until = now + (len(data) + _OVERHEAD) // _BYTES_A_MS
        self._flows.remove(flow)
        self._flows.append(flow)
        if flow.queries == 1:  # a Pico W has few sockets
            self._close(flow)
        elif flow.queries:
            flow.queries -= 1

    def _close(self, flow: "_Flow") -> None:
        self._flows.remove(flow)
        flow.channel.close()


class _Flow:
    used_at = 0  # by the Mac
    queries = 0  # to the name service, and not yet answered

    def __init__(self, ends: "tuple[bytes, bytes, int, int]", channel: "Channel") -> None:
        self.ends = ends  # the far address, the Mac's, the far port and the Mac's
        self.channel = channel
