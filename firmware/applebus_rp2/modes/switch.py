"""Makes the board's own node, its bus and its far sides one network.

Each far side has a Repeater, whose wire is a port of this switch. A frame for a node that is known
to be here, or behind a port, goes only there. Any other goes everywhere, except that the node's
own frames for the bus stay on the bus.
"""

from applebus.address import BROADCAST
from applebus.links.link import QUEUE_FULL, SENT, Link
from applebus.links.repeater import Repeater
from applebus.wire import llap

from ..engine import layout as at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from applebus.links.link import Done
    from applebus.links.repeater import Side

    from ..engine.ablap import AblapLink

MAX_WAITING = 32  # frames to the node, and as many from it


def join(bus: "AblapLink", far: "Side") -> "Port":
    """Call inside the stack. The far side belongs to the network until its port is closed."""
    return Port(bus.switch or Switch(bus), bus, far)


class Switch:
    """Frames to and from the node wait their turn, as the stack is too small to do it at once."""

    def __init__(self, bus: "AblapLink") -> None:
        self._bus = bus
        self.ports: list[Port] = []
        self._to_node: list[bytes] = []
        self._from_node: list[bytes] = []

    def update(self) -> None:
        """A port has come or gone, or its nodes have."""
        far = 0
        for port in self.ports:
            for node in port.nodes:
                far |= 1 << node
        self._bus.relay(self if self.ports else None, far)

    def from_bus(self, frame: bytes) -> bool:
        """Whether the node is to have it."""
        is_data = frame[2] < llap.FIRST_CONTROL
        if is_data and frame[0] == self._bus.address:
            return True
        self._spread(frame, None)
        return is_data and frame[0] == BROADCAST

    def from_node(self, frame: bytes, done: "Done") -> bool:
        """Whether it has been dealt with. If not, it goes on the bus."""
        bus = self._bus
        if not bus.candidate or frame[1] != bus.candidate:
            return False  # it is from a port
        is_far = bool(self._home(frame))
        if is_far or frame[0] == BROADCAST or frame[2] == llap.ENQ:
            result = self._queue(self._from_node, bytes(frame), self._send_on)
            if is_far and result != SENT:
                bus.fail(result, done)
            elif is_far and done:
                done(SENT)
        return is_far

    def from_port(self, frame: bytes, port: "Port") -> str:
        bus, to, type = self._bus, frame[0], frame[2]
        if bus.candidate and frame[1] == bus.candidate:
            self._meet_rival(type, port)
            return SENT
        is_data = type < llap.FIRST_CONTROL
        if is_data and bus.address and to in (bus.address, BROADCAST):
            result = self._queue(self._to_node, frame, self._deliver)
            if to != BROADCAST:
                return result
        if not self._spread(frame, port):
            if bus.backlog >= at.JOB_SLOTS:
                return QUEUE_FULL
            bus.send(frame, None, at.MAX_TRIES if is_data else 1)  # which counts its own failures
        return SENT

    def _meet_rival(self, type: int, port: "Port") -> None:
        """A far node uses the ID that ours holds or wants, or is asking for it."""
        bus = self._bus
        if type == llap.ACK or not bus.address:
            bus.taken()
        elif type == llap.ENQ:
            port.pass_on(llap.encode(bus.address, bus.address, llap.ACK))
        else:
            bus.suspect()

    def _home(self, frame: bytes) -> "Port | None":
        if frame[2] < llap.FIRST_CONTROL:
            for port in self.ports:
                if frame[0] in port.nodes:
                    return port
        return None

    def _spread(self, frame: bytes, origin: "Port | None") -> bool:
        """Pass it to the ports. Whether it is for a node behind one."""
        home = self._home(frame)
        for port in self.ports:
            if port is home or not (home or port is origin):
                port.pass_on(frame)
        return bool(home)

    def _queue(self, waiting: "list[bytes]", frame: bytes, then: "Callable[[], None]") -> str:
        if len(waiting) >= MAX_WAITING:
            return QUEUE_FULL
        self._bus.runner.timers.after(0, then)
        waiting.append(frame)
        return SENT

    def _deliver(self) -> None:
        if self._to_node:
            self._bus.on_frame(self._to_node.pop(0))

    def _send_on(self) -> None:
        if self._from_node:
            self._spread(self._from_node.pop(0), None)


class Port(Link):
    """All the rest of the network, as the wire of one far side's Repeater."""

    def __init__(self, switch: Switch, bus: "AblapLink", far: "Side") -> None:
        super().__init__()
        self._switch = switch
        self.nodes: list[int] = []  # behind it
        self.count, self.fail = bus.count, bus.fail  # type: ignore[method-assign]
        self._repeater = Repeater(self, far, bus.runner)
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
