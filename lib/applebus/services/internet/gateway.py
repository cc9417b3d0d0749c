"""A MacIP gateway: it gives Macs their addresses, and carries their packets in datagrams."""

import asyncio

from ...errors import AppleBusError, PacketError
from ...name import Name
from ...wire import atp, ddp, ip, macip
from .leases import BROADCAST, GATEWAY, MASK, Leases, is_in_pool
from .nat import Nat

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ... import Address, Node
    from ...wire.nbp import Entity
    from .uplinks import Uplink

CHECK_S = 60  # between looks for another gateway, and for each Mac's name
# The sockets are polled, as no way to wait on them serves Windows, a Pico and virtual time alike.
_BUSY_TURN_S, _IDLE_TURN_S, _BUSY_MS = 0.004, 0.05, 1000
_NO_ADDRESS = bytes(4)


class Gateway:
    """It works while `run()` does. `report` is given a line whenever something changes."""

    is_serving = False  # it has its name; false while it stands aside for another gateway
    _now = 0  # milliseconds since it started
    _busy_at = 0

    def __init__(
        self, node: "Node", uplink: "Uplink", report: "Callable[[str], object]" = lambda line: None
    ) -> None:
        self._node, self._report, self._max_waiting = node, report, uplink.max_waiting
        self.name = Name(ip.dotted(GATEWAY), macip.GATEWAY)
        self._counts: dict[str, int] = {}
        self._leases = Leases(uplink.max_macs)
        self._nat = Nat(uplink, self._count)
        self._inbox: list[ddp.Datagram] = []
        self._rival: Entity | None = None
        self._socket = node.open_socket(self._hear, macip.SOCKET)
        self._socket.stand_in(self._stands_in_for)

    @property
    def macs(self) -> "dict[str, Address]":
        """Who has each address."""
        return {ip.dotted(address): mac.at(0) for address, mac in self._leases.holders.items()}

    @property
    def connections(self) -> int:
        return len(self._nat.tcp)

    def counters(self) -> "dict[str, int]":
        """What was dropped or refused, by cause."""
        return dict(self._counts)

    async def run(self) -> None:
        """Until it is cancelled or the node is closed. The Macs' connections are then reset."""
        checking, closed = asyncio.create_task(self._keep_checking()), self._node.closed()
        last_turn = self._node.now()
        try:
            while not closed.done:
                try:
                    self._now += max(0, self._node.since(last_turn))
                    last_turn = self._node.now()
                    self._take_turn()
                except MemoryError:
                    pass  # a packet is lost, and is sent again
                is_busy = self._now - self._busy_at < _BUSY_MS
                await asyncio.sleep(_BUSY_TURN_S if is_busy else _IDLE_TURN_S)
        finally:
            checking.cancel()
            closed.cancel()
            for address in self._leases.holders:
                self._nat.forget(address)
            self._send_outbox()
            self._socket.close()
            self.is_serving = False

    # Inside the stack

    def _hear(self, datagram: ddp.Datagram) -> None:
        if len(self._inbox) < self._max_waiting:
            self._inbox.append(datagram)
        else:
            self._count("queue_full")

    def _stands_in_for(self, name: Name) -> bool:
        """Some Macs look up the address that they want to reach. All but the pool's are here."""
        if not self.is_serving or name.type.upper() != macip.ADDRESS:
            return False
        address = ip.parse(name.object)
        return address is not None and not is_in_pool(address)

    # Packets

    def _take_turn(self) -> None:
        for _ in range(len(self._inbox)):
            datagram = self._inbox.pop(0)
            self._busy_at = self._now
            try:
                if not self._can_be_a_mac(datagram.source):
                    self._count("wrong_source")
                elif datagram.type == macip.DDP_TYPE:
                    self._route(datagram)
                elif datagram.type == ddp.ATP and self.is_serving:
                    self._answer(datagram)
            except PacketError:
                self._count("bad_packets")
        self._nat.poll(self._now)
        self._send_outbox()

    def _can_be_a_mac(self, source: "Address") -> bool:
        is_here = source.at(macip.SOCKET).matches(self._socket.address)
        return 0 < source.node < 255 and 0 < source.socket < 255 and not is_here

    def _route(self, datagram: ddp.Datagram) -> None:
        packet = ip.decode(datagram.data)
        if not self._leases.claim(packet.source, datagram.source.at(macip.SOCKET)):
            self._count("wrong_source")
        elif packet.destination in self._leases.holders:
            self._nat.outbox.append(datagram.data)
        else:
            self._nat.receive(packet, self._now)

    def _send_outbox(self) -> None:
        outbox = self._nat.outbox
        while outbox:
            packet = outbox.pop(0)
            self._busy_at = self._now
            self._socket.send(self._leases.holders[packet[16:20]], macip.DDP_TYPE, packet)

    def _answer(self, datagram: ddp.Datagram) -> None:
        """Not through `serve`, which would have the socket to itself. A copy does no harm."""
        control, _, tid, _, data = atp.decode(datagram.data)
        if control & atp.FUNCTION == atp.REQUEST:
            reply = self._reply_to(macip.decode_code(data), datagram.source)
            control = atp.RESPONSE | atp.END_OF_MESSAGE
            packet = atp.encode(control, 0, tid, macip.REPLY_USER_BYTES, macip.encode_reply(reply))
            self._socket.send(datagram.source, ddp.ATP, packet)

    def _reply_to(self, code: int, asker: "Address") -> macip.Reply:
        address, problem = _NO_ADDRESS, b""
        if code == macip.ASSIGN:
            address = self._leases.assign(asker.at(macip.SOCKET)) or _NO_ADDRESS
            if address == _NO_ADDRESS:
                problem = b"No address is free."
                self._report(f"no address is free for the Mac at {asker.at(0)}")
            else:
                self._report(f"the Mac at {asker.at(0)} has {ip.dotted(address)}")
        elif code != macip.INFORM:
            problem = b"Unknown request."
        code = macip.REFUSED if problem else code
        return macip.Reply(code, address, GATEWAY, BROADCAST, MASK, problem)

    def _count(self, event: str) -> None:
        self._counts[event] = self._counts.get(event, 0) + 1

    # Names

    async def _keep_checking(self) -> None:
        while True:
            try:
                await self._take_or_leave_the_zone()
                await self._confirm_leases()
            except (AppleBusError, MemoryError):
                pass  # the node had no room for a lookup, or a rival has just taken the name
            await asyncio.sleep(CHECK_S)

    async def _take_or_leave_the_zone(self) -> None:
        found = await self._node.lookup(Name("=", macip.GATEWAY))
        rivals = [entity for entity in found if self._yields_to(entity)]
        if rivals:
            if self.is_serving:
                self.is_serving = False  # the Macs that have us already go on as they were
                self._node.remove_name(self.name)
            if rivals[0] != self._rival:
                name, address, _ = self._rival = rivals[0]
                self._report(f"standing aside for the gateway {name.object} at {address.at(0)}")
        elif not self.is_serving:
            # Macs may hold addresses from before we started.
            for name, address, _ in await self._node.lookup(Name("=", macip.ADDRESS), tries=5):
                if (held := ip.parse(name.object)) and self._can_be_a_mac(address):
                    self._leases.claim(held, address.at(macip.SOCKET))
            await self._socket.register(self.name)
            self.is_serving, self._rival = True, None
            self._report(f"{self.name} is at {self._socket.address}")

    def _yields_to(self, other: "Entity") -> bool:
        """Of two of our kind that both serve, the one with the lower address stays."""
        ours, theirs = self._socket.address, other.address
        if theirs.matches(ours):
            return False
        if not self.is_serving or other.name != self.name:
            return True
        return (theirs.net, theirs.node) < (ours.net, ours.node)

    async def _confirm_leases(self) -> None:
        for address, mac in list(self._leases.holders.items()):
            if await self._node.confirm(Name(ip.dotted(address), macip.ADDRESS), mac):
                self._leases.renew(address)
            elif self._leases.miss(address):
                self._nat.forget(address)
                self._send_outbox()
                self._leases.free(address)
                self._report(f"the Mac at {mac.at(0)} has gone, and {ip.dotted(address)} is free")
