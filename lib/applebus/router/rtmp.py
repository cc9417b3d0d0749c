"""RTMP for a router: telling the neighbours our routes, and taking in theirs."""

from ..address import BROADCAST
from ..errors import PacketError
from ..wire import ddp, rtmp, rtmp_table
from ..wire.rtmp_table import UNREACHABLE, RoutingTuple
from .route import BAD
from .seed import is_network, range_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from .hub import Hub
    from .port import Port
    from .route import Route
    from .zip import ZipService

NEWS_MS = 1000  # changes are gathered for this long, and then sent on their own
_TICKS_TO_AGE = 2
_TICKS_TO_RELEARN = 5


class RtmpService:
    def __init__(self, router: "Hub", zones: "ZipService") -> None:
        self._router, self._table, self._zip = router, router.table, zones
        self._ticks = 0
        self._confirmed: dict[Port, int] = {}  # the tick at which a router last agreed with it
        self._news_due = False
        zones.on_news = self._plan_news

    def tick(self) -> None:
        self._ticks += 1
        if self._ticks % _TICKS_TO_AGE == 0:
            self._table.age()
        for port in self._router.ports:
            self._announce(port)
        self._table.news.clear()

    def port_changed(self, port: "Port") -> None:
        self._announce(port)
        if port.up:
            self._ask(port, rtmp.SPLIT_TABLE)
        self._plan_news()

    def _announce(self, port: "Port") -> None:
        if not port.up:
            self._ask(port, rtmp.WHO_IS_MY_ROUTER)
            return
        for packet in self._packets(port, self._tuples(self._table, port)):
            port.broadcast(ddp.RTMP_SOCKET, ddp.RTMP_DATA, packet)

    def _ask(self, port: "Port", function: int) -> None:
        port.broadcast(ddp.RTMP_SOCKET, ddp.RTMP_REQUEST, bytes((function,)))

    def _plan_news(self) -> None:
        if self._table.news and not self._news_due:
            self._news_due = True
            self._router.after_about(NEWS_MS, self._send_news)

    def _send_news(self) -> None:
        news = sorted(self._table.news, key=lambda route: route.first)
        self._table.news.clear()
        self._news_due = False
        for port in self._router.ports:
            if port.up and any(route.port is not port for route in news):
                for packet in self._packets(port, self._tuples(news, port, True)):
                    port.broadcast(ddp.RTMP_SOCKET, ddp.RTMP_DATA, packet)

    def _tuples(
        self, routes: "Iterable[Route]", horizon: "Port | None", as_news: bool = False
    ) -> "Iterator[RoutingTuple]":
        """Routes at the hop limit are no use to a neighbour, except as news that they are not."""
        for route in routes:
            if route.port is horizon:
                continue
            usable = route.state < BAD and route.distance < ddp.MAX_HOPS
            if usable or route.state >= BAD or as_news:
                distance = route.distance if usable else UNREACHABLE
                yield RoutingTuple(route.first, route.last, distance, route.extended)

    def _packets(self, port: "Port", tuples: "Iterable[RoutingTuple]") -> "Iterator[bytes]":
        return rtmp_table.encode(port.address(), _cable(port), tuples)

    def receive_request(self, datagram: ddp.Datagram, port: "Port", home: "Port") -> None:
        function = rtmp_table.decode_request(datagram.data)
        if not home.up:
            return
        packets: Iterable[bytes]
        if function == rtmp.WHO_IS_MY_ROUTER:
            packets = [rtmp_table.encode_response(home.address(), _cable(home))]
        else:
            horizon = port if function == rtmp.SPLIT_TABLE else None
            packets = self._packets(home, self._tuples(self._table, horizon))
        for packet in packets:
            self._router.reply(datagram, port, home, ddp.RTMP_DATA, packet)

    def receive_data(self, datagram: ddp.Datagram, port: "Port", home: "Port") -> None:
        if datagram.hops or home is not port:
            raise PacketError("routing data from beyond the neighbours")
        table = rtmp_table.decode(datagram.data, self._table.repeated)
        if not (port.is_line or self._agrees(port, table)) or not port.up:
            return
        self._zip.heard_router(port, table.sender)
        if table.cable and not port.extended:  # just the first tuple of a Phase 1 packet
            table.tuples.append(table.cable)
        self._zip.ask_about(self._table.hear(table.tuples, port, table.sender))
        self._plan_news()

    def _agrees(self, port: "Port", table: rtmp_table.Table) -> bool:
        """Whether the sender's numbers for the cable are the port's, which it may learn here."""
        sender = table.sender
        first = last = sender.net
        if port.extended:
            first, last = table.cable[:2] if table.cable else (0, 0)
        possible = is_network(first, last) and first <= sender.net <= last
        if not possible or not 0 < sender.node < BROADCAST:
            raise PacketError(f"routing data from {sender}")
        if (first, last) != (port.first, port.last):
            claim = f"router {sender} says that this is net {range_text(first, last)}"
            lately = self._ticks - self._confirmed.get(port, 0) < _TICKS_TO_RELEARN
            if port.seed or (port.first and lately):
                ours = range_text(port.first, port.last)
                port.complain("net_conflicts", f"{claim}; keeping {ours}")
                return False
            rival = self._router.port_with(first, last, port)
            if rival:
                port.complain("net_conflicts", f"{claim}, which is on {rival.name}")
                return False
            port.adopt(first, last)
        self._confirmed[port] = self._ticks
        return True


def _cable(port: "Port") -> "RoutingTuple | None":
    return RoutingTuple(port.first, port.last, 0, True) if port.extended else None
