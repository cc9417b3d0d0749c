"""Fetches the print jobs that wait on Picos."""

import asyncio
from contextlib import suppress
from pathlib import Path

from applebus import Address, AppleBusError, ConnectionDenied
from applebus.services import builtin

from ..files.reasons import reason
from ..printing.collecting import collect
from .activity import Activity
from .neighbours import Neighbour, Neighbours
from .network import Network

_EVERY_S = 20


class Collector:
    """By itself only through USB: a Pico elsewhere on the network may be someone else's."""

    def __init__(
        self, folder: Path, network: Network, neighbours: Neighbours, activity: Activity
    ) -> None:
        self._folder, self._activity = folder, activity
        self._network, self._neighbours = network, neighbours
        self._turn, self._passwords = asyncio.Lock(), dict[str, str]()
        self.problems: dict[str, str] = {}  # which keep a Pico from being asked by itself

    def picos(self) -> dict[str, bool]:
        """Those that are printers, by their file servers' names, and whether each is on USB."""
        return {
            each.named("AFPServer"): self._network.is_behind_usb(Address.parse(each.address))
            for each in self._neighbours.by_address.values()
            if _is_a_printing_pico(each)
        }

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_EVERY_S)
            for name, is_on_usb in self.picos().items():
                if is_on_usb and name not in self.problems:
                    with suppress(AppleBusError, OSError, ValueError):  # it may be restarting
                        await self.collect(name)

    async def collect(self, name: str, password: str | None = None) -> int:
        """Gives how many PDFs it made. A password that works is kept until the server stops."""

        def say(line: str) -> None:
            self._activity.note("print", f"{name}: {line}")

        password = self._passwords.get(name, "") if password is None else password
        async with self._turn:
            try:
                made, left = await collect(
                    self._network.node, name, self._folder, say, password=password
                )
            except ConnectionDenied as error:
                if "login" in reason(error) or "guests" in reason(error):
                    self.problems[name] = "it needs its password"
                raise
        self._passwords[name] = password
        self.problems.pop(name, None)
        if left:  # such a job might become a new PDF each time
            self.problems[name] = "some jobs could not be collected; Home says why"
        return made


def _is_a_printing_pico(node: Neighbour) -> bool:
    return all(map(node.named, (builtin.TYPE, "AFPServer", "LaserWriter")))
