"""Copies between a PC and a Pico's card, by `usb://`, in emulated time."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from applebus import AppleBusError
from applebus.node import Node
from applebus.services.files.client import Entry, connect

from ..emulator.flash_cache import FlashCache
from ..emulator.network import Network
from ..emulator.pc import plug_in
from . import share

DATA = share.DATA * 4  # enough for several collections
PACKET_US = 53  # full speed carries at most 19 packets of 64 bytes in a millisecond


async def open_card(pc: Node) -> Entry:
    client = await connect(pc, await pc.find("=:AFPServer"))
    return await client.open(share.CARD.decode())


async def put(folder: Entry, name: str, data: bytes) -> None:
    async with await (await folder.create(name)).open(write=True) as fork:
        await fork.write(data)


async def get(folder: Entry, name: str) -> bytes:
    data = bytearray()
    async with await (await folder.find(name)).open() as fork:
        while piece := await fork.read():
            data += piece
    return bytes(data)


def speeds(network: Network, card: Entry, data: bytes) -> tuple[float, float]:
    """To the card and back, in kB/s, with the making, opening and closing of the file."""
    pico = network.pico
    pico.cache, pico.usb.packet_us, began = FlashCache(), PACKET_US, pico.us
    network.run(put(card, "Copy", data))
    stored = pico.us
    if network.run(get(card, "Copy")) != data:
        raise AppleBusError("the file came back changed")
    return 1000 * len(data) / (stored - began), 1000 * len(data) / (pico.us - stored)


def figures() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        network = share.serving(Path(folder), share.CARD, {})
        with network.pico.dozing():
            network.run(network.find("=:AFPServer"))
            before = network.run(network.free_heap())
            card = network.run(open_card(plug_in(network)))
        to_card, back = speeds(network, card, DATA)
        yield f"to the card, cache model: {to_card:.1f} kB/s"
        yield f"from the card, cache model: {back:.1f} kB/s"
        taken = before - network.run(network.free_heap())
        yield f"heap that the PC and its session take: {taken:,} bytes"
