"""The MacIP gateway on a PC and on a Pico W, in emulated time, with a Mac like NCSA Telnet's."""

import asyncio
import gc
import random
import re
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

from applebus import AppleBusError
from applebus.services.internet.gateway import Gateway

from ..build import models
from ..emulator import card_image, far_host
from ..emulator.card import Card
from ..emulator.flash_cache import FlashCache
from ..emulator.network import PROBE, Network
from ..emulator.pc import plug_in
from ..emulator.rig import QUICK, firmware_flash
from ..emulator.wifi_rig import BRIDGE, WifiRig, pico_w_flash
from ..sim import loop
from ..sim.clock import Clock
from ..sim.ether import Ether
from ..sim.far_ends import FarEnds
from ..sim.mactcp import MacTcp, until
from ..sim.tcp_peer import TcpPeer
from . import share

DATA = random.Random(2).randbytes(100_000)
_USB_PACKET_US = 53
_LIBRARY = [tracemalloc.Filter(True, "*/applebus/*")]


class PicoW(WifiRig):
    """A bridge and a gateway that has its name, with a far host. A card is served too."""

    def __init__(self, model: models.Model = models.PICO_W, card: Card | None = None) -> None:
        serves = {"share": {"card": True}} if card else {}
        settings = QUICK | BRIDGE | serves | {"internet": True}
        super().__init__(pico_w_flash(settings, model, PROBE), card)
        self.far = far_host.FarHost(self.radio)
        self.pico.dozes = True
        self.gateway = self.online().run(self.find("=:IPGATEWAY"))

    async def call(self, mac: MacTcp) -> tuple[TcpPeer, TcpPeer]:
        """The Mac's end of a new connection, and the far one."""
        near = await mac.connect(far_host.DOTTED, far_host.PORT)
        far = list(self.far.peers.values())[-1]
        await until(lambda: far.is_open, 1)
        return near, far


async def timed(network: Network, into: TcpPeer, send: Callable[[], object], data: bytes) -> float:
    """The share of the wire's limit, with the cache model, until `data` has come."""
    pico, first, dozes = network.pico, len(network.peer.airtime), network.pico.dozes
    pico.dozes, pico.cache = False, FlashCache()
    send()
    await until(lambda: len(into.received) >= len(data) or into.is_reset)
    pico.dozes, pico.cache = dozes, None
    if into.received != data:
        raise AppleBusError("what came is not what was sent")
    return network.peer.share_of_limit(first)


async def _reading(network: Network, into: TcpPeer, send: Callable[[], object]) -> str:
    began = network.pico.us
    busy = await timed(network, into, send, DATA)
    return f"{busy:.1%} of the limit, {1000 * len(DATA) / (network.pico.us - began):.1f} kB/s"


def _from_a_pc() -> str:
    """The PC's `usb://` link is on a Pico. The PC itself takes no time."""
    network, uplink = Network(firmware_flash(QUICK | {"share": {}})), FarEnds()
    with network.pico.dozing():
        network.run(network.find("=:AFPServer"))
        gateway = Gateway(plug_in(network), uplink)
    network.pico.usb.packet_us = _USB_PACKET_US

    async def download() -> str:
        running = asyncio.create_task(gateway.run())
        with network.pico.dozing():
            mac = await MacTcp(network.mac).start(await network.find("=:IPGATEWAY"))
        near = await mac.connect(far_host.DOTTED, far_host.PORT)
        reading = await _reading(network, near, lambda: uplink.opened[0].to_send.extend(DATA))
        running.cancel()
        return reading

    return network.run(download())


def _pcs_memory() -> str:
    """What the library holds at its most, in virtual time. The Mac reads in fits and starts."""
    ether, uplink = Ether(Clock()), FarEnds()
    gateway, node = Gateway(ether.node(200), uplink), ether.node(10)

    async def download() -> list[int]:
        running, held = asyncio.create_task(gateway.run()), []
        await until(lambda: gateway.is_serving)
        near = await (await MacTcp(node).start()).connect(far_host.DOTTED, far_host.PORT)
        tracemalloc.start()
        for _ in range(50):
            near.pause()
            uplink.opened[0].to_send += 10 * DATA
            await asyncio.sleep(1)
            gc.collect()
            traces = tracemalloc.take_snapshot().filter_traces(_LIBRARY).traces
            held.append(sum(trace.size for trace in traces))
            near.resume()
            await until(lambda: len(near.received) == 10 * len(DATA))
            near.received.clear()
        tracemalloc.stop()
        running.cancel()
        return held

    held = loop.run(ether.clock, download())
    return f"{max(held[:5]):,} bytes in the first 5 MB, and {max(held[-5:]):,} in the last"


def _from_a_pico_w(model: models.Model) -> str:
    rig = PicoW(model)

    async def transfer() -> str:
        near, far = await rig.call(await MacTcp(rig.mac).start(rig.gateway))
        before = await rig.free_heap()
        down = await _reading(rig, near, lambda: far.write(DATA))
        up = await _reading(rig, far, lambda: near.write(DATA))
        after = await rig.free_heap()
        return f"down {down}; up {up}; {before:,} bytes free before, and {after:,} after"

    return rig.run(transfer())


async def beside_files(rig: PicoW, size: int) -> int:
    """The free heap, once a Mac has worked on the card during a download."""
    near, far = await rig.call(await MacTcp(rig.mac).start(rig.gateway))
    mac = await rig.mount(share.CARD)
    far.write(DATA[:size])
    free = await share.crowded_heap(rig, [mac])
    await until(lambda: near.received == DATA[:size])
    return free


def serving_a_card(scratch: Path) -> PicoW:
    files = {"Data": share.DATA} | share.documents("Crowd", 100)
    return PicoW(card=Card(card_image.make(scratch / "card.img", files)))


def _beside_files() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        rig = serving_a_card(Path(scratch))
        return f"{rig.run(asyncio.wait_for(beside_files(rig, len(DATA)), 60)):,} bytes free"


_FIGURES: dict[str, Callable[[], str]] = {
    "PC, a download": _from_a_pc,
    "PC, memory over 50 MB": _pcs_memory,
    "Pico W, 1.25.0": lambda: _from_a_pico_w(models.OLDEST_PICO_W),
    "Pico W, 1.26.1": lambda: _from_a_pico_w(models.PICO_W),
    "Pico W, beside the file server": _beside_files,
}


def figures(only: str = "") -> Iterator[str]:
    """`only` is a regular expression that picks labels."""
    for label, measure in _FIGURES.items():
        if re.search(only, label):
            yield f"{label}: {measure()}"
