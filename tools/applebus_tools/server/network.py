"""The server's node, and the links that it keeps trying to be on."""

import asyncio
import math
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from applebus import Address, LinkError
from applebus.links.host import usb
from applebus.links.link import Link
from applebus.links.repeater import Repeater
from applebus.links.url import Url, open_link
from applebus.node import Node
from applebus.runners.threaded import ThreadRunner

from ..steady_node import with_steady_node
from .activity import Activity
from .settings import ETHERTALK_LINKS
from .switch import Patch, Port, Switch

_LOOK_S = 1
_RESTART_S = 3  # a Pico that is about to restart would miss our call
_STRANGER_S = 30  # after which a board that is not ours is left to other programs
_NO_NETWORK = "is this computer on a network?"  # the rest of that message is for a terminal
_TITLES = {"ltoudp": "The local network", "usb": "A Pico on USB", "tashtalk": "A TashTalk adapter"}


class _Runner(ThreadRunner):
    def __init__(self, note: Callable[[str], object]) -> None:
        self._note = note
        super().__init__()

    def show(self, message: str, error: Exception | None) -> None:
        self._note(message)
        if error:
            super().show(message, error)


@dataclass
class Connection:
    url: str
    link: Any = None  # while it is open
    repeater: Repeater | None = None
    port: Port | None = None  # by which it joins the switch
    is_up: bool = False
    problem: str = ""
    failed_at: float = 0
    rests_until: float = 0  # before then it is not opened

    @property
    def place(self) -> str:
        return Url(self.url).place

    @property
    def usb_port(self) -> str:
        return self.place if self.url.startswith("usb:") else ""

    @property
    def title(self) -> str:
        if name := getattr(self.link, "board_name", ""):
            return str(name) if name.startswith("Pico") else f"The Pico {name}"
        return _TITLES.get(Url(self.url).scheme, "Ethernet")


class Network:
    """The node has an address even with no link, so that the services need not wait for one."""

    def __init__(self, urls: tuple[str, ...], name: str, activity: Activity) -> None:
        self._urls, self._activity, self._turn = urls, activity, asyncio.Lock()
        self._runner = _Runner(self._hear_report)
        self.connections: dict[str, Connection] = {}
        first = Url(with_steady_node(urls[0] if urls else "ltoudp://", name))
        first.defaults["server"] = "1"
        self._switch = Switch(*first.take_addressing())
        self._ethernet: Connection | None = None  # which is a network of its own
        link: Link = self._switch
        if first.scheme in ETHERTALK_LINKS:
            self._ethernet = self.connections[first.text] = Connection(first.text)
            try:
                link, self._ethernet.is_up = open_link(first.text), True
            except (LinkError, ValueError) as error:
                self._fail(self._ethernet, error)
        self.node = Node(link, self._runner)

    async def run(self) -> None:
        while not self._ethernet:
            wanted = await asyncio.to_thread(self._wanted)
            async with self._turn:
                for url in set(self.connections) - set(wanted):
                    if (gone := self.connections.pop(url)).is_up:
                        self._activity.note("network", f"{gone.title} was unplugged")
                    self._close(gone)
                for url in wanted:
                    await self._tend(self.connections.setdefault(url, Connection(url)))
            await asyncio.sleep(_LOOK_S)

    def close(self) -> None:
        self.node.close()
        self._runner.close()

    def is_behind_usb(self, address: Address) -> bool:
        port = self._switch.port_of(address.node)
        return any(
            each.usb_port and each.port is port for each in self.connections.values() if port
        )

    @asynccontextmanager
    async def lending(self, usb_port: str) -> AsyncIterator[None]:
        """Leaves a Pico's port free meanwhile."""
        async with self._turn:
            found = [each for each in self.connections.values() if each.usb_port == usb_port != ""]
            if not found:
                raise LinkError("that Pico is not plugged in")
            self._close(found[0])
            found[0].rests_until, found[0].problem = math.inf, ""
        try:
            yield
        finally:
            found[0].rests_until = time.monotonic() + _RESTART_S

    def _wanted(self) -> list[str]:
        """`usb://` stands for each Pico that is plugged in. None is waited for."""
        wanted, urls = [], [Url(text) for text in self._urls]
        named = {os.path.realpath(url.place) for url in urls if url.place}  # as an adapter may be
        for url in urls:
            if url.scheme == "usb" and url.place:
                wanted.append(f"usb://{url.place}?wait=0")
            elif url.scheme == "usb":
                ports = [port for port in usb.ports() if os.path.realpath(port) not in named]
                wanted += [f"usb://{port}?wait=0" for port in ports]
            else:
                wanted.append(url.text)
        return wanted

    async def _tend(self, connection: Connection) -> None:
        if not connection.link and time.monotonic() >= connection.rests_until:
            try:
                self._start(connection, await asyncio.to_thread(open_link, connection.url))
            except (LinkError, ValueError) as error:
                self._fail(connection, error)
        if not (link := connection.link):
            return
        if not link.error:
            self._bring_up(connection)
        elif not connection.usb_port:
            self._fail(connection, link.error)
            self._close(connection)
        elif not link.is_calling:  # it goes on trying by itself
            self._take_down(connection)
            self._fail(connection, link.error)
            holds_a_stranger = link.fileno() is not None and not link.board_name
            if holds_a_stranger and time.monotonic() - connection.failed_at > _STRANGER_S:
                self._close(connection)
                connection.rests_until = math.inf

    def _start(self, connection: Connection, link: Any) -> None:
        with self._runner:
            connection.link = connection.port = link
            if hasattr(link, "answer_for"):  # it leads to a real bus
                connection.port = patch = Patch()
                patch.call_directly = getattr(link, "call_directly", None)
                connection.repeater = Repeater(link, patch.far_end, self._runner)
            else:
                link.start(self._runner)

    def _bring_up(self, connection: Connection) -> None:
        assert connection.port
        others = self.connections.values()
        # A Pico W that bridges to LToUDP would make a loop with us.
        is_reached_already = getattr(connection.link, "bridges_wifi", False) and any(
            each.is_up and each.url.startswith("ltoudp") for each in others
        )
        with self._runner:
            self._switch.set_attached(connection.port, not is_reached_already)
        if not connection.is_up:
            connection.is_up, connection.problem = True, ""
            where = f" ({connection.place})" * bool(connection.place)
            self._activity.note("network", f"{connection.title} is connected{where}")

    def _take_down(self, connection: Connection) -> None:
        connection.is_up = False
        if connection.port:
            with self._runner:
                self._switch.set_attached(connection.port, False)

    def _close(self, connection: Connection) -> None:
        self._take_down(connection)
        with self._runner:
            for part in filter(None, (connection.repeater, connection.link)):
                part.close()
        connection.link = connection.port = connection.repeater = None

    def _hear_report(self, text: str) -> None:
        """A Pico's comings and goings are told by `_tend`."""
        ports = tuple(each.usb_port for each in list(self.connections.values()) if each.usb_port)
        if not text.startswith(ports):
            self._activity.note("network", text)

    def _fail(self, connection: Connection, error: Exception) -> None:
        # That command could not have the port, which is ours.
        problem = str(error).replace("run applebus flash", "install it from the page, under Pico")
        problem = _NO_NETWORK if _NO_NETWORK in problem else problem
        if connection.problem != problem:
            connection.problem, connection.failed_at = problem, time.monotonic()
            self._activity.note("problem", f"{connection.title}: {problem}")
