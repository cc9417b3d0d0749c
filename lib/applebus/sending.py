"""Sending datagrams and frames of one's own. A node that only serves never loads this."""

from .address import Address
from .errors import SendError
from .links.link import NO_ADDRESS, SENT
from .runners.operation import Operation
from .runners.runner import is_coroutine
from .sockets import Endpoint
from .wire import llap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .links.link import Link
    from .name import Name
    from .runners.runner import Runner


def sending(
    runner: "Runner", start: "Callable[[Callable[[str], None]], None]"
) -> "Operation[None]":
    """Run `start(done)`, and turn the link's result into an operation."""
    operation: Operation[None] = Operation(runner)
    with runner:
        start(lambda result: operation.end(None, None if result == SENT else SendError(result)))
    return operation


def with_tasks(link: "Link", handler: "Callable[..., Any]", what: str) -> "Callable[..., None]":
    """`handler`, with any coroutine that it gives run as a task."""
    tasks: "Any" = None
    with link.runner:
        link.runner.expect_tasks()

    def call(*arguments: object) -> None:
        nonlocal tasks
        if tasks and tasks.full:
            link.count("handlers_busy")
        elif is_coroutine(result := handler(*arguments)):
            tasks = tasks or link.runner.tasks(what, link.count)
            tasks.start(result)

    return call


def send_frame(link: "Link", to: int, type: int, data: bytes) -> "Operation[None]":
    if not 0 < type < llap.FIRST_CONTROL or not to:
        raise ValueError("a data frame has a type from 1 to 127 and a node from 1 to 255")
    frame = llap.encode(to, link.address, type, data)
    if not link.address:
        return sending(link.runner, lambda done: link.fail(NO_ADDRESS, done))
    return sending(link.runner, lambda done: link.send(frame, done))


class Socket(Endpoint):
    """A datagram socket."""

    def send(
        self, to: "str | Address", type: int, data: bytes, *, checksum: bool = False
    ) -> "Operation[None]":
        """Send a datagram of this DDP type. Fails with SendError if it does not leave."""
        self.check_open()
        address = Address.parse_socket(to)
        if not 0 <= type <= 255:
            raise ValueError(f"a DDP type is 0 to 255, not {type}")
        send = self.ddp.send
        return sending(
            self.ddp.runner, lambda done: send(self.number, address, type, data, done, checksum)
        )

    def stand_in(self, is_ours: "Callable[[Name], bool]") -> None:
        """Answer lookups of each name that `is_ours` admits, as a gateway does. Never a pattern."""
        with self.ddp.runner:
            self.check_open()
            self.nbp.stand_ins += ((self.number, is_ours),)
