"""The end node, as programs and the REPL see it."""

from .address import Address
from .calls import Calls
from .protocols.atp_kept import KeptResponses
from .protocols.atp_responder import Responder
from .protocols.ddp import Ddp
from .protocols.echo import start_echoer
from .protocols.nbp import Nbp
from .protocols.rtmp_stub import RtmpStub
from .runners.operation import Operation
from .runners.timers import since
from .sockets import AtpService

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .links.link import Link
    from .name import Name
    from .protocols.atp_responder import Handler
    from .runners.runner import Runner

NAME_CHECK_MS = 2000


def _network_layer(link: "Link") -> "tuple[Ddp, RtmpStub, Nbp]":
    if getattr(link, "extended", False):
        from .protocols.extended import network_layer

        return network_layer(link)
    datagrams = Ddp(link)
    return datagrams, RtmpStub(datagrams), Nbp(datagrams)


class Node(Calls):
    """An AppleTalk node on one link. It starts to look for an address at once."""

    def __init__(self, link: "Link", runner: "Runner", name_check_ms: int = NAME_CHECK_MS) -> None:
        self.link, self.runner = link, runner
        self._joining: list[Operation[Address]] = []
        self._closing: list[Operation[None]] = []
        with runner:
            link.start(runner)
            self._datagrams, self._stub, self._names = _network_layer(link)
            super().__init__(self._datagrams, self._stub, self._names)
            self._names.check_ms = name_check_ms
            self._kept = KeptResponses(self._datagrams)
            start_echoer(self._datagrams)
            link.on_frame = self._datagrams.receive
            link.on_address = self._address_changed
            link.join()

    @property
    def address(self) -> "Address | None":
        """`net.node`, or None while the node has no address."""
        return self._datagrams.address() if self.link.address else None

    @property
    def router(self) -> "Address | None":
        return self._datagrams.router

    @property
    def name_check_ms(self) -> int:
        return self._names.check_ms

    @name_check_ms.setter
    def name_check_ms(self, ms: int) -> None:
        self._names.check_ms = ms

    @property
    def log(self) -> "list[str]":
        """The latest reports: handlers that failed, duplicate addresses, names in use."""
        return self.runner.log[:]

    def joined(self) -> "Operation[Address]":
        """Ends when the node has an address."""
        operation: Operation[Address] = Operation(self.runner)
        with self.runner:
            if self.link.address:
                operation.end(self.address)
            else:
                self._joining = [other for other in self._joining if not other.done] + [operation]
                self._datagrams.track(operation)
        return operation

    def closed(self) -> "Operation[None]":
        """Ends when the node is closed. A program that only serves waits for this."""
        operation: Operation[None] = Operation(self.runner)
        with self.runner:
            if self._datagrams.closed:
                operation.end()
            else:
                self._closing = [other for other in self._closing if not other.done] + [operation]
        return operation

    def now(self) -> int:
        """Milliseconds on the node's clock, which wraps. Compare them with `since`."""
        return self.runner.timers.now()

    def since(self, earlier: int) -> int:
        """Milliseconds from an earlier `now()`, up to three days."""
        return since(earlier, self.runner.timers.now())

    def counters(self) -> "dict[str, int]":
        with self.runner:
            return self.link.counters()

    def serve(
        self,
        name: "str | Name | None",
        handler: "Handler",
        *,
        socket: int = 0,
        only_from: "str | Address | None" = None,
        rerun: bool = False,
    ) -> AtpService:
        """Answer ATP requests with `handler(request)`, under `name` unless that is None."""
        admissible = None if only_from is None else Address.parse(only_from)
        with self.runner:
            self.runner.expect_tasks()
            responder = Responder(self._datagrams, self._kept, handler, socket, admissible)
            responder.rerun = rerun
            service = AtpService(self._names, responder)
            service.take_name(name)
        return service

    def close(self) -> None:
        """Leave the bus. Whatever is under way is cancelled."""
        with self.runner:
            if not self._datagrams.closed:
                self._datagrams.shut_down()
                self.link.close()
                for operation in self._closing:
                    operation.end()

    def _address_changed(self) -> None:
        if self.link.address:
            self._stub.ask()
            self._names.joined()
            joining, self._joining = self._joining, []
            for operation in joining:
                operation.end(self.address)

    def __repr__(self) -> str:
        return f"<Node {self.address or 'with no address'}>"
