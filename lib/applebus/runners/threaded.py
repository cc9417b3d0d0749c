"""The runner for CPython: a background thread, as the Pico has background interrupts.

A hand-off between threads costs more than a packet does. So a program's asyncio loop polls too,
and the thread stands by for as long as that loop keeps up.
"""

import math
import select
import socket
import threading
import time
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any, TypeVar

from . import aio
from .host_loop import running_loop
from .interfaces import Waitable
from .loop_watch import LoopWatch, Sources
from .runner import Runner
from .timers import Timers

if TYPE_CHECKING:
    from .timers import Timer

T = TypeVar("T")

_POLLED_LINK_S = 0.002
_STAND_BY_S = 0.005  # a loop that blocks delays a frame by two of these at most


class _AnnouncedTimers(Timers):
    def __init__(self, announce: Callable[[int], None]) -> None:
        super().__init__(lambda: time.monotonic_ns() // 1_000_000)
        self._announce = announce

    def after(self, delay_ms: int, callback: Callable[[], object]) -> "Timer":
        timer = super().after(delay_ms, callback)
        self._announce(delay_ms)
        return timer


class ThreadRunner(Runner):
    def __init__(self) -> None:
        timers = _AnnouncedTimers(self._wake_within)
        super().__init__(timers.now)
        self.timers = timers
        self._lock = threading.RLock()
        self._bell, self._clapper = socket.socketpair()
        self._clapper.setblocking(False)
        self._closed = False
        self._watch: LoopWatch | None = None
        self._loop_has_polled = False  # since the thread last did
        # Of the thread's latest sleep:
        self._links = self.links
        self._sources: Sources = {}
        self._wakes_at = 0.0
        self._asleep = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name="applebus", daemon=True)
        self._thread.start()

    def __enter__(self) -> None:
        self._lock.acquire()
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
        if self.depth or self._is_watching():
            self._lock.release()
            return
        link_closed, asleep = len(self.links) < len(self._links), self._asleep
        self._lock.release()
        self.wake()
        # A closed socket keeps its port until select() lets go of it.
        if link_closed and asleep.acquire(timeout=1):
            asleep.release()

    def _is_watching(self) -> bool:
        """Whether the thread would notice, unrung, any work that the links have."""
        if self.links is not self._links:  # the list is replaced, and never changed
            return False
        for link, source in self._sources.items():
            if source is None or link.fileno() != source:
                return False
        return True

    def _sources_now(self) -> Sources:
        return {link: link.fileno() for link in self.links}

    def wake(self) -> None:
        """Have the thread poll again. Safe from any thread."""
        self._wakes_at = 0.0
        try:
            self._clapper.send(b"!")
        except OSError:
            pass  # rung often enough already, or closed

    def _wake_within(self, delay_ms: int) -> None:
        if time.monotonic() + delay_ms / 1000 < self._wakes_at:
            self.wake()

    def expect_tasks(self) -> None:
        super().expect_tasks()
        with self._lock:
            if self._closed or (self._watch and self._watch.loop.is_running()):
                return
            if loop := running_loop():
                self._stop_watch()
                self._watch = LoopWatch(loop, self._poll_on_loop)

    def _stop_watch(self) -> None:
        watch, self._watch = self._watch, None
        if watch:
            watch.close()

    def _poll_on_loop(self) -> Sources:
        with self:
            self._loop_has_polled = True
            self.poll()
            return self._sources if self._is_watching() else self._sources_now()

    def suspend(self, operation: Waitable[T]) -> Generator[Any, None, T]:
        self.expect_tasks()
        return aio.suspend(operation)

    def block(self, operation: "Waitable[Any]") -> None:
        with self._lock:
            self.refuse_inside_handler()
            if self._watch:  # this may be its loop that blocks
                self._loop_has_polled = False
                self.wake()
        ended = threading.Event()
        operation.then(lambda _: ended.set())
        while not ended.wait(0.5):  # an endless wait would hold off Ctrl-C on Windows
            pass

    def close(self) -> None:
        super().close()
        with self._lock:
            self._closed = True
            self._stop_watch()
        if self.loop:
            self.loop.close()
        self.wake()

    def _serve(self) -> None:
        with self._bell, self._clapper:
            while not self._closed:
                with self._lock:
                    sources, timeout = self._take_turn()
                    self._asleep = asleep = threading.Lock()
                    asleep.acquire()
                self._sleep(sources, timeout)
                asleep.release()

    def _take_turn(self) -> tuple[list[int], float]:
        """Poll. Gives what to sleep on then, and for how many seconds at most."""
        self._wakes_at = 0.0
        delay_ms = self.poll()
        self._links, self._sources = self.links, self._sources_now()
        sources = [source for source in self._sources.values() if source is not None]
        timeout = math.inf if delay_ms is None else delay_ms / 1000
        if None in self._sources.values():
            timeout = min(timeout, _POLLED_LINK_S)
        elif self._loop_has_polled:
            sources, timeout = [], min(timeout, _STAND_BY_S)
        self._loop_has_polled, self._wakes_at = False, time.monotonic() + timeout
        return sources, timeout

    def _sleep(self, sources: list[int], timeout: float) -> None:
        bell, limit = self._bell.fileno(), None if timeout == math.inf else timeout
        try:
            if bell in select.select([bell, *sources], [], [], limit)[0]:
                self._bell.recv(4096)
        except (OSError, ValueError):
            time.sleep(_POLLED_LINK_S)  # another thread closed a link meanwhile
