"""The way to any server's disks: ours directly, and others' by one shared session each."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from aiohttp import web

from applebus import ConnectionDenied, ConnectionLost, Name, NotFound, macroman
from applebus.node import Node
from applebus.services.files.client import AFPError, Client, Entry, connect
from applebus.wire import afp

from ..files import direct
from ..server.server import Server
from .common import Refusal

OURS = ""  # as a server's name
MAX_SERVERS = 64
_IDLE_S = 30  # after which we leave, since a Pico has room for only four users
_WRONG_LOGIN = (afp.USER_NOT_AUTH, afp.PARAM_ERROR, afp.BAD_UAM)


@dataclass
class _Login:
    """Its passwords are kept in memory, until the server stops."""

    user: str = ""
    password: str = field(default="", repr=False)
    disk_passwords: dict[str, str] = field(default_factory=dict, repr=False)
    client: Client | None = None
    node: Node | None = None  # the client's. The server gets another when its links change
    requests: int = 0
    leaving: asyncio.Task[None] | None = None
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def leave(self) -> None:
        client, self.client = self.client, None
        if client:
            await client.close()

    async def leave_when_idle(self) -> None:
        await asyncio.sleep(_IDLE_S)
        self.leaving = None  # it is too late to cancel
        await self.leave()


class Logins:
    def __init__(self, server: Server) -> None:
        self._server = server
        self._logins: dict[str, _Login] = {}

    def user_on(self, name: str) -> str:
        return self._logins[name].user if name in self._logins else ""

    async def remember(self, name: str, disk: str, user: str, password: str) -> None:
        login = self._login(name)
        if disk:
            login.disk_passwords[disk] = password
        else:
            login.user, login.password = user, password
            await login.leave()

    @asynccontextmanager
    async def client(self, name: str) -> AsyncIterator[Client]:
        if name == OURS:
            if not self._server.sharing:
                raise ValueError("file sharing is off; Home says why")
            async with direct.connect(self._server.sharing.server) as client:
                yield client
            return
        login = self._login(name)
        login.requests += 1
        if login.leaving:
            login.leaving.cancel()
        try:
            async with login.turn:
                if not login.client or login.node is not self._server.node:
                    login.client, login.node = None, self._server.node
                    login.client = await self._connect(name, login)
                client = login.client
            yield client
        except ConnectionLost:
            await login.leave()
            raise
        finally:
            login.requests -= 1
            if not login.requests:
                login.leaving = asyncio.create_task(login.leave_when_idle())

    @asynccontextmanager
    async def entry(self, request: web.Request) -> AsyncIterator[Entry]:
        """What the request's `server` has at its `path`, which is Disk:Folder:File."""
        name = request.query.get("server", OURS)
        disk, _, path = request.query.get("path", "").partition(":")
        async with self.client(name) as client:
            top = await self._open(client, name, disk)
            yield await top.find(path) if path else top

    async def leave_idle(self) -> None:
        await asyncio.gather(*[each.leave() for each in self._logins.values() if not each.requests])

    async def close(self) -> None:
        await asyncio.gather(*[login.leave() for login in self._logins.values()])

    def _login(self, name: str) -> _Login:
        if name not in self._logins and len(self._logins) >= MAX_SERVERS:
            raise ValueError(f"the page can visit {MAX_SERVERS} servers; start applebus again")
        return self._logins.setdefault(name, _Login())

    async def _connect(self, name: str, login: _Login) -> Client:
        server = Name(name, "AFPServer")
        try:
            return await connect(self._server.node, server, login.user or None, login.password)
        except NotFound:
            raise NotFound(f"{name} does not answer; is it on, and sharing its files?") from None
        except (AFPError, ConnectionDenied) as error:
            if getattr(error, "result", 0) not in _WRONG_LOGIN and "guests" not in str(error):
                raise
        why = "the name or the password is wrong" if login.user else f"{name} admits no guests"
        raise Refusal(why, login="user")

    async def _open(self, client: Client, name: str, disk: str) -> Entry:
        given = self._logins[name].disk_passwords.get(disk, "") if name in self._logins else ""
        try:
            return await client.open(disk, given)
        except (AFPError, ValueError):
            disks = await client.volumes()
            if disk not in disks:
                raise NotFound(f"there is no disk named {macroman.printable(disk)}") from None
            if not disks[disk]:
                raise
        raise Refusal("the password is wrong" if given else f"{disk} has a password", login="disk")


LOGINS = web.AppKey("logins", Logins)
