"""The file server, with whichever of the settings' disks can be had."""

import asyncio
import re
from collections import deque
from pathlib import Path

from applebus import Address, AppleBusError
from applebus.node import Node
from applebus.services.files.disk_images import DiskImages
from applebus.services.files.server import FileServer
from applebus.services.files.volumes.interface import Volume

from ..files.reasons import reason
from .activity import MAX_EVENTS, Activity
from .neighbours import Neighbours
from .settings import Disk, Settings

_LOOK_S = 2  # for a disk that is missing, as a drive may be for a while
_BY_A_USER = re.compile(r"(.{0,124}?) at (\d{1,5}\.\d{1,3}) (.*)", re.DOTALL)


class Sharing:
    """Disks may be added to `disks` while it runs."""

    def __init__(
        self, node: Node, settings: Settings, file: Path, neighbours: Neighbours, activity: Activity
    ) -> None:
        self._file, self._neighbours, self._activity = file, neighbours, activity
        self.server = FileServer(
            node,
            settings.server_name,
            password=settings.password or None,
            message="\r".join(settings.message.splitlines()),
            report=self._report,
        )
        self.disks = settings.disks
        self.volumes: dict[Disk, Volume] = {}
        self.problems: dict[Disk, str] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._held: deque[str] = deque(maxlen=MAX_EVENTS)  # lines that wait for a Mac's name
        self._naming: asyncio.Task[None] | None = None

    async def run(self) -> None:
        try:
            self.add_disks()
            await self.server.start()
            while True:
                await asyncio.sleep(_LOOK_S)
                self.add_disks()
        finally:
            for task in self._tasks:
                task.cancel()
            await self.server.stop()
            if self._naming:
                self._naming.cancel()
                self._release()

    def add_disks(self) -> None:
        found = []
        for disk in self.disks:
            try:
                if disk not in self.volumes:
                    self.volumes[disk] = self._add(disk)
                    self.problems.pop(disk, None)
                    found.append(DiskImages(self.server, self.volumes[disk]))
            except (AppleBusError, OSError, ValueError) as error:
                if self.problems.get(disk) != reason(error):
                    self.problems[disk] = reason(error)
                    self._activity.note("problem", f"{disk.path} is not shared: {reason(error)}")
        for images in found:  # after the folders, so that images cannot crowd those out
            images.look()
            self._tasks.append(asyncio.create_task(images.run()))

    def describe(self, user: str, address: Address) -> str:
        return f"{user} on {self._neighbours.name_of(address)}"

    def _add(self, disk: Disk) -> Volume:
        if fault := folder_fault(disk, self._file):
            raise ValueError(f"it {fault}")
        return self.server.add(str(disk.folder.resolve()), disk.name or None, disk.read_only)

    def _report(self, text: str) -> None:
        self._held.append(text)
        if not self._naming and text.endswith(" connected"):
            self._naming = asyncio.create_task(self._learn_names())
        if not self._naming:
            self._release()

    async def _learn_names(self) -> None:
        await self._neighbours.look()
        self._release()

    def _release(self) -> None:
        self._naming = None
        while self._held:
            text = self._held.popleft()
            try:
                user, address, deed = _BY_A_USER.findall(text)[0]
                self._activity.note("mac", f"{self.describe(user, Address.parse(address))} {deed}")
            except (IndexError, ValueError):
                self._activity.note("disk", text)


def folder_fault(disk: Disk, settings_file: Path) -> str:
    if not disk.folder.is_dir():
        return "is not a folder on this computer"
    if settings_file.resolve().is_relative_to(disk.folder.resolve()):
        return f"holds {settings_file.name}, which no Mac may read or change"
    return ""
