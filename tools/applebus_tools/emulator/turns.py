"""The emulator's inner loops. `speed_up` compiles this file, with the types in turns.pxd."""

from typing import Any

_PIO_STEP_CYCLES = 4  # rp2040py runs at most one PIO instruction each time it is advanced


def in_step(core: Any, clock: Any, pio0: Any, pio1: Any, cycle_ns: Any, model: Any, ns: Any) -> Any:
    """Run `core` for `ns`, with the clock and the PIO following each instruction."""
    while ns > 0:
        if core.waiting and pio0.stopped and pio1.stopped:
            passed = min(ns, clock.nanos_to_next_alarm) if clock.has_scheduled_alarm else ns
            clock.tick(passed)
            ns -= passed
            continue
        if model is not None and not core.waiting:
            ns -= wait(clock, pio0, pio1, cycle_ns, model.wait_cycles(core.rp2040, core))
        cycles = _PIO_STEP_CYCLES if core.waiting else core.execute_instruction()
        ns -= _advance(clock, pio0, pio1, cycle_ns, cycles)


def wait(clock: Any, pio0: Any, pio1: Any, cycle_ns: Any, cycles: Any) -> Any:
    """Let the clock and the PIO run without the cores. Returns the nanoseconds."""
    for _ in range(cycles // _PIO_STEP_CYCLES):
        _advance(clock, pio0, pio1, cycle_ns, _PIO_STEP_CYCLES)
    return cycles * cycle_ns


def _advance(clock: Any, pio0: Any, pio1: Any, cycle_ns: Any, cycles: Any) -> Any:
    clock.tick(cycles * cycle_ns)
    if not pio0.stopped:
        pio0.advance(cycles)
    if not pio1.stopped:
        pio1.advance(cycles)
    return cycles * cycle_ns


def alone(core: Any, model: Any, cycles: Any) -> Any:
    """Run `core` while the clock stands still. Returns the cycles left over."""
    while cycles > 0 and not core.waiting:
        if model is not None:
            cycles -= model.wait_cycles(core.rp2040, core)
        cycles -= core.execute_instruction()
    return cycles
