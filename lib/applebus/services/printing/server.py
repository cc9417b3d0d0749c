"""A printer's end of PAP: its name, its status, and whose turn it is."""

import asyncio

from ...errors import AppleBusError
from ...wire import pap
from .connection import Connection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Coroutine

    from applebus import Name, Node, Request

ARBITRATION_S = 2
CROWDED_MS = 6000  # one that was turned away asks again every 2 s
PATIENCE_MS = 900_000


class Server:
    """Takes one connection at a time. The others are told that it is busy, and ask again."""

    status = b""
    _connection: "Connection | None" = None
    _first: "Request | None" = None  # of those that ask now, the one that has waited longest
    _accepting = False
    _refused_at: "int | None" = None

    def __init__(self, node: "Node", name: "str | Name") -> None:
        self._node = node
        self._asked = asyncio.Event()
        self.service = node.serve(name, self._handle)

    async def accept(self) -> Connection:
        """Waits until a Mac asks to print."""
        if self._connection and self._connection.lost:
            self._connection = None
        self._accepting = True
        while not self._first:
            self._asked.clear()
            await self._asked.wait()
        # With nobody turned away lately there is no queue to be fair to, and no need to wait.
        if self._refused_at is not None and 0 <= self._node.since(self._refused_at) < CROWDED_MS:
            await asyncio.sleep(ARBITRATION_S)
        request, self._first, self._accepting = self._first, None, False
        assert request
        socket, quantum, _ = pap.decode_open(request.data)
        try:
            connection = self._connection = Connection(self._node, request.user[0], request.source)
        except (AppleBusError, MemoryError):
            self._answer(request)  # that we are busy, or its Mac would give up
            raise
        try:
            self._answer(request, connection)
            connection.start(socket, quantum, PATIENCE_MS)
        except MemoryError:
            connection.abort()
            raise
        return connection

    def _handle(self, request: "Request") -> "Coroutine[None, None, None] | None":
        function, data = request.bitmap & 1 and request.user[1], request.data
        if function == pap.SEND_STATUS:
            request.reply(pap.encode_status(self.status), pap.header(0, pap.STATUS))
        elif function == pap.OPEN and len(data) >= 4 and 0 < data[0] < 255:
            return self._arbitrate(request)
        return None

    async def _arbitrate(self, request: "Request") -> None:
        rival, current = self._first, self._connection
        if current and not (current.lost or current.used) and _is_from(request, current):
            self._answer(request, current)  # our acceptance was lost
        elif not self._accepting:
            self._answer(request)
            if current and current.between_jobs and not _is_from(request, current):
                if current.peer.matches(request.source.at(current.peer.socket)):
                    current.hang_up()  # that Mac's close was lost, so its next try is welcome
        elif not rival:
            self._first = request
            self._asked.set()
        elif (request.source, request.user) != (rival.source, rival.user):
            if pap.decode_open(request.data)[2] > pap.decode_open(rival.data)[2]:
                self._first, request = request, rival
            self._answer(request)

    def _answer(self, request: "Request", connection: "Connection | None" = None) -> None:
        if connection:  # Apple's LaserWriter driver gives up on a smaller quantum
            start = pap.encode_open(connection.service.number, pap.MAX_QUANTUM, pap.ACCEPTED)
        else:
            start = pap.encode_open(0, pap.MAX_QUANTUM, pap.BUSY)
            self._refused_at = self._node.now()
        user = pap.header(request.user[0], pap.OPEN_REPLY)
        request.reply(pap.encode_status(self.status, start), user)


def _is_from(request: "Request", connection: Connection) -> bool:
    asker = request.source.at(request.data[0])
    return request.user[0] == connection.id and connection.peer.matches(asker)
