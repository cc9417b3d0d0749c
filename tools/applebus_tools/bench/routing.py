"""The router's figures: a large internet in virtual time, and forwarding by the wall clock."""

import random
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from multiprocessing import get_context
from multiprocessing.connection import Connection

from applebus import Address, Timeout
from applebus.links.link import SENT
from applebus.links.relayed import RelayedLink
from applebus.links.url import new_runner
from applebus.router import Port, Router, Seed
from applebus.router.urls import port_from_url
from applebus.wire import ddp, rtmp_table

from ..sim.clock import Clock, VirtualRunner
from ..sim.ether import Ether

BUSES, _RAIL, _LEAVES = 254, 13, 4
_LONGEST_FRAME_US = 21_200
_BIT_US = 1e6 / 230_400
_CLIENT_TYPE, _CLIENT_SOCKET = 100, 200


class Internet:
    """Buses, each with its own zone, and for each bridge the buses that it joins."""

    def __init__(self, bridges: list[tuple[int, ...]]) -> None:
        self.clock = Clock()
        nets = sorted({net for bridge in bridges for net in bridge})
        self.buses = {net: Ether(self.clock, net, _LONGEST_FRAME_US) for net in nets}
        self.routers = {bridge: self._router(bridge) for bridge in bridges}
        self._shortest: dict[int, dict[int, int]] = {}

    def _router(self, nets: tuple[int, ...]) -> Router:
        def port(net: int) -> Port:
            link = self.buses[net].link(server=True)
            link.enquiry_ms = 50  # more than there and back
            return Port(f"bus {net}", lambda: link, Seed(net, f"Zone {net}"))

        return Router([port(net) for net in nets], VirtualRunner(self.clock))

    def kill(self, bridge: tuple[int, ...]) -> None:
        self.routers.pop(bridge).close()
        self._shortest.clear()

    def hops_from(self, start: int) -> dict[int, int]:
        """The fewest bridges from one bus to each other, by a search that knows no RTMP."""
        if start not in self._shortest:
            hops, queue = {start: 0}, deque([start])
            while queue:
                here = queue.popleft()
                for net in {net for bridge in self.routers if here in bridge for net in bridge}:
                    if net not in hops:
                        hops[net] = hops[here] + 1
                        queue.append(net)
            self._shortest[start] = hops
        return self._shortest[start]

    def diameter(self) -> int:
        return max(max(self.hops_from(net).values()) for net in self.buses)

    def is_right(self, bridge: tuple[int, ...]) -> bool:
        """Whether a router has a shortest route to each bus in reach and its zone, and no other."""
        table, near = self.routers[bridge].table, [self.hops_from(net) for net in bridge]
        for net in self.buses:
            route, best = table.find(net), min(hops.get(net, BUSES) for hops in near)
            wanted = (best, (f"Zone {net}",)) if best <= ddp.MAX_HOPS else None
            if (route and (route.distance, route.zones)) != wanted:
                return False
            if route and route.next_hop and not self._is_alive(route.next_hop):
                return False
        return True

    def _is_alive(self, router: Address) -> bool:
        return any(link.address == router.node for link in self.buses[router.net].links)

    def settle(self, limit_s: int = 300) -> int:
        """The whole seconds until every router is right."""
        for seconds in range(1, limit_s + 1):
            self.clock.run(1)
            if all(self.is_right(bridge) for bridge in self.routers):
                return seconds
        raise Timeout(f"the routes are still wrong after {limit_s} s")

    def rtmp_shares(self, seconds: int = 20) -> list[float]:
        """The part of its time that each bus spends on RTMP."""
        spent_us = dict.fromkeys(self.buses, 0.0)

        def meter(net: int) -> Callable[[bytes], None]:
            def tap(frame: bytes) -> None:
                if ddp.decode(frame).destination.socket == ddp.RTMP_SOCKET:
                    spent_us[net] += _broadcast_us(frame)

            return tap

        for net, bus in self.buses.items():
            bus.tap = meter(net)
        self.clock.run(seconds)
        return [us / (seconds * 1e6) for us in spent_us.values()]


def _broadcast_us(frame: bytes) -> float:
    """The dialogue gap, an RTS, the wait after it, and the frame, with flags, FCS and aborts."""
    return 400 + 200 + sum((8 * (size + 5) + 13) * _BIT_US for size in (3, len(frame)))


def ladder() -> list[tuple[int, ...]]:
    """Two rails of 13 buses joined at every rung. The other 228 hang from those in fours."""
    spine = 2 * _RAIL
    bridges: list[tuple[int, ...]] = [(net, net + _RAIL) for net in range(1, _RAIL + 1)]
    bridges += [(net, net + 1) for net in range(1, spine) if net != _RAIL]
    for index, first in enumerate(range(spine + 1, BUSES + 1, _LEAVES)):
        bridges.append((1 + index % spine, *range(first, first + _LEAVES)))
    return bridges


MIDDLE_OF_A_RAIL = (6, 7)


def _large_internet() -> Iterator[str]:
    internet = Internet(ladder())
    shape = f"{BUSES} buses, {len(internet.routers)} routers, {internet.diameter()} hops across"
    yield f"{shape}: converges in {internet.settle()} s"
    internet.clock.run(20)
    shares = internet.rtmp_shares()
    mean = sum(shares) / len(shares)
    yield f"RTMP's share of a bus: {mean:.2%} on average, {max(shares):.2%} at most"
    internet.kill(MIDDLE_OF_A_RAIL)
    yield f"after a bridge dies: heals in {internet.settle()} s"


class _Sink(RelayedLink):
    def transmit(self, frame: bytes) -> str:
        return SENT


def _client_frame(router_node: int, to: Address, size: int) -> bytes:
    source = Address(1, 1, _CLIENT_SOCKET)
    datagram = ddp.Datagram(source, to.at(_CLIENT_SOCKET), _CLIENT_TYPE, bytes(size), 0, 0)
    return ddp.encode_long(router_node, source.node, datagram)


def _forwarding_timer(routes: int, packets: int = 5000) -> Callable[[], float]:
    """Microseconds for each packet. Half the routes are ranges, and any net may be the target."""
    clock, near, far = Clock(), _Sink(0, 254), _Sink(0, 254)
    ports = [Port("in", lambda: near, Seed(1, "In")), Port("out", lambda: far, Seed(2, "Out"))]
    Router(ports, VirtualRunner(clock))
    clock.run(1)
    tuples = [
        rtmp_table.RoutingTuple(10 * n, 10 * n + 9 * (n % 2), 1, n % 2)
        for n in range(1, routes - 1)
    ]
    for packet in rtmp_table.encode(Address(2, 200), None, tuples):
        everyone = Address(0, 255, ddp.RTMP_SOCKET)
        far.received(ddp.encode_short(200, ddp.RTMP_SOCKET, everyone, ddp.RTMP_DATA, packet))
    chance = random.Random(routes)
    nets = [chance.randint(entry.first, entry.last) for entry in chance.choices(tuples, k=packets)]
    frames = [_client_frame(254, Address(net, 1), 100) for net in nets]

    def timed() -> float:
        before, start = far.counters()["frames_sent"], time.perf_counter()
        for frame in frames:
            near.received(frame)
        seconds = time.perf_counter() - start
        assert far.counters()["frames_sent"] - before == packets
        return seconds / packets * 1e6

    return timed


def _forwarding() -> Iterator[str]:
    timers = {routes: _forwarding_timer(routes) for routes in (10, 1000)}
    rounds = [[timed() for timed in timers.values()] for _ in range(20)]
    for routes, costs in zip(timers, zip(*rounds)):
        yield f"forwarding with {routes:,} routes: {min(costs):.1f} µs a packet"


def _route(urls: list[str], parent: Connection) -> None:
    runner = new_runner()
    Router([port_from_url(url) for url in urls], runner)
    parent.recv()
    runner.close()


def _loopback(size: int, seconds: float = 2, window: int = 32) -> float:
    """Packets a second through a router in another process, with `window` of them under way."""
    with ExitStack() as stack:
        ends = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(4)]
        for end in ends:
            end.bind(("127.0.0.1", 0))
        source, sink, entrance, way_out = (end.getsockname() for end in ends)
        for end in ends[2:]:
            end.close()  # they only found the router two free ports
        urls = [
            f"ltoudp://127.0.0.1:{own[1]}?peer=127.0.0.1:{peer[1]}&node=254&net={net}&zone=Bench"
            for net, own, peer in ((1, entrance, source), (2, way_out, sink))
        ]
        spawning = get_context("spawn")
        ours, theirs = spawning.Pipe()
        router = spawning.Process(target=_route, args=(urls, theirs), daemon=True)
        router.start()
        stack.callback(router.join)
        stack.callback(ours.send, None)
        for end in ends[:2]:
            end.settimeout(30)
            while len(end.recv(1024)) == 7:  # ENQs, until the port is up
                pass
        packet = b"load" + _client_frame(254, Address(2, 1), size)
        for _ in range(window):
            ends[0].sendto(packet, entrance)
        arrived, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < seconds:
            if len(ends[1].recv(1024)) == len(packet):
                arrived += 1
                ends[0].sendto(packet, entrance)
        return arrived / elapsed


def figures() -> Iterator[str]:
    yield from _large_internet()
    yield from _forwarding()
    for size in (32, ddp.MAX_DATA):
        yield f"LToUDP on loopback, {size} bytes of data: {_loopback(size):,.0f} packets a second"
