"""Macs copy at once while 5% of frames are lost, 5% repeated and 5% late. `-s` shows figures."""

import asyncio
import gc
import random
import sys

import pytest

from applebus.wire import afp, asp
from helpers import cases
from sharing_rig import Office

RETRY_MS = 2000  # as a Mac's
MOST_RETRIES = 8
pytestmark = pytest.mark.usefixtures("with_and_without_reading_ahead")


class Copier:
    """It makes its data as it goes, so that the only memory that can grow is the server's."""

    def __init__(self, mac, number):
        self.mac, self.number = mac, number
        self.calls = self.longest_ms = 0

    async def call(self, *call):
        began = self.mac.node.now()
        reply = await self.mac.call(*call)
        self.calls += 1
        self.mac.heard.clear()
        self.longest_ms = max(self.longest_ms, self.mac.node.since(began))
        return reply

    async def copy(self, size, step):
        mac, name = self.mac, b"file %d" % self.number
        for mac.sequence in (0x7000, 0xE000, 0xFFFF - 4):
            await mac.names()
        await self.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, name)
        for call in (afp.WRITE, afp.READ):
            fork = await mac.open(name, resource=self.number % 2)
            source = random.Random(self.number)
            for at in range(0, size, step):
                piece = mac.outgoing = source.randbytes(min(step, size - at))
                if call == afp.WRITE:
                    assert await self.call(call, 0, fork, at, len(piece)) == (at + len(piece),)
                else:
                    assert await self.call(call, fork, at, len(piece), 0, 0) == (piece,)
            await self.call(afp.CLOSE_FORK, fork)
        assert await mac.ask_for(name, afp.DATA_LENGTH << self.number % 2) == size
        await mac.leave()


@pytest.mark.parametrize("macs, size", cases([(4, 60_000)], [(64, 600), (4, 25_000_000)]))
def test_every_byte_arrives_and_nothing_stalls_or_grows(tmp_path, macs, size):
    """Every counter starts near its wrap. In the long case the first Mac's go right round."""

    async def count_memory():
        while True:
            await asyncio.sleep(size / 20_000 + 5)
            gc.collect(0 if size < 1e6 else 2)
            blocks.append(sys.getallocatedblocks())

    async def scenario(office):
        office.server.listener._last_id = 0xFE
        copiers = [Copier(await office.mac(retry_ms=RETRY_MS), n) for n in range(macs)]
        for user in office.server.users:
            user.last_fork = 0x7FFE
        for node in [office.node] + [copier.mac.node for copier in copiers]:
            node._requester().last_tid = 0xFFFF - 10
        office.ether.loss = office.ether.repeats = office.ether.reordering = 0.05
        office.reports.clear()
        counting = asyncio.create_task(count_memory())
        steps = [380] + [asp.QUANTUM] * (macs - 1)
        await asyncio.gather(*[copier.copy(size, step) for copier, step in zip(copiers, steps)])
        counting.cancel()
        assert not office.server.users
        return copiers

    blocks = []
    copiers = Office(tmp_path, macs).run(scenario)
    longest_ms = max(copier.longest_ms for copier in copiers)
    print(f"{sum(copier.calls for copier in copiers):,} calls, the longest {longest_ms:,} ms")
    assert longest_ms <= MOST_RETRIES * RETRY_MS
    if size > 1e6:
        print(f"blocks of memory: first {blocks[0]:,}, most {max(blocks):,}, last {blocks[-1]:,}")
        assert max(blocks) - blocks[0] < 5000  # of 160,000 calls
