"""The Pico W as a bridge and a server, in emulated time, on each MicroPython pinned for it."""

import asyncio
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from applebus import AppleBusError
from applebus.node import Node
from applebus.services.files.server import FileServer
from applebus.wire import afp

from ..build import models
from ..emulator import card_image, far_host
from ..emulator.card import Card
from ..emulator.flash_cache import FlashCache
from ..emulator.network import PROBE
from ..emulator.rig import QUICK
from ..emulator.wifi_rig import BRIDGE, FAR, WifiRig, full_frame, pico_w_flash
from ..printing import sending
from ..sim.workstation import Workstation
from . import share
from .printing import JOB

UTC_OFFSET = 5.5
_CLOCK = {"wifi": {**BRIDGE["wifi"], "time_server": far_host.NAME}, "utc_offset": UTC_OFFSET}  # type: ignore[dict-item]
_ALL_IN_ONE = QUICK | BRIDGE | _CLOCK | {"share": {"card": True, "printer": True}}
_SPACINGS_US = (0, 500, 1000, 1500, 2000, 2500, 3000, 4000, 5000)
_PHASES = 3


def closest_spacing_us(rig: WifiRig) -> int | None:
    """The least at which all of eight datagrams passed, in three tries out of three."""

    def passes(spacing_us: int, phase: int) -> bool:
        rig.request_from_bus()
        rig.pico.run(1000 * phase / _PHASES)
        return rig.burst(spacing_us) == 8

    return next((us for us in _SPACINGS_US if all(passes(us, n) for n in range(_PHASES))), None)


def reply_gaps(rig: WifiRig, rounds: int) -> list[float]:
    """Of the bridge's ACK, CTS and data, while a datagram comes over the air every 1.3 ms."""
    peer, first = rig.peer, len(rig.peer.replies)
    for number in range(rounds):
        for later in range(9):
            short = bytes((peer.node, FAR, 0x33, 0, 4, number & 0xFF, later))
            rig.from_air(short if later in (3, 5) else full_frame(FAR, FAR, later), 1300 * later)
        rig.pico.run(1000 + 137 * (number % 8))
        rig.defends(FAR)
        peer.send(bytes((FAR, peer.node, 0x33, 0, 3, number & 0xFF)))
        rig.pico.run(10_000)
        rig.wait_for_silence()
    rig.pico.run(50_000)  # core 0 may be some datagrams behind
    return [reply.gap for reply in peer.replies[first:]]


def afp_session(
    rig: WifiRig, folder: Path, data: bytes, spacing_us: float = 5000, paced: bool = False
) -> tuple[float, float]:
    """A Mac on the bus finds a PC's server, writes a file and reads it. Gives the two in kB/s."""
    server = FileServer(rig.far_node(spacing_us, paced), "Far away")
    server.add(str(folder), "Disk", False)

    async def session() -> tuple[float, float]:
        await server.start()
        mac = await rig.mount(b"Disk")
        await mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, b"Letter")
        fork, began = await mac.open(b"Letter"), rig.pico.us
        await mac.write(fork, data)
        written = rig.pico.us
        if await mac.read(fork, 0, len(data)) != data:
            raise AssertionError("the file came back changed")
        speeds = 1000 * len(data) / (written - began), 1000 * len(data) / (rig.pico.us - written)
        await mac.call(afp.CLOSE_FORK, fork)
        await mac.leave()
        await server.stop()
        return speeds

    return rig.run(session())


def serving(scratch: Path, model: models.Model, more: dict[str, bytes] | None = None) -> WifiRig:
    """A Pico W that is the bridge, the file server of a card and the printer. It dozes."""
    files = {"Data": share.DATA} | share.documents("Crowd", 100) | (more or {})
    card = Card(card_image.make(scratch / "card.img", files, 64))
    rig = WifiRig(pico_w_flash(_ALL_IN_ONE, model, PROBE), card)
    far_host.FarHost(rig.radio)
    rig.pico.dozes = True
    rig.online().run(rig.find("=:AFPServer"))
    return rig


async def mount_over_the_air(node: Node) -> Workstation:
    await node.joined()
    mac = Workstation(node, await node.find("=:AFPServer"))
    await mac.mount(share.CARD)
    return mac


def four_macs(rig: WifiRig) -> list[Workstation]:
    """Two on the cable, and two on Wi-Fi."""
    far = rig.far_node()
    near = [rig.run(rig.mount(share.CARD)) for _ in range(2)]
    return near + [rig.run(mount_over_the_air(far)) for _ in range(2)]


async def copy_together(macs: list[Workstation], data: bytes) -> None:
    """Each writes a file of its own, and reads it back."""

    async def copy(number: int, mac: Workstation) -> None:
        name, own = b"Copy %d" % number, data[number:]
        await mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, name)
        fork = await mac.open(name)
        await mac.write(fork, own)
        if await mac.read(fork) != own:
            raise AppleBusError("the file came back changed")
        await mac.call(afp.CLOSE_FORK, fork)

    await asyncio.gather(*(copy(number, mac) for number, mac in enumerate(macs)))


def at_work(rig: WifiRig) -> tuple[int, list[float]]:
    """The heap that four Macs leave, and the gaps before replies as they copy and one prints."""
    macs = four_macs(rig)
    heap = rig.run(share.crowded_heap(rig, macs))
    printer, first = rig.run(rig.find("=:LaserWriter")), len(rig.peer.replies)

    async def work() -> None:
        printing = sending.send(rig.mac, printer, JOB[:9000] + b"\r%%EOF\r", sending.Listener())
        await asyncio.gather(printing, copy_together(macs, share.DATA[:4608]))

    rig.pico.cache = FlashCache()
    rig.run(work())
    gaps = [reply.gap for reply in rig.peer.replies[first:]]
    return min(heap, rig.run(rig.free_heap())), gaps


def _at_work(rig: WifiRig) -> str:
    heap, gaps = at_work(rig)
    return f"{heap:,} bytes free; {len(gaps)} replies after {min(gaps):.1f} to {max(gaps):.1f} µs"


def _over_the_air(rig: WifiRig) -> str:
    mac, data = rig.run(mount_over_the_air(rig.far_node())), share.DATA[:18_432]
    rig.pico.cache, began = FlashCache(), rig.pico.us
    rig.run(copy_together([mac], data))
    return f"{2000 * len(data) / (rig.pico.us - began):.1f} kB/s"


_OF_A_SERVER = {
    "server, four Macs at work": _at_work,
    "server, a copy over Wi-Fi and back": _over_the_air,
}


def _replies(rig: WifiRig) -> str:
    gaps = reply_gaps(rig, 16)
    return f"{len(gaps)} start after {min(gaps):.1f} to {max(gaps):.1f} µs"


def _speeds(rig: WifiRig) -> str:
    with tempfile.TemporaryDirectory() as folder:
        write, read = afp_session(rig, Path(folder), bytes(range(256)) * 36, 0, paced=True)
    return f"writes {write:.1f} and reads {read:.1f} kB/s"


_OF_A_BRIDGE: dict[str, Callable[[WifiRig], str]] = {
    "bridge, heap free": lambda rig: f"{rig.pico.free_heap():,} bytes",
    "bridge, replies while the radio works": _replies,
    "bridge, closest spacing of eight full datagrams": lambda rig: f"{closest_spacing_us(rig)} µs",
    "bridge, AFP with a paced server": _speeds,
}


def figures(only: str = "") -> Iterator[str]:
    """Times are with the cache model. `only` is a regular expression that picks labels."""
    for model in (models.OLDEST_PICO_W, models.PICO_W):
        version, rig = re.split("-v|.uf2", model.image)[1], None
        for name, measure in _OF_A_BRIDGE.items():
            if re.search(only, label := f"{version}, {name}"):
                if not rig:
                    rig = WifiRig(pico_w_flash(BRIDGE, model)).online()
                    rig.introduce()
                    rig.pico.cache = FlashCache()
                yield f"{label}: {measure(rig)}"
    for name, measure in _OF_A_SERVER.items():
        if re.search(only, label := f"{version}, {name}"):
            with tempfile.TemporaryDirectory() as folder:
                yield f"{label}: {measure(serving(Path(folder), models.PICO_W))}"
