"""Simulated cables for the routing tests, and stations on them that speak in plain bytes."""

import struct
import time
from collections import deque

from applebus.links.ethertalk import Device, EtherTalkLink
from applebus.links.line import ByteStream, LineLink
from applebus.node import Node
from applebus.router import Port, Router, Seed
from applebus_tools.sim.clock import Clock, VirtualRunner
from applebus_tools.sim.ether import Ether

# A tshark filter. Version 4.0 fails on any short-header datagram with under four bytes of data,
# such as the RTMP request that every node sends, so those alone are let off.
FAULTS = "(_ws.malformed || _ws.expert.severity >= warning) && !(llap.type == 1 && ddp.len < 9)"


class World:
    def __init__(self):
        self.clock = Clock()
        self.run = self.clock.run
        self._seeds = iter(range(1, 10_000))

    def bus(self):
        bus = Ether(self.clock, next(self._seeds))
        bus.frames = []
        bus.tap = bus.frames.append
        return bus

    def lan(self):
        return Lan(self)

    def router(self, *ports, **limits):
        """Each port is a cable, or a tuple of a cable, its net and its zones."""
        runner = VirtualRunner(self.clock)

        def port(number, cable, *seed):
            def open_link():
                if isinstance(cable, Ether):
                    return cable.link(server=True)
                return cable(runner)

            return Port(f"port{number}", open_link, Seed(*seed) if seed else None)

        specs = [spec if isinstance(spec, tuple) else (spec,) for spec in ports]
        return Router([port(n, *spec) for n, spec in enumerate(specs, 1)], runner, **limits)

    def line(self):
        one, other = LineEnd(self.clock), LineEnd(self.clock)
        one.far, other.far = other, one
        return one, other


class Lan:
    def __init__(self, world):
        self.world, self.cards, self.frames = world, [], []

    def __call__(self, runner, **options):
        seed = next(self.world._seeds)
        return EtherTalkLink(lambda: Card(self, runner, seed), seed, **options)

    def phase1(self, runner):
        return self(runner, phase=1)

    def node(self, **options):
        runner = VirtualRunner(self.world.clock)
        node = Node(self(runner, **options), runner, 100)
        node.joined().wait()
        return node

    def put(self, frame, sender=None):
        self.frames.append(frame)
        for card in self.cards:
            if card is not sender:
                card.arrived.append(frame)
                card.runner.wake(100)


class Card(Device):
    def __init__(self, lan, runner, number):
        self.lan, self.runner, self.arrived, self.broken = lan, runner, deque(), False
        self.mac = struct.pack(">HI", 0x0200, number)
        lan.cards.append(self)

    def read(self):
        if self.broken:
            raise OSError("unplugged")
        self.runner.wake() if len(self.arrived) > 1 else None
        return self.arrived.popleft() if self.arrived else None

    def write(self, frame):
        self.lan.put(frame, self)
        return True

    def close(self):
        self.lan.cards.remove(self)


class LineEnd(ByteStream):
    """Carries 64 bytes at a time, at about 115,200 baud. `garble` may change them."""

    def __init__(self, clock):
        self.clock, self.arrived, self.sent = clock, b"", b""
        self.runner, self.garble, self._free_at = None, lambda data: data, 0

    def __call__(self, runner):
        self.runner = runner
        runner.wake()
        return LineLink(self)

    def read(self):
        data, self.arrived = self.arrived, b""
        return data

    def write(self, data):
        if self.clock.us < self._free_at:
            return 0
        piece = data[:64]
        self.sent += piece
        self._free_at = self.clock.us + 87 * len(piece)
        self.clock.at(self._free_at, lambda: self._carry(self.garble(piece)))
        return len(piece)

    def _carry(self, piece):
        self.far.arrived += piece
        for end in (self, self.far):
            if end.runner:
                end.runner.wake()


class Station:
    """Somebody else's node or router on a bus. It uses none of the library's formats."""

    def __init__(self, bus, node=50):
        self.bus, self.node = bus, node

    def short(self, node, socket, type, data, source_socket=None):
        fields = (node, self.node, 1, 5 + len(data), socket, source_socket or socket, type)
        return self.put(struct.pack(">BBBHBBB", *fields) + data)

    def long(self, via, source_net, to, type=100, data=b"data", hops=0, checksum=0):
        net, node, socket = to
        length = hops << 10 | 13 + len(data)
        fields = (length, checksum, net, source_net, node, self.node, socket, 200, type)
        return self.put(bytes((via, self.node, 2)) + struct.pack(">HHHHBBBBB", *fields) + data)

    def announce(self, net, *tuples):
        """Each tuple is (net, distance) or (first, distance, last)."""
        packed = [
            struct.pack(">HB", *t)
            if len(t) == 2
            else struct.pack(">HBHB", t[0], 0x80 | t[1], t[2], 0x82)
            for t in tuples
        ]
        return self.short(
            255, 1, 1, struct.pack(">HBBHB", net, 8, self.node, 0, 0x82) + b"".join(packed)
        )

    def tell_zones(self, node, *pairs, total=None):
        header = bytes((8, total) if total else (2, len(pairs)))
        listed = [struct.pack(">HB", net, len(zone)) + zone for net, zone in pairs]
        return self.short(node, 6, 6, header + b"".join(listed))

    def put(self, frame):
        """Returns the frames that followed it on this bus within 20 ms."""
        self.bus.carry(None, frame)
        count = len(self.bus.frames)
        self.bus.clock.run(0.02)
        return self.bus.frames[count:]


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def node_of(router, port=0):
    return router.ports[port].link.address


def distances(router):
    """The routes that are in use."""
    return {r.nets: r.distance for r in router.routes() if router.table.find(r.first)}


def of_type(frames, type):
    """The DDP data of the frames of this DDP type."""
    starts = {1: 8, 2: 16}
    return [f[starts[f[2]] :] for f in frames if f[2] in starts and f[starts[f[2]] - 1] == type]
