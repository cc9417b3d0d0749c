"""The built firmware on an emulated Pico, wired to a peer."""

import json
import struct
from collections.abc import Callable
from typing import Any

from ..build import board_files, image
from .card import empty_slots
from .peer import Peer
from .pico import Pico, flash_of
from .warnings import Warnings
from .wire import Wire

QUICK = {"name": "Rig", "node": 9, "probes": 2, "name_check_ms": 0}
SERVICE = 128  # the built-in service takes the first dynamic socket


def firmware_flash(settings: dict[str, Any], files: dict[str, bytes] | None = None) -> bytes:
    extra = {"applebus.json": json.dumps(settings).encode(), **(files or {})}
    return flash_of(image.find(), board_files() | extra)


class Rig:
    def __init__(self, flash: bytes | None = None, seed: int = 0, **pins: int) -> None:
        self.pico = Pico(flash or firmware_flash(QUICK), seed)
        self.warnings = Warnings(self.pico)
        empty_slots(self.pico)
        self.wire = Wire(self.pico, **pins)
        self.peer = Peer(self.wire)
        self.node = 0
        self._tid = 0

    def wait(self, until: Callable[[], object], ms: float = 1000) -> None:
        if not self.pico.run(ms * 1000, until):
            raise TimeoutError(
                f"nothing after {ms} ms; the console has {bytes(self.pico.console)!r}"
                + "".join(f"; the emulator warns: {warning}" for warning in self.warnings.seen)
            )

    def forget_history(self) -> None:
        """For a run with no end, in which the records of every frame would fill the memory."""
        peer = self.peer
        self.wire.bursts.clear()
        for record in (peer.frames, peer.delivered, peer.abandoned, peer.replies, peer.airtime):
            record.clear()

    def join(self, ms: float = 3000) -> "Rig":
        """Wait for the node's first data frame, which tells its address."""
        heard = len(self.peer.frames)
        self.wait(lambda: len(self.peer.frames) > heard and self.pico.connected, ms)
        self.node = self.peer.frames[heard][1]
        return self

    def ask(
        self, socket: int, type: int, data: bytes, replies: int = 1, ms: float = 1000
    ) -> list[bytes]:
        """Send a datagram, and return the data of the short-header datagrams that come back."""
        first = len(self.peer.frames)
        self.peer.send_datagram(self.node, socket, type, data)
        self.wait(lambda: len(self.peer.frames) >= first + replies and self.peer.idle, ms)
        return [frame[8:] for frame in self.peer.frames[first:]]

    def request(self, command: int, bitmap: int = 1, control: int = 0x40) -> bytes:
        """An ATP request for the built-in service, with a new TID."""
        self._tid += 1
        return struct.pack(">BBHB3x", control, bitmap, self._tid, command)

    def counters(self) -> dict[str, int]:
        counts: dict[str, int] = json.loads(
            self.pico.exec("import json; print(json.dumps(node.counters()))")
        )
        return counts


def joined_rig() -> Rig:
    """A Pico that has joined and is at rest."""
    rig = Rig().join()
    rig.pico.run(120_000)  # by when it has saved its address
    return rig


def adapter_rig(files: dict[str, bytes] | None = None) -> Rig:
    """A Pico that has powered up as a TashTalk."""
    rig = Rig(firmware_flash({"mode": "tashtalk"}, files))
    rig.wait(lambda: rig.pico.connected, 3000)
    rig.pico.run(50_000)
    return rig
