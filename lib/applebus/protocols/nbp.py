"""Name binding: this node's names, the answers to lookups, and lookups of our own."""

from ..address import BROADCAST, Address
from ..errors import Cancelled, LimitReached, NameInUse
from ..name import Name
from ..runners.operation import Operation
from ..runners.timers import MAX_DELAY_MS
from ..wire import ddp
from ..wire import nbp as wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..runners.timers import Timer
    from .ddp import Ddp

MAX_NAMES = 32
MAX_LOOKUPS = 40  # at once; each name being checked is one
MAX_MATCHES = 255
_CHECK_TRIES = 4


class Nbp:
    check_ms = 0  # how long a new name is checked for; the node sets it
    stand_ins: "tuple[tuple[int, Callable[[Name], bool]], ...]" = ()  # sockets, and their tests

    def __init__(self, datagrams: "Ddp") -> None:
        self.ddp = datagrams
        self.names: list[Registration] = []
        self.lookups: dict[int, Lookup] = {}
        self._last_id = 0
        datagrams.open(self._receive, ddp.NBP_SOCKET)

    def register(self, name: Name, socket: int) -> "Registration":
        name.check_registrable()
        if socket not in self.ddp.listeners:
            raise ValueError(f"socket {socket} is not open")
        if any(entry.name == name for entry in self.names):
            raise NameInUse(f"this node has {name} already")
        if len(self.names) >= MAX_NAMES:
            raise LimitReached(f"a node has at most {MAX_NAMES} names")
        return Registration(self, name, socket, self.check_ms)

    def remove(self, name: Name) -> None:
        for entry in self.names:
            if entry.name == name:
                entry.withdraw()
                return
        raise ValueError(f"this node has no name {name}")

    def remove_socket(self, socket: int) -> None:
        if self.stand_ins:
            self.stand_ins = tuple([each for each in self.stand_ins if each[0] != socket])
        for entry in self.names[:]:
            if entry.socket == socket:
                entry.withdraw()

    def joined(self) -> None:
        """Start, or start again, the lookups that had no address to be answered at."""
        for lookup in list(self.lookups.values()):
            lookup.start()

    def new_id(self) -> int:
        if len(self.lookups) >= MAX_LOOKUPS:
            raise LimitReached(f"at most {MAX_LOOKUPS} lookups run at once")
        while True:
            self._last_id = self._last_id + 1 & 0xFF
            if self._last_id not in self.lookups:
                return self._last_id

    def answers_in(self, zone: str) -> bool:
        """On LocalTalk, routers put a lookup only to the zone's own networks."""
        return True

    def for_router(self, pattern: Name) -> Name:
        """On LocalTalk, the router knows which zone * is."""
        return pattern

    def _receive(self, datagram: ddp.Datagram) -> None:
        if datagram.type != ddp.NBP:
            return
        function, id, entities = wire.decode(datagram.data)
        if function == wire.REPLY and id in self.lookups:
            self.lookups[id].collect(entities, datagram.source)
        elif function == wire.LOOKUP and self.answers_in(entities[0].name.zone):
            pattern, asker, _ = entities[0]
            found = [
                wire.Entity(entry.name, self.ddp.address(entry.socket), entry.enumerator)
                for entry in self.names
                if entry.done and pattern.matches(entry.name)
            ]
            for socket, is_ours in self.stand_ins:
                if not pattern.is_pattern and is_ours(pattern):
                    name = Name(pattern.object, pattern.type)
                    found.append(wire.Entity(name, self.ddp.address(socket), 0))
            for packet in wire.encode(wire.REPLY, id, found):
                self.ddp.send(ddp.NBP_SOCKET, asker, ddp.NBP, packet)


class Lookup(Operation):  # type: ignore[type-arg]
    """Asks `tries` times, everyone or only the node at `ask`, and ends with a list of Entity."""

    def __init__(
        self,
        nbp: Nbp,
        pattern: Name,
        limit: int,
        timeout_ms: int,
        tries: int,
        ask: "Address | None" = None,
    ) -> None:
        if not 1 <= limit <= MAX_MATCHES:
            raise ValueError(f"a lookup finds 1 to {MAX_MATCHES} names, not {limit}")
        if tries < 1 or not 0 < timeout_ms <= MAX_DELAY_MS:
            raise ValueError("a lookup has at least one try, and lasts from 1 ms to a day")
        super().__init__(nbp.ddp.runner)
        self._nbp, self._pattern, self._limit, self._ask = nbp, pattern, limit, ask
        self._tries, self._interval_ms = tries, timeout_ms // tries
        self._found: list[wire.Entity] = []
        self._timer: Timer | None = None
        self._id = nbp.new_id()
        nbp.lookups[self._id] = self
        self.then(self._tidy)
        nbp.ddp.track(self)
        self.start()

    def start(self) -> None:
        self.runner.timers.cancel(self._timer)
        if not self.done:
            self._try(self._tries)

    def _try(self, left: int) -> None:
        datagrams = self._nbp.ddp
        if not datagrams.link.address:
            return
        if not left:
            self.end(self._found)
            return
        self._timer = self.runner.timers.after(self._interval_ms, lambda: self._try(left - 1))
        function, to, pattern = wire.LOOKUP, self._ask or Address(0, BROADCAST), self._pattern
        if datagrams.router and not self._ask:
            function, to = wire.BROADCAST_REQUEST, datagrams.router
            pattern = self._nbp.for_router(pattern)
        elif pattern.zone != "*" and not self._ask:
            return  # LocalTalk nodes ignore the zone, so they would answer for any
        question = wire.Entity(pattern, datagrams.address(ddp.NBP_SOCKET), 0)
        (packet,) = wire.encode(function, self._id, [question])
        datagrams.send(ddp.NBP_SOCKET, to.at(ddp.NBP_SOCKET), ddp.NBP, packet)

    def collect(self, entities: "list[wire.Entity]", sender: Address) -> None:
        for name, address, enumerator in entities:
            if not address.net:  # a node that has not yet heard its router
                address = Address(sender.net, address.node, address.socket)
            known = any(
                other.enumerator == enumerator and other.address.matches(address)
                for other in self._found
            )
            if not known and self._pattern.matches(name):
                name = Name(name.object, name.type, self._pattern.zone)
                self._found.append(wire.Entity(name, address, enumerator))
                if len(self._found) == self._limit:
                    self.end(self._found)
                    return

    def _tidy(self, _: object) -> None:
        self.runner.timers.cancel(self._timer)
        del self._nbp.lookups[self._id]


class Registration(Operation):  # type: ignore[type-arg]
    """An entry of the names table. It is answered for once nobody else has claimed the name."""

    def __init__(self, nbp: Nbp, name: Name, socket: int, check_ms: int) -> None:
        super().__init__(nbp.ddp.runner)
        self._nbp, self.name, self.socket = nbp, name, socket
        aliases = [entry.enumerator for entry in nbp.names if entry.socket == socket]
        self.enumerator: int = next(free for free in range(MAX_NAMES) if free not in aliases)
        self._check = Lookup(nbp, name, 1, check_ms, _CHECK_TRIES) if check_ms else None
        nbp.names.append(self)
        self.then(self._tidy)
        if self._check:
            self._check.then(self._checked)
        else:
            self.end(name)

    def withdraw(self) -> None:
        if self.done:
            self._nbp.names.remove(self)
        else:
            self.end(None, Cancelled(f"{self.name} was removed"))

    def _checked(self, check: "Operation[list[wire.Entity]]") -> None:
        if check.error:
            self.end(None, check.error)
        elif check.result():
            self.end(None, NameInUse(f"{check.result()[0].address} has the name {self.name}"))
        else:
            self.end(self.name)

    def _tidy(self, _: object) -> None:
        check, self._check = self._check, None
        if self.error:
            self._nbp.names.remove(self)
        if check:
            check.cancel()
