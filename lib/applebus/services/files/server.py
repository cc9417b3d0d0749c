"""An AppleShare file server, put together from its transport, its calls and its volumes."""

import asyncio

from ... import macroman, platforms
from ...name import Name
from ...wire import afp, afp_lists
from .asp.listener import Listener
from .calls import perform
from .calls.prediction import next_call
from .calls.user import ServerState, User
from .icon import ICON
from .volumes.folder import open_volume
from .volumes.interface import Volume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from applebus import Address, Node

    from .asp.session import Session

MAX_VOLUMES = 16  # whose names fit in one packet
_STOPPING = b"This file server is being stopped."


def _text(what: str, text: str, longest: int) -> bytes:
    try:
        encoded = macroman.encode(text)
    except ValueError:
        raise ValueError(f"the {what} has a character that an old Mac lacks")
    if len(encoded) > longest:
        raise ValueError(f"the {what} has at most {longest} characters, not {len(encoded)}")
    return encoded


class FileServer(ServerState):
    """Call `add()` for each folder, then `await start()`. Use it from the task's thread only."""

    # Set this before the start if writing stops the node, as erasing a Pico's flash does. The disk
    # is then touched only while no Mac's data is due.
    writing_stalls = False

    def __init__(
        self,
        node: "Node",
        name: str = "applebus",
        *,
        password: "str | None" = None,
        message: str = "",
        report: "Callable[[str], object] | None" = None,
        platform: platforms.Platform = platforms.DEFAULT,
        on_users: "Callable[[int], object]" = lambda count: None,
    ) -> None:
        """`on_users` is told how many are connected, whenever one comes or goes."""
        encoded = _text("server's name", name, afp.MAX_NAME)
        self.name = Name(name, "AFPServer")
        self.name.check_registrable()
        if password == "":
            raise ValueError("the password is empty")
        key = (_text("password", password, 8) + bytes(8))[:8] if password else None
        methods = (afp.CLEAR_TEXT, afp.ONE_WAY, afp.TWO_WAY) if key else (afp.GUEST,)
        flags = afp_lists.CAN_COPY | afp_lists.HAS_MESSAGES
        status = afp_lists.encode_status(encoded, b"applebus", afp.VERSIONS, methods, flags, ICON)
        greeting = _text("message", message, afp.MAX_TEXT)
        super().__init__(status, key, greeting, node.now, node.since)
        self.node, self._report, self._platform = node, report, platform
        self.max_sessions, self.max_forks, self.max_locks, self.piece_size = platform[:4]
        self.listener: Listener | None = None
        self._last_id, self._on_users = 0, on_users

    @property
    def address(self) -> "Address | None":
        return self.listener.service.address if self.listener else None

    @property
    def users(self) -> "list[User]":
        """Those connected, each with a `name` and an `address`."""
        return [session.user for session in self._sessions()]

    def add(
        self,
        folder: "str | Volume",
        name: "str | None" = None,
        read_only: bool = False,
        device: object = None,
    ) -> Volume:
        """Offer a folder as a disk, before or after the start; or offer any Volume as it is."""
        if len(self.volumes) >= MAX_VOLUMES:
            raise ValueError(f"a server has at most {MAX_VOLUMES} volumes")
        if isinstance(folder, Volume):
            volume = folder
        else:
            volume = open_volume(folder, name, read_only, True, device, self._platform, True)
        if self.volume_named(volume.name):
            if volume is not folder:
                volume.close()
            raise ValueError(f"two volumes are named {macroman.decode(volume.name)}")
        volume.on_problem = self.report
        # An ID is not given again, so that a Mac cannot take a new card for the old one.
        self._last_id = self._last_id % 0x7FFF + 1
        self.volumes[self._last_id] = volume
        return volume

    def remove(self, volume: Volume) -> None:
        """Withdraw a disk, even one that has stopped working. Macs with no other are sent away."""
        id = self.volume_named(volume.name)
        if self.volumes.get(id) is not volume:
            return
        del self.volumes[id]
        if self.listener:
            self.listener.read_ahead.discard()
        for session in self._sessions():
            if id in session.user.volumes:
                session.user.close_volume(id, volume)
                if not session.user.volumes:
                    self.messages[1] = volume.name + b" has been taken away."
                    asyncio.create_task(self._dismiss(session))
        try:
            volume.close()
        except Exception as error:
            self.report(f"{macroman.decode(volume.name)} could not be closed: {error}")

    async def start(self) -> None:
        """Ends when the server is in the Chooser. Fails with NameInUse."""
        if self.listener or self.stopping:
            raise RuntimeError("a server starts only once")
        self.listener = listener = Listener(
            self.node,
            self.status,
            self.max_sessions,
            lambda id, address: User(self, id, address),
            perform,
            next_call if self._platform.reads_ahead else None,
            self.writing_stalls,
            self._on_users,
        )
        try:
            await listener.service.register(self.name)
        except BaseException:
            self.listener = None
            listener.close()
            raise

    async def warn(self, minutes: int) -> None:
        """Say that the server will stop, and admit no one. Ends then, or when all have left."""
        self.stopping, self.messages[1] = True, _STOPPING
        began = self.node.now()
        await asyncio.gather(*[_warn(session, minutes) for session in self._sessions()])
        while self.users and self.node.since(began) < 60_000 * minutes:
            await asyncio.sleep(1)

    async def stop(self) -> None:
        """Leave the Chooser, tell those connected, and close their files."""
        self.stopping, self.messages[1] = True, _STOPPING
        if self.listener and self.name in self.node.names():
            self.node.remove_name(self.name)  # at once, for the server that may follow this one
        try:
            await asyncio.gather(*[self._dismiss(session) for session in self._sessions()])
        finally:
            for session in self._sessions():
                self._disconnect(session)
            for volume in list(self.volumes.values()):
                self.remove(volume)
            if self.listener:
                self.listener.close()
                self.listener = None

    def report(self, text: str) -> None:
        if self._report:
            try:
                self._report(macroman.printable(text))
            except Exception as error:  # the Mac's call has been made, and must not seem to fail
                self.node.runner.report("the file server's report failed", error)

    def _sessions(self) -> "list[Session]":
        return list(self.listener.sessions.values()) if self.listener else []

    def _disconnect(self, session: "Session") -> None:
        if self.listener:
            self.listener.end(session, "was disconnected")

    async def _dismiss(self, session: "Session") -> None:
        is_there = await _warn(session, 0)
        if is_there:
            await asyncio.sleep(1)  # in which it may fetch the message and flush its files
        if not session.ended:
            self._disconnect(session)
            if is_there:
                await session.send_close()


async def _warn(session: "Session", minutes: int) -> bool:
    code = afp.SHUTTING_DOWN | min(minutes, 0xFFE)
    if session.user.version == 21:
        code |= afp.MESSAGE_WAITING | afp.DO_NOT_RECONNECT
    return await session.send_attention(code)
