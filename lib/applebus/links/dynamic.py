"""Dynamic node IDs: guess one, ask whether it is taken, and give it up if it turns out to be."""

from .link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_IDS_IN_RANGE = 127
_FIRST_USER, _FIRST_SERVER = 1, 128
_ROUND = 32  # ENQs asked for at a time
_FULL_BUS_PAUSE_MS = 5000


class DynamicLink(Link):
    """A link that finds its own address. Subclasses supply `enquire()` and `hold()`."""

    def __init__(self, seed: int, node: int, server: bool, probes: int) -> None:
        super().__init__()
        self.probes = probes
        self.candidate = 0  # the ID being probed, and then held
        self._first = _FIRST_SERVER if server else _FIRST_USER
        # 127 is prime, so any stride visits every ID once, in an order that rivals do not share.
        self._stride = 1 + seed // _IDS_IN_RANGE % (_IDS_IN_RANGE - 1)
        self._guess = node or self._first + seed % _IDS_IN_RANGE
        self._refusals = 0
        self._attempt = 0  # tells current results from stale ones
        self._checking = False

    def enquire(self, node: int, tries: int, done: "Callable[[bool | None], object]") -> None:
        """Send up to `tries` ENQs. `done` gets whether one was answered, or None if unsent."""
        raise NotImplementedError

    def hold(self) -> None:
        """`candidate` or `address` has changed: listen, and answer, accordingly."""

    def join(self) -> None:
        self._attempt += 1
        self.candidate = self._guess
        self.hold()
        self._probe(self.probes, self._attempt)

    def close(self) -> None:
        self._attempt += 1
        self.candidate = 0
        super().close()

    def taken(self) -> None:
        """Another node has the ID that we hold or want."""
        lost, self.address, self.candidate = self.address, 0, 0
        self._attempt += 1
        self._checking = False
        self._refusals += 1
        self._guess = self._first + (self._guess - self._first + self._stride) % _IDS_IN_RANGE
        self.hold()
        if lost:
            self.count("duplicate_addresses")
            self.runner.report(f"another node has address {lost}; taking a new one")
            self.on_address()
        if self._refusals % _IDS_IN_RANGE:
            self.join()
        else:
            self.runner.report("every address is taken; still trying")
            attempt = self._attempt
            self.runner.timers.after(_FULL_BUS_PAUSE_MS, lambda: self._resume(attempt))

    def suspect(self) -> None:
        """A hint of a duplicate. A slow peer's late CTS looks the same, so ask before moving."""
        self.count("suspected_duplicates")
        if self.address and not self._checking:
            self._checking = True
            self._probe(min(self.probes, _ROUND), self._attempt)

    def _resume(self, attempt: int) -> None:
        if attempt == self._attempt:
            self.join()

    def _probe(self, left: int, attempt: int) -> None:
        tries = min(left, _ROUND)
        before = self.counters().get("enq_sent", 0)

        def heard(answered: "bool | None") -> None:
            if attempt != self._attempt:
                return
            if answered:
                self.taken()
            elif answered is None:  # a busy bus cuts every round short, so count what did go out
                self._probe(max(1, left + before - self.counters().get("enq_sent", 0)), attempt)
            elif left > tries:
                self._probe(left - tries, attempt)
            elif self.address:
                self._checking = False
            else:
                self.address = self.candidate
                self._refusals = 0
                self.hold()
                self.on_address()

        self.enquire(self.candidate, tries, heard)
