"""Makes the board's own node, its bus and its far sides one network.

Each far side has a Repeater, whose wire is a port of this switch. A frame for a node that is known
to be here, or behind a port, goes only there. Any other goes everywhere, except that the node's
own frames for the bus stay on the bus.
"""

from applebus.address import BROADCAST
from applebus.links.link import QUEUE_FULL, SENT, Link
from applebus.links.repeater import Repeater
from applebus.wire import llap

from ..board import runner
from ..engine import layout as at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from applebus.links.link import Done
    from applebus.links.repeater import Side

    from ..engine.ablap import AblapLink

MAX_WAITING = 32  # frames


def join(bus: "AblapLink", far: "Side") -> "Port":
    """Call inside the stack. The far side belongs to the network until its port is closed."""
    return Port(bus.switch or Switch(bus), bus, far)


class Switch:
    """Frames from the node and the ports wait for `poll`: the C stack is too small to go on."""

    def __init__(self, bus: "AblapLink") -> None:
        self._bus = bus
        self.ports: list[Port] = []
        self.homes: dict[int, Port] = {}  # by far node
        self.queue: list[
            tuple[bytes, Port | None, Done]
        ] = []  # the bus adds the node's, with no port
        runner.links = runner.links + [self]

    def update(self) -> None:
        """A port has come or gone, or its nodes have."""
        self.homes = {node: port for port in self.ports for node in port.nodes}
        far = sum([1 << node for node in self.homes])
        self._bus.relay(self if self.ports else None, far)

    def from_bus(self, frame: bytes) -> bool:
        """Whether the node is to have it."""
        is_data = frame[2] < llap.FIRST_CONTROL
        if is_data and frame[0] == self._bus.address:
            return True
        self._spread(frame, None)
        return is_data and frame[0] == BROADCAST

    def from_port(self, frame: bytes, port: "Port") -> str:
        ahead = len(self.queue)
        if frame[0] != self._bus.address:
            ahead += self._bus.backlog
        if ahead >= MAX_WAITING:
            return QUEUE_FULL
        self.queue.append((frame, port, None))
        runner.wake()
        return SENT

    def poll(self) -> None:
        while self.queue:
            frame, port, done = self.queue.pop(0)
            if not port:
                self._spread(frame, None)
                if done:
                    done(SENT)
            elif self._route(frame, port):
                self._bus.on_frame(frame)
        if not self.ports:
            self.close()

    def fileno(self) -> None:
        pass

    def close(self) -> None:
        runner.links = [link for link in runner.links if link is not self]

    def _route(self, frame: bytes, port: "Port") -> bool:
        """Whether the node is to have it."""
        bus, to, type = self._bus, frame[0], frame[2]
        if bus.candidate and frame[1] == bus.candidate:
            self._meet_rival(type, port)
            return False
        is_data = type < llap.FIRST_CONTROL
        is_ours = is_data and bus.address and to in (bus.address, BROADCAST)
        if (to == BROADCAST or not is_ours) and not self._spread(frame, port):
            bus.send(frame, None, at.MAX_TRIES if is_data else 1)  # which counts its own failures
        return bool(is_ours)

    def _meet_rival(self, type: int, port: "Port") -> None:
        """A far node uses the ID that ours holds or wants, or is asking for it."""
        bus = self._bus
        if type == llap.ACK or not bus.address:
            bus.taken()
        elif type != llap.ENQ:
            bus.suspect()
        elif port in self.ports:
            port.pass_on(llap.encode(bus.address, bus.address, llap.ACK))

    def _spread(self, frame: bytes, origin: "Port | None") -> bool:
        """Pass it to the ports. Whether it is for a node behind one."""
        home = self.homes.get(frame[0]) if frame[2] < llap.FIRST_CONTROL else None
        for port in self.ports:
            if port is home or not (home or port is origin):
                port.pass_on(frame)
        return bool(home)


class Port(Link):
    """All the rest of the network, as the wire of one far side's Repeater."""

    def __init__(self, switch: Switch, bus: "AblapLink", far: "Side") -> None:
        super().__init__()
        self._switch = switch
        self.nodes: list[int] = []  # behind it
        self.count, self.fail = bus.count, bus.fail  # type: ignore[method-assign]
        self._repeater = Repeater(self, far, runner)
        self.pass_on: Any = self.tap
        switch.ports = switch.ports + [self]
        switch.update()

    def start(self, runner: object) -> None:
        pass

    def answer_for(self, nodes: "Iterable[int]") -> None:
        self.nodes = list(nodes)
        self._switch.update()

    def transmit(self, frame: bytes) -> str:
        return self._switch.from_port(frame, self)

    def close(self) -> None:
        self._switch.ports = [port for port in self._switch.ports if port is not self]
        self._repeater.close()
