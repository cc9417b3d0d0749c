"""Datagram delivery for an end node: sockets, and the choice of header and next hop."""

from struct import pack

from ..address import BROADCAST, Address
from ..errors import Cancelled, LimitReached, PacketError
from ..links.link import NO_ADDRESS, NO_ROUTE, QUEUE_FULL, SENT
from ..wire import ddp as wire
from ..wire.ddp import SHORT_HEADER, decode, encode_short
from ..wire.llap import LONG_DDP, SHORT_DDP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..links.link import Done, Link
    from ..runners.operation import Operation

    Listener = Callable[[wire.Datagram], object]

FIRST_DYNAMIC, LAST_SOCKET = 128, 254
MAX_LOOPED = 32  # datagrams on their way from this node to itself


class Ddp:
    on_other_frame: "Callable[[bytes], object] | None" = None
    has_short_headers = True

    def __init__(self, link: "Link") -> None:
        self.link = link
        self.runner = link.runner
        self.net = 0  # 0 until a router tells us
        self.router: Address | None = None  # the draft's A-BRIDGE
        self.listeners: dict[int, Listener] = {}
        self._last_dynamic = LAST_SOCKET
        self.closed = False
        self._under_way: list[Operation[Any]] = []
        self._looped: list[wire.Datagram] = []
        self._neighbour: Address | None = None  # who was last answered, and with what header
        self._nodes = self._sockets = b""
        # MicroPython finds an attribute sooner than a method.
        self._send_frame, self.deliver = link.send, self._call_listener

    def open(self, listener: "Listener", socket: int = 0) -> int:
        """Open a static socket, or with 0 a dynamic one, and return its number."""
        if not socket:
            socket = self._free_dynamic()
        elif not 0 < socket < FIRST_DYNAMIC:
            raise ValueError(f"static sockets are 1 to {FIRST_DYNAMIC - 1}, not {socket}")
        elif socket in self.listeners:
            raise ValueError(f"socket {socket} is open already")
        self.listeners[socket] = listener
        return socket

    def _free_dynamic(self) -> int:
        # In rotation, so that late packets for a closed socket do not reach its successor.
        for _ in range(FIRST_DYNAMIC, LAST_SOCKET + 1):
            socket = self._last_dynamic + 1 if self._last_dynamic < LAST_SOCKET else FIRST_DYNAMIC
            self._last_dynamic = socket
            if socket not in self.listeners:
                return socket
        raise LimitReached(f"all {LAST_SOCKET - FIRST_DYNAMIC + 1} dynamic sockets are open")

    def close(self, socket: int) -> None:
        self.listeners.pop(socket, None)

    def track(self, operation: "Operation[Any]") -> None:
        """Have `operation` cancelled if the node closes before it ends."""
        if self.closed:
            operation.end(None, Cancelled("the node was closed"))
        elif not operation.done:
            self._under_way.append(operation)
            operation.then(self._under_way.remove)

    def shut_down(self) -> None:
        self.closed = True
        while self._under_way:
            self._under_way[-1].end(None, Cancelled("the node was closed"))

    def address(self, socket: int = 0) -> Address:
        return Address(self.net, self.link.address, socket)

    def send(
        self,
        socket: int,
        to: Address,
        type: int,
        data: bytes,
        done: "Done" = None,
        checksum: bool = False,
    ) -> None:
        if len(data) > wire.MAX_DATA:
            raise ValueError(f"a datagram carries at most {wire.MAX_DATA} bytes, not {len(data)}")
        link = self.link
        ours, next_node = link.address, to.node
        local = to.net == self.net or not to.net
        if not ours:
            link.fail(NO_ADDRESS, done)
            return
        if local and next_node == ours:
            self.loop_back(socket, to, type, data, done)
            return
        if local and next_node == BROADCAST:
            self.loop_back(socket, to, type, data, None)
        if local and next_node and not checksum:
            self._send_frame(encode_short(ours, socket, to, type, data), done)
            return
        # Until we know our own network, another may well be this one: try the node directly.
        if not next_node or (self.net and not local):
            if not self.router:
                link.fail(NO_ROUTE, done)
                return
            next_node = self.router.node
        datagram = wire.Datagram(self.address(socket), to, type, data, 0, 0)
        if checksum:
            datagram = wire.with_checksum(datagram)
        self._send_frame(wire.encode_long(next_node, ours, datagram), done)

    def answer(self, asked: wire.Datagram, data: bytes) -> None:
        """Send back to where a datagram came from: 150 µs sooner than `send`, on a Pico."""
        if asked.source is self._neighbour and self._nodes[1] == self.link.address:
            self._send_frame(pack(SHORT_HEADER, self._nodes, 5 + len(data), self._sockets) + data)
        else:
            self.send(asked.destination.socket, asked.source, asked.type, data)
            self.note_neighbour(asked)

    def answer_neighbour(self, asked: wire.Datagram, head: bytes, body: bytes) -> bool:
        """If it was the last one noted. Copies `body` once: each copy takes a Pico 300 µs."""
        if asked.source is not self._neighbour or self._nodes[1] != self.link.address:
            return False
        head = pack(SHORT_HEADER, self._nodes, 5 + len(head) + len(body), self._sockets) + head
        self._send_frame(head + body)
        return True

    def note_neighbour(self, asked: wire.Datagram) -> None:
        """Keep the header that answers this datagram, if a short one will do."""
        to, socket, ours = asked.source, asked.destination.socket, self.link.address
        if self.has_short_headers and to.net in (0, self.net) and 0 < to.node < BROADCAST:
            if ours and to.node != ours:
                header = encode_short(ours, socket, to, asked.type, b"")
                self._neighbour, self._nodes, self._sockets = to, header[:3], header[5:]

    def loop_back(self, socket: int, to: Address, type: int, data: bytes, done: "Done") -> None:
        # Through a queue, so that no listener runs inside its own sender.
        if len(self._looped) >= MAX_LOOPED:
            self.link.fail(QUEUE_FULL, done)
            return
        self._looped.append(wire.Datagram(self.address(socket), to, type, bytes(data), 0, 0))
        self.runner.timers.after(0, self._deliver_looped)
        if done:
            done(SENT)

    def _deliver_looped(self) -> None:
        self.deliver(self._looped.pop(0))

    def receive(self, frame: bytes) -> None:
        """Take any data frame for this node."""
        if not 0 < frame[2] <= LONG_DDP:
            if self.on_other_frame:
                self.on_other_frame(frame)
            else:
                self.link.count("unknown_type")
            return
        try:
            datagram = decode(frame, self.net)
        except wire.ChecksumError:
            return self.link.count("bad_checksums")
        except PacketError:
            return self.link.count("bad_datagrams")
        if frame[2] == SHORT_DDP or self._is_ours(datagram.destination):
            self.deliver(datagram)
        else:
            self.link.count("misdelivered")

    def _is_ours(self, to: Address) -> bool:
        if to.net and self.net and to.net != self.net:
            return False
        return to.node in (self.link.address, BROADCAST)

    def _call_listener(self, datagram: wire.Datagram) -> None:
        listener = self.listeners.get(datagram.destination.socket)
        if listener is None:
            self.link.count("no_listener")
            return
        try:
            listener(datagram)
        except PacketError:
            self.link.count("bad_packets")
        except Exception as error:
            self.link.count("handler_errors")
            self.runner.report(f"the handler on socket {datagram.destination.socket} failed", error)
