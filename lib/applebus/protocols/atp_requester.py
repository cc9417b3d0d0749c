"""The requesting end of ATP."""

import random
import sys

from ..errors import Cancelled, LimitReached, Timeout
from ..runners.operation import Operation
from ..wire import atp
from ..wire.ddp import ATP
from .exchange import Exchange

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..address import Address
    from ..wire.ddp import Datagram
    from .ddp import Ddp

MAX_TRANSACTIONS = 32
MAX_OF_A_SERVICE_ON_PC = 256
_RELEASE_S = (30, 60, 120, 240, 480)


class Response:
    """`packets` holds each packet's `(user, data)`. `user` is the first's; `data` is all joined."""

    def __init__(self, packets: "list[tuple[bytes, bytes]]") -> None:
        self.packets = packets
        self.user = packets[0][0] if packets else atp.NO_USER_BYTES

    @property
    def data(self) -> bytes:
        return b"".join([data for _, data in self.packets])

    def __repr__(self) -> str:
        return f"Response(user={repr(self.user)}, data={repr(self.data)})"


class Requester:
    """The requests from one socket: a new one, or a service's, which passes on the responses."""

    def __init__(self, datagrams: "Ddp", socket: int = 0) -> None:
        self.ddp = datagrams
        self.socket = socket or datagrams.open(self.receive)
        large = socket and sys.implementation.name != "micropython"
        self._limit = MAX_OF_A_SERVICE_ON_PC if large else MAX_TRANSACTIONS
        self.transactions: dict[int, Transaction] = {}
        # A caller's import would take a Pico 1 ms a request, and a method would be a call deeper.
        self.transaction = Transaction
        # A responder may still hold the answers to the TIDs that we used before a restart.
        self.last_tid = random.getrandbits(16)

    def new_tid(self) -> int:
        if len(self.transactions) >= self._limit:
            raise LimitReached(f"at most {self._limit} requests are under way at once")
        while True:
            self.last_tid = self.last_tid + 1 & 0xFFFF
            if self.last_tid not in self.transactions:
                return self.last_tid

    def close(self) -> None:
        for transaction in list(self.transactions.values()):
            transaction.end(None, Cancelled("the service was closed"))

    def receive(self, datagram: "Datagram") -> None:
        if datagram.type == ATP:
            control, sequence, tid, user, data = atp.decode(datagram.data)
            transaction = self.transactions.get(tid)
            if transaction and control & atp.FUNCTION == atp.RESPONSE:
                if transaction.to.matches(datagram.source):
                    transaction.receive(control, sequence, (user, data))
                    return
        self.ddp.link.count("atp_unexpected")


class Transaction(Exchange):
    _awaited: "Any" = ()  # by sequence number, the operations that packet() has given

    def __init__(
        self,
        requester: Requester,
        to: "Address",
        data: bytes,
        user: bytes,
        packets: int,
        exactly_once: bool,
        timeout_ms: int,
        retries: "int | None",
        release_s: "int | None" = None,
    ) -> None:
        if not 0 <= packets <= atp.MAX_PACKETS:
            raise ValueError(f"a response is 0 to {atp.MAX_PACKETS} packets, not {packets}")
        if release_s is not None and not (exactly_once and release_s in _RELEASE_S):
            raise ValueError(f"release_s is for exactly-once requests, and one of {_RELEASE_S}")
        atp.encode(atp.REQUEST, 0, 0, user, data)  # refuse a bad size now, not from a timer
        super().__init__(requester.ddp, to, timeout_ms, retries)
        self._requester, self.to, self._user, self._data = requester, to, user, bytes(data)
        self._control = atp.REQUEST
        if exactly_once:
            timer = (
                _RELEASE_S.index(release_s) if release_s else _release_timer(timeout_ms, retries)
            )
            self._control |= atp.EXACTLY_ONCE | timer
        self._missing = (1 << packets) - 1
        self._received: dict[int, tuple[bytes, bytes]] = {}
        self._length = packets
        self.tid = requester.new_tid()
        requester.transactions[self.tid] = self
        self.begin()

    def ask(self) -> None:
        packet = atp.encode(self._control, self._missing, self.tid, self._user, self._data)
        self.ddp.send(self._requester.socket, self.to, ATP, packet, self.sent)

    def give_up(self, error: Timeout, was_sent: bool) -> None:
        if self._length or not was_sent:
            self.end(None, error)
        else:
            self.end(Response([]))  # as it asked for no packets, none is missing

    def packet(self, sequence: int) -> "Operation[bytes | None]":
        """One packet's data, as soon as it has come; None if the response is shorter."""
        with self.runner:
            if not 0 <= sequence < atp.MAX_PACKETS:
                raise ValueError(f"packets are numbered 0 to {atp.MAX_PACKETS - 1}")
            if not self._awaited:
                self._awaited = {}
            awaited: Operation[bytes | None] | None = self._awaited.get(sequence)
            if not awaited:
                self._awaited[sequence] = awaited = Operation(self.runner)
                self._hand_over(sequence)
            return awaited

    def _hand_over(self, sequence: int) -> None:
        if sequence in self._received:
            self._awaited[sequence].end(self._received[sequence][1])
        elif self.done:
            self._awaited[sequence].end(None, self.error)

    def receive(self, control: int, sequence: int, packet: "tuple[bytes, bytes]") -> None:
        if self._missing >> sequence & 1:
            self._missing &= ~(1 << sequence)
            self._received[sequence] = packet
            if control & atp.END_OF_MESSAGE:
                self._missing &= (1 << sequence) - 1
                self._length = sequence + 1
            if sequence in self._awaited:
                self._hand_over(sequence)
            if self.done:  # cancelled by whoever waited for that packet
                return
            if not self._missing:
                self.end(Response([self._received[number] for number in range(self._length)]))
                return
            self.be_patient()
        if control & atp.SEND_STATUS:
            self.ask()

    def tidy(self, _: object) -> None:
        super().tidy(_)
        del self._requester.transactions[self.tid]
        # After a failure, a request may still be on its way, and a release would let it run twice.
        if self._control & atp.EXACTLY_ONCE and not self.error:
            release = atp.encode(atp.RELEASE, 0, self.tid, atp.NO_USER_BYTES)
            self.ddp.send(self._requester.socket, self.to, ATP, release)
        for sequence in list(self._awaited):
            self._hand_over(sequence)


def _release_timer(timeout_ms: int, retries: "int | None") -> int:
    """The shortest release time that outlasts all our retries, so that none can run twice."""
    for timer in range(4):
        if retries is not None and timeout_ms * (retries + 1) <= 1000 * _RELEASE_S[timer]:
            return timer
    return 4
