"""A network with no dialogue, which can lose, repeat and reorder frames as UDP does."""

import random
from collections import deque
from collections.abc import Callable
from functools import partial

from applebus.links.link import SENT
from applebus.links.relayed import RelayedLink
from applebus.node import Node

from .clock import Clock, VirtualRunner


class Ether:
    """`loss`, `repeats` and `reordering` are each a frame's chance, and may change at any time."""

    def __init__(self, clock: Clock, seed: int = 0, delay_us: float = 1000) -> None:
        self.clock = clock
        self.random = random.Random(seed)
        self.delay_us = delay_us
        self.loss = self.repeats = self.reordering = 0.0
        self.links: list[EtherLink] = []
        self.tap: Callable[[bytes], object] | None = None

    def link(self, node: int = 0, server: bool = False) -> "EtherLink":
        link = EtherLink(self, node, server)
        self.links.append(link)
        return link

    def node(self, node: int = 0, name_check_ms: int = 100) -> Node:
        """A new node that has joined."""
        new = Node(self.link(node), VirtualRunner(self.clock), name_check_ms)
        new.joined().wait()
        return new

    def carry(self, sender: "EtherLink", frame: bytes) -> None:
        if self.tap:
            self.tap(frame)
        chance = self.random.random
        for link in self.links:
            if link is sender or chance() < self.loss:
                continue
            for _ in range(2 if chance() < self.repeats else 1):
                late = 50 * chance() if chance() < self.reordering else 0
                self.clock.after(self.delay_us * (1 + late), partial(link.arrive, frame))


class EtherLink(RelayedLink):
    enquiry_ms = 5

    def __init__(self, ether: Ether, node: int, server: bool) -> None:
        super().__init__(ether.random.getrandbits(24), node, server)
        self._ether = ether
        self._arrived: deque[bytes] = deque()

    def transmit(self, frame: bytes) -> str:
        self._ether.carry(self, frame)
        return SENT

    def arrive(self, frame: bytes) -> None:
        runner = getattr(self, "runner", None)
        if isinstance(runner, VirtualRunner) and self in runner.links:
            self._arrived.append(frame)
            runner.wake()

    def poll(self) -> None:
        while self._arrived:
            self.received(self._arrived.popleft())
