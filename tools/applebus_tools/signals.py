"""Being told to end: by Ctrl-C, by `kill` or systemd, or by a terminal that closes."""

import asyncio
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# No system has all four. SIGBREAK is Windows's Ctrl-Break.
ENDINGS: list[int] = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]


@contextmanager
def _handled(handle: Callable[[int], object], ctrl_c: bool = True) -> Iterator[None]:
    """Gives each of those signals to `handle`, unless it is ignored, as under nohup."""
    is_main = threading.current_thread() is threading.main_thread()  # no other gets signals
    before = {
        number: signal.signal(number, lambda number, _: handle(number))
        for number in (ENDINGS if is_main else ())
        if signal.getsignal(number) is not signal.SIG_IGN and (ctrl_c or number != signal.SIGINT)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def deferred() -> Iterator[None]:
    """For a few quick steps that must all be taken. A signal has its effect after the last."""
    received: list[int] = []
    try:
        with _handled(received.append):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


@contextmanager
def as_interrupts() -> Iterator[None]:
    """Each raises KeyboardInterrupt, so that `finally` closes links and ends child processes.

    Unless that is caught within, the signal then has its usual effect.
    """
    received: list[int] = []

    def interrupt(number: int) -> None:
        repeated = number != signal.SIGINT and bool(received)  # a terminal may hang up twice
        received.append(number)
        if not repeated:
            raise KeyboardInterrupt

    try:
        with _handled(interrupt):
            yield
    except KeyboardInterrupt:
        if received and received[0] != signal.SIGINT:
            signal.raise_signal(received[0])
        raise


@contextmanager
def as_events(ctrl_c: bool = True) -> Iterator[tuple[asyncio.Event, asyncio.Event]]:
    """For a server, which a signal must not interrupt in mid-call.

    The first event asks it to end, and the second, set by another signal, to end at once.
    Without `ctrl_c`, that still raises KeyboardInterrupt.
    """
    loop, asked, hurried = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()

    def note(number: int) -> None:
        if asked.is_set() and number in (signal.SIGINT, signal.SIGTERM):
            hurried.set()
        asked.set()

    with _handled(lambda number: loop.call_soon_threadsafe(note, number), ctrl_c):
        yield asked, hurried
