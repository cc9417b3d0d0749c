"""The Pico as a printer beside its file server, in emulated time."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from applebus import AppleBusError

from ..emulator import card_image
from ..emulator.card import Card
from ..emulator.flash_cache import FlashCache
from ..emulator.network import PROBE, Network
from ..emulator.rig import QUICK, firmware_flash
from ..printing import sending

# A page of text has a few comments, each of which the spooler looks at.
_LINE = b"gS 0 0 552 730 rC 72 100 :M f0_12 sf .5 .05(The quick brown fox jumps.)J gR\r"
_PAGE = b"%%Page: 1 1\r%%BeginPageSetup\r%%EndPageSetup\r" + _LINE * 50 + b"%%PageTrailer\r"
JOB = b"%!PS-Adobe-3.0\r%%Title: (Bench)\r%%EndComments\r" + _PAGE * 16 + b"%%EOF\r"


class _Meter(sending.Listener):
    """From the first block's request to the printer's word that the job is safe."""

    def __init__(self, network: Network) -> None:
        self._peer, self._first = network.peer, 0

    def progress(self, sent: int, size: int) -> None:
        self._first = self._first or len(self._peer.airtime) - 3

    def reading(self) -> str:
        frames = self._peer.airtime[self._first :]
        rate = 1000 * len(JOB) / (frames[-1][1] - frames[0][0])
        return f"{self._peer.share_of_limit(self._first):.1%} of the limit, {rate:.1f} kB/s"


async def _print(network: Network) -> str:
    printer = await network.find("=:LaserWriter")
    meter = _Meter(network)
    await sending.send(network.mac, printer, JOB, meter)
    return meter.reading()


def figures() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        image = card_image.make(Path(scratch, "card.img"), {})
        for place, card in (("card", Card(image)), ("flash", None)):
            share = {"printer": True, "card": bool(card)}
            network = Network(firmware_flash(QUICK | {"share": share}, PROBE), card)
            with network.pico.dozing():
                network.run(network.find("=:LaserWriter"))
            network.pico.cache = FlashCache()
            reading = network.run(_print(network))
            yield f"a job of {len(JOB):,} bytes to {place}, cache model: {reading}"
            if card and card_image.files_in(image).get("Print Jobs/Bench.waiting.ps") != JOB:
                raise AppleBusError("what is on the card is not what was sent")
            network.pico.run(200_000)  # until the connection has closed
            yield f"heap free after that: {network.run(network.free_heap()):,} bytes"
