"""The responding end of ATP, at-least-once and exactly-once."""

from struct import pack

from .. import macroman
from ..errors import Cancelled, Timeout
from ..runners.operation import Operation
from ..runners.runner import is_coroutine
from ..wire import atp
from ..wire.ddp import ATP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Coroutine, Sequence
    from typing import Any

    from ..address import Address
    from ..runners.tasks import Tasks
    from ..wire.ddp import Datagram
    from .atp_kept import Kept, KeptResponses, Key, Packet
    from .ddp import Ddp

    Part = bytes | tuple[bytes, bytes]
    Answer = bytes | str | Sequence[Part]
    Handler = Callable[["Request"], Answer | Coroutine[Any, Any, Answer | None] | None]

_MAX_RECENT = 16  # at-least-once requests whose first bitmap is remembered
_BYTES: "Any" = (bytes, bytearray, memoryview)


class Request:
    """One transaction. Its handler returns the answer, or returns None and calls `reply()`."""

    _kept: "Kept | None" = None
    _sent = 0  # packets so far
    _complete = False

    def __init__(self, responder: "Responder", datagram: "Datagram") -> None:
        # Fields are read on demand: on a Pico, storing more than two slows every answer.
        self._responder = responder
        self._datagram = datagram

    @property
    def source(self) -> "Address":
        return self._datagram.source  # type: ignore[no-any-return]

    @property
    def user(self) -> bytes:
        return self._datagram.data[4 : atp.HEADER]  # type: ignore[no-any-return]

    @property
    def data(self) -> bytes:
        return self._datagram.data[atp.HEADER :]  # type: ignore[no-any-return]

    @property
    def bitmap(self) -> int:
        return self._datagram.data[1]  # type: ignore[no-any-return]

    @property
    def tid(self) -> int:
        return self._datagram.data[2] << 8 | self._datagram.data[3]  # type: ignore[no-any-return]

    @property
    def exactly_once(self) -> bool:
        return bool(self._datagram.data[0] & atp.EXACTLY_ONCE)

    @property
    def packets(self) -> int:
        """How many packets the answer may have."""
        count = atp.bitmap_length(self._datagram.data[1])
        if count < atp.MAX_PACKETS and self._responder.recent and not self.exactly_once:
            # A retry's bitmap names only what is missing.
            key = self._responder.key(self._datagram)
            count = max([count] + [n for other, n in self._responder.recent if other == key])
        return count

    def reply(self, answer: "Answer" = b"", user: bytes = atp.NO_USER_BYTES) -> None:
        """Send the answer: bytes, text, or a list of packets, each `data` or `(user, data)`."""
        with self._responder.ddp.runner:
            self._answer(_parts(answer, user), user, atp.END_OF_MESSAGE)

    def reply_part(self, answer: "Answer", user: bytes = atp.NO_USER_BYTES) -> "Operation[None]":
        """Send some packets with STS. Ends when they have arrived and their memory is free."""
        if not self.exactly_once:
            raise ValueError("only an exactly-once request can be answered in parts")
        responder = self._responder
        with responder.ddp.runner:
            self._answer(_parts(answer, user), user, atp.SEND_STATUS)
            kept = self._keep()
            receipt: Operation[None] = Operation(responder.ddp.runner)
            if responder.kept.requests.get(kept.key) is kept:
                kept.receipt = receipt
                responder.ddp.track(receipt)
            else:
                receipt.end(None, Timeout(f"{self.source} has stopped asking"))
        return receipt

    def release(self) -> None:
        """Forget the answer, as its requester's release would. For a service that knows."""
        if self.exactly_once:
            with self._responder.ddp.runner:
                self._responder.release(self._keep(), self._datagram)

    def _keep(self, size: int = 0) -> "Kept":
        """The transaction's entry. It is made late, so that the wire does not wait for it."""
        if not self._kept:
            responder, packet = self._responder, self._datagram.data
            key = responder.key(self._datagram)
            self._kept = responder.kept.add(key, packet[0], size or _largest_answer(packet))
        elif size:
            self._responder.kept.resize(self._kept, size)
        return self._kept

    def _answer(self, parts: "Sequence[Part]", user: bytes, last_flag: int) -> None:
        if self._complete:
            raise RuntimeError("this request has been answered")
        if self._kept and self._kept.receipt:
            raise RuntimeError("wait for the last part to arrive")
        if not 0 < len(parts) <= atp.MAX_PACKETS - self._sent:
            raise ValueError(
                f"a response is 1 to {atp.MAX_PACKETS} packets of {atp.MAX_DATA} bytes"
            )
        self._complete = last_flag == atp.END_OF_MESSAGE
        responder, asked = self._responder, self._datagram.data
        bitmap, tid, keep = asked[1], asked[2] << 8 | asked[3], asked[0] & atp.EXACTLY_ONCE
        sent: list[Packet | None] = []
        for part in parts:
            packet = None
            if bitmap >> self._sent & 1 and responder.open:
                control = atp.RESPONSE | last_flag if len(sent) + 1 == len(parts) else atp.RESPONSE
                own, data = part if isinstance(part, tuple) else (user, part)
                head = pack(atp.LAYOUT, control, self._sent, tid, own)
                # Not answer(), which can go a call deeper than a Pico's stack allows here.
                if not responder.ddp.answer_neighbour(self._datagram, head, data):
                    responder.ddp.send(responder.socket, self._datagram.source, ATP, head + data)
                    responder.ddp.note_neighbour(self._datagram)
                packet = (head, bytes(data)) if keep else None  # not joined, which would copy it
            sent.append(packet)
            self._sent += 1
        if self._sent > 1:
            responder.check_length(self._datagram, self._sent, self.packets)
        if keep and responder.open:
            self._remember(sent)

    def _remember(self, sent: "list[Packet | None]") -> None:
        kept = self._keep()
        kept.packets = packets = list(kept.packets) + sent
        if self._complete:
            kept.answered = True
            sizes = [atp.HEADER + len(packet[1]) for packet in packets if isinstance(packet, tuple)]
            self._responder.kept.resize(kept, sum(sizes))

    def _remember_sole(self, packet: bytes) -> None:
        """As `_remember`, with 150 bytes less garbage: a collection holds up the wire for 15 ms."""
        self._complete = True
        kept = self._keep(len(packet))
        kept.packets, kept.answered = (packet,), True

    def _give_up(self) -> None:
        """The handler failed, perhaps in the middle of its answer. Its room is free."""
        if self.exactly_once and self._responder.open:
            self._keep().answered = True


def _parts(answer: "Any", user: bytes) -> "Sequence[Part]":
    """The answer as packets, all checked before any is sent."""
    if type(answer) is list and type(user) is bytes and len(user) <= 4 and _all_plain(answer):
        return answer
    return _any_parts(answer, user)


def _any_parts(answer: "Any", user: bytes) -> "Sequence[Part]":
    if isinstance(answer, str):
        answer = macroman.encode(answer)
    if isinstance(answer, _BYTES):
        starts = range(0, len(answer) or 1, atp.MAX_DATA)
        answer = [answer[start : start + atp.MAX_DATA] for start in starts]
    elif not isinstance(answer, (list, tuple)):
        raise TypeError(
            f"an answer is bytes, text or a list of packets, not {type(answer).__name__}"
        )
    elif isinstance(answer, tuple) and len(answer) == 2:
        if isinstance(answer[0], _BYTES) and len(answer[0]) <= 4:
            raise TypeError("(user, data) is one packet of an answer; write [(user, data)]")
    for part in answer:
        pair: Any = part if isinstance(part, tuple) else (user, part)
        if len(pair) != 2 or not isinstance(pair[0], _BYTES) or not isinstance(pair[1], _BYTES):
            raise TypeError("a packet is bytes, or a pair of user bytes and data")
        atp.check(pair[0], pair[1])
    return answer  # type: ignore[no-any-return]


def _all_plain(parts: "list[Any]") -> bool:
    """The usual packets pass at a fraction of the full check's cost, for which the wire waits."""
    kind, size = type, len  # MicroPython is slow to find a built-in
    for part in parts:
        if kind(part) is not bytes:
            if kind(part) is not tuple or size(part) != 2:
                return False
            if kind(part[0]) is not bytes or size(part[0]) > 4 or kind(part[1]) is not bytes:
                return False
            part = part[1]
        if size(part) > atp.MAX_DATA:
            return False
    return True


def _largest_answer(request: bytes) -> int:
    return atp.bitmap_length(request[1]) * (atp.HEADER + atp.MAX_DATA)


class Responder:
    """A responding socket. Zeros in `accept`, the admissible requester, match anything."""

    rerun = False  # the handler knows a copy when it sees one, so a lost answer can be made again
    on_response: "Callable[[Datagram], object] | None" = None  # once the socket makes requests
    recent: "Sequence[tuple[Key, int]]" = ()  # long at-least-once answers, and their bitmaps
    _tasks: "Tasks | None" = None  # once the handler has given a coroutine

    def __init__(
        self,
        datagrams: "Ddp",
        kept: "KeptResponses",
        handler: "Handler",
        socket: int,
        accept: "Address | None",
    ) -> None:
        self.ddp, self.kept, self._handler, self._accept = datagrams, kept, handler, accept
        self.socket = datagrams.open(self._receive, socket)
        self.open = True
        self._send = datagrams.answer

    def close(self) -> None:
        self.open = False
        self.ddp.close(self.socket)
        for kept in list(self.kept.requests.values()):
            if kept.key[3] == self.socket:
                self.kept.drop(kept, Cancelled("the service was closed"))

    def key(self, datagram: "Datagram") -> "Key":
        source, ours = datagram.source, self.ddp.net
        # A neighbour is the same requester before and after either of us learns the network.
        net = source.net if datagram.hops or (ours and source.net != ours) else 0
        tid = datagram.data[2] << 8 | datagram.data[3]
        return net, source.node, source.socket, self.socket, tid

    def release(self, kept: "Kept", datagram: "Datagram") -> None:
        self.kept.drop(kept)
        if datagram.hops or not self.ddp.link.keeps_order:
            self.kept.remember_released(kept.key)

    def check_length(self, datagram: "Datagram", length: int, allowed: int) -> None:
        if not datagram.data[0] & atp.EXACTLY_ONCE:
            self.recent = [(self.key(datagram), allowed)] + list(self.recent[: _MAX_RECENT - 1])
        if length > allowed > 0 and not self.rerun:  # or it may be a copy, which asks for less
            self.ddp.link.count("atp_answers_cut")
            self.ddp.runner.report(
                f"an answer of {length} packets on socket {self.socket} was cut to the {allowed}"
                f" that {datagram.source} asked for"
            )

    # One packet is the commonest answer, and the wire waits for it. So its way through the next
    # two functions is short, and they have few locals: a large frame comes from a Pico's heap.

    def _receive(self, datagram: "Datagram") -> None:
        packet = datagram.data
        if (
            datagram.type != ATP
            or len(packet) < atp.HEADER
            or packet[0] & atp.FUNCTION != atp.REQUEST
            or (packet[0] & atp.EXACTLY_ONCE and (self.kept.requests or self.kept.released))
            or self._accept
            or (self._tasks and self._tasks.full)
        ) and not self._examine(datagram):
            return
        request = Request(self, datagram)
        try:
            self._deliver(request, self._handler(request))
        except BaseException:
            request._give_up()
            raise

    def _deliver(self, request: Request, answer: "Any") -> None:
        asked = request._datagram
        if type(answer) is bytes and len(answer) <= atp.MAX_DATA and asked.data[1] & 1:
            if self.open and not request._sent:
                answer = atp.sole_response(asked.data, answer)
                self._send(asked, answer)
                if asked.data[0] & atp.EXACTLY_ONCE:
                    request._remember_sole(answer)
                return
        if type(answer) is not list and is_coroutine(answer):
            self._await(request, answer)
        elif answer is not None:
            request._answer(_parts(answer, b""), b"", atp.END_OF_MESSAGE)
        if self.open and request.exactly_once:
            request._keep()

    def _await(self, request: Request, coroutine: "Coroutine[Any, Any, Answer | None]") -> None:
        if not self._tasks:
            what = f"the handler on socket {self.socket}"
            self._tasks = self.ddp.runner.tasks(what, self.ddp.link.count)
        self._tasks.start(
            coroutine, lambda answer: self._deliver(request, answer), request._give_up
        )

    def _examine(self, datagram: "Datagram") -> bool:
        """True if it is a request to run. Deals with all else."""
        count = self.ddp.link.count
        control = atp.control_of(datagram.data) if datagram.type == ATP else 0
        function = control & atp.FUNCTION
        if function == atp.RESPONSE and self.on_response:
            self.on_response(datagram)
        elif function in (0, atp.RESPONSE) or not _admits(self._accept, datagram.source):
            count("atp_refused")
        elif function == atp.RELEASE:
            if kept := self.kept.requests.get(self.key(datagram)):
                self.release(kept, datagram)
        elif control & atp.EXACTLY_ONCE and self._is_copy(datagram):
            count("atp_duplicates")
        elif self._tasks and self._tasks.full:
            count("handlers_busy")
        elif not control & atp.EXACTLY_ONCE:
            return True
        elif self.kept.make_room(self.key(datagram), _largest_answer(datagram.data)):
            return True
        else:
            count("atp_no_room")
        return False

    def _is_copy(self, datagram: "Datagram") -> bool:
        """Answers a copy of an exactly-once request with what its bitmap still names."""
        key, bitmap = self.key(datagram), datagram.data[1]
        kept = self.kept.requests.get(key)
        if not kept:
            return key in self.kept.released
        if self.rerun and kept.answered and not kept.packets:
            self.kept.drop(kept)
            return False
        self.kept.resize(kept, kept.size)
        missing = [packet if bitmap >> n & 1 else None for n, packet in enumerate(kept.packets)]
        for packet in missing:
            if packet:
                self._send(datagram, packet[0] + packet[1] if isinstance(packet, tuple) else packet)
        if kept.receipt:
            kept.packets = missing
            if not any(missing):
                kept.confirm()
        return True


def _admits(accept: "Address | None", source: "Address") -> bool:
    return not accept or (
        (accept.net in (0, source.net) or not source.net)
        and accept.node in (0, source.node)
        and accept.socket in (0, source.socket)
    )
