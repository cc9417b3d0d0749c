"""Each of the Macs' TCP connections, joined to one of this machine's own."""

import random

from ...wire import ip, tcp
from .tcp_end import TcpEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .uplinks import Stream, Uplink

    Send = Callable[[bytes, bytes, int, bytes], None]  # source, destination, protocol and data

CONNECT_MS = 30_000
IDLE_MS = 7_200_000
STALL_MS = 8000  # by when a segment has been sent four times
LINGER_MS = 30_000  # after the end, in case the Mac missed our last ACK
# Segments under way. Four keep the wire busy, and eight hold it for as long as one AFP read does.
_MOST_FOR_ONE, _MOST_FOR_ALL = 4, 8


class TcpRelay:
    def __init__(self, uplink: "Uplink", send: "Send", count: "Callable[[str], None]") -> None:
        self._uplink, self._send, self._count = uplink, send, count
        self._splices: dict[bytes, _Splice] = {}  # by both addresses and both ports

    def __len__(self) -> int:
        return len([splice for splice in self._splices.values() if splice.stream])

    def receive(self, packet: ip.Packet, may_connect: bool, now: int) -> None:
        segment = tcp.decode(packet)
        key = packet.source + packet.destination + packet.data[:4]
        is_call = segment.flags & (tcp.SYN | tcp.ACK | tcp.RST) == tcp.SYN
        splice = self._splices.get(key)
        if splice and is_call and segment.sequence != splice.end.syn.sequence:
            self._splices.pop(key).close()  # the Mac has forgotten it, and uses its port again
            splice = None
        if splice:
            splice.receive(segment, now)
        elif (
            is_call and may_connect and (stream := self._connect(packet.destination, segment.port))
        ):
            end = TcpEnd(segment, random.getrandbits(32), self._uplink.window, now)
            self._splices[key] = _Splice(packet.source, packet.destination, end, stream, now)
        elif not segment.flags & tcp.RST:
            self._reply(packet.destination, packet.source, tcp.reset_for(segment))

    def poll(self, now: int) -> None:
        self._limit_stalls(now)
        senders = len([splice for splice in self._splices.values() if splice.end.is_sending])
        share = max(1, min(_MOST_FOR_ONE, _MOST_FOR_ALL // (senders or 1)))
        for key, splice in list(self._splices.items()):
            for segment in splice.poll(share, self._uplink.max_shut_ms, now):
                self._reply(splice.far, splice.mac, segment)
            if splice.end.is_reset or (not splice.stream and now - splice.moved_at > LINGER_MS):
                self._splices.pop(key).close()

    def forget(self, mac: bytes) -> None:
        """Reset this Mac's connections."""
        for key, splice in list(self._splices.items()):
            if splice.mac == mac:
                if splice.stream:
                    splice.end.reset()
                    for segment in splice.end.poll(splice.moved_at):
                        self._reply(splice.far, mac, segment)
                self._splices.pop(key).close()

    def _limit_stalls(self, now: int) -> None:
        stalled = [splice for splice in self._splices.values() if splice.is_stalled(now)]
        if len(stalled) > self._uplink.max_stalled:
            self._count("too_many_stalled")
            max(stalled, key=lambda splice: splice.moved_at).end.reset()

    def _connect(self, address: bytes, port: int) -> "Stream | None":
        if len(self._splices) >= self._uplink.max_streams:
            ended = [key for key, splice in self._splices.items() if not splice.stream]
            if not ended:
                self._count("too_many_connections")
                return None
            del self._splices[ended[0]]
        try:
            return self._uplink.open_stream(address, port)
        except OSError:
            self._count("socket_errors")
            return None

    def _reply(self, far: bytes, mac: bytes, segment: tcp.Segment) -> None:
        self._send(far, mac, ip.TCP, tcp.encode(far, mac, segment))


class _Splice:
    """Moves bytes only as fast as the slower side takes them, so little ever waits here."""

    _is_shut_down = False

    def __init__(self, mac: bytes, far: bytes, end: TcpEnd, stream: "Stream", now: int) -> None:
        self.mac, self.far, self.end = mac, far, end
        self.stream: Stream | None = stream  # until the connection ends
        self.moved_at = now

    def is_stalled(self, now: int) -> bool:
        """Whether the Mac has stopped taking what the far end sends."""
        if not self.stream or now - self.moved_at <= STALL_MS:
            return False
        return self.end.is_shut or self.end.is_sending

    def receive(self, segment: tcp.Segment, now: int) -> None:
        try:
            had_any = self.end.received
            self.end.receive(segment, now)
            if self.end.received and not had_any:
                self.moved_at = now  # the wait for the far end starts here
        except MemoryError:
            self.end.reset()

    def poll(self, share: int, max_shut_ms: int, now: int) -> "list[tcp.Segment]":
        end = self.end
        is_shut = end.is_shut or end.received  # the Mac's window, or the far end's
        patience_ms = CONNECT_MS if not end.is_accepted else max_shut_ms if is_shut else IDLE_MS
        try:
            if self.stream and not end.is_reset and self._move(self.stream, share):
                self.moved_at = now
            elif self.stream and now - self.moved_at > patience_ms:
                end.reset()
            return end.poll(now)
        except (OSError, MemoryError):  # bytes may have been lost, so it must not go on
            end.reset()
            return end.poll(now)

    def close(self) -> None:
        if self.stream:
            self.stream.close(not self.end.is_finished)
            self.stream = None

    def _move(self, stream: "Stream", share: int) -> bool:
        """True if anything did."""
        end, moved = self.end, False
        if not end.is_accepted:
            if stream.is_connected():
                end.accept()
            return end.is_accepted
        if end.received and (count := stream.write(end.received)):
            end.consume(count)
            moved = True
        if end.is_finished:
            self.close()
            return True
        if end.mac_has_closed and not (end.received or self._is_shut_down):
            self._is_shut_down = True
            stream.shutdown()
        while (room := end.room(share)) and (data := stream.read(room)) is not None:
            if data:
                end.write(data)
            else:
                end.close()
            moved = True
        return moved
