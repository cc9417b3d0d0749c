"""A file server in virtual time, with stand-ins for Macs."""

import inspect
import random

import pytest

from applebus import platforms
from applebus.services.files.server import FileServer
from applebus.wire import afp, asp
from applebus_tools.sim import loop
from applebus_tools.sim.clock import Clock
from applebus_tools.sim.ether import Ether
from applebus_tools.sim.workstation import Workstation

V11, V20, V21 = afp.VERSIONS
READING_AHEAD = platforms.PC._replace(reads_ahead=True, piece_size=1024)  # as a Pico does


class Mac(Workstation):
    @property
    def told(self):
        return [one for one in self.heard if one[0] != asp.TICKLE]

    async def result(self, call, *fields):
        return (await self.attempt(call, *fields))[0]

    async def on(self, call, *fields):
        """The result of a call whose fields begin with a volume and a directory: the root."""
        return await self.result(call, self.volume, afp.ROOT, *fields)

    async def create(self, path, hard=False):
        flags = afp.HARD_CREATE if hard else 0
        return await self.result(afp.CREATE_FILE, flags, self.volume, afp.ROOT, path)

    async def put(self, path, data=b"", resource=False):
        assert await self.create(path) in (0, afp.OBJECT_EXISTS)
        fork = await self.open(path, resource=resource)
        await self.write(fork, data)
        await self.call(afp.CLOSE_FORK, fork)

    async def get(self, path, resource=False):
        fork = await self.open(path, afp.MAY_READ, resource)
        data = await self.read(fork)
        await self.call(afp.CLOSE_FORK, fork)
        return data

    async def ask_for(self, path, bit, directory=afp.ROOT):
        fields = (self.volume, directory, bit & afp.ANY_FILE_BIT, bit, path)
        _, _, folder, block = await self.call(afp.GET_FILE_DIR_PARMS, *fields)
        return afp.decode_parameters(afp.FOLDER if folder else afp.FILE, bit, block)[bit]

    async def set(self, path, values, call=afp.SET_FILE_DIR_PARMS):
        block = afp.encode_parameters(afp.FOLDER, sum(values), values)
        return await self.on(call, sum(values), path, block)

    async def names(self, path=b""):
        return sorted(item[afp.LONG_NAME] for item in await self.listing(path))

    async def volume_has(self, bit):
        _, block = await self.call(afp.GET_VOL_PARMS, self.volume, bit)
        return afp.decode_parameters(afp.VOLUME, bit, block)[bit]


class Office:
    """A server of `folder` as the disk "Disk", on a network with room for `macs` Macs."""

    platform = platforms.PC

    def __init__(self, folder, macs=2, seed=1):
        random.seed(seed)
        self.folder, self.ether, self.reports = folder, Ether(Clock(), seed), []
        self.node = self.ether.node(200)
        self._nodes = [self.ether.node(number) for number in range(1, macs + 1)]
        self._used = 0
        self.server = None

    async def start(self, read_only=False, limit=None, stalls=False, **options):
        if self.server:
            await self.server.stop()
        options = {"report": self.reports.append, "platform": self.platform} | options
        self.server = FileServer(self.node, "Office", **options)
        self.server.writing_stalls = stalls
        self.server.max_sessions = limit or self.server.max_sessions
        self.volume = self.server.add(str(self.folder), "Disk", read_only)
        await self.server.start()

    def visitor(self, **options):
        """A Mac that has not connected. Each is on the next node, in turn."""
        self._used += 1
        node = self._nodes[(self._used - 1) % len(self._nodes)]
        return Mac(node, self.server.address, **options)

    async def mac(self, version=V21, **options):
        mac = self.visitor(**options)
        await mac.mount(b"Disk", version)
        return mac

    def run(self, scenario, faults=0):
        async def whole():
            await self.start()
            try:
                return await scenario(self)
            finally:
                await self.server.stop()

        result = loop.run(self.ether.clock, whole())
        assert faults in (None, len(self.node.log)), self.node.log
        assert not self.server.openings
        return result


@pytest.fixture(params=[platforms.PC, READING_AHEAD], ids=["plain", "reading ahead"])
def with_and_without_reading_ahead(request, monkeypatch):
    monkeypatch.setattr(Office, "platform", request.param)


def in_office(test):
    """Run `async def test(office, …)` with a server of a new folder."""

    def wrapper(tmp_path, **others):
        (tmp_path / "disk").mkdir()
        Office(tmp_path / "disk").run(lambda office: test(office, **others))

    first, *rest = inspect.signature(test).parameters.values()
    wrapper.__signature__ = inspect.Signature([first.replace(name="tmp_path"), *rest])
    wrapper.__name__, wrapper.__doc__ = test.__name__, test.__doc__
    return wrapper
