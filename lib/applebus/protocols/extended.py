"""An end node on an extended network, which has a range of numbers and a choice of zones."""

from .. import macroman
from ..address import BROADCAST, Address
from ..errors import PacketError
from ..links.link import NO_ADDRESS, NO_ROUTE
from ..name import Name
from ..wire import ddp, rtmp_table
from ..wire import zip as zip_wire
from ..wire.rtmp import FIRST_STARTUP_NET
from .ddp import Ddp
from .nbp import Nbp
from .rtmp_stub import ROUTER_LIFE_MS, RtmpStub

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..links.ethertalk import EtherTalkLink
    from ..links.link import Done
    from ..runners.timers import Timer

_EVERY_NET = (0, 0xFFFE)  # the cable's range while there is no router
_TRIES, _TRY_MS = 3, 500


def network_layer(link: "Any") -> "tuple[Ddp, RtmpStub, Nbp]":
    datagrams = ExtendedDdp(link)
    stub = ExtendedStub(datagrams)
    return datagrams, stub, ExtendedNbp(datagrams, stub)


def _same_zone(one: str, other: str) -> bool:
    return macroman.fold(macroman.encode(one)) == macroman.fold(macroman.encode(other))


class ExtendedDdp(Ddp):
    link: "EtherTalkLink"
    cable = _EVERY_NET
    has_short_headers = False

    def send(
        self,
        socket: int,
        to: Address,
        type: int,
        data: bytes,
        done: "Done" = None,
        checksum: bool = False,
    ) -> None:
        link = self.link
        if len(data) > ddp.MAX_DATA:
            raise ValueError(f"a datagram carries at most {ddp.MAX_DATA} bytes, not {len(data)}")
        if not link.address:
            link.fail(NO_ADDRESS, done)
            return
        if not to.net and to.node != BROADCAST:
            to = Address(self.net, to.node, to.socket)
        if to.net == self.net and to.node == link.address:
            self.loop_back(socket, to, type, data, done)
            return
        if to.net in (0, self.net) and to.node == BROADCAST:
            self.loop_back(socket, to, type, data, None)
        near = not to.net or self.cable[0] <= to.net <= self.cable[1] or to.net >= FIRST_STARTUP_NET
        hop = to if near and to.node else self.router
        if not hop:
            link.fail(NO_ROUTE, done)
            return
        datagram = ddp.Datagram(self.address(socket), to, type, data, 0, 0)
        if checksum:
            datagram = ddp.with_checksum(datagram)
        link.send_via(hop.net, ddp.encode_long(hop.node, link.address, datagram), done)

    def receive(self, frame: bytes) -> None:
        try:
            datagram = ddp.decode(frame)
        except PacketError as error:
            wrong_sum = isinstance(error, ddp.ChecksumError)
            self.link.count("bad_checksums" if wrong_sum else "bad_datagrams")
            return
        to, held = datagram.destination, self.link.held
        if held and to.net in (0, held.net) and to.node in (held.node, BROADCAST):
            self.deliver(datagram)
        else:
            self.link.count("misdelivered")


class ExtendedStub(RtmpStub):
    """The node has no address for its users until a router has spoken, or none has answered."""

    def __init__(self, datagrams: ExtendedDdp) -> None:
        super().__init__(datagrams)
        self._ddp, self._link = datagrams, datagrams.link
        self._link.on_held = self._held
        self._asking: Timer | None = None
        datagrams.open(self._receive_zip, ddp.ZIP_SOCKET)

    def ask(self) -> None:
        """GetNetInfo, which goes out even from an address that is only provisional."""
        held = self._link.held
        if held and not self._ddp.router:
            question = zip_wire.encode_get_net_info(self._link.wanted_zone)
            everyone = Address(0, BROADCAST, ddp.ZIP_SOCKET)
            datagram = ddp.Datagram(held.at(ddp.ZIP_SOCKET), everyone, ddp.ZIP, question, 0, 0)
            self._link.send(ddp.encode_long(BROADCAST, held.node, datagram))

    def _held(self) -> None:
        self._ddp.net = self._link.net
        self._try(_TRIES)

    def _try(self, left: int) -> None:
        timers = self._ddp.runner.timers
        timers.cancel(self._asking)
        if self._ddp.router or not left:
            self._link.publish()
        else:
            self._asking = timers.after(_TRY_MS, lambda: self._try(left - 1))
            self.ask()

    def _receive_zip(self, datagram: ddp.Datagram) -> None:
        if datagram.type != ddp.ZIP or datagram.hops or self._ddp.router:
            return
        info, link, router = zip_wire.decode(datagram.data), self._link, datagram.source.at(0)
        # A broadcast answer may be to another node's question.
        if not isinstance(info, zip_wire.NetInfo) or not _same_zone(info.zone, link.wanted_zone):
            return
        zone = info.zone if info.default_zone is None else info.default_zone
        if not (zone and 0 < info.first <= router.net <= info.last < FIRST_STARTUP_NET):
            raise PacketError(f"{router} gives nets {info.first} to {info.last}")
        if info.default_zone and link.wanted_zone:
            joining = macroman.printable(zone)
            link.runner.report(f"this network has no zone {link.wanted_zone}; joining {joining}")
        self._heard(router)
        self.zone, self._ddp.cable = zone, (info.first, info.last)
        # Routers disagree on the address of a zone with accents, and a cable may have both kinds.
        ours = link.zone_address(zone)
        usable = len(info.multicast) == len(ours) and info.multicast[0] & 1
        link.listen(info.multicast if usable else ours, ours)
        link.use_range(info.first, info.last)
        self._try(0)

    def receive(self, datagram: ddp.Datagram) -> None:
        if datagram.type != ddp.RTMP_DATA or datagram.hops:
            return
        sender, cable, _ = rtmp_table.decode(datagram.data)
        if not self._ddp.router:
            self.ask()
        elif cable and cable[:2] == self._ddp.cable and cable.first <= sender.net <= cable.last:
            self._heard(sender)
        else:
            self._link.count("net_conflicts")

    def _heard(self, router: Address) -> None:
        if not 0 < router.node < BROADCAST:
            raise PacketError(f"a router at {router}")
        self._ddp.router = router
        timers = self._ddp.runner.timers
        timers.cancel(self.ageing)
        self.ageing = timers.after(ROUTER_LIFE_MS, self.forget)

    def forget(self) -> None:
        self._ddp.router, self._ddp.cable, self.zone = None, _EVERY_NET, None


class ExtendedNbp(Nbp):
    """Zones share the cable, and even multicast addresses, so the node must mind its own."""

    def __init__(self, datagrams: ExtendedDdp, stub: ExtendedStub) -> None:
        super().__init__(datagrams)
        self._stub = stub

    def answers_in(self, zone: str) -> bool:
        return zone == "*" or _same_zone(zone, self._stub.zone or "")

    def for_router(self, pattern: Name) -> Name:
        if pattern.zone != "*":
            return pattern
        return Name(pattern.object, pattern.type, self._stub.zone or "*")
