"""One folder's names, each with a Mac name that is its alone."""

import time
from collections.abc import Callable, Iterable

from applebus import macroman

from .. import names

_COARSEST_NS = 2_000_000_000  # FAT's dates
_SHARE_OF_TIME = 20


class Index:
    def __init__(self, mac_name: Callable[[bytes], bytes]) -> None:
        self._mac_name = mac_name
        self.shown: dict[bytes, tuple[bytes, bool]] = {}  # stored name: Mac name, is it a folder
        self.by_name: dict[bytes, bytes] = {}  # folded Mac name: stored name
        self.hidden: set[bytes] = set()
        self.stamp: tuple[int, ...] = ()
        self._doubted_at: float | None = None
        self._cost = 0.0

    def is_current(self, stamp: tuple[int, ...]) -> bool:
        """A change may share its tick with the one before, so a fresh stamp is doubted a while."""
        doubted = self._doubted_at is not None and time.monotonic() >= self._doubted_at
        return stamp == self.stamp and not doubted

    def accept(self, stamp: tuple[int, ...]) -> None:
        self.stamp = stamp
        if self._doubted_at is None and abs(time.time_ns() - stamp[0]) < _COARSEST_NS:
            self._doubted_at = time.monotonic() + _SHARE_OF_TIME * self._cost

    def refresh(self, stamp: tuple[int, ...], scan: Iterable[tuple[bytes, bool]]) -> bool:
        """Take in what the folder holds now. True if a Mac would see a difference."""
        began = time.thread_time()
        found = dict(scan)
        gone = [stored for stored, (_, kind) in self.shown.items() if found.get(stored) != kind]
        for stored in [*gone, *(self.hidden - found.keys())]:
            self.remove(stored)
        new = found.keys() - self.shown.keys() - self.hidden
        for stored in sorted(new, key=lambda stored: (not names.is_plain(stored), stored)):
            self.add(stored, found[stored])
        self._cost, self._doubted_at = time.thread_time() - began, None
        self.accept(stamp)
        return bool(gone or new)

    def add(self, stored: bytes, is_folder: bool) -> None:
        if names.is_hidden(stored):
            self.hidden.add(stored)
        elif stored not in self.shown:
            name = own = self._mac_name(stored)
            salt = 0
            while (folded := macroman.fold(name)) in self.by_name:
                name, salt = names.shorten(own, stored, salt), salt + 1
            self.shown[stored] = name, is_folder
            self.by_name[folded] = stored

    def remove(self, stored: bytes) -> None:
        self.hidden.discard(stored)
        if stored in self.shown:
            del self.by_name[macroman.fold(self.shown.pop(stored)[0])]
