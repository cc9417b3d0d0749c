"""Makes one LocalTalk network of our node and any number of links, which may come and go."""

import contextlib
import socket
from collections.abc import Callable
from typing import Any, Protocol

from applebus.address import BROADCAST, Address
from applebus.links.link import SENT
from applebus.links.relayed import RelayedLink
from applebus.runners.runner import Runner
from applebus.wire import llap


class Port(Protocol):
    tap: Callable[[bytes], object] | None  # is given every frame that comes in

    def transmit(self, frame: bytes) -> str: ...


class Switch(RelayedLink):
    """Our node's link. As on Ethernet, a frame goes only to where its node was last heard."""

    def __init__(self, seed: int, node: int, server: bool, probes: int) -> None:
        super().__init__(seed, node, server, probes)
        self._ports: list[Port] = []
        self._heard_on: dict[int, Port] = {}
        self._bell, self._clapper = socket.socketpair()
        self._bell.setblocking(False)

    def fileno(self) -> int:
        return self._bell.fileno()

    def poll(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._bell.recv(4096)

    def close(self) -> None:
        super().close()
        self._bell.close()
        self._clapper.close()

    def _ring(self) -> None:
        """An asyncio loop starts to watch a new link only once one that it knows has stirred."""
        self._clapper.send(b"!")

    def set_attached(self, port: Port, is_attached: bool) -> None:
        if is_attached and port not in self._ports:
            port.tap = lambda frame: self._take(frame, port)
            self._ports.append(port)
            self._ring()
            if self.address:
                self.suspect()  # a node over there may have it too
        elif not is_attached and port in self._ports:
            port.tap = None
            self._ports.remove(port)
            self._heard_on = {node: on for node, on in self._heard_on.items() if on is not port}

    def port_of(self, node: int) -> Port | None:
        return self._heard_on.get(node)

    async def call_directly(self, server: Address, *call: Any) -> Any:
        """The AFP client's quicker way to a Pico on USB, or None."""
        direct = getattr(self.port_of(server.node), "call_directly", None)
        return await direct(server, *call, self.address) if direct else None

    def transmit(self, frame: bytes) -> str:
        self._pass_on(frame, None)
        return SENT

    def _take(self, frame: bytes, port: Port) -> None:
        to, source, type = frame[:3]
        if type != llap.ENQ and 0 < source < BROADCAST:  # an ENQ's source is only a wish
            self._heard_on[source] = port
        if to != self.address or type >= llap.FIRST_CONTROL:
            self._pass_on(frame, port)
        self.received(frame)

    def _pass_on(self, frame: bytes, came_from: Port | None) -> None:
        known = self._heard_on.get(frame[0]) if frame[2] < llap.FIRST_CONTROL else None
        for port in [known] if known else self._ports:
            if port is not came_from and (result := port.transmit(frame)) != SENT:
                self.fail(result, None)


class Patch:
    """One end of a cable between the switch and a repeater, which keeps a real bus's timing."""

    call_directly: Callable[..., Any] | None = None  # that of the link beyond the repeater

    def __init__(self, far_end: "Patch | None" = None) -> None:
        self.tap: Callable[[bytes], object] | None = None
        self.far_end = far_end or Patch(self)

    def transmit(self, frame: bytes) -> str:
        if self.far_end.tap:
            self.far_end.tap(frame)
        return SENT

    def start(self, runner: Runner) -> None:
        pass

    def count(self, event: str) -> None:
        pass

    def fail(self, result: str, done: None) -> None:
        pass
