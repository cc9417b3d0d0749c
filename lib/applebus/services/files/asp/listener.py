"""The server's socket: its status, the opening and ending of sessions, and their commands."""

import asyncio
import random

from applebus.errors import AppleBusError
from applebus.wire import afp, asp
from applebus.wire.atp import MAX_PACKETS, NO_USER_BYTES

from .command import Command
from .incoming import Incoming
from .read_ahead import ReadAhead
from .session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from applebus import Address, Node, Request

    from .command import Perform
    from .history import Packets
    from .read_ahead import Predict

_ROUND_S = 10  # between looks at the sessions
_FAILURE = afp.MISC_ERROR  # the result of a command that raised an exception
_PATIENCE = 50  # hundredths of a second, for which another session's data is waited for
_LAST_FRAMES = 2  # of a reply, while which the next may be made


class Listener:
    """`new_user(id, address)` makes each session's user, which has `logged_in` and `end(why)`.

    With `needs_quiet`, no command is begun while any workstation's data is due, or a long reply is
    going out. `on_sessions` is told their number when it changes.
    """

    # For more than one reply. Whoever steers a small heap may say that it has not.
    has_room = True

    def __init__(
        self,
        node: "Node",
        status: bytes,
        limit: int,
        new_user: "Callable[[int, Address], Any]",
        perform: "Perform",
        predict: "Predict | None",
        needs_quiet: bool,
        on_sessions: "Callable[[int], object]",
    ) -> None:
        self._node, self._status, self._limit = node, status, limit
        self._new_user, self._perform, self._needs_quiet = new_user, perform, needs_quiet
        self._on_sessions = on_sessions
        self.read_ahead = ReadAhead(node, perform, predict)
        # Made once, as a Pico's heap is never compacted and soon has no gap of this size.
        self._buffer = memoryview(bytearray(asp.QUANTUM))
        self.sessions: dict[int, Session] = {}
        self._last_id = random.getrandbits(8)  # a Mac may remember one from before a restart
        self.service = node.serve(None, self._receive, rerun=True)
        self._watcher = asyncio.create_task(self._watch())

    def close(self) -> None:
        self._watcher.cancel()
        self.service.close()

    def end(self, session: Session, why: str) -> None:
        if not session.ended:
            del self.sessions[session.id]
            self.read_ahead.discard()
            session.end(why)
            self._on_sessions(len(self.sessions))

    async def call_directly(
        self, node: int, id: int, block: bytes, fill: "Callable[[memoryview], object] | None"
    ) -> "tuple[int, bytes] | None":
        """A session's command that has come by a way that loses nothing, and not by ATP.

        `fill` gives a write's data. The reply holds until the next `await`, or None is no session.
        """
        session = self.sessions.get(id)
        if not session or session.address.node != node:
            return None
        session.heard_at = self._node.now()
        command = Command(block, self._buffer, MAX_PACKETS)

        async def receive(size: int, _: int) -> memoryview:
            assert fill
            fill(self._buffer[:size])
            return self._buffer[:size]

        command.receive = receive if fill else None
        if self._needs_quiet:
            await self._await_quiet()
        self.read_ahead.discard()
        outcome = await self._perform(session.user, command)
        if command.on_reply:
            command.on_reply()
        return outcome

    def _receive(self, request: "Request") -> "Any":
        """Runs inside the stack, so all that changes a session is left to a task."""
        header = request.user
        function, session = header[0], self.sessions.get(header[1])
        if session and function != asp.OPEN and _same_node(request.source, session.address):
            if function in (asp.COMMAND, asp.WRITE) and request.bitmap:
                answered = self.read_ahead.answer(request)
                session.heard_at = self._node.now()
                return self._serve(session, request, answered)
            session.heard_at = self._node.now()
        else:
            session = None
        if function == asp.CLOSE:
            return self._close(session, request)
        if request.bitmap:
            if function == asp.GET_STATUS:
                return self._status
            if function == asp.OPEN:
                return self._open(request)
            if function in (asp.COMMAND, asp.WRITE):
                return asp.encode_reply(asp.SESSION_CLOSED)
        request.release()
        return None

    async def _serve(self, session: Session, request: "Request", command: "Command | None") -> None:
        """Answer a command, unless it is a copy or reading ahead has answered it."""
        history, read_ahead = session.history, self.read_ahead
        room = history.admit(request)
        if not room:
            return
        # It may have come while its reply was being made.
        command = command or read_ahead.answer(request)
        if command:
            history.record(request, command.packets, room)
        else:
            command, incoming = Command(request.data, self._buffer, room), None
            if request.user[0] == asp.WRITE:
                incoming = Incoming(session, request, self._buffer, self._needs_quiet)
                command.receive = incoming.receive
            history.running += 1
            try:
                if self._needs_quiet:
                    await self._await_quiet()
                if not self.has_room:
                    self._release_replies()
                read_ahead.discard()
                try:
                    result, reply = await self._perform(session.user, command)
                    command.conclude(result, reply)
                finally:
                    read_ahead.discard()
                    if incoming:
                        await incoming.close()
            except Exception:
                _reply(session, request, asp.encode_reply(_FAILURE), room)
                raise  # for the node's log
            finally:
                history.running -= 1
            _reply(session, request, command.packets, room)
            command.successor = read_ahead.predict(command.block, result, reply)
        if command.on_reply:
            command.on_reply()
        if command.successor and self.has_room and not session.ended:
            await read_ahead.prepare(session, Command(command.successor, self._buffer, room))

    def _release_replies(self) -> None:
        """A session's history answers a retry, or has its reply made again."""
        for session in self.sessions.values():
            session.history.release()

    async def _await_quiet(self) -> None:
        # Not for ever, as a Mac that is gone must not hold up the rest.
        for _ in range(_PATIENCE * max(1, len(self.sessions) - 1)):
            is_sending = getattr(self._node.link, "backlog", 0) > _LAST_FRAMES
            if not (is_sending or any([session.fetches for session in self.sessions.values()])):
                return
            await asyncio.sleep(0.01)

    async def _open(self, request: "Request") -> None:
        _, socket, version = asp.decode(request.user)
        session, error = self._meet_rivals(request.source.at(socket), request.tid), 0
        if version != asp.VERSION:
            error = asp.BAD_VERSION
        elif not session and (len(self.sessions) >= self._limit or not 0 < socket < 255):
            error = asp.SERVER_BUSY
        elif not session:
            id = 0
            while not id or id in self.sessions:
                id = self._last_id = self._last_id + 1 & 0xFF
            session = Session(self._node, self.service, id, request, _FAILURE)
            session.user = self._new_user(id, session.address)
            self.sessions[id] = session
            self._on_sessions(len(self.sessions))
        id = session.id if session else 0
        request.reply(b"", asp.encode_opened(self.service.number, id, error))
        if session and not error:
            session.tickle()

    def _meet_rivals(self, address: "Address", tid: int) -> "Session | None":
        """Deal with the sessions of a node that opens one. Gives the one of which it is a copy."""
        original = None
        for session in list(self.sessions.values()):
            same_socket = session.address.matches(address)
            if same_socket and session.opening_tid == tid:
                original = session
            elif same_socket and len(self.sessions) >= self._limit:
                self.end(session, "has restarted")
            elif _same_node(address, session.address):
                session.note_rival()
                if why := session.cause_to_end():
                    self.end(session, why)
        return original

    async def _close(self, session: "Session | None", request: "Request") -> None:
        if session:
            self.end(session, "left")
        if request.bitmap:
            request.reply()

    async def _watch(self) -> None:
        """End the sessions that have gone, and tickle the rest in turn."""
        rounds = 0
        while True:
            await asyncio.sleep(_ROUND_S)
            rounds += 1
            try:
                for session in list(self.sessions.values()):
                    if why := session.cause_to_end():
                        self.end(session, why)
                    elif (rounds + session.id) % (asp.TICKLE_MS // 1000 // _ROUND_S) == 0:
                        session.tickle()
            except Exception as error:  # the next round must come all the same
                self._node.runner.report("the file server's sessions went unchecked", error)


def _reply(session: Session, request: "Request", packets: "Packets", room: int) -> None:
    try:
        # A reply that is made again for a retry may be shorter than the first. It must still end
        # with a packet that the retry asks for.
        while (wanted := request.bitmap >> len(packets) - 1) and not wanted & 1:
            if asp.decode_result(packets[0][0]) not in (0, afp.END_OF_FILE):
                # The Mac has the first result, and would take this end for a true one.
                raise AppleBusError("a reply that was lost in part cannot be made again yet")
            packets.append((NO_USER_BYTES, b""))
        request.reply(packets)
    finally:
        session.history.record(request, packets, room)  # so that a retry is answered if that failed


def _same_node(one: "Address", other: "Address") -> bool:
    return one.node == other.node and (one.net == other.net or not one.net or not other.net)
