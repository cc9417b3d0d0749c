"""The card slot: a FAT card is mounted when it is put in, and let go of when it is pulled."""

import os

import vfs

from ..settings import FILE, NOTE
from .partitions import data_partitions
from .sd_card import ABSENT, SdCard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ENOENT, _ENODEV = 2, 19
_MAX_PAUSE = 16  # looks


class CardSlot:
    def __init__(
        self, pins: "dict[str, int]", path: str, report: "Callable[[str], object]"
    ) -> None:
        self.mounted = False
        self._pins, self._path, self._report = pins, path, report
        self.card: SdCard | None = None  # the very blocks that FAT was given
        self._said = ""
        self._settings_read: dict[str, Any] = {}
        # Trying a broken card can hold up the program for seconds, so it is tried ever more rarely.
        self._pause = self._looks_to_skip = 0

    def look(self) -> None:
        """Call now and then. Two cards always have a call with `mounted` false between them."""
        card = self.card
        if self._looks_to_skip:
            self._looks_to_skip -= 1
        elif not card:
            self._mount()
        elif not card.is_present():
            self.release()
            self._say("the card was taken out")
        elif card.fault:
            self._say(f"the card failed: {card.fault}")
            card.fault = None

    def read_settings(self, own_path: str, radio: bool) -> "dict[str, Any] | None":
        """The board's, as the card changes them. None if it has nothing to say. At power-up."""
        self.look()
        if self.mounted:
            self._settings_read = self._settings_files()
            if self._settings_read or self._stamp(NOTE):
                from ..settings.card import read

                return read(self._path, sorted(self._settings_read), own_path, radio)
        return None

    def report_to(self, report: "Callable[[str], object]") -> None:
        """From the last news on."""
        self._report = report
        report(self._said)

    def has_unread_settings(self) -> bool:
        """Such a card is not to be served: a password may have been meant."""
        if self._settings_files() in ({}, self._settings_read):
            return False
        self._say(f"the card's {FILE} is read at power-up; restart the Pico to serve this card")
        return True

    def _settings_files(self) -> "dict[str, Any]":
        """Notepad and TextEdit add an extension of their own, and hide it."""
        names = (FILE, FILE + ".txt", FILE + ".rtf")
        return {name: self._stamp(name) for name in names if self._stamp(name)}

    def _stamp(self, name: str) -> "Any":
        try:
            return os.stat(f"{self._path}/{name}")[6:]  # its size and dates
        except OSError as error:
            return error.errno != _ENOENT

    def release(self) -> None:
        if self.card:
            self.card.close()
        if self.mounted:
            vfs.umount(self._path)
        self.card, self.mounted = None, False

    def _mount(self) -> None:
        pause, self._pause = self._pause, 0
        try:
            card = self.card = SdCard(**self._pins)
            self.mounted = self._mount_fat(card) or self._mount_a_partition(card)
            if self.mounted:
                self._say(f"the card has {card.blocks // 2048} MB")
            elif card.fault:
                raise card.fault
            else:
                self._say("the card is not FAT or FAT32; use applebus flash --format-card")
        except MemoryError:
            self.release()  # so that the next look finds it anew
            raise
        except OSError as error:
            if error.args[0] == ABSENT:
                self._say(ABSENT)
            elif self.card and not self.card.fault:
                self._say(f"the card cannot be put at {self._path}, which is in use")
            else:
                self._say(f"the card failed: {self.card.fault if self.card else error}")
                self.release()  # to try again, as it may have been only half-way in
                self._looks_to_skip, self._pause = pause, min(2 * pause + 1, _MAX_PAUSE)

    def _mount_fat(self, card: SdCard) -> bool:
        try:
            vfs.mount(vfs.VfsFat(card), self._path)  # type: ignore[arg-type, unused-ignore]
        except OSError as error:
            if error.errno != _ENODEV:
                raise
            return False
        return True

    def _mount_a_partition(self, card: SdCard) -> bool:
        for first, count in data_partitions(card):
            card.keep_to(first, count)
            if self._mount_fat(card):
                return True
        return False

    def _say(self, news: str) -> None:
        if news != self._said:
            self._said = news
            self._report(news)
