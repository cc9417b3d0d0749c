"""The heap, and the time from power-up to the first ENQ, with the default settings."""

from collections.abc import Iterator

from ..emulator import traffic
from ..emulator.flash_cache import FlashCache
from ..emulator.rig import Rig, firmware_flash

_METER = """\
import gc, sys
gc.collect()
before = gc.mem_alloc()
print("ready")
sys.stdin.read(1)
print(gc.mem_alloc() - before)
"""


def _allocated_by_transaction(rig: Rig, packets: int) -> float:
    count = 40 // packets  # too few to fill the heap and start a collection
    rig.pico.begin(_METER)
    rig.wait(lambda: rig.pico.console.endswith(b"ready\r\n"))
    traffic.transactions(rig, count, packets)
    rig.pico.typed.extend(b"x")
    return int(rig.pico.finish().split()[-1]) / count


def _first_enquiry_ms(flash: bytes, cache: FlashCache | None) -> float:
    rig = Rig(flash)
    rig.pico.cache = cache
    rig.wait(lambda: rig.wire.bursts, 10_000)
    return rig.wire.bursts[0].start / 1000


def figures() -> Iterator[str]:
    rig = Rig(firmware_flash({})).join()
    yield f"power-up to the first ENQ, first boot: {rig.wire.bursts[0].start / 1000:.0f} ms"
    rig.pico.run(2.1e6)  # for the name check
    free, cached = (_first_enquiry_ms(rig.pico.flash, cache) for cache in (None, FlashCache()))
    yield f"power-up to the first ENQ, later: {free:.0f} ms; with the cache model {cached:.0f} ms"
    yield f"heap free with the default node: {rig.pico.free_heap():,} bytes"
    small, large = _allocated_by_transaction(rig, 1), _allocated_by_transaction(rig, 8)
    yield f"allocated for a one-packet transaction: {small / 2:.0f} bytes a packet"
    yield f"allocated for an 8-packet read: {large / 9:.0f} bytes a packet"
    rig.pico.exec("import applebus.streams, applebus.protocols.atp_requester")
    yield f"heap free with the ATP requester and streams too: {rig.pico.free_heap():,} bytes"
