"""The workstation's end of an ASP session, which carries AFP's calls one at a time."""

import asyncio

from ....errors import AppleBusError, Cancelled, ConnectionDenied, ConnectionLost
from ....wire import afp, asp, atp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from applebus import Address, Node, Request

_WATCH_S = 5


class Session:
    def __init__(self, node: "Node", listener: "Address") -> None:
        self._node, self._listener = node, listener
        self._service = node.serve(None, self._on_request, only_from=listener.at(0))
        self._turn = asyncio.Lock()
        self.is_afp_1 = False
        self._id = -1
        self._sequence = 0  # the book starts at 1, and Apple's software at 0
        self._outgoing = b""
        self._direct: Any = None
        self._collecting: Request | None = None
        self._ended = ""  # why no more calls can be made
        self._watcher: asyncio.Task[None] | None = None

    async def status(self) -> bytes:
        asked = self._service.request(self._listener, user=asp.encode(asp.GET_STATUS))
        return (await asked).data  # type: ignore[no-any-return]

    async def open(self) -> None:
        user = asp.encode(asp.OPEN, self._service.number, asp.VERSION)
        reply = await self._service.request(self._listener, user=user, packets=1, exactly_once=True)
        socket, id, error = asp.decode_opened(reply.user)
        if error or not 0 < socket < 255:
            why = "does not speak our ASP" if error == asp.BAD_VERSION else "admits no more users"
            raise ConnectionDenied("the server " + why)
        self._server, self._id, self._heard = self._listener.at(socket), id, self._node.now()
        self._watcher = asyncio.create_task(self._watch())
        ours = self._node.address
        if ours and self._server.net in (0, ours.net):
            self._direct = getattr(self._node.link, "call_directly", None)

    async def call(
        self, call: int, *fields: "Any", room: int = 1, data: bytes = b""
    ) -> "Sequence[Any]":
        """The reply's fields. `room` is its most bytes, and `data` is what a Write carries.

        Apple's server may not mark a reply's end, so no more packets are asked for than needed.
        """
        block = afp.encode_request(call, *fields)
        async with self._turn:
            if self._ended:
                raise ConnectionLost(self._ended)
            try:
                direct = await self._call_directly(block, data) if self._direct else None
                result, reply = direct or await self._command(block, room, data)
            except Cancelled:
                raise ConnectionLost(self._ended or "the node was closed")
            except asyncio.CancelledError:  # the server may or may not have counted this call
                self._ended = self._ended or "a call was cancelled, which ends the session"
                raise
            self._heard = self._node.now()
        if result == afp.AUTH_CONTINUE and call == afp.LOGIN:
            raise afp.AFPError(result, *afp.decode_reply(call, reply))
        if result in (asp.SESSION_CLOSED, afp.SESSION_CLOSED):
            self._end("the server has closed the session")
            raise ConnectionLost(self._ended)
        if result and not (result == afp.END_OF_FILE and call == afp.READ):
            raise afp.AFPError(result)
        return () if call == afp.LOGIN else afp.decode_reply(call, reply)

    async def _command(self, block: bytes, room: int, data: bytes) -> "tuple[int, bytes]":
        if self._ended:
            raise ConnectionLost(self._ended)
        self._outgoing = data
        try:
            reply = await self._service.request(
                self._server,
                block,
                user=asp.encode(asp.WRITE if data else asp.COMMAND, self._id, self._sequence),
                packets=(room + atp.MAX_DATA - 1) // atp.MAX_DATA,
                exactly_once=True,
                retries=None,
                release_s=30,
            )
        finally:
            self._outgoing = b""
        self._sequence = self._sequence + 1 & 0xFFFF
        if self._collecting:
            self._collecting.release()
            self._collecting = None
        return asp.decode_result(reply.user), reply.data

    async def _call_directly(self, block: bytes, data: bytes) -> "tuple[int, bytes] | None":
        """A link to a Pico has a quicker way to its server, for calls that may be made twice."""
        if block[0] not in (afp.READ, afp.WRITE) or block[1] & afp.FROM_END:
            return None
        outcome: tuple[int, bytes] | None = await self._direct(self._server, self._id, block, data)
        if not outcome:
            self._direct = None  # it is another server, most likely
        return outcome

    async def close(self) -> None:
        """The server then closes our forks and logs us out."""
        self._ended = self._ended or "the session is closed"
        try:
            if self._watcher:
                self._watcher.cancel()
                self._watcher = None
                if not self._service.closed:
                    user = asp.encode(asp.CLOSE, self._id)
                    await self._service.request(self._server, user=user, packets=1, retries=2)
        except AppleBusError:  # it will notice our silence instead
            pass
        finally:
            self._service.close()

    def _end(self, why: str) -> None:
        self._ended = self._ended or why
        self._service.close()  # which cancels the tickle, and the call under way

    async def _watch(self) -> None:
        tickle = None
        while not self._service.closed:
            if self._node.since(self._heard) > asp.SILENCE_MS:
                self._end("the server has been silent for two minutes")
            elif not tickle or tickle.done:
                try:
                    tickle = self._service.request(
                        self._listener,
                        user=asp.encode(asp.TICKLE, self._id),
                        packets=1,
                        timeout_ms=asp.TICKLE_MS,
                        retries=None,
                    )
                except (AppleBusError, ValueError):  # closed meanwhile
                    return
            await asyncio.sleep(_WATCH_S)

    def _on_request(self, request: "Request") -> "bytes | None":
        function, id, word = asp.decode(request.user)
        if id != self._id:
            return None
        self._heard = self._node.now()
        if function == asp.WRITE_CONTINUE and word == self._sequence and self._outgoing:
            self._collecting = request
            room = min(asp.decode_room(request.data), request.packets * atp.MAX_DATA)
            return self._outgoing[:room]
        if function == asp.CLOSE:
            request.reply()
            self._end("the server has closed the session")
        return b"" if function == asp.ATTENTION else None
