"""A gateway and its Macs in virtual time, with far ends that are no sockets."""

import asyncio
import functools
import inspect
import random

from applebus.services.internet.gateway import Gateway
from applebus_tools.sim import loop
from applebus_tools.sim.clock import Clock
from applebus_tools.sim.ether import Ether
from applebus_tools.sim.far_ends import FarEnds
from applebus_tools.sim.mactcp import MacTcp, until

GATEWAY, FAR = "192.168.72.1", "192.0.2.30"
GATEWAY_NODE, MAC_NODES = 200, (10, 11, 12)


class Scene:
    """The gateway is node 200. `nodes` are for Macs and others."""

    def __init__(self, kind=Ether, seed=1):
        random.seed(seed)
        self.network = kind(Clock(), seed)
        self.node = self.network.node(GATEWAY_NODE)
        self.nodes = [self.network.node(number) for number in MAC_NODES]
        self.uplink, self.reports = FarEnds(), []

    async def start(self):
        self.gateway = Gateway(self.node, self.uplink, self.reports.append)
        self.task = asyncio.create_task(self.gateway.run())
        await until(lambda: self.gateway.is_serving)

    async def stop(self):
        assert not self.task.done(), self.task.exception()
        self.task.cancel()
        await asyncio.sleep(0.1)

    async def mac(self, which=0):
        return await MacTcp(self.nodes[which]).start()

    async def connect(self, mac, **options):
        """The Mac's end of a new connection, and the far one."""
        near = await mac.connect(FAR, 23, **options)
        assert near.is_open
        return near, self.uplink.opened[-1]

    def play(self, act):
        async def whole():
            await self.start()
            result = await act
            await self.stop()
            return result

        result = loop.run(self.network.clock, whole())
        assert not self.node.log
        return result


def in_a_scene(test):
    """For an `async def` whose first parameter is the scene."""

    @functools.wraps(test)
    def run(**arguments):
        scene = Scene()
        scene.play(test(scene, **arguments))

    signature = inspect.signature(test)
    run.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])
    del run.__wrapped__
    return run


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)
