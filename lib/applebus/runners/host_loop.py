"""Handing coroutines to CPython's asyncio: the program's own loop, or else one of ours."""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable, Coroutine, Generator
from typing import Any

from .interfaces import Waitable


def running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def call_on(loop: asyncio.AbstractEventLoop, function: Callable[[], object]) -> None:
    """At once if the caller runs in that loop, which spares waking it."""
    if running_loop() is loop:
        function()
    elif not loop.is_closed():
        loop.call_soon_threadsafe(function)


def until_done(operation: Waitable[Any]) -> Generator[Any, None, None]:
    loop = asyncio.get_running_loop()
    ended: asyncio.Future[None] = loop.create_future()

    def resume() -> None:
        if not ended.cancelled():
            ended.set_result(None)

    operation.then(lambda _: call_on(loop, resume))
    return ended.__await__()


def loop_on_a_thread() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()

    def run() -> None:
        with contextlib.closing(loop):
            loop.run_forever()

    threading.Thread(target=run, name="applebus tasks", daemon=True).start()
    return loop


class HostLoop:
    in_use = False  # wait() need not run these tasks

    def __init__(self, new_loop: Callable[[], asyncio.AbstractEventLoop] = loop_on_a_thread):
        self._new_loop = new_loop
        self._programs: asyncio.AbstractEventLoop | None = None
        self._ours: asyncio.AbstractEventLoop | None = None
        self._waiting: deque[Coroutine[Any, Any, None]] = deque()
        self._tasks: set[asyncio.Task[None]] = set()  # a loop holds them only weakly
        self.attach()

    def attach(self) -> None:
        """If the caller runs in a loop, use that for as long as it runs."""
        if not (self._programs and self._programs.is_running()):
            if (loop := running_loop()) and loop is not self._ours:
                self._programs = loop

    def start(self, coroutine: Coroutine[Any, Any, None]) -> None:
        loop = self._programs
        if not (loop and loop.is_running()):
            loop = self._ours = self._ours or self._new_loop()
        self._waiting.append(coroutine)
        call_on(loop, self._create_tasks)

    def _create_tasks(self) -> None:
        """In their order, whichever threads handed them over."""
        while self._waiting:
            task = asyncio.create_task(self._waiting.popleft())
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    def close(self) -> None:
        """Let the tasks on our own loop end, and then stop it."""

        async def wind_down() -> None:
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)
            asyncio.get_running_loop().stop()

        if self._ours:
            asyncio.run_coroutine_threadsafe(wind_down(), self._ours)
            self._ours = None
