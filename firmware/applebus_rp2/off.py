"""What a board says when it is off the bus."""

import sys

import applebus
import applebus_loader
from applebus import LinkError

from . import board
from .engine import led

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .engine.pico_link import PicoLink

_INTERRUPTED = "its boot was interrupted; reset it, or press Ctrl-D at its REPL"
_NEVER_STARTED = _INTERRUPTED + ". If that does not help, run applebus flash"
IN_HEAP = (
    "applebus cannot run from flash on this MicroPython, so its code takes up the heap; "
    "use a newer applebus or an older MicroPython"
)


class Off:
    """Stands in for `node` when there is none, and says why."""

    def __init__(self, reason: str = "") -> None:
        board.why_off = reason or board.why_off

    def __repr__(self) -> str:
        unless_told = "it was stopped" if board.pins else _NEVER_STARTED
        return "applebus is off the bus: " + (board.why_off or unless_told)

    def __getattr__(self, _: str) -> "Any":
        raise LinkError(repr(self))


def give_up(error: BaseException) -> "Any":
    """Leave the bus after a boot that failed, and keep saying why."""
    board.stop()  # or it would give CTS for frames that nothing reads
    if isinstance(error, KeyboardInterrupt):
        node: Any = Off(_INTERRUPTED)
    elif str(error).startswith("applebus.json"):
        node = Off(str(error))
    elif isinstance(error, MemoryError) and applebus_loader.in_heap:
        node = Off("it is short of memory. " + IN_HEAP)
    else:
        node = Off(f"its boot failed with {repr(error)}; run applebus flash")
    applebus.board_node = node
    print(node)
    # What boot.py prints at power-up is lost, because USB is not up yet.
    sys.ps1 = f"{node}\r\n>>> "
    if board.has_radio:
        from .radio import take_led

        take_led()
    board.runner.chores.append(led.Led(None).step)
    board.runner.start()
    return node


def running_link() -> "PicoLink":
    if not board.link or board.link not in board.runner.links:
        raise LinkError(repr(Off()))
    return board.link
