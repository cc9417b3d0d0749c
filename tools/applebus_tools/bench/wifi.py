"""The Pico W as a Wi-Fi bridge, in emulated time, on each MicroPython that is pinned for it."""

import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from applebus import AppleBusError
from applebus.services.files.server import FileServer
from applebus.wire import afp

from ..build import models
from ..emulator import card_image
from ..emulator.card import Card
from ..emulator.flash_cache import FlashCache
from ..emulator.network import PROBE
from ..emulator.rig import QUICK
from ..emulator.wifi_rig import BRIDGE, FAR, WifiRig, full_frame, pico_w_flash
from . import share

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


def file_server_heaps(model: models.Model, scratch: Path, sessions: int) -> str:
    """A Pico W that serves its card: the heap when ready, and then as Macs come and work."""
    files = {"Data": share.DATA} | share.documents("Crowd", 100)
    card = Card(card_image.make(scratch / "card.img", files))
    settings = QUICK | {"share": {"card": True}}
    rig = WifiRig(pico_w_flash(settings, model, PROBE), card)
    said = "no answer"
    try:
        rig.join(6000)
        rig.run(rig.find("=:AFPServer", 5))
        said = f"{rig.run(rig.free_heap()):,} bytes free when ready"
        macs = [rig.run(rig.mount(share.CARD)) for _ in range(sessions)]
        return f"{said}, {rig.run(share.crowded_heap(rig, macs)):,} at work"
    except AppleBusError as error:
        return f"{said}; a call fails with {error}"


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
        for sessions in (1, share.SESSIONS):
            if re.search(only, label := f"{version}, file server, sessions: {sessions}"):
                with tempfile.TemporaryDirectory() as folder:
                    yield f"{label}: {file_server_heaps(model, Path(folder), sessions)}"
