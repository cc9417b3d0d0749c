"""Notices what the PC's owner does in the folders that Macs have looked at."""

import os
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator

from .. import names

MAX_WATCHED = 256
_SECONDS_A_LOOK = 0.05  # then the rest wait for the next
_SHARE_OF_TIME = 20


class Watcher:
    def __init__(self, stats: Callable[[bytes], Iterator[tuple[bytes, os.stat_result]]]) -> None:
        self._stats = stats
        self._seen: OrderedDict[bytes, int] = OrderedDict()  # the longest unchecked first
        self._resting: dict[bytes, float] = {}  # large folders, and when each is next due
        self._listed: OrderedDict[bytes, None] = OrderedDict()  # the longest unlisted first
        self.watch(b"")

    def watch(self, folder: bytes) -> None:
        if folder not in self._seen:
            self._seen[folder] = self._fingerprint(folder)
        if folder:
            self._listed[folder] = None
            self._listed.move_to_end(folder)
        if len(self._listed) > MAX_WATCHED:
            oldest = self._listed.popitem(last=False)[0]
            del self._seen[oldest]
            self._resting.pop(oldest, None)

    def changed(self) -> bool:
        changed, began = False, time.thread_time()
        for folder in list(self._seen):
            if time.thread_time() - began > _SECONDS_A_LOOK:
                break
            self._seen.move_to_end(folder)
            if time.monotonic() >= self._resting.get(folder, 0):
                fingerprint = self._fingerprint(folder)
                if fingerprint != self._seen[folder]:
                    self._seen[folder], changed = fingerprint, True
        return changed

    def _fingerprint(self, folder: bytes) -> int:
        began = time.thread_time()
        total = 0
        try:
            for stored, found in self._stats(folder):
                if stored != names.STORE[1:]:
                    total += hash((stored, found.st_size, found.st_mtime_ns, found.st_ino))
        except OSError:
            return 0
        cost = time.thread_time() - began
        if cost > _SECONDS_A_LOOK / 5:
            self._resting[folder] = time.monotonic() + _SHARE_OF_TIME * cost
        return total
