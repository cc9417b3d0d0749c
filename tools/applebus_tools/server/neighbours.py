"""Who else is on the network, by the names that they answer to."""

import asyncio
import contextlib
import time
from dataclasses import dataclass, field

from applebus import Address, AppleBusError
from applebus.node import Node
from applebus.services import builtin

_WATCHED_S, _UNWATCHED_S = 5, 60  # between lookups, which every node on a bus must answer
_MISSES = 3  # lookups in a row, after which a name has gone
_BEST_NAMES = ("Workstation", "AFPServer", builtin.TYPE)  # the types that name a whole machine
_NO_NAME = "<Unnamed>"  # as System 7 has it


@dataclass
class Neighbour:
    address: str
    names: list[tuple[str, str]] = field(default_factory=list)  # each one's type and object

    def named(self, type: str) -> str:
        return next((name for kind, name in self.names if kind == type), "")

    @property
    def name(self) -> str:
        """Or "", for a Mac that has not been given one."""
        names = [*map(self.named, _BEST_NAMES), *[name for _, name in self.names]]
        return next((name for name in names if name not in ("", _NO_NAME)), "")


class Neighbours:
    def __init__(self, node: Node) -> None:
        self._node, self._asked, self._looked_at = node, asyncio.Event(), 0.0
        self._misses: dict[tuple[Address, str, str], int] = {}
        self.by_address: dict[str, Neighbour] = {}
        self.has_looked = False

    def watch(self) -> None:
        """Someone has the page open."""
        if time.monotonic() - self._looked_at > _WATCHED_S:
            self._asked.set()

    def name_of(self, address: Address) -> str:
        mac = self.by_address.get(self._key(address))
        return mac.name if mac and mac.name else f"the Mac at {address.at(0)}"

    async def run(self) -> None:
        await self._node.joined()
        while True:
            await self.look()
            self._asked.clear()
            with contextlib.suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._asked.wait(), _UNWATCHED_S)

    async def look(self) -> None:
        try:
            found = await self._node.lookup(timeout_ms=1000, tries=2)
        except AppleBusError:  # as when the node is between addresses
            return
        misses = {name: count + 1 for name, count in self._misses.items() if count + 1 < _MISSES}
        misses |= {(each.address.at(0), each.name.type, each.name.object): 0 for each in found}
        self._misses, self.by_address = misses, {}
        for address, type, name in misses:
            key = self._key(address)
            if key != str(self._node.address):
                self.by_address.setdefault(key, Neighbour(key)).names.append((type, name))
        self._looked_at, self.has_looked = time.monotonic(), True

    def _key(self, address: Address) -> str:
        """Network 0 is ours, whatever its number."""
        ours = self._node.address
        return f"{address.net or (ours.net if ours else 0)}.{address.node}"
