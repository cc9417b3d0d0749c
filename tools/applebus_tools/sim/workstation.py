"""A stand-in for a Mac, which makes AFP calls one by one, exactly as it is told to."""

import asyncio
from collections.abc import Sequence
from typing import Any

from applebus import Address
from applebus.node import Node
from applebus.protocols.atp_responder import Request
from applebus.wire import afp, afp_lists, asp

_WRITES = (afp.WRITE, afp.ADD_ICON)
_DATES = afp.CREATED | afp.MODIFIED | afp.BACKED_UP
_PARTS = afp.ATTRIBUTES | afp.PARENT_ID | _DATES | afp.FINDER_INFO | afp.LONG_NAME | afp.ID
# What the Finder asks to know of each item in a window, and the room that it leaves.
FINDER_FILES = _PARTS | afp.DATA_LENGTH | afp.RESOURCE_LENGTH
FINDER_FOLDERS = _PARTS | afp.OFFSPRING | afp.ACCESS_RIGHTS
FINDER_ROOM = 1152


class Workstation:
    def __init__(self, node: Node, server: Address, retry_ms: int = 2000) -> None:
        self.node, self.server, self._retry_ms = node, server, retry_ms
        self.session = self.sequence = self.volume = 0
        self.heard: list[tuple[int, int]] = []  # each tickle, attention and close, with its code
        self.outgoing: bytes | None = b""  # what a write-continue is answered with, if anything
        self.service = node.serve(None, self._receive)

    def _receive(self, request: Request) -> bytes | None:
        function, _, word = asp.decode(request.user)
        if function == asp.WRITE_CONTINUE:
            if self.outgoing is None:
                request.release()  # as if it had been lost, so that a retry is heard
            return self.outgoing and self.outgoing[: asp.decode_room(request.data)]
        self.heard.append((function, word))
        return None if function == asp.TICKLE else b""

    def ask(self, user: bytes, data: bytes = b"", packets: int = 8, once: bool = True) -> Any:
        return self.node.request(
            self.server,
            data,
            user=user,
            packets=packets,
            exactly_once=once,
            timeout_ms=self._retry_ms,
            retries=25_000 // self._retry_ms,
        )

    async def connect(self, version: int = asp.VERSION) -> int:
        """Open a session. Gives ASP's error."""
        opened = await self.ask(asp.encode(asp.OPEN, self.service.number, version), packets=1)
        socket, self.session, error = asp.decode_opened(opened.user)
        self.server = self.server.at(socket)
        return error

    async def mount(self, name: bytes, version: bytes = afp.VERSIONS[-1]) -> None:
        """Connect as a guest, and open a volume."""
        if error := await self.connect():
            raise afp.AFPError(error)
        await self.call(afp.LOGIN, version, afp.GUEST, b"", b"")
        self.volume = await self.open_volume(name)

    async def open_volume(self, name: bytes) -> int:
        _, parameters = await self.call(afp.OPEN_VOL, afp.VOLUME_ID, name, b"")
        return int.from_bytes(parameters, "big")

    async def leave(self) -> None:
        await self.ask(asp.encode(asp.CLOSE, self.session), packets=1, once=False)

    async def wait(self, seconds: int) -> None:
        """Do nothing but keep the session alive."""
        for left in range(seconds, 0, -30):
            self.ask(asp.encode(asp.TICKLE, self.session), packets=1, once=False).cancel()
            await asyncio.sleep(min(left, 30))

    async def command(self, block: bytes, packets: int = 8) -> tuple[int, bytes]:
        """Any bytes as a call. Gives its result and its reply."""
        function = asp.WRITE if block and block[0] in _WRITES else asp.COMMAND
        user = asp.encode(function, self.session, self.sequence)
        self.sequence = self.sequence + 1 & 0xFFFF
        response = await self.ask(user, block, packets)
        return asp.decode_result(response.user), response.data

    async def attempt(self, call: int, *fields: Any) -> tuple[int, Sequence[Any]]:
        """The result, and the reply's fields."""
        result, reply = await self.command(afp.encode_request(call, *fields))
        return result, afp.decode_reply(call, reply) if reply or call == afp.READ else ()

    async def call(self, call: int, *fields: Any) -> Sequence[Any]:
        """The reply's fields, or AFPError."""
        result, reply = await self.attempt(call, *fields)
        if result:
            raise afp.AFPError(result, *reply)
        return reply

    async def open(self, path: bytes, mode: int = 3, resource: bool = False) -> int:
        flags = afp.RESOURCE_FORK if resource else 0
        reply = await self.call(afp.OPEN_FORK, flags, self.volume, afp.ROOT, 0, mode, path)
        return int(reply[1])

    async def write(self, fork: int, data: bytes, offset: int = 0) -> None:
        """As a Mac does: each call counts all that is left, and is told where to go on."""
        at, end = offset, offset + len(data)
        while at < end:
            self.outgoing = data[at - offset : at - offset + asp.QUANTUM]
            (at,) = await self.call(afp.WRITE, 0, fork, at, end - at)

    async def read(self, fork: int, offset: int = 0, count: int = 0x7FFFFFFF) -> bytes:
        data, result = bytearray(), 0
        while len(data) < count and not result:
            done = len(data)
            result, (piece,) = await self.attempt(afp.READ, fork, offset + done, count - done, 0, 0)
            data += piece
        if result not in (0, afp.END_OF_FILE):
            raise afp.AFPError(result, bytes(data))
        return bytes(data)

    async def page(
        self, path: bytes, index: int, count: int = 64, folder: int = afp.ROOT
    ) -> list[dict[int, Any]]:
        """Some of a folder's items, as the Finder asks for them. None past the last."""
        bitmaps = (FINDER_FILES, FINDER_FOLDERS)
        fields = (self.volume, folder, *bitmaps, count, index, FINDER_ROOM, path)
        result, reply = await self.attempt(afp.ENUMERATE, *fields)
        if result not in (0, afp.OBJECT_NOT_FOUND):
            raise afp.AFPError(result)
        return [
            afp.decode_parameters(afp.FOLDER if kind else afp.FILE, bitmaps[kind], record)
            for kind, record in (afp_lists.decode_records(*reply[2:]) if reply else ())
        ]

    async def listing(self, path: bytes = b"", folder: int = afp.ROOT) -> list[dict[int, Any]]:
        items: list[dict[int, Any]] = []
        while page := await self.page(path, len(items) + 1, folder=folder):
            items += page
        return items
