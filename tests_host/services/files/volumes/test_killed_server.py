"""`applebus share` is killed at a random moment while a Mac works, over and over in one folder."""

import asyncio
import random
from contextlib import suppress

import pytest

from applebus.wire import afp
from applebus_tools.sim.workstation import Workstation
from helpers import APPLEBUS, cases
from real_time import peer, running, wait_for_name
from volume_rig import listing, scene, share

FOLDERS = (b"A", b"B")


class Mac:
    """`files` has each closed file's ID and forks. `next` is that after the call under way."""

    def __init__(self, seed):
        self.random, self.files, self.next = random.Random(seed), {}, {}
        self.unclosed, self.steps = None, 0

    async def step(self, mac):
        choose, files, place = self.random.choice, self.files, (mac.volume, afp.ROOT)
        self.steps += 1
        new = choose(FOLDERS), b"File %d" % self.steps
        if len(files) < 4:
            return await self.copy_in(mac, new)
        one, other = self.random.sample(sorted(files), 2)
        path, rest = b"\0".join(one), {name: files[name] for name in files if name != one}
        swapped = {one: (files[one][0], files[other][1]), other: (files[other][0], files[one][1])}
        move = (afp.MOVE_AND_RENAME, *place, afp.ROOT, path, *new), rest | {new: files[one]}
        swap = (afp.EXCHANGE_FILES, *place, afp.ROOT, path, b"\0".join(other)), files | swapped
        copy = (afp.COPY_FILE, *place, *place, path, *new), files | {new: (None, files[one][1])}
        delete = (afp.DELETE, *place, path), rest
        call, self.next = choose([move, move, swap, swap, copy, delete, delete])
        await mac.call(*call)
        self.files = self.next

    async def copy_in(self, mac, new):
        self.unclosed, path = new, b"\0".join(new)
        forks = [self.random.randbytes(self.random.randrange(9000)) for _ in range(2)]
        await mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, path)
        for resource, data in enumerate(forks):
            fork = await mac.open(path, resource=resource)
            await mac.write(fork, data)
            await mac.call(afp.CLOSE_FORK, fork)
        self.files = self.next = self.files | {new: (None, forks)}
        self.unclosed = None
        (id,) = await mac.call(afp.CREATE_ID, mac.volume, afp.ROOT, path)
        self.files = self.next = self.files | {new: (id, forks)}

    async def work(self, mac):
        await mac.mount(b"Disk")
        for _ in range(self.random.randrange(4, 12)):
            await self.step(mac)
        with suppress(TimeoutError):
            async with asyncio.timeout(self.random.random() / 10):
                while True:
                    await self.step(mac)

    def check(self, volume):
        items = {(f, name): item for f in FOLDERS for name, item in listing(volume, f).items()}
        if self.unclosed in items:
            volume.delete(items.pop(self.unclosed))
        found = {place: scene.contents(volume, item)[:2] for place, item in items.items()}
        if found != {place: forks for place, (_, forks) in self.files.items()}:
            self.files = self.next
        assert found == {place: forks for place, (_, forks) in self.files.items()}
        for place, (id, _) in self.files.items():
            assert not id or volume.resolve_id(id).where == items[place].where
        self.next = self.files
        volume.close()


@pytest.mark.parametrize(("seed", "kills"), cases([(0, 1)], [(seed, 25) for seed in range(4)]))
def test_every_closed_file_is_whole_and_keeps_its_id(tmp_path, seed, kills):
    top, mac = tmp_path / "Disk", Mac(seed)
    for folder in FOLDERS:
        (top / folder.decode()).mkdir(parents=True)
    for _ in range(kills):
        with peer() as (node, url), running(url, *APPLEBUS, "share", top, "--name", "Den"):
            asyncio.run(mac.work(Workstation(node, wait_for_name(node, "Den:AFPServer"))))
        mac.check(share(top))
    assert len(mac.files) >= 3
