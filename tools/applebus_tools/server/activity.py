"""What has happened lately, for the page and the terminal."""

import itertools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from applebus import macroman

MAX_EVENTS = 200


@dataclass(frozen=True)
class Event:
    number: int
    time: float
    kind: str  # mac, page, print, disk, network or problem
    text: str


class Activity:
    def __init__(self, say: Callable[[str], object]) -> None:
        self._say, self._numbers = say, itertools.count(1)
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)

    def note(self, kind: str, text: str) -> None:
        """From any thread."""
        event = Event(next(self._numbers), time.time(), kind, macroman.printable(text))
        self._events.append(event)
        self._say(f"{time.strftime('%H:%M:%S')} {event.text}")

    def latest(self) -> list[Event]:
        """The newest first."""
        return list(self._events)[::-1]
