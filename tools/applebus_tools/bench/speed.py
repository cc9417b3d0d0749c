"""Throughput against the wire's limit, and what it leaves of core 0, in emulated time."""

import re
from collections.abc import Callable, Iterator

from ..emulator import traffic
from ..emulator.flash_cache import FlashCache
from ..emulator.rig import Rig, adapter_rig, joined_rig

Load = Callable[[Rig], float]

_NODE_LOADS: dict[str, Load] = {
    "8-packet ATP reads": lambda rig: traffic.transactions(rig, 5, 8),
    "8-packet ATP reads, exactly-once": lambda rig: traffic.transactions(rig, 5, 8, True),
    # Just enough of these for the heap to fill once, so that its collection counts.
    "one-packet transactions": lambda rig: traffic.transactions(rig, 480, 1),
    "one-packet transactions, exactly-once": lambda rig: traffic.transactions(rig, 240, 1, True),
    "stream from the Pico": lambda rig: traffic.stream_from_pico(rig, 40),
}
# On a Pico of its own, as the first stream stays open.
_SECOND_STREAM: dict[str, Load] = {
    "stream to the Pico": lambda rig: traffic.stream_to_pico(rig, 32),
}
_ADAPTER_LOADS: dict[str, Load] = {
    "adapter to the wire, largest frames": lambda rig: traffic.adapter_to_wire(rig, 21, 600),
    "adapter to the host, largest frames": lambda rig: traffic.adapter_to_host(rig, 10, 600),
    "adapter to the wire, 16-byte frames": lambda rig: traffic.adapter_to_wire(rig, 300, 16),
    "adapter to the host, 16-byte frames": lambda rig: traffic.adapter_to_host(rig, 100, 16),
}
# A user's program that only counts, until it has run for so many microseconds.
_COUNTING = """\
import time
def count(us):
    turns, end = 0, time.ticks_add(time.ticks_us(), us)
    while time.ticks_diff(end, time.ticks_us()) > 0:
        turns += 1
    print(turns)
"""
_COUNT_US = 400_000
# A read takes 203 ms, and costs less the longer ago the last collection was. So count through one.
_READS, _READS_US = 29, 5_700_000


def _with_cache(rig: Rig, cached: bool) -> Rig:
    rig.pico.cache = FlashCache() if cached else None
    return rig


def _core0_shares(cached: bool) -> list[float]:
    rig = _with_cache(joined_rig(), cached)
    rig.pico.exec(_COUNTING)

    def turns(load: Load, us: int = _COUNT_US) -> float:
        rig.pico.begin(f"count({us})")
        load(rig)
        return int(rig.pico.finish()) / us

    counts = [
        turns(lambda rig: 0),
        turns(lambda rig: traffic.transactions(rig, _READS, 8), _READS_US),
        turns(lambda rig: traffic.transactions(rig, 110, 1)),
    ]
    rig.pico.exec("from applebus_rp2 import board; board.stop()")
    alone = turns(lambda rig: 0)
    return [count / alone for count in counts]


def figures(only: str = "") -> Iterator[str]:
    """`only` is a regular expression that picks labels."""
    yield f"{'share of the limit':<42}  cache model  free flash"
    groups = (_NODE_LOADS, joined_rig), (_SECOND_STREAM, joined_rig), (_ADAPTER_LOADS, adapter_rig)
    for loads, boot in groups:
        names = [name for name in loads if re.search(only, name)]
        rigs = [_with_cache(boot(), cached) for cached in (True, False) if names]
        for name in names:
            for rig in rigs if boot is joined_rig else ():
                rig.pico.exec("import gc; gc.collect()")
            cached, free = map(loads[name], rigs)
            yield f"{name:<42} {cached:>12.1%} {free:>11.1%}"
    whens = ("when idle", "during 8-packet reads", "during one-packet transactions")
    names = [f"core 0 left {when}" for when in whens]
    if any(re.search(only, name) for name in names):
        for name, cached, free in zip(names, _core0_shares(True), _core0_shares(False)):
            yield f"{name:<42} {cached:>12.1%} {free:>11.1%}"
