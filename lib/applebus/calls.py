"""What a program asks of its node, beyond serving: lookups, requests, streams and datagrams."""

from .address import Address
from .errors import NotFound
from .name import Name
from .protocols.nbp import MAX_MATCHES, Lookup
from .wire.llap import FIRST_CONTROL, HEADER, LONG_DDP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .protocols.atp_requester import Requester, Transaction
    from .protocols.ddp import Ddp, Listener
    from .protocols.nbp import Nbp
    from .protocols.rtmp_stub import RtmpStub
    from .runners.operation import Operation
    from .sending import Socket
    from .streams import Stream, StreamServer
    from .wire.nbp import Entity


class Calls:
    """The base of Node."""

    def __init__(self, datagrams: "Ddp", rtmp: "RtmpStub", nbp: "Nbp") -> None:
        self.link, self.runner = datagrams.link, datagrams.runner
        self._ddp, self._rtmp, self._nbp = datagrams, rtmp, nbp
        self._atp: Requester | None = None
        self._lap_clients: dict[int, Callable[[int, bytes], object]] = {}
        datagrams.on_other_frame = self._receive_other

    def names(self) -> "dict[Name, int]":
        """This node's registered names, each with its socket."""
        with self.runner:
            return {entry.name: entry.socket for entry in self._nbp.names if entry.done}

    def sockets(self) -> "list[int]":
        """The numbers of the open sockets."""
        with self.runner:
            return sorted(self._ddp.listeners)

    def remove_name(self, name: "str | Name") -> None:
        """Give up a name and keep its socket."""
        with self.runner:
            self._nbp.remove(Name.parse(name))

    def lookup(
        self,
        pattern: "str | Name" = "=:=",
        *,
        max_matches: int = MAX_MATCHES,
        timeout_ms: int = 1500,
        tries: int = 3,
    ) -> "Operation[list[Entity]]":
        """Every entity that matches, each with a `name` and an `address`. None is no error."""
        with self.runner:
            return Lookup(self._nbp, Name.parse(pattern), max_matches, timeout_ms, tries)

    def find(self, pattern: "str | Name", *, timeout_ms: int = 4000) -> "Operation[Address]":
        """The address of the first entity that matches. Fails with NotFound."""

        def first(found: "list[Entity]") -> Address:
            if not found:
                raise NotFound(f"no node answers for {Name.parse(pattern)}")
            return found[0].address  # type: ignore[no-any-return]

        return self.lookup(pattern, max_matches=1, timeout_ms=timeout_ms, tries=8).derive(first)

    def confirm(
        self, name: "str | Name", address: "str | Address", *, timeout_ms: int = 1500
    ) -> "Operation[bool]":
        """Whether `name` is still at `address`. Only that node is asked."""
        name, at = Name.parse(name), Address.parse_socket(address)
        if name.is_pattern:
            raise ValueError(f"{name}: a name to confirm has no wildcards")
        with self.runner:
            lookup = Lookup(self._nbp, name, 1, timeout_ms, 3, at)
        return lookup.derive(lambda found: bool(found) and at.matches(found[0].address))

    # The calls below import their protocols on first use, to spare a small node's memory.

    def request(
        self,
        to: "str | Address",
        data: bytes = b"",
        *,
        user: bytes = b"",
        packets: int = 8,
        exactly_once: bool = False,
        timeout_ms: int = 1000,
        retries: "int | None" = 5,
        release_s: "int | None" = None,
    ) -> "Transaction":
        """An ATP transaction. `timeout_ms` is for each try, and `retries=None` never gives up."""
        to = Address.parse_socket(to)
        with self.runner:
            requester = self._requester()
            return requester.transaction(
                requester, to, data, user, packets, exactly_once, timeout_ms, retries, release_s
            )

    def ping(
        self, to: "str | int | Address", data: bytes = b"applebus", *, timeout_ms: int = 1000
    ) -> "Operation[int]":
        """One echo. Ends with the round trip in milliseconds."""
        self.runner.load("protocols.exchange", "protocols.ping")
        from .protocols.ping import Ping

        with self.runner:
            return Ping(self._ddp, Address.parse(to), data, timeout_ms)

    def my_zone(self) -> "Operation[str]":
        """This network's zone, or "*" if there is no router."""
        return self._ask_zones(True)

    def zones(self) -> "Operation[list[str]]":
        """Every zone of the internet; none if there is no router."""
        return self._ask_zones(False)

    def connect(
        self,
        to: "str | Address",
        *,
        timeout_ms: int = 1000,
        retries: int = 5,
        protocol: str = "adsp",
    ) -> "Operation[Stream]":
        """Open a stream. Fails with ConnectionDenied or Timeout."""
        self.runner.load("streams")
        from .streams import connect

        with self.runner:
            return connect(self._ddp, Address.parse_socket(to), timeout_ms, retries, protocol)

    def listen(
        self,
        name: "str | Name | None",
        *,
        socket: int = 0,
        admit: "Callable[[Address], object] | None" = None,
        protocol: str = "adsp",
    ) -> "StreamServer":
        """Take connections under `name`. Those that `admit(address)` refuses are denied."""
        self.runner.load("streams")
        from .streams import StreamServer

        with self.runner:
            server = StreamServer(self._nbp, socket, admit, protocol)
            server.take_name(name)
        return server

    def open_socket(self, listener: "Listener", socket: int = 0) -> "Socket":
        """Call `listener(datagram)` for each datagram to a static socket or a new dynamic one."""
        self.runner.load("wire.llap", "sending")
        from .sending import Socket, with_tasks

        with self.runner:
            number = self._ddp.open(with_tasks(self.link, listener, "a socket's listener"), socket)
        return Socket(self._nbp, number, lambda: self._ddp.close(number))

    def on_frame(self, type: int, client: "Callable[[int, bytes], object] | None") -> None:
        """Call `client(source, data)` for frames of this LAP type. None stops that."""
        self.runner.load("wire.llap", "sending")
        from .sending import with_tasks

        if not LONG_DDP < type < FIRST_CONTROL:
            raise ValueError(f"clients have LAP types 3 to 127, not {type}")
        with self.runner:
            if client is None:
                self._lap_clients.pop(type, None)
            elif type in self._lap_clients:
                raise ValueError(f"LAP type {type} has a client already")
            else:
                client = with_tasks(self.link, client, f"the client of LAP type {type}")
                self._lap_clients[type] = client

    def send_frame(self, to: int, type: int, data: bytes) -> "Operation[None]":
        """Send a data frame as it is. Macs want its first two bytes to be the data's length."""
        self.runner.load("wire.llap", "sending")
        from .sending import send_frame

        return send_frame(self.link, to, type, data)

    def _requester(self) -> "Requester":
        if not self._atp:
            self.runner.load("protocols.exchange", "protocols.atp_requester")
            from .protocols.atp_requester import Requester

            self._atp = Requester(self._ddp)
        return self._atp

    def _ask_zones(self, only_mine: bool) -> "Operation[Any]":
        self.runner.load("protocols.exchange", "protocols.atp_requester")
        self.runner.load("wire.zone_list", "protocols.zones")
        from .protocols.zones import ZoneQuery

        with self.runner:
            return ZoneQuery(self._requester(), self._rtmp, only_mine)

    def _receive_other(self, frame: bytes) -> None:
        if frame[2] not in self._lap_clients:
            self.link.count("unknown_type")
        else:
            try:
                self._lap_clients[frame[2]](frame[1], frame[HEADER:])
            except Exception as error:
                self.link.count("handler_errors")
                self.runner.report(f"the client of LAP type {frame[2]} failed", error)
