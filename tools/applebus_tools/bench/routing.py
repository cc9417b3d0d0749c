"""The router's figures: internets in virtual time, forwarding by the wall clock, and Picos."""

import random
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from multiprocessing import get_context
from multiprocessing.connection import Connection
from statistics import mean, median

from applebus import Address
from applebus.links.link import SENT
from applebus.links.relayed import RelayedLink
from applebus.links.url import new_runner
from applebus.router import Port, Router, Seed
from applebus.router.urls import port_from_url
from applebus.wire import ddp, rtmp_table

from ..sim.clock import Clock, VirtualRunner
from . import half_bridge
from .internet import MIDDLE_OF_A_RAIL, SEVEN, Bridge, Internet, ladder

_CLIENT_TYPE, _CLIENT_SOCKET = 100, 200
_SEEDS = range(5)


def _spread(seconds: list[int]) -> str:
    return f"{median(seconds)} s ({min(seconds)} to {max(seconds)})"


def _internet(bridges: list[Bridge], doomed: Bridge) -> Iterator[str]:
    converged, healed, shares = [], [], []
    for seed in _SEEDS:
        internet = Internet(bridges, seed)
        shape = f"{len(internet.buses)} buses, {len(bridges)} routers, {internet.diameter()} hops"
        converged.append(internet.settle())
        internet.clock.run(10 + 4 * seed)  # so that the deaths fall all over the ageing cycle
        shares += internet.rtmp_shares(100)
        internet.kill(doomed)
        healed.append(internet.settle())
    yield f"{shape} across; the median and range of {len(_SEEDS)} runs:"
    yield f"  converges in {_spread(converged)}; heals in {_spread(healed)} after a bridge dies"
    yield f"  RTMP's share of a bus: {mean(shares):.2%} on average, {max(shares):.2%} at most"


class _Sink(RelayedLink):
    def transmit(self, frame: bytes) -> str:
        return SENT


def _client_frame(router_node: int, to: Address, size: int) -> bytes:
    source = Address(1, 1, _CLIENT_SOCKET)
    datagram = ddp.Datagram(source, to.at(_CLIENT_SOCKET), _CLIENT_TYPE, bytes(size), 0, 0)
    return ddp.encode_long(router_node, source.node, datagram)


def forwarding_timer(routes: int, packets: int = 5000) -> Callable[[], float]:
    """Microseconds for each packet. Half the routes are ranges, and any net may be the target."""
    clock, near, far = Clock(), _Sink(0, 254), _Sink(0, 254)
    ports = [Port("in", lambda: near, Seed(1, "In")), Port("out", lambda: far, Seed(2, "Out"))]
    Router(ports, VirtualRunner(clock))
    clock.run(1)
    # From 1000, as CPython has the smallest integers ready made, which would favour a small table.
    tuples = [
        rtmp_table.RoutingTuple(10 * n, 10 * n + 9 * (n % 2), 1, n % 2)
        for n in range(100, 98 + routes)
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
    timers = {routes: forwarding_timer(routes) for routes in (10, 1000)}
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
    yield from _internet(SEVEN, (4, 6))
    yield from _internet(ladder(), MIDDLE_OF_A_RAIL)
    yield from _forwarding()
    for size in (32, ddp.MAX_DATA):
        yield f"LToUDP on loopback, {size} bytes of data: {_loopback(size):,.0f} packets a second"
    yield from half_bridge.figures()
