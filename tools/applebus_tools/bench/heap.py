"""The heap that a Pico has left while it is a file server and a printer."""

import asyncio
import json
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from applebus import AppleBusError

from ..build import board_files, image, models
from ..emulator import card_image
from ..emulator.card import Card
from ..emulator.network import PROBE, Network
from ..emulator.rig import QUICK
from ..emulator.wifi_rig import WifiRig
from ..printing import sending
from . import share
from .printing import JOB
from .wifi import copy_together

# MicroPython 1.29 runs its interpreter from RAM. This much was measured on a preview of it.
TAKEN_BY_1_29 = 12_160
_JOB = JOB[:9000] + b"\r%%EOF\r"


def _booted(model: models.Model, files: dict[str, bytes], card: Card | None) -> Network:
    settings = QUICK | {"share": {"card": bool(card), "printer": True}}
    files = board_files() | PROBE | files | {"applebus.json": json.dumps(settings).encode()}
    flash = image.flash_with(image.find(model=model), files)
    network = WifiRig(flash, card) if model.has_radio else Network(flash, card)
    network.pico.dozes = True
    return network


def with_one_mac() -> int:
    """It has mounted a folder of the flash, and opened its window."""
    network = _booted(models.PICO, {"share/Data": share.DATA}, None)
    network.run(network.run(network.mount(share.FLASH)).listing())
    return network.run(network.free_heap())


def with_four_macs(scratch: Path, model: models.Model, taken: int = 0) -> tuple[int, int]:
    """While they are at work on a card, and after they have then copied while one prints."""
    files = {"Data": share.DATA} | share.documents("Crowd", 100)
    card = Card(path := card_image.make(scratch / "card.img", files))
    network = _booted(model, {"user_boot.py": b"taken = bytearray(%d)" % taken}, card)
    macs = [network.run(network.mount(share.CARD)) for _ in range(share.SESSIONS)]
    at_work = network.run(asyncio.wait_for(share.crowded_heap(network, macs), 60))
    printer = network.run(network.find("=:LaserWriter"))

    async def work() -> None:
        printing = sending.send(network.mac, printer, _JOB, sending.Listener())
        await asyncio.gather(printing, copy_together(macs, share.DATA[:18_000]))

    network.run(asyncio.wait_for(work(), 60))
    if b"MemoryError" in network.pico.console:
        raise AppleBusError("the Pico ran out of memory")
    if card_image.files_in(path).get("Print Jobs/Bench.waiting.ps") != _JOB:
        raise AppleBusError("what is on the card is not what was printed")
    return at_work, network.run(network.free_heap())


def _four_macs(model: models.Model, taken: int = 0) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        at_work, after = with_four_macs(Path(scratch), model, taken)
    return f"{at_work:,} bytes free, and {after:,} after copies and a print job"


_FIGURES: dict[str, Callable[[], str]] = {
    "Pico, its flash, one Mac": lambda: f"{with_one_mac():,} bytes free",
    "Pico, less what 1.29 takes, a card, four Macs": lambda: _four_macs(models.PICO, TAKEN_BY_1_29),
    "Pico W, a card, four Macs": lambda: _four_macs(models.PICO_W),
}


def figures(only: str = "") -> Iterator[str]:
    """`only` is a regular expression that picks labels."""
    for label, measure in _FIGURES.items():
        if re.search(only, label):
            yield f"{label}: {measure()}"
