"""Internets of simulated buses in virtual time, with a judge of every router's table."""

from collections import deque
from collections.abc import Callable

from applebus import Address, Timeout
from applebus.router import Port, Router, Seed
from applebus.wire import ddp, llap

from ..sim.bus import BIT_US, Bus, Transmission
from ..sim.clock import Clock, VirtualRunner

Bridge = tuple[int, ...]  # the buses that it joins

SEVEN: list[Bridge] = [(1, 2), (2, 3), (1, 4, 5), (3, 6), (4, 6), (5, 7), (6, 7)]
MIDDLE_OF_A_RAIL = (6, 7)  # of the ladder
_BUSES, _RAIL, _LEAVES = 254, 13, 4
_OUT_OF_REACH = ddp.MAX_HOPS + 1
# The dialogue gap, an RTS with its flags, FCS and abort, and the silence after it.
_BEFORE_A_BROADCAST_US = 400 + (8 * 9 + 13) * BIT_US + 200


def ladder() -> list[Bridge]:
    """Two rails of 13 buses joined at every rung. The other 228 hang from those in fours."""
    spine = 2 * _RAIL
    bridges: list[Bridge] = [(net, net + _RAIL) for net in range(1, _RAIL + 1)]
    bridges += [(net, net + 1) for net in range(1, spine) if net != _RAIL]
    for index, first in enumerate(range(spine + 1, _BUSES + 1, _LEAVES)):
        bridges.append((1 + index % spine, *range(first, first + _LEAVES)))
    return bridges


class Internet:
    """Each bus has its own zone. All the routers are switched on at the same moment."""

    def __init__(self, bridges: list[Bridge], seed: int = 0) -> None:
        self.clock = Clock()
        nets = sorted({net for bridge in bridges for net in bridge})
        self.buses = {net: Bus(self.clock, seed << 16 | net) for net in nets}
        self.routers = {bridge: self._router(bridge) for bridge in bridges}
        self._shortest: dict[int, dict[int, int]] = {}

    def _router(self, nets: Bridge) -> Router:
        def port(net: int) -> Port:
            link = self.buses[net].link(server=True)
            return Port(f"bus {net}", lambda: link, Seed(net, f"Zone {net}"))

        return Router([port(net) for net in nets], VirtualRunner(self.clock))

    def kill(self, bridge: Bridge) -> None:
        """It says no farewell, as at a power cut."""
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

    def is_right(self, bridge: Bridge) -> bool:
        """Whether a router has a shortest route to each bus in reach and its zone, and no other."""
        table, near = self.routers[bridge].table, [self.hops_from(net) for net in bridge]
        for net in self.buses:
            route, best = table.find(net), min(hops.get(net, _OUT_OF_REACH) for hops in near)
            wanted = (best, (f"Zone {net}",)) if best < _OUT_OF_REACH else None
            if (route and (route.distance, route.zones)) != wanted:
                return False
            if route and route.next_hop and not self._is_alive(route.next_hop):
                return False
        return True

    def _is_alive(self, router: Address) -> bool:
        return any(link.address == router.node for link in self.buses[router.net].stations)

    def settle(self, limit_s: int = 300) -> int:
        """The whole seconds until every router is right."""
        for seconds in range(1, limit_s + 1):
            self.clock.run(1)
            if all(self.is_right(bridge) for bridge in self.routers):
                return seconds
        raise Timeout(f"the routes are still wrong after {limit_s} s")

    def rtmp_shares(self, seconds: int) -> list[float]:
        """The part of its time that each bus spends on RTMP."""
        spent_us = dict.fromkeys(self.buses, 0.0)

        def meter(net: int) -> Callable[[Transmission], None]:
            def tap(sent: Transmission) -> None:
                is_datagram = sent.frame[2] in (llap.SHORT_DDP, llap.LONG_DDP)
                if is_datagram and ddp.decode(sent.frame).destination.socket == ddp.RTMP_SOCKET:
                    spent_us[net] += _BEFORE_A_BROADCAST_US + sent.end - sent.start

            return tap

        for net, bus in self.buses.items():
            bus.tap = meter(net)
        self.clock.run(seconds)
        for bus in self.buses.values():
            bus.tap = None
        return [us / (seconds * 1e6) for us in spent_us.values()]
