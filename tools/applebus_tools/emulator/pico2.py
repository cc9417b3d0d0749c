"""A Pico 2 for the same wire and peer. Node.js runs it, on npm's rp2350js: see pico2.js."""

import json
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict, deque
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from rp2040py.rp2040 import RP2040

from .network import Network
from .peer import Peer
from .pico import Pico
from .rig import Rig
from .warnings import Warnings
from .wire import Wire

LIBRARY = Path(sys.prefix) / "node_modules" / "rp2350js"
WHY_NOT = (
    ""
    if shutil.which("node") and LIBRARY.is_dir()
    else f"needs Node.js, and: npm install --prefix {sys.prefix} rp2350js@2.0.1"
)
_SLICE_NS = 200_000


class _Pin:
    def __init__(self) -> None:
        self.listeners: list[Callable[[Any, Any], object]] = []
        self.add_listener = self.listeners.append
        self.level: bool | None = None  # what drives it from outside

    def set_input_value(self, level: bool | None) -> None:
        self.level = level


class Pico2(Pico):
    """It has Pico's console, clock and pins. Its flash takes no time, and it has no radio."""

    def __init__(self, flash: bytes) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._flash_file = Path(self._folder.name) / "flash"
        self._flash_file.write_bytes(flash)
        command = ["node", Path(__file__).with_suffix(".js"), LIBRARY, self._flash_file]
        self._node = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self._pins: dict[int, _Pin] = defaultdict(_Pin)
        self.mcu, self.clock = SimpleNamespace(gpio=self._pins), RP2040().clock
        self.console, self.typed = bytearray(), deque()
        self.reset_wanted = self._connected = False

    @property
    def connected(self) -> bool:
        return self._connected

    @property
    def flash(self) -> bytes:
        self._ask(0, save=True)
        return self._flash_file.read_bytes()

    def step(self) -> None:
        """Until the next alarm, or until a pin changes."""
        clock = self.clock
        wait = clock.nanos_to_next_alarm if clock.has_scheduled_alarm else _SLICE_NS
        self._ask(clock.nanos + min(wait, _SLICE_NS))

    def _ask(self, until: float, save: bool = False) -> None:
        assert self._node.stdin and self._node.stdout
        levels = [(number, pin.level) for number, pin in self._pins.items()]
        request = {"until": until, "pins": levels, "typed": list(self.typed), "save": save}
        self.typed.clear()
        print(json.dumps(request), file=self._node.stdin, flush=True)
        reply = json.loads(self._node.stdout.readline() or "null")
        if not reply:
            raise RuntimeError("rp2350js has stopped")
        self.clock.tick(max(0, reply["nanos"] - self.clock.nanos))
        self.console.extend(reply["printed"])
        self._connected, self.reset_wanted = reply["connected"], reply["resetWanted"]
        for number, state in reply["pins"]:
            for listener in self._pins[number].listeners:
                listener(SimpleNamespace(name=state), None)

    def close(self) -> None:
        self._node.communicate()
        self._folder.cleanup()


class Pico2Rig(Rig):
    def __init__(self, flash: bytes) -> None:
        self.pico: Pico2 = Pico2(flash)
        self.warnings = Warnings(self.pico)
        self.wire = Wire(self.pico)
        self.peer = Peer(self.wire)
        self.node = self._tid = 0


class Pico2Network(Network, Pico2Rig):
    """With a node behind the peer. It has no card slot."""
