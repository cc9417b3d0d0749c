"""ZIP for a router: learning each network's zones, and answering those who ask."""

from .. import macroman
from ..address import BROADCAST, Address
from ..errors import PacketError
from ..wire import atp, ddp, zone_list
from ..wire import zip as wire
from .route import BAD
from .seed import folded
from .zones import PartialLists

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from .hub import Hub
    from .port import Port
    from .route import Route

_NO_NAMES = ("", "*")
_MAX_COMPARED = 64  # neighbours whose zones have been compared with our seeds
_TICKS_TO_COMPARE_AGAIN = 30  # a reply may have been lost, or the neighbour set up anew


class ZipService:
    on_news: "Callable[[], object]"  # a route is ready to be passed on

    def __init__(self, router: "Hub") -> None:
        self._router, self._table = router, router.table
        self._compared: set[Address] = set()
        self._ticks = 0
        self._partial = PartialLists(self._table.zones)

    def tick(self) -> None:
        self._partial.tick()
        self._ticks = (self._ticks + 1) % _TICKS_TO_COMPARE_AGAIN
        if not self._ticks:
            self._compared.clear()
        self.ask_about([route for route in self._table if not route.zones and route.state < BAD])
        for port in self._router.ports:
            self.complete(port)

    def ask_about(self, routes: "Iterable[Route]") -> None:
        asking: dict[tuple[Port, Address], list[int]] = {}
        for route in routes:
            if route.next_hop:
                asking.setdefault((route.port, route.next_hop), []).append(route.first)
        for (port, router), nets in asking.items():
            for packet in wire.encode_queries(nets):
                port.tell(ddp.ZIP_SOCKET, router.at(ddp.ZIP_SOCKET), ddp.ZIP, packet)

    def complete(self, port: "Port") -> None:
        """Ask for whatever a port has yet to learn of its own zones."""
        if port.up and not port.is_line and not (port.zones and port.default_zone):
            self._ask_about_cable(port, Address(0, BROADCAST))

    def heard_router(self, port: "Port", router: Address) -> None:
        if port.seed and router not in self._compared and len(self._compared) < _MAX_COMPARED:
            self._compared.add(router)
            self._ask_about_cable(port, router)

    def _ask_about_cable(self, port: "Port", whom: Address) -> None:
        packets = list(wire.encode_queries([port.first]))
        if port.extended:
            packets.append(wire.encode_get_net_info(""))  # for the default zone
        for packet in packets:
            port.tell(ddp.ZIP_SOCKET, whom.at(ddp.ZIP_SOCKET), ddp.ZIP, packet)

    def receive(self, datagram: ddp.Datagram, port: "Port", home: "Port") -> None:
        packet = wire.decode(datagram.data)
        if isinstance(packet, wire.Query):
            self._answer_query(packet.nets, datagram, port, home)
        elif datagram.hops or home is not port:
            raise PacketError("zone information from beyond the neighbours")
        elif isinstance(packet, wire.Reply):
            self._take_reply(packet, port, datagram.source)
        elif isinstance(packet, wire.GetNetInfo):
            self._answer_get_net_info(packet.zone, datagram.source, port)
        elif (packet.first, packet.last) == (port.first, port.last) and not packet.zone:
            self._take_default(packet.default_zone, port, datagram.source)

    def _answer_query(
        self, nets: "list[int]", datagram: ddp.Datagram, port: "Port", home: "Port"
    ) -> None:
        routes = {route.first: route for route in map(self._table.find, nets) if route}
        lists = ((first, route.zones) for first, route in routes.items() if route.zones)
        for packet in wire.encode_replies(lists):
            self._router.reply(datagram, port, home, ddp.ZIP, packet)

    def _take_reply(self, reply: wire.Reply, port: "Port", sender: Address) -> None:
        lists: dict[int, dict[bytes, str]] = {}
        for net, zone in reply.pairs:
            lists.setdefault(net, {})[folded(zone)] = zone
        for net, zones in lists.items():
            route = self._table.find(net)
            if not route or route.first != net or (route.zones and route.next_hop):
                continue
            if not route.next_hop and route.port is not port:
                continue
            whole = self._partial.add(route, sender, reply.total, zones) if reply.total else zones
            if whole:
                self._take_list(route, whole, port, sender)
        self.on_news()

    def _take_list(
        self, route: "Route", zones: "dict[bytes, str]", port: "Port", sender: Address
    ) -> None:
        listed = len(zones)
        zones = {key: zone for key, zone in zones.items() if zone not in _NO_NAMES}
        too_many = len(zones) > (wire.MAX_COUNT if route.extended else 1)
        if too_many or len(zones) < listed:
            port.count("bad_zone_lists")
        if too_many or not zones:
            return
        if route.zones:
            if set(zones) != {folded(zone) for zone in route.zones}:
                theirs, ours = _listed(zones.values()), _listed(route.zones)
                claim = f"router {sender.at(0)} puts this net in {theirs}"
                port.complain("zone_conflicts", f"{claim}; keeping {ours}")
        elif route.next_hop and len(zones) > self._table.zones.room:
            port.complain("zones_refused", "the zone table is full")
        else:
            self._table.zones.assign(route, [zones[key] for key in sorted(zones)])
            self._table.news.add(route)
            if not route.next_hop:
                port.zones = route.zones
                if len(zones) == 1:
                    port.default_zone = route.zones[0]

    def _take_default(self, zone: "str | None", port: "Port", sender: Address) -> None:
        if not zone or zone in _NO_NAMES or not port.extended:
            return
        if not port.default_zone:
            port.default_zone = zone
        elif folded(zone) != folded(port.default_zone):
            claim = f"router {sender.at(0)} has the default zone {_listed([zone])}"
            port.complain("zone_conflicts", f"{claim}; keeping {_listed([port.default_zone])}")

    def _answer_get_net_info(self, zone: str, asker: Address, port: "Port") -> None:
        if not (port.up and port.zones and port.default_zone):
            return
        default = None if folded(zone) in map(folded, port.zones) else port.default_zone
        multicast = port.link.zone_address(default or zone) if port.extended else b""
        info = wire.NetInfo(port.first, port.last, zone, multicast, default, len(port.zones) == 1)
        if not port.reaches(asker.net):  # it still has its address from some other cable
            asker = Address(0, BROADCAST, asker.socket)
        port.tell(ddp.ZIP_SOCKET, asker, ddp.ZIP, wire.encode_net_info(info))

    def receive_request(self, datagram: ddp.Datagram, port: "Port", home: "Port") -> None:
        """The questions that come as ATP requests."""
        control, _, tid, user, _ = atp.decode(datagram.data)
        if control & atp.FUNCTION != atp.REQUEST:
            return
        function, start = zone_list.decode_request(user)
        route = self._table.find(datagram.source.net)
        local = list(route.zones if route else port.zones)
        if function == zone_list.GET_MY_ZONE:
            user, data = zone_list.encode_response(local[:1])
            user = b"\0" + user[1:]  # this answer has no flag for the last
        elif function in (zone_list.GET_ZONE_LIST, zone_list.GET_LOCAL_ZONES):
            zones = self._table.zones.names() if function == zone_list.GET_ZONE_LIST else local
            user, data = zone_list.encode_response(zones[max(start, 1) - 1 :])
        else:
            raise PacketError(f"ZIP request {function}")
        response = atp.encode(atp.RESPONSE | atp.END_OF_MESSAGE, 0, tid, user, data)
        self._router.reply(datagram, port, home, ddp.ATP, response)


def _listed(zones: "Iterable[str]") -> str:
    names = sorted(zones)
    return macroman.printable(", ".join(names[:4]) + (", ..." if names[4:] else ""))
