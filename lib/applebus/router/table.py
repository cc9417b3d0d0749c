"""The routing table, and the rules by which tuples and time change it."""

from ..wire.ddp import MAX_HOPS
from ..wire.rtmp_table import UNREACHABLE, RoutingTuple
from .route import BAD, DELETED, GOOD, Route
from .route import SUSPECT as SUSPECT  # released here
from .seed import is_network, range_text
from .zones import ZoneTable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from ..address import Address
    from .port import Port

try:
    from bisect import bisect_right
except ImportError:

    def bisect_right(numbers: "list[int]", number: int) -> int:  # type: ignore[no-redef]
        low, high = 0, len(numbers)
        while low < high:
            middle = (low + high) >> 1
            if numbers[middle] <= number:
                low = middle + 1
            else:
                high = middle
        return low


class RoutingTable:
    def __init__(self, max_routes: int, max_zones: int) -> None:
        self.zones = ZoneTable(max_zones)
        self.news: set[Route] = set()  # what the neighbours should hear without waiting
        self._max_routes = max_routes
        self._routes: dict[int, Route] = {}  # by first network number
        self._firsts: list[int] = []  # the same numbers, in order

    def __iter__(self) -> "Iterator[Route]":
        return map(self._routes.__getitem__, self._firsts)

    def find(self, net: int) -> "Route | None":
        """The usable route to a network."""
        route = self._routes.get(net) or self._overlapping(net, net)
        return route if route and route.state < BAD else None

    def _overlapping(self, first: int, last: int) -> "Route | None":
        index = bisect_right(self._firsts, last)
        if not index:
            return None
        route = self._routes[self._firsts[index - 1]]
        return route if route.last >= first else None

    def attach(self, port: "Port") -> Route:
        """Enter a port's own network, in place of any hearsay about it, whatever the limits."""
        while hearsay := self._overlapping(port.first, port.last):
            self._delete(hearsay)
        self.zones.keep_only(self)
        route = self._add(Route(port.first, port.last, port.extended, port))
        self.zones.assign(route, port.zones)
        self.news.add(route)
        return route

    def withdraw(self, port: "Port") -> None:
        """A port has gone down, and all that lay beyond it."""
        for route in self:
            if route.port is port:
                self._spoil(route)

    def repeated(self, first: int, last: int, distance: int) -> "Route | None":
        """The usable route that a tuple with these fields would leave as it is."""
        route = self._routes.get(first)
        if route and route.state < BAD and route.last == last and route.distance == distance + 1:
            return route
        return None

    def hear(
        self, tuples: "Sequence[RoutingTuple | Route]", port: "Port", sender: "Address"
    ) -> "list[Route]":
        """Take in a neighbour's tuples, or the routes `repeated`. Returns those that are new."""
        new, node, net = [], sender.node, sender.net
        for heard in tuples:
            if isinstance(heard, Route):  # most are, and make no call: on a Pico that allocates
                hop, usable = heard.next_hop, heard.state < BAD
                if usable and heard.port is port and hop and hop.node == node and hop.net == net:
                    heard.state = GOOD
                    continue
                heard = RoutingTuple(heard.first, heard.last, heard.distance - 1, heard.extended)
            if route := self._consider(heard, port, sender):
                new.append(route)
        return new

    def _consider(self, heard: "RoutingTuple", port: "Port", sender: "Address") -> "Route | None":
        first, last, distance, extended = heard
        if not is_network(first, last) or MAX_HOPS < distance < UNREACHABLE:
            port.count("bad_tuples")
            return None
        route = self._routes.get(first) or self._overlapping(first, last)
        if route and route.first == first and route.last == last:
            self._update(route, distance + 1, port, sender)
        elif distance >= MAX_HOPS:
            pass
        elif route:
            theirs = range_text(first, last)
            port.complain("overlapping_tuples", f"{sender}'s net {theirs} overlaps {route.nets}")
        elif len(self._routes) >= self._max_routes:
            port.complain("routes_refused", f"the table is full at {self._max_routes} routes")
        else:
            route = self._add(Route(first, last, extended, port))
            route.next_hop, route.distance = sender, distance + 1
            return route
        return None

    def _update(self, route: Route, distance: int, port: "Port", sender: "Address") -> None:
        hop = route.next_hop
        same_way = route.port is port and hop and hop.node == sender.node and hop.net == sender.net
        if distance > MAX_HOPS:
            if same_way:
                self._spoil(route)
            elif route.state < BAD and route.port is not port and route.distance < MAX_HOPS:
                self.news.add(route)  # the sender has lost its way there, and we have one
        elif same_way or route.state >= BAD or distance <= route.distance:
            if route.state >= BAD or distance != route.distance:
                self.news.add(route)
            route.port, route.next_hop, route.distance, route.state = port, sender, distance, GOOD

    def _spoil(self, route: Route) -> None:
        if route.state < BAD:
            route.state = BAD
            self.news.add(route)

    def age(self) -> None:
        expired = []
        for route in self:
            if route.next_hop or route.state != GOOD:
                route.state += 1
            if route.state == BAD:
                self.news.add(route)
            elif route.state == DELETED:
                expired.append(route)
        for route in expired:
            self._delete(route)
        if expired:
            self.zones.keep_only(self)

    def _add(self, route: Route) -> Route:
        self._routes[route.first] = route
        self._firsts.insert(bisect_right(self._firsts, route.first), route.first)
        return route

    def _delete(self, route: Route) -> None:
        del self._routes[route.first]
        self._firsts.remove(route.first)
        self.news.discard(route)
