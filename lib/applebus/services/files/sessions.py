"""The server's end of ASP: status, sessions, tickles, write-continue, attentions and closing."""

import asyncio
import random

from ...errors import AppleBusError
from ...wire import asp
from ...wire.atp import MAX_DATA

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from applebus import Address, Node, Request

    Packets = list[tuple[bytes, bytes]]

FEW_PACKETS = 2  # in a reply, while memory is short
_WINDOW = 4  # how many of a session's latest commands may be asked for again; a power of two
_MAX_KEPT = 160  # longer replies come from calls that change nothing, and are made again
_ROUND_MS = 10_000
_RETRY_MS = 1000
_PROD_MS = 30
_TICKLE_MISSED_MS = asp.TICKLE_MS + 5000


class Session:
    """One workstation. A subclass adds what it keeps, and gives that up in `end()`."""

    logged_in = False
    ended = False
    busy = 0  # commands that are being carried out
    failure: int  # the result of a command that ended with no reply
    opened_by = -1  # the transaction's ID
    doubted_at = -1  # `heard_at`, when its node last opened another session

    def __init__(self, listener: "Listener", id: int, address: "Address") -> None:
        self.listener, self.id, self.address = listener, id, address
        self.opened_at = self.heard_at = listener.node.now()
        self._newest = -1
        # A sequence number with its reply, or the room in which to make that again, or 0 as yet.
        self._replies: list[tuple[int, Any]] = [(-1, 0)] * _WINDOW
        self._answered: Request | None = None

    def admit(self, request: "Request") -> int:
        """How many packets a command's reply may have, or 0 if it is not to be carried out.

        ATP forgets a command sooner than a session may.
        """
        sequence = asp.decode(request.user)[2]
        age = self._newest - sequence & 0xFFFF if self._newest >= 0 else 0xFFFF
        earlier, reply = self._replies[sequence % _WINDOW]
        if age >= 0x8000:
            self._newest = sequence
        elif earlier == sequence and reply:
            if isinstance(reply, int):
                return reply  # a retry asks only for the packets that it lacks
            request.reply(reply)
            return 0
        elif earlier == sequence and not self.busy:  # there was no memory even for an error
            request.reply(asp.encode_reply(self.failure))
            return 0
        elif earlier == sequence or age >= _WINDOW:
            request.release()
            return 0
        self._replies[sequence % _WINDOW] = (sequence, 0)
        return min(request.packets, FEW_PACKETS) if self.listener.frugal else request.packets

    def replied(self, request: "Request", packets: "Packets | None", room: int) -> None:
        """With no `packets`, the reply is left for the workstation's next try."""
        sequence = asp.decode(request.user)[2]
        if self._replies[sequence % _WINDOW] == (sequence, 0):
            short = packets and len(packets[0][1]) <= _MAX_KEPT
            room = max(room, len(packets or ()))  # one that was made ahead may be longer
            self._replies[sequence % _WINDOW] = (sequence, packets if short else room)
        if sequence == self._newest:
            if self._answered and self._answered.tid != request.tid:
                self.let_go()
            self._answered = request

    def let_go(self) -> None:
        """Free the last answer, in case its own release was lost."""
        if self._answered:
            self._answered.release()
            self._answered = None

    def foresee(self, command: bytes, packets: "Packets") -> None:
        """Have a reply ready, should this be the next command. It must change nothing."""
        header = asp.encode(asp.COMMAND, self.id, self._newest + 1 & 0xFFFF)
        self.listener.foreseen = (header, command, packets)

    def check_silence(self) -> None:
        silence = self.listener.node.since(self.heard_at if self.logged_in else self.opened_at)
        if self.doubted_at == self.heard_at:
            # Its files must not stay busy for the Mac's new self, once that is certain enough.
            if self.listener.node.since(self.heard_at) >= _TICKLE_MISSED_MS:
                return self.end("has restarted")
        if silence >= asp.SILENCE_MS:
            self.end("has gone silent")

    def fetch(self, request: "Request", size: int) -> "Any":
        """Ask for up to `size` bytes of a write's data. Gives the ATP operation."""
        operation = self.listener.service.request(
            self.address,
            asp.encode_room(size),
            user=asp.encode(asp.WRITE_CONTINUE, self.id, asp.decode(request.user)[2]),
            packets=(size + MAX_DATA - 1) // MAX_DATA,
            exactly_once=True,
            timeout_ms=_RETRY_MS,
            retries=asp.SILENCE_MS // _RETRY_MS,
            release_s=30,
        )
        fetches = self.listener.fetches
        with self.listener.node.runner:
            if not operation.done:
                operation.then(fetches.remove)  # at once, as it holds the data
                fetches.append(operation)
        if not self.listener.node.link.keeps_order:  # no cable, so it may be an emulator
            asyncio.create_task(self._prod(operation))
        return operation

    async def _prod(self, fetch: "Any") -> None:
        """In Mini vMac, System 7.5 sits on its data for 680 ms unless another packet comes."""
        await asyncio.sleep(_PROD_MS / 1000)
        if not (fetch.done or fetch.packet(0).done):
            self.tickle()

    async def signal(self, function: int, code: int = 0) -> bool:
        """Send an attention or a close, as a courtesy. Gives whether that was answered."""
        try:
            await self._send(function, code, 2)
        except (AppleBusError, ValueError):  # the latter once the socket is closed
            return False
        return True

    def tickle(self) -> None:
        try:
            self._send(asp.TICKLE, 0, 0).cancel()  # it is never answered
        except (AppleBusError, ValueError):
            pass  # three more are due before the Mac gives up

    def end(self, why: str) -> None:
        self.ended = True
        self.listener.foreseen = None
        del self.listener.sessions[self.id]
        for operation in self.listener.fetches[:]:
            if operation.to is self.address:
                operation.cancel()
        self.let_go()

    def _send(self, function: int, code: int, retries: int) -> "Any":
        user = asp.encode(function, self.id, code)
        return self.listener.service.request(
            self.address, user=user, packets=1, timeout_ms=_RETRY_MS, retries=retries
        )


class Listener:
    """One socket, on which sessions are both opened and served.

    The coroutine `perform(session, request, sent)` calls `session.admit`, replies unless that has
    been `sent`, and calls `session.replied`. Meanwhile it adds one to `session.busy`.
    """

    foreseen: "tuple[bytes, bytes, Packets] | None" = None  # None before anything changes
    frugal = False  # memory has lately run out, so replies are short and none is made ahead

    def __init__(
        self,
        node: "Node",
        status: bytes,
        limit: int,
        new_session: "Callable[[Listener, int, Address], Session]",
        perform: "Callable[[Any, Request, Packets | None], Any]",
    ) -> None:
        self.node, self.limit = node, limit
        self._status, self._new_session, self._perform = status, new_session, perform
        self.sessions: dict[int, Any] = {}
        self.fetches: list[Any] = []  # of the writes whose data is due from a workstation
        self._last_id = random.getrandbits(8)  # a Mac may remember one from before a restart
        self.service = node.serve(None, self._receive, rerun=True)
        self._watcher = asyncio.create_task(self._watch())

    def close(self) -> None:
        self._watcher.cancel()
        self.service.close()

    def reply_as_foreseen(self, request: "Request") -> "Packets | None":
        foreseen = self.foreseen
        if not foreseen or foreseen[0] != request.user or foreseen[1] != request.data:
            return None
        self.foreseen = None
        if len(foreseen[2]) > request.packets:
            return None
        request.reply(foreseen[2])
        return foreseen[2]

    def _receive(self, request: "Request") -> "Any":
        """Runs inside the stack, so all that changes a session is left to a task."""
        header, source = request.user, request.source
        function, session = header[0], self.sessions.get(header[1])
        if session and function != asp.OPEN and _same_node(source, session.address):
            if function in (asp.COMMAND, asp.WRITE) and request.bitmap:
                sent = self.reply_as_foreseen(request)
                session.heard_at = self.node.now()
                return self._perform(session, request, sent)
            session.heard_at = self.node.now()
        else:
            session = None
        if function == asp.CLOSE:
            return self._close(request, session)
        if request.bitmap:
            if function == asp.GET_STATUS:
                return self._status
            if function == asp.OPEN:
                return self._open(request)
            if function in (asp.COMMAND, asp.WRITE):
                return asp.encode_reply(asp.SESSION_CLOSED)
        request.release()
        return None

    async def _open(self, request: "Request") -> None:
        _, socket, version = asp.decode(request.user)
        address, id, error = request.source.at(socket), 0, 0
        for session in list(self.sessions.values()):
            again = session.address.matches(address)
            if again and session.opened_by == request.tid:
                id = session.id  # this is a late copy
            elif again and len(self.sessions) >= self.limit:
                session.end("has restarted")
            elif _same_node(address, session.address):
                session.doubted_at = session.heard_at
                session.check_silence()
        if version != asp.VERSION:
            error = asp.BAD_VERSION
        elif not id and (len(self.sessions) >= self.limit or not 0 < socket < 255):
            error = asp.SERVER_BUSY
        elif not id:
            while not id or id in self.sessions:
                id = self._last_id = self._last_id + 1 & 0xFF
            self.sessions[id] = session = self._new_session(self, id, address)
            session.opened_by = request.tid
        request.reply(b"", asp.encode_opened(self.service.number, id, error))
        if id and not error:
            self.sessions[id].tickle()  # so a Pico loads its requester now, and not in a copy

    async def _close(self, request: "Request", session: "Session | None") -> None:
        if session and not session.ended:
            session.end("left")
        if request.bitmap:
            request.reply()

    async def _watch(self) -> None:
        rounds = 0
        while True:
            await asyncio.sleep(_ROUND_MS // 1000)
            rounds += 1
            self.foreseen = None  # the disk's owner may have been at work
            self.frugal = False
            for session in list(self.sessions.values()):
                try:
                    session.check_silence()
                    if not (session.ended or (rounds + session.id) % (asp.TICKLE_MS // _ROUND_MS)):
                        session.tickle()
                except MemoryError:
                    pass  # there may be room in the next round


def _same_node(one: "Address", other: "Address") -> bool:
    return one.node == other.node and (one.net == other.net or not one.net or not other.net)
