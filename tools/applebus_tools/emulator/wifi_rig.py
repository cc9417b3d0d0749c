"""An emulated Pico W as a Wi-Fi bridge, with a Mac on its pins and others on its radio."""

import json
from collections import deque
from typing import Any

from applebus.links.ltoudp import LtoUdpLink
from applebus.node import Node

from ..build import board_files, image, models
from ..sim.clock import VirtualRunner
from .card import Card
from .network import Network
from .peer import DIALOG_GAP_US, ENQ
from .radio import PASSWORD, SSID, Radio

FAR = 200  # a node on Wi-Fi
BRIDGE = {"mode": "wifi", "wifi": {"ssid": SSID, "password": PASSWORD}}
_FAR_ID = b"Far!"  # what its datagrams begin with


def pico_w_flash(
    settings: dict[str, Any],
    model: models.Model = models.OLDEST_PICO_W,
    more: dict[str, bytes] | None = None,
) -> bytes:
    files = board_files() | (more or {}) | {"applebus.json": json.dumps(settings).encode()}
    return image.flash_with(image.find(model=model), files)


def full_frame(to: int, source: int, number: int) -> bytes:
    return bytes((to, source, 0x33, 2, 88)) + number.to_bytes(2, "big") + bytes(range(149)) * 4


class WifiRig(Network):
    def __init__(self, flash: bytes, card: Card | None = None) -> None:
        super().__init__(flash, card)
        self.radio = Radio(self.pico)
        self.air = self.radio.access_point
        self._numbered = 0

    def online(self, ms: float = 6000) -> "WifiRig":
        """Wait until the bridge has joined the group, and has noticed that it has."""
        self.wait(lambda: self.air.has_member and self.radio.associated and self.pico.connected, ms)
        self.pico.run(110_000)
        return self

    def from_air(self, frame: bytes, after_us: float = 0) -> None:
        self.air.multicast(_FAR_ID + frame, after_us)

    def on_air(self) -> list[bytes]:
        """The frames that the bridge has sent to the group."""
        return [datagram[4:] for datagram in self.air.datagrams]

    def introduce(self, node: int = FAR) -> None:
        """Have a far node heard, in a frame that does not reach the bus."""
        self.from_air(bytes((node, node, 0x33, 0, 2)))
        self.pico.run(40_000)  # in which a collection may fall

    def defends(self, node: int) -> bool:
        """Whether the bridge answers an ENQ for this node."""
        self.wait_for_silence(DIALOG_GAP_US)
        before = len(self.peer.replies)
        self.peer.put(bytes((node, node, ENQ)), pulse=True)
        self.pico.run(1500)
        return len(self.peer.replies) > before

    def request_from_bus(self) -> None:
        """What a burst is the answer to: a frame from the Mac, as far as the air."""
        before = len(self.air.datagrams)
        self.peer.send(bytes((FAR, self.peer.node, 0x33, 0, 2)))
        self.wait(lambda: len(self.air.datagrams) > before)

    def wait_for_silence(self, us: float = 5000) -> None:
        self.wait(lambda: not self.wire.busy and self.pico.us > self.wire.quiet_since + us)

    def burst(self, spacing_us: float, count: int = 8) -> int:
        """How many full datagrams so far apart reach the bus. They must be whole and in order."""
        first, self._numbered = len(self.peer.frames), self._numbered + count
        sent = [full_frame(self.peer.node, FAR, self._numbered + n) for n in range(count)]
        for number, frame in enumerate(sent):
            self.from_air(frame, number * spacing_us)
        self.pico.run(count * spacing_us + 20_000)
        self.wait_for_silence()
        arrived = self.peer.frames[first:]
        if arrived != [frame for frame in sent if frame in arrived]:
            raise AssertionError("the bridge changed or reordered a burst")
        return len(arrived)

    def far_node(self, spacing_us: float = 5000, paced: bool = False) -> Node:
        """A node on the real LToUDP link. The air takes `spacing_us` for each datagram."""
        runner = VirtualRunner(self.clock)
        socket: Any = _AirSocket(self, runner, spacing_us)
        return Node(LtoUdpLink(socket, ["the group"], 1, FAR, True, 1, paced), runner, 0)


class _AirSocket:
    def __init__(self, rig: WifiRig, runner: VirtualRunner, spacing_us: float) -> None:
        self._rig, self._runner, self._spacing_us = rig, runner, spacing_us
        self._arrived: deque[bytes] = deque()
        self._free_us = 0.0
        rig.air.on_datagram = lambda data: rig.clock.at(rig.pico.us, lambda: self._arrive(data))

    def _arrive(self, datagram: bytes) -> None:
        self._arrived.append(datagram)
        self._runner.wake()

    def sendto(self, datagram: bytes, _: object) -> None:
        now = self._rig.pico.us
        self._free_us = max(self._free_us, now) + self._spacing_us
        self._rig.air.multicast(datagram, self._free_us - now)

    def recvfrom(self, _: int) -> tuple[bytes, str]:
        if not self._arrived:
            raise BlockingIOError
        return self._arrived.popleft(), "the bridge"

    def setblocking(self, _: bool) -> None:
        pass
