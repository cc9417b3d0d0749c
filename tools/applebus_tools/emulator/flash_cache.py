"""What it costs to run from flash, which rp2040py gives for free. `speed_up` compiles this file."""

from array import array
from typing import Any

MISS_CYCLES = 60  # one 8-byte line over QSPI at half the system clock
_SETS = 1024  # of two 8-byte lines: 16 KB
_COLD_AFTER_NS = 50_000


class FlashCache:
    """The 16 KB two-way cache that both cores share, for code and for constants.

    It has one port on the bus. While it fetches a line for one core, the other waits, even for a
    line that it holds. It evicts the older line of a set.
    """

    def __init__(self) -> None:
        self.misses = 0
        self._free_ns = 0.0  # when the latest fetch ends
        self.empty()

    def empty(self) -> None:
        self._newer = array("q", [0] * _SETS)
        self._older = array("q", [0] * _SETS)

    def read(self, address: Any, now_ns: Any, cycle_ns: Any) -> Any:
        """When a read that is asked for at `now_ns` has its data."""
        now_ns = max(now_ns, self._free_ns)
        if self._holds(address >> 3, now_ns):
            return now_ns
        self.misses += 1
        self._free_ns = now_ns + MISS_CYCLES * cycle_ns
        return self._free_ns

    def _holds(self, line: Any, now_ns: Any) -> Any:
        """It does afterwards."""
        index = line % _SETS
        newer = self._newer[index]
        if newer == line:
            return True
        older = self._older[index]
        self._newer[index], self._older[index] = line, newer
        return older == line


class ColdFlash(FlashCache):
    """Far worse than silicon: it forgets every line that has not been read for 50 µs."""

    def empty(self) -> None:
        self._read_ns: dict[int, float] = {}

    def _holds(self, line: Any, now_ns: Any) -> Any:
        idle_ns = now_ns - self._read_ns.get(line, -1e9)
        self._read_ns[line] = now_ns
        return idle_ns <= _COLD_AFTER_NS
