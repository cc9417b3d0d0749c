"""Core 0's side of the shared words: the dialogue as a Link."""

from array import array

from applebus.links.dynamic import DynamicLink
from applebus.links.link import BUS_BUSY, LINK_DOWN, NO_ADDRESS, NO_ANSWER, QUEUE_FULL, SENT

from . import layout as at
from .viper import micropython, ptr8, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from applebus.links.link import Done

    # The frame with its FCS, the fault, when it was heard, the gap before it, and frames lost.
    Monitor = Callable[[bytes, int, int, int, int], object]

RING_BYTES = 2048  # three largest frames
_RESULTS = (SENT, NO_ANSWER, BUS_BUSY, NO_ADDRESS)
# With more than this waiting to be sent, frames stay in the ring, which fills and withholds CTS.
_BACKLOG = 16
_MAX_QUEUED = 48  # in a switch, whose ports may fill 32 places
_NO_SLOT, _BAD_LENGTH = -1, -2


@micropython.viper
def _post(state: ptr32, frame: object, tries: int, has_fcs: int) -> int:
    """Hand a frame to core 1. Returns its slot, or why not."""
    length = int(len(frame))  # type: ignore[arg-type]
    if length < at.HEADER_BYTES or length + 2 - 2 * has_fcs > at.MAX_FRAME:
        return _BAD_LENGTH
    posted = state[at.JOBS_POSTED]
    backlog = posted - state[at.JOBS_REAPED] & at.JOB_COUNT_MASK
    if backlog >= at.JOB_SLOTS or not state[at.RUNNING]:
        return _NO_SLOT
    if backlog >= _BACKLOG:  # frames may be waiting in the ring until it has gone
        tries &= at.UNHEEDED - 1
    data = ptr8(frame)
    job = at.JOBS + (posted & at.JOB_SLOTS - 1) * at.JOB_WORDS
    state[job + at.JOB_HEADER] = data[0] | data[1] << 8 | data[2] << 16
    state[job + at.JOB_ADDRESS] = int(uint(data)) + at.DISGUISE
    state[job + at.JOB_LENGTH] = length | has_fcs * at.HAS_FCS
    state[job + at.JOB_TRIES] = tries
    state[at.JOBS_POSTED] = posted + 1 & at.JOB_COUNT_MASK
    return int(posted & at.JOB_SLOTS - 1)


@micropython.viper
def _listen(state: ptr32, frames: object) -> int:
    """Ask for the doorbell again. Not 0 if there is other news than frames."""
    while state[at.JOBS_REAPED] != state[at.JOBS_DONE]:
        slot = state[at.JOBS_REAPED] & at.JOB_SLOTS - 1
        if state[at.JOBS + slot * at.JOB_WORDS + at.JOB_RESULT] != at.UNHEEDED:
            break
        frames[slot] = b""  # type: ignore[index]
        state[at.JOBS_REAPED] = state[at.JOBS_REAPED] + 1 & at.JOB_COUNT_MASK
    for _ in range(at.EARLY_TURNS):
        if not state[at.IMMINENT]:
            break
    state[at.LISTENING] = 1
    state[at.RING_SEEN] = state[at.RING_WRITTEN]
    return int(state[at.CONFLICT] | state[at.JOBS_DONE] ^ state[at.JOBS_REAPED])


@micropython.viper
def _next_record(state: ptr32) -> int:
    """Where the ring's oldest record is, or 0 if there is none to take."""
    backlog = state[at.JOBS_POSTED] - state[at.JOBS_REAPED] & at.JOB_COUNT_MASK
    read = state[at.RING_READ]
    if read == state[at.RING_SEEN] or (backlog > _BACKLOG and not state[at.MONITOR]):
        return 0
    return int(at.RING + (read & state[at.RING_WORDS] - 1))


@micropython.viper
def _take(state: ptr32, record: int, bytes_at: object) -> object:
    """Free a record. Returns its frame, or no bytes if that is not for us."""
    length = state[record] & at.LENGTH_MASK
    frame = b""
    if state[record] & at.FOR_US:
        address = state[at.BASE] + 4 * (record + at.RECORD_WORDS)
        frame = bytes_at(address, length - 2)  # type: ignore[operator]
    words = at.RECORD_WORDS + (length + 3 >> 2)
    state[at.RING_READ] = state[at.RING_READ] + words & at.RING_COUNT_MASK
    return frame


class AblapLink(DynamicLink):
    """A subclass runs the dialogue on `state`, and says how to reach memory by address."""

    keeps_order = True
    bytes_at: "Callable[[int, int], bytes]"

    def __init__(
        self, seed: int, node: int, server: bool, probes: int, ring_bytes: int = RING_BYTES
    ) -> None:
        super().__init__(seed, node, server, probes)
        words = at.RING + ring_bytes // 4 + at.LARGEST_RECORD
        # Made from a bytearray, it would take twice its 4 KB.
        self.state = state = array("I", range(words))
        for word in range(at.RING):
            state[word] = 0
        state[at.RING_WORDS] = ring_bytes // 4
        state[at.RANDOM] = seed % 0xFFFF + 1
        state[at.CANDIDATE] = state[at.DISOWNED] = at.NOBODY
        state[at.JOB] = at.JOBS
        state[at.YIELD_EVERY] = at.LONGEST_RUN
        state[at.RUNNING] = state[at.LISTENING] = 1
        self.frames = [b""] * at.JOB_SLOTS  # kept alive while core 1 reads them
        self._callbacks: list[Done] = [None] * at.JOB_SLOTS
        self._monitor: Monitor | None = None
        self.switch: Any = None  # while it relays
        self._far = 0

    @property
    def backlog(self) -> int:
        state = self.state
        return int(state[at.JOBS_POSTED] - state[at.JOBS_REAPED] & at.JOB_COUNT_MASK)

    def send(
        self, frame: bytes, done: "Done" = None, tries: int = at.MAX_TRIES, has_fcs: bool = False
    ) -> None:
        # Our own frames for a far side. No call hands them over, as the C stack may be full here.
        if self.switch and frame[1] == self.candidate != 0 and len(self.switch.queue) < _MAX_QUEUED:
            if frame[0] == at.BROADCAST or frame[2] == at.ENQ:
                self.switch.queue.append((bytes(frame), None, None))
            elif frame[0] in self.switch.homes:
                self.switch.queue.append((bytes(frame), None, done))
                return
        slot = _post(self.state, frame, tries if done or self.tap else tries | at.UNHEEDED, has_fcs)
        if slot >= 0:
            self.frames[slot] = frame
            self._callbacks[slot] = done
        elif slot == _NO_SLOT:
            self.fail(QUEUE_FULL if self.state[at.RUNNING] else LINK_DOWN, done)
        else:
            raise ValueError(f"a frame of {len(frame)} bytes")

    def enquire(self, node: int, tries: int, done: "Callable[[bool | None], object]") -> None:
        def ended(result: str) -> None:
            if result in (SENT, NO_ANSWER):
                done(result == SENT)
            else:
                self.runner.timers.after(20, lambda: done(None))

        self.send(bytes((node, node, at.ENQ)), ended, tries)

    def hold(self) -> None:
        state = self.state
        if not self.candidate:
            state[at.DISOWNED] = state[at.CANDIDATE]
        elif self.candidate == state[at.DISOWNED] or self.address:
            state[at.DISOWNED] = at.NOBODY
        self.relay(self.switch, self._far)
        state[at.CANDIDATE] = self.candidate or at.NOBODY
        state[at.CONFLICT] = 0

    def relay(self, switch: "Any", far: int) -> None:
        """Put a switch, or None, between the node and the bus. `far` has a bit for each far ID."""
        self.switch, self._far = switch, far
        self.state[at.RELAY] = at.FOR_US if switch else 0
        self.answer_for((far | bool(self.address) << self.address).to_bytes(32, "little"))

    def answer_for(self, nodes: bytes) -> None:
        """Send CTS and ACK for the IDs in this 32-byte map, lowest bit first."""
        for word in range(16):
            bits = nodes[2 * word] | nodes[2 * word + 1] << 8
            self.state[at.ANSWER_FOR + word] = bits & 0x7FFF if word == 15 else bits

    def watch(self, monitor: "Monitor | None", control: bool = True) -> None:
        """Show `monitor` every frame heard, whoever it is for and however damaged."""
        self._monitor = monitor
        level = at.MONITOR_ALL if control else at.MONITOR_DATA
        self.state[at.MONITOR] = level if monitor else at.MONITOR_OFF

    def poll(self) -> None:
        state = self.state
        if _listen(state, self.frames):
            if state[at.CONFLICT]:
                self._settle_conflict()
            self._reap()
        while record := _next_record(state):
            if self._monitor:
                self._show(record, self._monitor)
            frame: Any = _take(state, record, self.bytes_at)
            if frame and (not self.switch or self.switch.from_bus(frame)) and self.address:
                self.on_frame(frame)

    def _show(self, record: int, monitor: "Monitor") -> None:
        state = self.state
        about, heard_at, lost = state[record], state[record + 1], state[record + 2]
        address = state[at.BASE] + 4 * (record + at.RECORD_WORDS)
        frame = self.bytes_at(address, about & at.LENGTH_MASK)
        monitor(frame, about >> at.FAULT_SHIFT & 7, heard_at, about >> at.GAP_SHIFT, lost)

    def _settle_conflict(self) -> None:
        conflict, self.state[at.CONFLICT] = self.state[at.CONFLICT], 0
        if conflict == self.candidate | at.CERTAIN:
            self.taken()
        elif conflict == self.candidate:
            self.suspect()

    def _reap(self) -> None:
        state = self.state
        while state[at.JOBS_DONE] != state[at.JOBS_REAPED]:
            slot = state[at.JOBS_REAPED] & at.JOB_SLOTS - 1
            result = _RESULTS[state[at.JOBS + slot * at.JOB_WORDS + at.JOB_RESULT] % at.UNHEEDED]
            frame, done = self.frames[slot], self._callbacks[slot]
            self.frames[slot], self._callbacks[slot] = b"", None
            state[at.JOBS_REAPED] = state[at.JOBS_REAPED] + 1 & at.JOB_COUNT_MASK
            if result is not SENT and frame[2] != at.ENQ:
                self.fail(result, done)
                continue
            if self.tap and frame[2] != at.ENQ:
                self.tap(frame)
            if done:
                done(result)

    def counters(self) -> "dict[str, int]":
        counts = super().counters()
        for offset, name in enumerate(at.COUNTER_NAMES.split()):
            counts[name] = self.state[at.COUNTERS + offset]
        return counts

    def close(self) -> None:
        """Once the dialogue has stopped: what it had not sent fails."""
        state = self.state
        state[at.RUNNING] = 0
        super().close()
        self.hold()
        self._reap()
        for slot, done in enumerate(self._callbacks):
            if self.frames[slot]:
                self.frames[slot], self._callbacks[slot] = b"", None
                self.fail(LINK_DOWN, done)
