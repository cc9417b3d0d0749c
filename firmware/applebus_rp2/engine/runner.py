"""The stack in the background: soft interrupts that run between the user's bytecodes."""

import io
import os
import sys
import time

import machine
from micropython import schedule, stack_use

from applebus.runners.runner import Runner
from applebus_loader import OnlyThePack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from applebus.runners.interfaces import Waitable

TICK_MS = 25
_IDLE_TICK_MS = 50  # with no timer near, which keeps an idle node's cost under 1%
_CHORE_MS = 100
_PIECE = 640  # two of these are enough to handle one largest frame
_HOLD_BACK = 10  # turns of the chores, at most, for which a MemoryError stops the stack
# The stack runs on top of the user's program, and needs over half of the 8 KB C stack.
_DEEPEST, _DEEPEST_WAIT = 3700, 3300
_ICSR, _ACTIVE_EXCEPTION = 0xE000_ED04, 0x1FF  # Arm's own, so the same on both chips


class PicoRunner(Runner):
    def __init__(self) -> None:
        super().__init__(time.ticks_ms)
        self.chores: list[Callable[[], object]] = []  # run ten times a second
        self.serve = self._serve  # bound once: an interrupt handler cannot allocate
        self._woken = False
        self._timer_near: int = False
        self._starved = self._since_chores_ms = self._tick_ms = 0
        self._timer = machine.Timer(-1)
        self._ctrl_c = io.BytesIO(b"\x03")

    def start(self) -> None:
        self._tick_every(TICK_MS)

    def _tick_every(self, ms: int) -> None:
        self._tick_ms = ms
        self._timer.init(period=ms, callback=self.serve)

    def close(self) -> None:
        self._tick_ms = 0
        self._timer.deinit()
        super().close()

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
        if not self.depth:
            self.wake()

    def wake(self) -> None:
        if not self._woken:
            self._woken = True
            try:
                schedule(self.serve, None)
            except RuntimeError:
                pass  # the queue is full, and the next tick will do

    def block(self, operation: "Waitable[Any]") -> None:
        self.refuse_inside_handler()  # not through super().block(), which would be two calls deeper
        if stack_use() > _DEEPEST_WAIT:
            raise RuntimeError("wait() is too many calls deep")
        while not operation.done:
            if not (self.loop and self.loop.in_use and self.loop.run_until(operation)):
                machine.idle()

    def load(self, *modules: str) -> None:
        for module in modules:
            if "applebus." + module not in sys.modules:
                with self, OnlyThePack():  # so that no handler meets it half loaded
                    __import__("applebus." + module)

    # From here to the link's poll(), each function is small enough for the C stack. A larger
    # one gets its frame from the heap, and searching that took half of the stack's time.

    def _serve(self, source: object) -> None:
        try:
            self._woken = False
            # The radio's driver runs soft interrupts from PendSV, in the middle of any C code. That
            # may hold the lock on interned strings, or be allocating.
            if not (self.depth or machine.mem32[_ICSR] & _ACTIVE_EXCEPTION):
                if stack_use() < _DEEPEST:  # otherwise __exit__ or a tick calls again
                    self._work(source)
            return
        except MemoryError:
            self._starved = _HOLD_BACK
            return
        except KeyboardInterrupt:
            self.wake()  # or the frames that it left would wait for a tick
        # Ctrl-C was meant for the user's program, and raising it here would only print it.
        # So type it again. No jump may follow, as MicroPython would raise it at one.
        self._ctrl_c.seek(0)
        self._retype(os.dupterm(self._ctrl_c))

    def _retype(self, terminal: "Any") -> None:
        os.dupterm_notify(None)
        os.dupterm(terminal)

    def _work(self, source: object) -> None:
        self.depth = 1
        try:
            # While starved, frames wait in the ring and senders are held back.
            self._timer_near = self._starved or (self.step() or _CHORE_MS) < _CHORE_MS
            if self._timer_near and self._tick_ms > TICK_MS:
                self._tick_every(TICK_MS)
            if source is self._timer:
                self._tick()
        finally:
            self.depth = 0

    def _tick(self) -> None:
        self._since_chores_ms += self._tick_ms
        if self._since_chores_ms < _CHORE_MS:
            return
        self._since_chores_ms = 0
        if self._starved:
            self._look_for_room()
        elif self._tick_ms == TICK_MS and not self._timer_near:
            if len(self.links) < 2:  # a UART or the radio is polled at each tick
                self._tick_every(_IDLE_TICK_MS)
        for chore in self.chores:
            chore()

    def _look_for_room(self) -> None:
        """Seldom, as each failure costs a collection. In the end go on without it."""
        self._starved -= 1
        try:
            len((bytearray(_PIECE), bytearray(_PIECE)))
            self._starved = 0
        except MemoryError:
            pass
        if not self._starved:
            self.timers.run()  # first, since they may be what frees the memory
            self.step()

    def report(self, message: str, error: "Exception | None" = None) -> None:
        if isinstance(error, MemoryError):
            self._starved = _HOLD_BACK
        super().report(message, error)
