"""The AFP client on a server in this process: the same calls and rules, with no network between."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

from applebus import Address
from applebus.services.files.calls import perform
from applebus.services.files.calls.user import User
from applebus.services.files.client import Client
from applebus.services.files.client.session import Session
from applebus.services.files.server import FileServer
from applebus.wire import afp, asp

_OWNERS_ID = 0  # which no Mac's session has
# Macs wait while a fork is synced to the disk, so no more than this is left for that.
_UNSYNCED_BYTES = 2 << 20


def connect(server: FileServer) -> Client:
    """As its owner, who needs no password and takes no Mac's place."""
    return Client(cast(Session, _Session(server)), server.name.encoded[0], afp.VERSIONS[-1], b"")


class _Owner(User):
    logged_in, version = True, 21

    def report(self, text: str, item: object = None) -> None:
        """The caller knows what it did, and says it in fewer lines."""


@dataclass
class _Call:
    block: bytes
    buffer: memoryview
    receive: Callable[[int, int], Awaitable[memoryview]] | None
    on_reply: Callable[[], object] | None = None


class _Session:
    is_afp_1 = False

    def __init__(self, server: FileServer) -> None:
        self._user = _Owner(server, _OWNERS_ID, Address(0, 0, 0))
        self._buffer, self._unsynced = memoryview(bytearray(asp.QUANTUM)), 0

    async def call(
        self, call: int, *fields: Any, room: int = 1, data: bytes = b""
    ) -> Sequence[Any]:
        async def receive(size: int, piece_size: int) -> memoryview:
            return memoryview(data)

        await asyncio.sleep(0)  # where the Macs' calls get in
        self._close_forks(keep_on=list(self._user.server.volumes.values()))
        block = afp.encode_request(call, *fields)
        result, reply = await perform(
            self._user, _Call(block, self._buffer, receive if data else None)
        )
        if result and not (result == afp.END_OF_FILE and call == afp.READ):
            raise afp.AFPError(result)
        answer = afp.decode_reply(call, bytes(reply))
        self._unsynced += len(data)
        if self._unsynced >= _UNSYNCED_BYTES:
            self._unsynced = 0
            await self.call(afp.FLUSH_FORK, fields[1])
        return answer

    async def close(self) -> None:
        self._close_forks(keep_on=[])
        self._user.end("left")

    def _close_forks(self, keep_on: list[Any]) -> None:
        """A server that withdraws a disk closes only the Macs' forks on it."""
        for volume in {opening.volume for opening in self._user.forks.values()}:
            if volume not in keep_on:
                self._user.close_volume(0, volume)
