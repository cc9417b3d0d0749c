"""Makes a LocalTalk bus and a far side, such as an LToUDP group, one network."""

from ..address import BROADCAST
from ..runners.timers import since
from ..wire import llap
from .link import SENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Protocol

    from ..runners.runner import Runner

    class Side(Protocol):
        tap: Callable[[bytes], object] | None  # is given every frame that others send

        def start(self, runner: Runner) -> None: ...
        def transmit(self, frame: bytes) -> str: ...
        def count(self, event: str) -> None: ...
        def fail(self, result: str, done: None) -> None: ...

    class Wire(Side, Protocol):
        def answer_for(self, nodes: Iterable[int]) -> None: ...


REMEMBER_MS = 1_800_000  # as AirTalk does
_SWEEP_MS = 60_000
_ENQUIRY_MS = 10  # a Mac asks hundreds of times in a row, which would fill the air
_RETURN_MS, _RETURNS_WATCHED = 2000, 64


class Repeater:
    """The wire's end sends CTS and ACK for the nodes heard on the network, which is too far to."""

    def __init__(self, wire: "Wire", network: "Side", runner: "Runner") -> None:
        self._wire, self._network, self._runner = wire, network, runner
        self._timers = runner.timers
        self.remote: dict[int, int] = {}  # when each was last heard; at most 254
        self._to_wire, self._to_network = _Passed(), _Passed()
        self._warned = False
        wire.tap, network.tap = self._from_wire, self._from_network
        wire.start(runner)
        network.start(runner)
        self._sweep()

    def close(self) -> None:
        """Part the two sides, and leave them open."""
        self._timers.cancel(self._next_sweep)
        self._wire.tap = self._network.tap = None
        self._wire.answer_for(())

    def _from_wire(self, frame: bytes) -> None:
        source, type, now = frame[1], frame[2], self._timers.now()
        if type in (llap.RTS, llap.CTS):
            return  # the dialogue never crosses, and may be another bridge's for a far node
        if self._to_wire.has(frame, now, _RETURN_MS):
            self._came_back(self._wire, type)
            return
        if type != llap.ENQ and self.remote.pop(source, None) is not None:
            self._wire.answer_for(self.remote)
        if type != llap.ENQ or not self._to_network.has(frame, now, _ENQUIRY_MS):
            self._to_network.add(frame, now)
            self._pass_on(frame, self._network)

    def _from_network(self, frame: bytes) -> None:
        to, source, type, now = frame[0], frame[1], frame[2], self._timers.now()
        if self._to_network.has(frame, now, _RETURN_MS):
            self._came_back(self._network, type)
            return
        if type != llap.ENQ and 0 < source < BROADCAST:  # an ENQ's source is only a wish
            new = source not in self.remote
            self.remote[source] = now
            if new:
                self._wire.answer_for(self.remote)
        if type < llap.FIRST_CONTROL:
            crosses = to not in self.remote
        else:
            crosses = type in (llap.ENQ, llap.ACK) and len(frame) == llap.HEADER
            if not crosses and type not in (llap.RTS, llap.CTS):
                self._network.count("bad_type")
        if crosses:
            self._to_wire.add(frame, now)
            self._pass_on(frame, self._wire)

    def _pass_on(self, frame: bytes, side: "Side") -> None:
        result = side.transmit(frame)
        if result == SENT:
            side.count("frames_forwarded")
        else:
            side.fail(result, None)

    def _came_back(self, side: "Side", type: int) -> None:
        side.count("loops_stopped")
        if type < llap.FIRST_CONTROL and not self._warned:  # two nodes may send the same ENQ
            self._warned = True
            self._runner.report("another bridge joins this bus to LToUDP; run only one")

    def _sweep(self) -> None:
        now = self._timers.now()
        self.remote = {n: at for n, at in self.remote.items() if since(at, now) < REMEMBER_MS}
        self._wire.answer_for(self.remote)
        self._next_sweep = self._timers.after(_SWEEP_MS, self._sweep)


class _Passed:
    """The latest frames that were passed one way, each known by its source and its hash."""

    def __init__(self) -> None:
        self._keys = [-1] * _RETURNS_WATCHED
        self._times = [0] * _RETURNS_WATCHED
        self._next = 0

    def add(self, frame: bytes, now: int) -> None:
        key, place = _key(frame), self._next
        if key in self._keys:
            place = self._keys.index(key)
        else:
            self._next = (place + 1) % _RETURNS_WATCHED
        self._keys[place], self._times[place] = key, now

    def has(self, frame: bytes, now: int, within_ms: int) -> bool:
        key = _key(frame)
        return key in self._keys and 0 <= since(self._times[self._keys.index(key)], now) < within_ms


def _key(frame: bytes) -> int:
    return (hash(frame) & 0x1F_FFFF) << 8 | frame[1]
