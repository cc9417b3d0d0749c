"""An open PAP connection, which is the same at both ends: each asks the other for its data."""

import asyncio

from ...errors import AppleBusError, ConnectionLost
from ...wire import pap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from applebus import Address, Node, Operation, Request, Response

_SILENCE_MS = 120_000
_TICKLE_S = 20
_RETRY_MS = 1000  # Apple's 15 s would be the price of every lost packet


class Connection:
    """One task may read while another writes. `lost` says why it has ended, once it has."""

    lost = ""
    closed_by_peer = used = between_jobs = False
    _asked = _granted = 0  # the sequence numbers of our last SendData, and of theirs
    _credit: "Request | None" = None  # their SendData, until we have something to answer with
    _answered: "Request | None" = None
    _reading: "Any" = None  # our SendData
    _watching: "asyncio.Task[None] | None" = None

    def __init__(self, node: "Node", id: int, peer: "Address") -> None:
        self._node, self.id, self.peer = node, id, peer
        self._changed = asyncio.Event()
        # A Mac's requests come from other sockets than the one that it named.
        self.service = node.serve(None, self._handle, only_from=peer.at(0))

    def start(self, socket: int, quantum: int, patience_ms: int = 0) -> None:
        """With `patience_ms`, so long with no data either way ends the connection."""
        self.peer, self._quantum = self.peer.at(socket), max(1, quantum)
        self._heard_at = self._moved_at = self._node.now()
        self._watching = asyncio.create_task(self._watch(patience_ms))

    def ask(self) -> None:
        """Let the next read's data come meanwhile. Call it again between writes to a card.

        A Pico's node cannot run inside those, and only three packets can wait for it.
        """
        if self._reading:
            self._reading.packet(0)  # any call on the node lets it run
        elif not self.lost:
            self._asked = pap.next_sequence(self._asked)
            self._reading = self._request(pap.SEND_DATA, self._asked, pap.MAX_QUANTUM, None)

    async def read(self) -> "tuple[list[bytes], bool]":
        """The data of each packet, and whether they end a job."""
        self.ask()
        try:
            if not self._reading:
                raise ConnectionLost
            packets = (await self._reading).packets
        except AppleBusError as error:
            raise ConnectionLost(self.lost or str(error))
        finally:
            self._reading = None
        self._heard_at = self._moved_at = self._node.now()
        self.used, self.between_jobs = True, any([user[2] for user, _ in packets])
        return [data for _, data in packets], self.between_jobs

    async def write(self, data: bytes, end_of_file: bool = False) -> None:
        """Ends when the other end has asked for all of `data`."""
        while True:
            while not (self._credit or self.lost):
                self._changed.clear()
                await self._changed.wait()
            request, self._credit = self._credit, None
            if self.lost or not request:
                raise ConnectionLost(self.lost)
            size = min(len(data), pap.MAX_DATA * min(request.packets, self._quantum))
            last = size == len(data)
            request.reply(
                [data[at : at + pap.MAX_DATA] for at in range(0, size or 1, pap.MAX_DATA)],
                pap.header(self.id, pap.DATA, pap.END_OF_FILE if last and end_of_file else 0),
            )
            self._answered, self._moved_at = request, self._node.now()
            if last:
                return
            data = data[size:]

    async def close(self) -> None:
        """Tell the other end, unless it is the one that has gone."""
        try:
            if not self.lost:
                self._lose("the connection was closed")
                await self._request(pap.CLOSE, 0, 1, 2)
        except (AppleBusError, ValueError):
            pass  # its timer will close its end
        finally:
            self.abort()

    def hang_up(self) -> None:
        """As `close`, for one who cannot wait: the other end is told only once."""
        try:
            if not self.lost:
                self._request(pap.CLOSE, 0, 1, 0)
        except (AppleBusError, ValueError, MemoryError):
            pass
        self.abort()

    def abort(self) -> None:
        self._lose("the connection was closed")
        self.service.close()
        if self._watching:
            self._watching.cancel()

    def _request(
        self, function: int, sequence: int, packets: int, retries: "int | None"
    ) -> "Operation[Response]":
        return self.service.request(
            self.peer,
            user=pap.header(self.id, function, sequence),
            packets=packets,
            exactly_once=True,
            timeout_ms=_RETRY_MS,
            retries=retries,
            release_s=30,
        )

    def _lose(self, reason: str) -> None:
        self.lost = self.lost or reason
        self._changed.set()
        if self._reading:
            self._reading.cancel()

    async def _watch(self, patience_ms: int) -> None:
        since = self._node.since
        while not self.lost:
            await asyncio.sleep(_TICKLE_S)
            if since(self._heard_at) >= _SILENCE_MS:
                self._lose(f"{self.peer} has been silent for two minutes")
            elif 0 < patience_ms <= since(self._moved_at):
                self._lose(f"{self.peer} has done nothing for {patience_ms // 60_000} minutes")
            try:
                user = pap.header(self.id, pap.TICKLE)
                self.service.request(self.peer, user=user, packets=1, retries=0)
            except (AppleBusError, MemoryError):
                pass  # the node has no room just now

    async def _handle(self, request: "Request") -> None:
        if request.user[0] != self.id or not pap.OPEN <= request.user[1] <= pap.STATUS:
            return
        id, function, sequence = pap.decode_header(request.user)
        self._heard_at = self._node.now()
        if function == pap.CLOSE:
            if request.packets:
                request.reply(b"", pap.header(id, pap.CLOSE_REPLY))
            self.closed_by_peer = True
            self._lose(f"{self.peer} closed the connection")
        elif function == pap.SEND_DATA and request.packets:
            again = self._credit and sequence == self._granted
            if again or sequence in (0, pap.next_sequence(self._granted)):
                if self._answered:
                    self._answered.release()
                self._granted, self._credit, self._answered = sequence, request, None
                self._changed.set()
