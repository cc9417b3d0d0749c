"""Packets as they happen, from a board or a link. Neither takes an address or sends."""

import queue
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from applebus import LinkError
from applebus.links.link import Link
from applebus.links.url import new_runner, open_link

from .packet import Packet, Warn

MAX_WAITING = 32768
_CHECK_SECONDS = 0.2


def _now_us() -> int:
    return time.time_ns() // 1000


@contextmanager
def stop_on_terminate() -> Iterator[None]:
    """Make SIGTERM a Ctrl-C, so that the board is released and the tally printed."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def from_board(port: str | None, control: bool) -> Iterator[Iterator[Packet]]:
    from ..board import Board

    def packets(board: Board) -> Iterator[Packet]:
        offset = None  # from the board's clock to the time of day
        for heard in board.capture(control):
            offset = _now_us() - heard.us if offset is None else offset
            yield Packet(heard.us + offset, heard.frame, fault=heard.fault, lost=heard.lost)

    with Board(port) as board:
        yield packets(board)


class _Tap:
    """Holds frames from the link's thread until they are wanted, and counts what will not fit."""

    def __init__(self) -> None:
        self._waiting: queue.Queue[Packet] = queue.Queue(MAX_WAITING)
        self._offset = _now_us() - time.perf_counter_ns() // 1000
        self.lost = 0

    def hear(self, frame: bytes) -> None:
        us = self._offset + time.perf_counter_ns() // 1000
        try:
            self._waiting.put_nowait(Packet(us, frame, lost=self.lost))
            self.lost = 0
        except queue.Full:
            self.lost += 1

    def packets(self, link: Link) -> Iterator[Packet]:
        while True:
            try:
                yield self._waiting.get(timeout=_CHECK_SECONDS)
            except queue.Empty:
                if link not in link.runner.links:
                    raise LinkError("the link has closed")


@contextmanager
def from_link(url: str | None, warn: Warn) -> Iterator[Iterator[Packet]]:
    link, tap = open_link(url), _Tap()
    link.tap, runner = tap.hear, new_runner()
    try:
        with runner:
            link.start(runner)
        yield tap.packets(link)
    finally:
        runner.close()
        if tap.lost:
            warn(f"frames lost after the last packet: {tap.lost}")
        for name, count in link.counters().items():
            if count and not name.startswith("frames_"):
                warn(f"the link counted {name}: {count}")
