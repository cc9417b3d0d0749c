"""A PC's node on the emulated Pico's USB port, with the real `usb://` link, in emulated time."""

import asyncio

from applebus.links.host.usb import UsbLink
from applebus.links.line import ByteStream
from applebus.node import Node

from ..sim.clock import VirtualRunner
from .network import Network

PC = 33
_FRAME_US = 1000  # a PC sees what has come once in each of USB's frames
_JOIN_S = 10


class Cable(ByteStream):
    """What is read stays in the Pico's `console` too."""

    def __init__(self, network: Network) -> None:
        self._pico, self._read_to = network.pico, len(network.pico.console)

    def read(self) -> bytes:
        data, self._read_to = bytes(self._pico.console[self._read_to :]), len(self._pico.console)
        return data

    def write(self, data: bytes) -> int:
        self._pico.typed.extend(data)
        return len(data)


def plug_in(network: Network, node: int = PC) -> Node:
    """Returns once it has joined."""
    runner = VirtualRunner(network.clock)
    link = UsbLink("the cable", 1, node, False, 1, open_stream=lambda _: Cable(network))

    def look() -> None:
        if link in runner.links:
            runner.wake()
            network.clock.after(_FRAME_US, look)

    async def join() -> Node:
        pc = Node(link, runner, 0)
        look()
        await asyncio.wait_for(pc.joined(), _JOIN_S)
        return pc

    return network.run(join())
