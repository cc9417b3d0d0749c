"""What a running server keeps: its volumes, its users, and the forks that they have open."""

import gc
import sys

from ... import macroman
from ...wire import afp, asp
from ...wire.afp import AFPError
from .sessions import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from applebus import Node

    from .sessions import Listener
    from .volume import Fork, Item, Volume

_ACCESS = afp.MAY_READ | afp.MAY_WRITE
_ROOMY, _PLUGS = 40_000, 160  # bytes; blocks of 16
_FINDER_PAGE = 1264  # bytes in which to make a page of the Finder's listing


class ServerState:
    # For the whole server, but for the locks, which are for each open fork.
    max_sessions, max_forks, max_locks = (
        (4, 32, 16) if sys.implementation.name == "micropython" else (64, 512, 1024)
    )
    # Set this if writing stops the node, as erasing a Pico's flash does. The disk is then
    # touched only while no Mac's data is due.
    writing_stalls = False
    _garbage = 12_000  # bytes between collections, while the heap is kept tidy
    roomy = False  # the heap has room to spare
    _plugs: object = None
    _page: "bytearray | None" = None

    def __init__(
        self,
        node: "Node",
        status: bytes,
        password: "bytes | None",
        greeting: bytes,
        report: "Callable[[str], object] | None",
    ) -> None:
        self.node, self.status, self.password, self._report = node, status, password, report
        self.messages = [greeting, b""]  # for a login, and for an attention
        self.volumes: dict[int, Volume] = {}
        self.openings: dict[Fork, list[Opening]] = {}
        self.stopping = False
        self.listener: Listener | None = None

    @property
    def users(self) -> "list[User]":
        """Those connected, each with a `name` and an `address`."""
        return list(self.listener.sessions.values()) if self.listener else []

    def volume_named(self, name: bytes) -> int:
        """The volume's ID, or 0."""
        for id, volume in self.volumes.items():
            if macroman.fold(volume.name) == macroman.fold(name):
                return id
        return 0

    def rest(self) -> None:
        """Give back what memory can be given."""
        self.roomy, self._plugs, self._page = False, None, None
        for volume in self.volumes.values():
            volume.rest()

    def economize(self) -> None:
        """Rest, and for some seconds keep replies short and make none ahead."""
        if self.listener:
            self.listener.frugal, self.listener.foreseen = True, None
            for user in self.listener.sessions.values():
                user.let_go()
        self.rest()

    def keep_tidy(self, tidy: bool) -> None:
        """Have a Pico collect early, at some cost in speed.

        Its heap is never compacted. If garbage may fill it, what the calls keep is strewn all over
        it, and soon no gap holds a packet. A transfer keeps next to nothing, so it may go untidy.
        """
        if sys.implementation.name == "micropython":
            gc.threshold(self._garbage if tidy else -1)  # type: ignore[attr-defined]

    def measure_heap(self) -> None:
        """Leave the more of it clear, the more Macs there are. What one Mac spares buys speed."""
        if sys.implementation.name == "micropython":
            self._plugs = self._page = None
            gc.collect()
            free, users = gc.mem_free(), len(self.users)  # type: ignore[attr-defined]
            self._garbage = free // min(6, 2 + users)
            self.roomy = users == 1 and free > _ROOMY
            # Room is sought from the lowest free block on. So the small holes among the code add
            # 10 ms to each collection, unless they are plugged.
            for _ in range(_PLUGS if self.roomy else 0):
                self._plugs = (self._plugs,)
            self._page = bytearray(_FINDER_PAGE) if self.roomy else None

    def page(self, size: int) -> bytearray:
        """At least so many bytes, for use until the next call."""
        return self._page if self._page and size <= len(self._page) else bytearray(size)

    def report(self, text: str) -> None:
        if self._report:
            codes = text.encode("utf-8", "replace") or b" "
            plain = min(codes) >= 32 and max(codes) < 127  # which saves a Pico 8 ms a line
            self._report(text if plain else macroman.printable(text))


class User(Session):
    name = "Guest"
    failure = afp.MISC_ERROR
    version = 0  # 11, 20 or 21
    challenge: "Any" = None  # of a login that is under way
    search: "Any" = None  # where CatSearch has got to
    expected: "bytes | None" = None  # the call that is likely to follow the last
    last_fork = 0

    def __init__(self, server: ServerState, *session: "Any") -> None:
        super().__init__(*session)
        self.server = server
        self.volumes: set[int] = set()
        self.desktops: set[int] = set()
        self.forks: dict[int, Opening] = {}

    def volume(self, id: int, desktop: bool = False) -> "Volume":
        """A volume that this user has opened, or whose desktop database it has."""
        if id not in (self.desktops if desktop else self.volumes) or id not in self.server.volumes:
            raise AFPError(afp.PARAM_ERROR)
        return self.server.volumes[id]

    def close_volume(self, id: int, volume: "Volume | None") -> None:
        self.volumes.discard(id)
        self.search = self.listener.foreseen = None
        for opening in list(self.forks.values()):
            if opening.volume is volume:
                try:
                    opening.close()
                except Exception as error:
                    self.report(f"may have lost what it last wrote: {error}")

    def log_out(self, why: str = "left") -> None:
        for id in list(self.volumes):
            self.close_volume(id, self.server.volumes.get(id))
        self.desktops.clear()
        if self.logged_in:
            self.logged_in, self.opened_at = False, self.heard_at
            self.report(why)

    def end(self, why: str) -> None:
        super().end(why)
        self.log_out(why)
        if not self.server.users:
            self.server.rest()
            self.server.keep_tidy(False)

    async def warn(self, minutes: int) -> bool:
        code = afp.SHUTTING_DOWN | min(minutes, 0xFFE)
        if self.version == 21:
            code |= afp.MESSAGE_WAITING | afp.DO_NOT_RECONNECT
        return await self.signal(asp.ATTENTION, code)

    def report(self, text: str, item: "Item | None" = None) -> None:
        if item:
            text += f" {macroman.decode(item.volume.name)}{item.path}"
        self.server.report(f"{self.name} at {self.address.at(0)} {text}")


class Opening:
    """One access path to a fork. Deny modes and locks hold between any two, even of one user."""

    def __init__(
        self, user: User, volume: "Volume", item: "Item", resource: bool, mode: int
    ) -> None:
        server = user.server
        if sum([len(other.forks) for other in server.users]) >= server.max_forks:
            raise AFPError(afp.TOO_MANY_FILES_OPEN)
        self.user, self.volume, self.mode = user, volume, mode
        self.fork = fork = volume.open(item, resource, bool(mode & afp.MAY_WRITE))
        self.locks: list[tuple[int, int]] = []
        self.read = 0  # from the start, with nothing left out
        self.written = 0
        self.lost: OSError | None = None  # why something that it wrote is not on the disk
        others = server.openings.get(fork, [])
        for other in others:
            if (other.mode >> 4 & mode | mode >> 4 & other.mode) & _ACCESS:
                fork.close()
                raise AFPError(afp.DENY_CONFLICT)
        server.openings[fork] = others + [self]
        self.number = 0
        while not self.number or self.number in user.forks:
            self.number = user.last_fork = user.last_fork + 1 & 0x7FFF
        user.forks[self.number] = self

    def flush(self) -> None:
        """A fork reports a loss once, to whoever flushes it. Each writer must hear of it."""
        try:
            self.fork.flush()
        except OSError as error:
            for other in self.user.server.openings[self.fork]:
                if other.mode & afp.MAY_WRITE:
                    other.lost = error
        if self.lost:
            raise self.lost

    def close(self) -> None:
        user, fork = self.user, self.fork
        try:
            self.flush()
            # The Finder looks into many a file that it does not copy.
            moved = min(self.written, fork.length)  # it writes whole blocks, and then trims
            if not moved and self.read and self.read >= fork.length:
                moved = self.read
            item = fork.item if moved else None
        finally:
            del user.forks[self.number]
            others = user.server.openings[fork]
            others.remove(self)
            if not others:
                del user.server.openings[fork]
            fork.close()
        if item:
            verb, what = (
                "wrote" if self.written else "read",
                "resources" if fork.resource else "data",
            )
            user.report(f"{verb} {moved} bytes of {what}:", item)

    def free_until(self, start: int, end: int) -> int:
        """How far from `start` towards `end` no other opening has a lock."""
        for other in self.user.server.openings[self.fork]:
            if other is not self:
                for first, last in other.locks:
                    if first < end and start < last:
                        end = max(start, first)
        return end

    def check_free(self, start: int, end: int) -> None:
        if self.free_until(start, end) < end:
            raise AFPError(afp.LOCK_ERROR)
