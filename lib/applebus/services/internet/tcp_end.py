"""The gateway's end of a Mac's TCP connection. It does no I/O and reads no clock.

It never opens a connection, and of TCP's options it knows only the MSS, as MacTCP does.
"""

from ...wire import tcp
from ...wire.tcp import ACK, FIN, PSH, RST, SYN

MIN_TIMEOUT_MS = 1000
_DOUBLINGS = 4  # of the timeout, at most
MAX_TRIES = 8  # with no word from the Mac
KEEP_ALIVE_MS = 60_000
_REPEATS_MEAN_LOSS = 3  # of one ACK
_LARGEST_WINDOW = 0xFFFF


class TcpEnd:
    """Give it the Mac's segments with `receive`, and send the Mac what `poll` gives."""

    received = b""  # what the Mac has sent, until it is consumed
    is_accepted = is_closed = is_reset = mac_has_closed = False

    # What the next poll owes
    _ack_is_due = _resend_is_due = _reset_is_due = False
    # Finding and repairing losses
    _round_trip_ms = _repeats = 0
    _timeouts = _tries = 0  # since the Mac last took anything; since it last said anything
    _suspects = 0  # segments that were under way at a loss, and are not yet acknowledged

    def __init__(self, syn: tcp.Segment, first_sequence: int, capacity: int, now: int) -> None:
        """`capacity` is the most that `received` may hold."""
        self.syn = syn
        self._capacity = self._offered = capacity
        self._expected = tcp.add(syn.sequence, 1)
        self._early: list[tcp.Segment] = []  # those beyond a gap, in order
        self._oldest = self._next = first_sequence  # not yet acknowledged; not yet sent
        self._unsent: list[tuple[int, bytes]] = []  # flags and data
        self._unacknowledged: list[tuple[int, bytes, int]] = []  # and when each was first sent
        self._queued = 0  # sequence numbers in both lists
        self._window: int = syn.window
        self._largest: int = min(syn.mss or tcp.MAX_DATA, tcp.MAX_DATA)
        self._waiting_since = now

    @property
    def is_sending(self) -> bool:
        return bool(self._queued)

    @property
    def is_shut(self) -> bool:
        """Whether the Mac has no room."""
        return not self._window

    @property
    def is_finished(self) -> bool:
        """Whether both sides have closed, and everything has been passed on."""
        return self.is_closed and self.mac_has_closed and not (self._queued or self.received)

    def accept(self) -> None:
        self.is_accepted = True
        self._queue(SYN, b"")

    def room(self, most_segments: int) -> int:
        """How many bytes `write` can take, with no more than so many segments under way."""
        if self.is_closed or self._suspects or self._is_opening():
            return 0  # after a loss, the Mac may drop all that follows the gap
        if len(self._unsent) + len(self._unacknowledged) >= most_segments:
            return 0
        room = min(self._window - self._queued, self._largest)
        return 0 if self._queued and room < self._largest else room  # an ACK will make more

    def write(self, data: bytes) -> None:
        self._queue(PSH, data)

    def close(self) -> None:
        """No more will be written. The Mac may go on sending."""
        self.is_closed = True
        self._queue(FIN, b"")

    def reset(self) -> None:
        if not self.is_reset:
            self.is_reset = self._reset_is_due = True

    def consume(self, count: int) -> None:
        self.received = self.received[count:]
        if self._capacity - len(self.received) - self._offered >= tcp.MAX_DATA:
            self._ack_is_due = True  # the window has opened by a segment

    def receive(self, segment: tcp.Segment, now: int) -> None:
        ahead = self._ahead(segment)
        if segment.flags & RST:
            self.is_reset |= 0 <= ahead <= self._capacity
        elif not self.is_accepted:
            pass  # the Mac repeats its SYN while the far end is being called
        elif segment.flags & SYN:
            self._resend_is_due |= self._is_opening()
        elif segment.flags & ACK:
            acknowledged = tcp.distance(self._oldest, segment.ack)
            if abs(ahead) > _LARGEST_WINDOW or tcp.distance(self._next, segment.ack) > 0:
                self._ack_is_due = True  # it is of some other connection
                return
            if acknowledged >= 0:
                self._take_ack(segment, acknowledged, now)
            if not self._is_opening():
                self._take_or_keep(segment, ahead)

    def poll(self, now: int) -> "list[tcp.Segment]":
        probe_is_due = self.is_accepted and not self.is_finished and self._watch_timer(now)
        if self.is_reset:
            due, self._reset_is_due = self._reset_is_due, False
            return [self._segment(self._next, RST)] if due else []
        segments = []
        if self._resend_is_due and self._unacknowledged:
            flags, data, _ = self._unacknowledged[0]
            segments.append(self._segment(self._oldest, flags, data))
        elif probe_is_due:  # a byte that the Mac has had already, which it must answer
            segments.append(self._segment(tcp.add(self._oldest, -1), 0, b"\0"))
        self._resend_is_due = False
        while self._unsent:
            segments.append(self._send_next(now))
        if self._ack_is_due:
            segments.append(self._segment(self._next, 0))
        return segments

    def _is_opening(self) -> bool:
        waiting = self._unacknowledged or self._unsent
        return bool(waiting[0][0] & SYN) if waiting else not self.is_accepted

    def _queue(self, flags: int, data: bytes) -> None:
        self._unsent.append((flags, data))
        self._queued += tcp.length(flags, data)

    def _send_next(self, now: int) -> tcp.Segment:
        flags, data = self._unsent.pop(0)
        if not self._unacknowledged:
            self._waiting_since = now
        self._unacknowledged.append((flags, data, now))
        sequence, self._next = self._next, tcp.add(self._next, tcp.length(flags, data))
        return self._segment(sequence, flags, data)

    def _segment(self, sequence: int, flags: int, data: bytes = b"") -> tcp.Segment:
        """Each one acknowledges, and offers the window."""
        self._ack_is_due, self._offered = False, self._capacity - len(self.received)
        syn, mss = self.syn, tcp.MAX_DATA if flags & SYN else 0
        return tcp.Segment(
            syn.port, syn.from_port, sequence, self._expected, flags | ACK, self._offered, data, mss
        )

    def _take_or_keep(self, segment: tcp.Segment, ahead: int) -> None:
        is_empty = not tcp.length(segment.flags, segment.data)
        self._ack_is_due |= ahead < 0 or not is_empty
        if is_empty:
            return
        early = self._early
        early.append(segment)
        early.sort(key=self._ahead)
        while early and self._ahead(early[0]) <= 0:
            self._take_data(early.pop(0))
        del early[self._capacity // tcp.MAX_DATA :]

    def _ahead(self, segment: tcp.Segment) -> int:
        return tcp.distance(self._expected, segment.sequence)

    def _take_data(self, segment: tcp.Segment) -> None:
        if self.mac_has_closed:
            return
        ahead = self._ahead(segment)
        new = segment.data[-ahead : self._capacity - len(self.received) - ahead]
        if new:
            self.received += new
            self._expected = tcp.add(self._expected, len(new))
            self._offered -= len(new)
        if segment.flags & FIN and ahead + len(segment.data) == len(new):
            self.mac_has_closed = True
            self._expected = tcp.add(self._expected, 1)

    def _take_ack(self, segment: tcp.Segment, count: int, now: int) -> None:
        if count:
            self._forget(count, now)
            self._waiting_since, self._repeats, self._timeouts = now, 0, 0
            self._resend_is_due = bool(self._suspects)  # the Mac lacks the next one too
        elif not self._unacknowledged:
            self._waiting_since = now
            if segment.window:
                self._timeouts = 0
        elif not segment.data and segment.window == self._window and not self._suspects:
            self._repeats += 1
            if self._repeats == _REPEATS_MEAN_LOSS:
                self._repair()
        self._window, self._tries = segment.window, 0

    def _forget(self, count: int, now: int) -> None:
        """Drop so many sequence numbers from the front of what is unacknowledged."""
        self._oldest = tcp.add(self._oldest, count)
        self._queued -= count
        while count:
            flags, data, sent_at = self._unacknowledged[0]
            if count < len(data):
                self._unacknowledged[0] = flags, data[count:], sent_at
                return
            del self._unacknowledged[0]
            count -= tcp.length(flags, data)
            if self._suspects:
                self._suspects -= 1  # and its time means nothing, as it may have gone twice
            else:
                self._round_trip_ms += (now - sent_at - self._round_trip_ms) // 4

    def _repair(self) -> None:
        self._resend_is_due, self._suspects = True, len(self._unacknowledged)

    def _watch_timer(self, now: int) -> bool:
        """One timer resends, probes a shut window and keeps alive. True if it has run out."""
        is_at_rest = not (self._unacknowledged or self.is_shut or self._tries)
        timeout_ms = max(3 * self._round_trip_ms, MIN_TIMEOUT_MS) << min(self._timeouts, _DOUBLINGS)
        if now - self._waiting_since < (KEEP_ALIVE_MS if is_at_rest else timeout_ms):
            return False
        if self._tries == MAX_TRIES:
            self.reset()
        self._waiting_since = now
        self._tries += 1
        self._timeouts += 1
        self._repair()
        return True
