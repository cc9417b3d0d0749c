"""The real firmware as a half bridge, on one emulated Pico or two."""

from collections.abc import Callable, Iterator
from statistics import median
from typing import TYPE_CHECKING, TypeVar

from applebus import Address, Timeout
from applebus.node import Node
from applebus.runners.operation import Operation
from applebus.wire import atp, ddp, echo, line, rtmp_table
from applebus.wire import zip as zip_wire

from ..emulator.network import PeerLink
from ..emulator.rig import Rig, firmware_flash
from ..emulator.uart import Uart
from ..sim.clock import Clock, VirtualRunner

if TYPE_CHECKING:
    from applebus.protocols.atp_responder import Request

T = TypeVar("T")

NODE, BAUD, ROUTES = 200, 115_200, 254
_STEP_US = 500
_REPEATS, _TRANSACTIONS = 11, 3  # some meet a collection or the router's own broadcast


class HalfBridge(Rig):
    """One that has joined its bus. The caller is the far end of its line."""

    def __init__(self, net: int, zone: str, baud: int = BAUD) -> None:
        bridge = {"net": net, "zone": zone, "baud": baud}
        super().__init__(firmware_flash({"node": NODE, "probes": 2, "bridge": bridge}))
        self.uart = Uart(self.pico, baud)
        self.join(5000)
        # Saving the new address to flash, a moment from now, would cost the line some bytes.
        self.pico.exec("from applebus_rp2 import board; board.runner.chores.clear()")

    def tell(self, socket: int, type: int, data: bytes) -> None:
        self.uart.receive(_on_the_line(socket, type, data))

    def announce(self, nets: range) -> None:
        tuples = [rtmp_table.RoutingTuple(net, net, 0, False) for net in nets]
        for packet in rtmp_table.encode(Address(0, 1), None, tuples):
            self.tell(ddp.RTMP_SOCKET, ddp.RTMP_DATA, packet)
        self.catch_up()

    def teach(self, nets: range) -> None:
        """Routes, and then their zones, with the longest names."""
        self.announce(nets)
        for packet in zip_wire.encode_replies((net, [zone_of(net)]) for net in nets):
            self.tell(ddp.ZIP_SOCKET, ddp.ZIP, packet)
            self.pico.run(len(packet) * 10e6 / BAUD)  # a quicker line would outrun the Pico
        self.catch_up()

    def catch_up(self) -> None:
        """Wait until it has dealt with all that it was sent."""
        mark = b"%d" % self.pico.us
        self.tell(ddp.ECHO_SOCKET, ddp.ECHO, echo.encode(echo.REQUEST, mark))
        reply = _on_the_line(ddp.ECHO_SOCKET, ddp.ECHO, echo.encode(echo.REPLY, mark))
        self.wait(lambda: reply in self.uart.sent, 2000)

    def sent(self) -> list[bytes]:
        """The whole frames that have left by the line."""
        pieces = bytes(self.uart.sent).split(line.FLAG)[:-1]
        return [line.decode(piece) for piece in pieces if piece]

    def pause_the_bus(self) -> None:
        """The emulator is quicker with core 1 stopped."""
        self.pico.exec("board.link.pause()")

    def free_heap(self) -> int:
        return self.pico.free_heap()


def _on_the_line(socket: int, type: int, data: bytes) -> bytes:
    return line.encode(ddp.encode_short(1, socket, Address(0, 1, socket), type, data))


def zone_of(net: int) -> str:
    return f"Zone {net}".ljust(32, "!")


class TwoPicos:
    """Two buses, each with a node and a half bridge, whose UARTs are wired together."""

    def __init__(self) -> None:
        self.clock = Clock()
        self.bridges = HalfBridge(1, "Here"), HalfBridge(2, "There")
        self.nodes = [Node(PeerLink(b.peer), VirtualRunner(self.clock), 0) for b in self.bridges]
        self._started_us = [bridge.pico.us for bridge in self.bridges]

    def run(self, until: Callable[[], object], seconds: float = 15) -> None:
        end_us = self.clock.us + seconds * 1e6
        while not until():
            if self.clock.us > end_us:
                raise Timeout(f"nothing after {seconds} s")
            self.clock.run(_STEP_US / 1e6)
            for bridge, far, start_us in zip(self.bridges, self.bridges[::-1], self._started_us):
                bridge.pico.run(start_us + self.clock.us - bridge.pico.us)
                if bridge.uart.sent:
                    far.uart.receive(bytes(bridge.uart.sent))
                    bridge.uart.sent.clear()

    def finish(self, operation: "Operation[T]") -> T:
        self.run(lambda: operation.done)
        return operation.result()


def _two_picos() -> Iterator[str]:
    picos, runs = TwoPicos(), []
    client, server = picos.nodes

    def answer(request: "Request") -> bytes:
        runs.append(request)
        return request.data * 8

    server.serve("Far:Test", answer)
    picos.run(lambda: client.router and server.router)
    found = picos.finish(client.find("Far:Test@There"))
    echo_ms = picos.finish(client.ping(found))
    data, ms = (bytes(range(256)) * 3)[: atp.MAX_DATA], []
    for count in range(1, _TRANSACTIONS + 1):
        start_us = picos.clock.us
        response = picos.finish(client.request(found, data, exactly_once=True))
        assert response.data == data * 8 and len(runs) == count
        ms.append((picos.clock.us - start_us) / 1000)
    yield (
        f"two emulated Picos, {BAUD:,} baud: an echo in {echo_ms} ms; an exactly-once"
        f" transaction of {len(data)} bytes out and {len(response.data):,} back in"
        f" {median(ms):.0f} ms ({min(ms):.0f} to {max(ms):.0f} in {_TRANSACTIONS})"
    )


def _full_table() -> Iterator[str]:
    bridge = HalfBridge(1, "Here")
    bridge.pause_the_bus()
    empty = bridge.free_heap()
    nets = range(2, ROUTES + 1)
    bridge.teach(nets)
    assert f"routes: {ROUTES}; zones: {ROUTES}>" in bridge.pico.exec("print(node)")
    yield (
        f"emulated Pico's free heap: {empty:,} bytes with one route,"
        f" {bridge.free_heap():,} with {ROUTES} routes and zones of 32 characters"
    )
    ms = []
    for _ in range(_REPEATS):
        start_us = bridge.pico.us
        bridge.announce(nets)
        ms.append((bridge.pico.us - start_us) / 1000)
    yield (
        f"it takes in a neighbour's repeat of those routes in {median(ms):.0f} ms"
        f" ({min(ms):.0f} to {max(ms):.0f} in {_REPEATS} repeats), line time included"
    )


def figures() -> Iterator[str]:
    yield from _full_table()
    yield from _two_picos()
