"""The services that the settings ask for. A change restarts only those that it concerns."""

import asyncio
import re
import traceback
from collections.abc import Awaitable, Callable, Coroutine
from functools import partial
from pathlib import Path

from applebus import Address, Name
from applebus.services.internet.gateway import Gateway
from applebus.services.internet.uplinks.host import HostUplink
from applebus.services.time_server import TimeServer
from applebus.wire import timelord

from ..printing import printer as printing
from ..printing.folder import check_queue
from .activity import Activity
from .collector import Collector
from .neighbours import Neighbours
from .network import Network
from .part import Part
from .settings import Printer, Settings
from .sharing import Sharing

WARNING_MINUTES = 1
FILES, INTERNET = "files", "internet"
_A_MAC = re.compile(r"the Mac at (\d+\.\d+)")

# A part's title, its name in the Chooser, and what runs it
Plan = tuple[str, Name | None, Callable[[], Awaitable[object]]]


class Server:
    def __init__(self, settings: Settings, file: Path, say: Callable[[str], object]) -> None:
        self.settings, self.file, self.activity = settings, file, Activity(say)
        self.sharing: Sharing | None = None
        self.collector: Collector | None = None
        self.gateway: Gateway | None = None
        self.parts: dict[object, Part] = {}  # by all the settings that each depends on
        self._changing: asyncio.Task[None] | None = None
        self._join()
        self._start_parts()

    @property
    def is_changing(self) -> bool:
        return bool(self._changing and not self._changing.done())

    @property
    def has_macs(self) -> bool:
        return bool(self.sharing and self.sharing.server.users)

    def would_disconnect(self, new: Settings) -> bool:
        """Whether the file server has to start again."""
        old = self.settings
        served = set(self.sharing.volumes if self.sharing else ())
        keys = ("links", "name", "password", "message")
        return any(getattr(old, k) != getattr(new, k) for k in keys) or bool(served - {*new.disks})

    def job_folders(self) -> list[tuple[str, Path]]:
        """Each printer's title, and where its jobs are."""
        printers, collect = self.settings.printers, self.settings.collect
        folders = [(printer.name or printer.type, printer.folder) for printer in printers]
        return folders + [("Pico", Path(collect).expanduser())] * bool(collect)

    def change(self, new: Settings) -> None:
        """It is under way for as long as `is_changing`."""
        self._changing = self._watched(self._change(new))

    async def _change(self, new: Settings) -> None:
        ending = set(self.parts) - set(self._plans(new))
        if self.would_disconnect(new):
            await self.warn()
            ending.add(FILES)
        if new.links != self.settings.links:
            await self._leave()
            self.settings = new
            self._join()
        await self._stop_parts(ending)
        self.settings = new
        if self.sharing:
            self.sharing.disks = new.disks
            self.sharing.add_disks()
        self._start_parts()

    async def warn(self) -> None:
        """Give the Macs their time to save and leave."""
        if self.sharing:
            await self.sharing.server.warn(WARNING_MINUTES)

    async def stop(self) -> None:
        if self._changing:
            self._changing.cancel()
        await self._leave()

    async def _stop_parts(self, keys: set[object]) -> None:
        await asyncio.gather(*[part.stop() for key, part in self.parts.items() if key in keys])
        self.parts = {key: part for key, part in self.parts.items() if key not in keys}

    async def _leave(self) -> None:
        await self._stop_parts(set(self.parts))
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
        self.network.close()

    def _join(self) -> None:
        self.network = Network(self.settings.links, self.settings.server_name, self.activity)
        self.node = self.network.node
        self.neighbours = Neighbours(self.node)
        self._tasks = [self._watched(each.run()) for each in (self.network, self.neighbours)]

    def _watched(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        """Nothing awaits it, so a fault would end it in silence."""

        def tell(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                traceback.print_exception(error)
                self.activity.note("problem", f"Start applebus again, after this fault: {error!r}")

        task = asyncio.create_task(work)
        task.add_done_callback(tell)
        return task

    def _start_parts(self) -> None:
        self.parts = {
            key: self.parts.get(key) or Part(title, self.node, name, run, self.activity)
            for key, (title, name, run) in self._plans(self.settings).items()
        }

    def _plans(self, settings: Settings) -> dict[object, Plan]:
        name = settings.server_name
        plans: dict[object, Plan] = {FILES: ("File sharing", Name(name, "AFPServer"), self._share)}
        for printer in settings.printers:
            called = Name(printer.name or name, printer.type)
            plans[printer, called.object] = (
                printer.type,
                called,
                partial(self._print, printer, called),
            )
        if settings.collect:
            plans["collect", settings.collect] = "Collecting a Pico's jobs", None, self._collect
        if settings.time:
            called = Name(name, timelord.TYPE)
            plans["time", name] = "The time server", called, partial(self._tell_time, name)
        if settings.internet:
            plans[INTERNET] = "The Internet gateway", None, self._be_gateway
        return plans

    async def _share(self) -> None:
        self.sharing = Sharing(self.node, self.settings, self.file, self.neighbours, self.activity)
        try:
            await self.sharing.run()
        finally:
            self.sharing = None

    async def _print(self, printer: Printer, name: Name) -> None:
        def say(line: str) -> None:
            if not line.startswith(str(name)):  # the page shows that it is ready
                self.activity.note("print", f"{printer.type}: {line}")

        if printer.queue:
            await asyncio.to_thread(check_queue, printer.queue)
        options = printer.type == "ImageWriter", printer.queue or None, printer.keep
        await printing.serve(self.node, printer.folder, name.object, *options, say)

    async def _collect(self) -> None:
        folder = Path(self.settings.collect).expanduser()
        self.collector = Collector(folder, self.network, self.neighbours, self.activity)
        try:
            await self.collector.run()
        finally:
            self.collector = None

    async def _tell_time(self, name: str) -> None:
        await TimeServer(self.node, name).run()

    async def _be_gateway(self) -> None:
        def say(line: str) -> None:
            if not line.startswith(str(gateway.name)):
                line = _A_MAC.sub(lambda at: self.neighbours.name_of(Address.parse(at[1])), line)
                self.activity.note("network", f"Internet: {line}")

        await self.node.joined()
        self.gateway = gateway = Gateway(self.node, HostUplink(), say)
        try:
            await gateway.run()
        finally:
            self.gateway = None
