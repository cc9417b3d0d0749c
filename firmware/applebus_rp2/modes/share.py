"""The "share" setting at work: a file server of the flash and the card, and their printer."""

import asyncio
import gc
import os

import rp2
import vfs

from applebus import NameInUse
from applebus.services.files.disk_images import DiskImages
from applebus.services.files.server import FileServer

from .. import board, settings
from ..storage import flash
from ..usb import say

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from applebus.services.printing.spool import Job

CARD_PATH, CARD_NAME = "/sd", "microSD"
JOBS = "/Print Jobs"
_LOOK_S = 1  # between looks at the card slot and the disk images
# While several Macs are connected: bytes that are kept free of garbage, for what they may yet keep
# and a gap beyond; and the fewest between collections.
_RESERVE, _LEAST_GARBAGE = 40_000, 10_000
# A Pico W's heap has room to read ahead and to keep replies only for a few Macs.
_SMALL_HEAP, _FEW = 60_000, 2
_MAX_NAME = 27  # of a volume


class _FlashBytes:
    def __init__(self) -> None:
        self.memory = memoryview(rp2.Flash())  # type: ignore[arg-type]

    @property
    def writes(self) -> int:
        return flash.writes


class Share:
    """Making one starts nothing."""

    def __init__(self) -> None:
        self._setting = setting = board.settings["share"]
        self._slot: Any = board.card_slot
        self._card: Any = None
        self._images: dict[str, DiskImages] = {}  # by the share's path
        self._spooler: Any = None
        self._printing: Any = None
        if setting["printer"]:
            from applebus.services.printing.spooler import Spooler

            self._spooler = Spooler
        name = setting["name"] or board.name[:31]
        self.server = FileServer(
            board.node, name, password=setting["password"], report=say, on_users=_steer_heap
        )
        # The radio's socket overflows while a card is written, and four Macs' data fills the heap.
        self.server.writing_stalls = bool(setting["path"] or board.wifi)

    def stop(self) -> None:
        board.file_server = None
        try:
            if self._printing and self._printing is not asyncio.core.cur_task:  # type: ignore[attr-defined]
                self._printing.cancel()
            asyncio.run(self.server.stop())
        finally:  # a second Ctrl-C must not leave a Mac's files half written
            for volume in list(self.server.volumes.values()):
                self.server.remove(volume)
            gc.threshold(-1)
            say("The file server has stopped. Ctrl-D starts it again.")

    async def run(self) -> None:
        board.file_server = self.server
        path = self._setting["path"]
        if path:
            device = None if _meets_a_mount(path) else _FlashBytes()
            volume = self._add(path, path.rpartition("/")[2][:_MAX_NAME], device)
            if not self._slot:
                self._print_to(path, volume)
        if self._slot:
            self._slot.report_to(board.runner.report)
            self._look(False)
        try:
            await self.server.start()
        except NameInUse as error:
            board.runner.report(f"the file server is not in the Chooser: {error}")
            return
        while True:
            await asyncio.sleep(_LOOK_S)
            try:
                if self._slot:
                    self._look(self._slot.mounted)
                for images in self._images.values():
                    images.look()
            except MemoryError:
                pass  # there may be room next time

    def _add(self, path: str, name: str, device: object = None) -> "Any":
        try:
            _make_folders(path)
            volume: Any = self.server.add(path, name, self._setting["read_only"], device)
            if path == CARD_PATH:
                volume.disk.withhold(settings.FILE.encode())  # and an editor's copies of it
            self._images[path] = DiskImages(self.server, volume)
            return volume
        except (OSError, ValueError) as error:
            board.runner.report(f"{path} cannot be shared: {error}")
            return None

    def _look(self, was_mounted: bool) -> None:
        self._slot.look()
        if self._slot.mounted and not was_mounted:
            try:
                if self._slot.has_unread_settings():
                    return
                self._card = self._add(CARD_PATH, CARD_NAME, self._slot.card)
            except MemoryError:
                self._slot.release()  # so that the next look finds it anew
                raise
            self._print_to(CARD_PATH, self._card)
        elif was_mounted and not self._slot.mounted:
            if self._printing:
                self._printing.cancel()
            if self._card:
                self._images.pop(CARD_PATH).close()
                self.server.remove(self._card)
            self._card = self._printing = None

    def _print_to(self, path: str, volume: "Any") -> None:
        if self._spooler:
            self._printing = asyncio.create_task(self._print(path, volume))

    async def _print(self, path: str, volume: "Any") -> None:
        """The printer writes in the file server's folder, so that has to hear of each change."""

        def on_job(job: "Job") -> None:
            say(f"Saved {job.path} {job.failure}")
            if volume and not volume.read_only:
                for file in job.files():
                    volume.announce(file[len(path) :].encode())

        name = self._setting["printer"]
        name = self.server.name.object if name is True else name
        try:
            spooler = self._spooler(
                board.node,
                name,
                path + JOBS,
                read_ahead=path == CARD_PATH,
                on_job=on_job,
                on_full=lambda: say("A print job waits, as the disk is full"),
                on_change=volume.refresh if volume else lambda: None,
            )
            if volume:
                volume.hide(JOBS.encode(), spooler.arriving.encode())
            await spooler.run()
        except NameInUse as error:
            board.runner.report(f"the printer is not in the Chooser: {error}")


def _steer_heap(users: int) -> None:
    """The heap is never compacted.

    If garbage may fill it, what several Macs keep is strewn all over it, and soon no gap holds a
    packet. Collecting early costs speed, which one Mac is spared, but for the small heap that
    Wi-Fi leaves. The gateway counts as a Mac.
    """
    users += board.settings["internet"]
    is_crowded = users > (0 if board.wifi else 1)
    gc.collect()
    free = gc.mem_free()
    gc.threshold(max(free - _RESERVE, _LEAST_GARBAGE) if is_crowded else -1)
    if board.file_server:
        board.file_server.listener.has_room = users <= _FEW or free > _SMALL_HEAP


def _meets_a_mount(path: str) -> bool:
    """Whether a program may have put another disk at this folder, or within it."""
    return any([point.split("/")[1] == path.split("/")[1] for _, point in vfs.mount()])


def _make_folders(path: str) -> None:
    for end in range(2, len(path) + 1):
        if path[end : end + 1] in "/":
            try:
                os.stat(path[:end])
            except OSError:
                os.mkdir(path[:end])
