"""What the calls keep between them: for the server, for each user, and for each open fork."""

from applebus import macroman
from applebus.wire import afp
from applebus.wire.afp import AFPError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from applebus import Address

    from ..volumes.interface import Fork, Item, Volume

_ACCESS = afp.MAY_READ | afp.MAY_WRITE


class ServerState:
    """What all users share."""

    max_forks: int
    max_locks: int
    piece_size: int
    stopping = False

    def __init__(
        self,
        status: bytes,
        password: "bytes | None",
        greeting: bytes,
        now_ms: "Callable[[], int]",
        ms_since: "Callable[[int], int]",
    ) -> None:
        self.status, self.password, self.now_ms, self.ms_since = status, password, now_ms, ms_since
        self.messages = [greeting, b""]  # for a login, and for an attention
        self.volumes: dict[int, Volume] = {}
        self.openings: dict[Fork, list[Opening]] = {}

    def volume_named(self, name: bytes) -> int:
        """The volume's ID, or 0."""
        for id, volume in self.volumes.items():
            if macroman.fold(volume.name) == macroman.fold(name):
                return id
        return 0

    def report(self, text: str) -> None:
        """A line for the log. It never raises."""


class User:
    name = "Guest"
    logged_in = ended = False
    version = 0  # of AFP: 11, 20 or 21
    challenge: "Any" = None  # of a login that is under way
    search: "Any" = None  # where CatSearch has got to
    last_fork = 0

    def __init__(self, server: ServerState, id: int, address: "Address") -> None:
        self.server, self.id, self.address = server, id, address
        self.volumes: set[int] = set()
        self.desktops: set[int] = set()
        self.forks: dict[int, Opening] = {}

    def volume(self, id: int, desktop: bool = False) -> "Volume":
        """A volume that this user has opened, or whose desktop database it has."""
        if id not in (self.desktops if desktop else self.volumes) or id not in self.server.volumes:
            raise AFPError(afp.PARAM_ERROR)
        return self.server.volumes[id]

    def opening(self, number: int, access: int = 0) -> "Opening":
        """A fork that this user has open, with at least this access."""
        opening = self.forks.get(number)
        if not opening:
            raise AFPError(afp.PARAM_ERROR)
        if access & ~opening.mode:
            raise AFPError(afp.ACCESS_DENIED)
        return opening

    def close_volume(self, id: int, volume: "Volume | None") -> None:
        self.volumes.discard(id)
        self.search = None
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
            self.logged_in = False
            self.report(why)

    def end(self, why: str) -> None:
        self.ended = True
        self.log_out(why)

    def report(self, text: str, item: "Item | None" = None) -> None:
        if item:
            text += f" {macroman.decode(item.volume.name)}{item.path}"
        self.server.report(f"{self.name} at {self.address.at(0)} {text}")


class Opening:
    """One access path to a fork. Deny modes and locks hold between any two, even of one user."""

    lost: "OSError | None" = None  # why something that it wrote is not on the disk

    def __init__(self, user: User, item: "Item", resource: bool, mode: int) -> None:
        openings = user.server.openings
        if sum([len(each) for each in openings.values()]) >= user.server.max_forks:
            raise AFPError(afp.TOO_MANY_FILES_OPEN)
        self.user, self.volume, self.mode = user, item.volume, mode
        self.locks: list[tuple[int, int]] = []
        self.read = 0  # bytes from the start, with nothing left out
        self.written = 0
        self.fork = fork = item.volume.open(item, resource, bool(mode & afp.MAY_WRITE))
        others = openings.get(fork, [])
        for other in others:
            if (other.mode >> 4 & mode | mode >> 4 & other.mode) & _ACCESS:
                fork.close()
                raise AFPError(afp.DENY_CONFLICT)
        openings[fork] = others + [self]
        self.number = 0
        while not self.number or self.number in user.forks:
            self.number = user.last_fork = user.last_fork + 1 & 0x7FFF
        user.forks[self.number] = self

    def count_read(self, offset: int, length: int) -> None:
        if offset <= self.read:
            self.read = max(self.read, offset + length)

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
            self._report_use()
        finally:
            del user.forks[self.number]
            others = user.server.openings[fork]
            others.remove(self)
            if not others:
                del user.server.openings[fork]
            fork.close()

    def _report_use(self) -> None:
        """Unless that was only a look, which the Finder takes into many a file."""
        fork = self.fork
        size = min(self.written, fork.length)  # it writes whole blocks, and then trims
        if not self.written and self.read >= fork.length:
            size = self.read
        if size:
            verb = "wrote" if self.written else "read"
            text = f"{verb} {size} bytes of {'resources' if fork.resource else 'data'}:"
            try:
                self.user.report(text, fork.item)
            except AFPError:
                self.user.report(text + " a file that has lost its name meanwhile")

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
