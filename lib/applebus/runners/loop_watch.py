"""Having CPython's asyncio loop poll the stack whenever a link has something to read."""

import asyncio
import contextlib
import selectors
from collections.abc import Callable

from .interfaces import Polled

Sources = dict[Polled, int | None]  # each link's descriptor, if it has one


class LoopWatch:
    """Only a shortcut: what it cannot watch, on Windows say, is left to the runner's thread.

    The loop is given a selector of ours, and never a link's descriptor. Any thread may close a
    link, and the loop would then mistake the next file with that number for it.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop, poll: Callable[[], Sources]) -> None:
        """Call on the loop's thread. `poll` gives what to watch from then on."""
        self.loop, self._poll = loop, poll
        self._sources: Sources = {}
        self._selector: selectors.DefaultSelector | None = None
        self._closed = False
        if hasattr(selectors.DefaultSelector, "fileno"):
            loop.call_soon(self._take_turn)

    def close(self) -> None:
        """Safe from any thread."""
        self._closed = True
        try:
            self.loop.call_soon_threadsafe(self._forget)
        except RuntimeError:  # the loop is closed
            self._forget()

    def _take_turn(self) -> None:
        if not self._closed and (sources := self._poll()) != self._sources:
            self._forget()
            self._sources, self._selector = sources, selectors.DefaultSelector()
            with contextlib.suppress(OSError, ValueError, KeyError, NotImplementedError):
                for source in sources.values():
                    if source is not None:
                        self._selector.register(source, selectors.EVENT_READ)
                self.loop.add_reader(self._selector.fileno(), self._take_turn)

    def _forget(self) -> None:
        selector, self._selector = self._selector, None
        if selector:
            with selector, contextlib.suppress(NotImplementedError):
                self.loop.remove_reader(selector.fileno())
