"""What a program holds while it has a socket open."""

from .address import Address
from .errors import NameInUse
from .name import Name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .protocols.atp_requester import Requester, Transaction
    from .protocols.atp_responder import Responder
    from .protocols.nbp import Nbp
    from .runners.operation import Operation


class Endpoint:
    """An open socket, which can be given names. Closing it removes them."""

    def __init__(self, nbp: "Nbp", number: int, release: "Callable[[], None]") -> None:
        self.nbp, self.ddp = nbp, nbp.ddp
        self._release = release
        self.number = number
        self.closed = False

    @property
    def address(self) -> Address:
        return self.ddp.address(self.number)

    def register(self, name: "str | Name") -> "Operation[Name]":
        """Give the socket a name, or one more. Fails with NameInUse if another node has it."""
        with self.ddp.runner:
            self.check_open()
            operation = self.nbp.register(Name.parse(name), self.number)
            operation.then(self._report_conflict)
        return operation

    def _report_conflict(self, operation: "Operation[Name]") -> None:
        if isinstance(operation.error, NameInUse):
            self.ddp.runner.report(str(operation.error))

    def check_open(self) -> None:
        if self.closed:
            raise ValueError(f"socket {self.number} is closed")

    def close(self) -> None:
        with self.ddp.runner:
            if not self.closed:
                self.closed = True
                self.nbp.remove_socket(self.number)
                self._release()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.address}{' closed' if self.closed else ''}>"


class Service(Endpoint):
    """A socket that serves. `registered` ends when its name has passed the conflict check."""

    registered: "Operation[Name] | None" = None

    def take_name(self, name: "str | Name | None") -> None:
        try:
            self.registered = None if name is None else self.register(name)
        except Exception:
            self.close()
            raise


class AtpService(Service):
    """A socket that answers ATP requests, and can make them too."""

    _requester: "Requester | None" = None

    def __init__(self, nbp: "Nbp", responder: "Responder") -> None:
        super().__init__(nbp, responder.socket, self._stop)
        self._responder = responder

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
        """As `node.request`, from this socket. Closing the service cancels it."""
        to = Address.parse_socket(to)
        with self.ddp.runner:
            self.check_open()
            if not self._requester:
                self.ddp.runner.load("protocols.exchange", "protocols.atp_requester")
                from .protocols.atp_requester import Requester

                self._requester = Requester(self.ddp, self.number)
                self._responder.on_response = self._requester.receive
            return self._requester.transaction(
                self._requester,
                to,
                data,
                user,
                packets,
                exactly_once,
                timeout_ms,
                retries,
                release_s,
            )

    def _stop(self) -> None:
        self._responder.close()
        if self._requester:
            self._requester.close()
