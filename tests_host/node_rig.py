"""A node under test, and a stranger that speaks to it in bytes laid out from Inside AppleTalk."""

import random
import struct
from collections import namedtuple

from applebus.node import Node
from applebus_tools.sim.bus import Bus
from applebus_tools.sim.clock import Clock, VirtualRunner
from applebus_tools.sim.ether import Ether

NODE, STRANGER, ROUTER = 10, 77, 200
Heard = namedtuple("Heard", "to socket from_socket type data")


def short(to, socket, type, data, source=STRANGER, from_socket=200):
    return struct.pack(">BBBHBBB", to, source, 1, 5 + len(data), socket, from_socket, type) + data


def long(to, source, type, data, via=None, hops=0, checksum=0, next_node=None):
    """`to` and `source` are each a net, a node and a socket."""
    link = bytes((next_node or to[1], via or source[1], 2))
    places = (to[0], source[0], to[1], source[1], to[2], source[2])
    header = struct.pack(">HHHHBBBBB", hops << 10 | 13 + len(data), checksum, *places, type)
    return link + header + data


def pstrings(*fields):
    return b"".join(bytes([len(field)]) + field for field in fields)


def nbp_tuple(net, node, socket, enumerator, object, type, zone=b"*"):
    return struct.pack(">HBBB", net, node, socket, enumerator) + pstrings(object, type, zone)


def atp(control, bitmap, tid, data=b"", user=bytes(4)):
    return struct.pack(">BBH", control, bitmap, tid) + user + data


class Rig:
    """Node 10, alone on a network. Whatever else speaks there is the test."""

    def __init__(self, first_ms=0):
        random.seed(1)
        self.clock = Clock()
        self.run = self.clock.run
        self.ether = Ether(self.clock)
        self._sent = []
        self.ether.tap = self._sent.append
        self.link = self.ether.link(NODE)
        self.node = Node(self.link, VirtualRunner(self.clock, first_ms), 100)
        self.node.joined().wait()
        self.at_joining = self.frames()

    def put(self, *frames):
        for frame in frames:
            self.link.arrive(frame)
        self.run(0.0005)

    def say(self, socket, type, data, **options):
        self.put(short(NODE, socket, type, data, **options))

    def router_speaks(self, net=5, node=ROUTER):
        self.put(short(255, 1, 1, struct.pack(">HBB", net, 8, node) + b"\0\0\x82", node, 1))

    def frames(self):
        """What the node has sent since the last call."""
        self.run(0.0005)
        frames, self._sent[:] = self._sent[:], []
        return frames

    def heard(self):
        """As `frames`, for datagrams with either header."""
        return [
            Heard(f[0], f[5], f[6], f[7], f[8:])
            if f[2] == 1
            else Heard(f[0], f[13], f[14], f[15], f[16:])
            for f in self.frames()
        ]

    def packets(self):
        return [datagram.data for datagram in self.heard()]

    def counted(self, event):
        return self.node.counters().get(event, 0)


def two_nodes(kind=Ether, seed=1):
    """The network, and nodes 1 and 2 on it."""
    random.seed(seed)
    network = kind(Clock(), seed)
    return network, network.node(1), network.node(2)


NETWORKS = (Ether, Bus)
