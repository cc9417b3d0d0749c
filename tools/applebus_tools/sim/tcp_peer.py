"""A plain TCP, to play a Mac or a far host. It shares no code with the gateway's."""

from collections.abc import Callable
from typing import Any

from dpkt import tcp  # type: ignore[import-untyped]

_WRAP = 1 << 32
_RESEND_US = 700_000


class TcpPeer:
    """It acknowledges each segment, and after a silence sends all again that is unacknowledged.

    Places in a stream count from its SYN, which is 0. `on_change` follows each segment.
    """

    def __init__(
        self,
        send: Callable[[Any], object],
        after: Callable[[float, Callable[[], object]], object],
        ports: tuple[int, int],
        window: int,
        mss: int,
        first_sequence: int = _WRAP - 1000,
    ) -> None:
        self._send, self._after, self._ports = send, after, ports
        self._capacity, self._mss, self._first = window, mss, first_sequence
        self.on_change: Callable[[], object] = lambda: None
        self.received = bytearray()
        self.is_open = self.has_ended = self.is_reset = False  # as the other side has made it
        self._unread: int | None = None  # while paused
        self._their_first: int | None = None
        self._expected = self._acknowledged = self._sent = self._their_edge = 0
        self._written, self._is_closed = bytearray(), False
        self._progress = 0  # tells the current timer from stale ones

    @property
    def is_drained(self) -> bool:
        return self._acknowledged == 1 + len(self._written) + self._is_closed

    def connect(self) -> None:
        self._transmit()

    def write(self, data: bytes) -> None:
        self._written += data
        self._transmit()

    def close(self) -> None:
        self._is_closed = True
        self._transmit()

    def reset(self) -> None:
        self._emit(self._sent, tcp.TH_RST)
        self.is_reset = True

    def pause(self) -> None:
        """Stop reading, so that the window shuts."""
        self._unread = 0

    def resume(self) -> None:
        self._unread = None
        self._emit(self._sent, 0)

    def receive(self, segment: Any) -> None:
        if segment.flags & tcp.TH_RST:
            self.is_reset = True
        elif not self.is_reset:
            self._take(segment)
        self.on_change()

    def _take(self, segment: Any) -> None:
        if segment.flags & tcp.TH_SYN and self._their_first is None:
            self._their_first, self._expected = segment.seq, 1
            offered = dict(tcp.parse_opts(segment.opts)).get(tcp.TCP_OPT_MSS, b"\2\x18")
            self._mss = min(self._mss, int.from_bytes(offered, "big"))
        if self._their_first is None:
            return
        place, acknowledged = (segment.seq - self._their_first) % _WRAP, segment.ack - self._first
        if segment.flags & tcp.TH_ACK and self._acknowledged <= acknowledged % _WRAP:
            if self._acknowledged < acknowledged % _WRAP:
                self._acknowledged, self.is_open = acknowledged % _WRAP, True
                self._sent = max(self._sent, self._acknowledged)
                self._start_timer()
            self._their_edge = self._acknowledged + segment.win
        if place == self._expected and len(segment.data) <= self._window():
            self.received += segment.data
            self.has_ended |= bool(segment.flags & tcp.TH_FIN)
            self._expected += len(segment.data) + bool(segment.flags & tcp.TH_FIN)
            if self._unread is not None:
                self._unread += len(segment.data)
        must_answer = segment.data or segment.flags & (tcp.TH_SYN | tcp.TH_FIN)
        if not self._transmit() and (must_answer or place < self._expected):
            self._emit(self._sent, 0)

    def _window(self) -> int:
        return self._capacity - (self._unread or 0)

    def _transmit(self) -> bool:
        """All that the other side has room for. True if there was any."""
        before, end = self._sent, 1 + len(self._written)
        if not self._sent:
            self._emit(0, tcp.TH_SYN)
            self._sent = 1
        while self.is_open and self._sent < min(end, self._their_edge):
            upto = min(end, self._their_edge, self._sent + self._mss)
            self._emit(self._sent, tcp.TH_PUSH, bytes(self._written[self._sent - 1 : upto - 1]))
            self._sent = upto
        if self.is_open and self._is_closed and self._sent == end:
            self._emit(end, tcp.TH_FIN)
            self._sent += 1
        if before == self._acknowledged:
            self._start_timer()
        return self._sent > before

    def _start_timer(self) -> None:
        self._progress += 1
        if not self.is_drained:
            progress = self._progress
            self._after(_RESEND_US, lambda: self._time_out(progress))

    def _time_out(self, progress: int) -> None:
        if progress == self._progress and not self.is_reset:
            self._sent = self._acknowledged
            if not self._transmit():
                self._emit(self._sent - 1, 0)  # ask after a shut window

    def _emit(self, place: int, flags: int, data: bytes = b"") -> None:
        segment = tcp.TCP(sport=self._ports[0], dport=self._ports[1], flags=flags, data=data)
        segment.seq, segment.win = (self._first + place) % _WRAP, self._window()
        if self._their_first is not None:
            segment.flags |= tcp.TH_ACK
            segment.ack = (self._their_first + self._expected) % _WRAP
        if flags & tcp.TH_SYN:
            segment.opts, segment.off = b"\2\4" + self._mss.to_bytes(2, "big"), 6
        self._send(segment)
