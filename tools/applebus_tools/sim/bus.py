"""A LocalTalk bus in virtual time, whose nodes run the firmware's own dialogue.

This stands in for the modem and the PIO, a frame at a time: it carries out the dialogue's orders
and calls its steps. Signals take time to travel, so frames that start close together collide.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from applebus.node import Node
from applebus.wire import fcs
from applebus_rp2.engine import dialogue
from applebus_rp2.engine import layout as at
from applebus_rp2.engine.ablap import AblapLink

from .clock import Clock, VirtualRunner

if TYPE_CHECKING:
    from applebus.links.link import Done

BIT_US = 1e6 / 230_400
US_PER_METRE = 0.0053  # from the cable's 78 Ω and 68 pF/m
PULSE_US = 21  # the sync pulse and the silence after it: 78 clocks of transmit.pio
# Estimates.
SENSE_US = 4  # from another's first edge until it can no longer stop our own
JITTER_US = 2  # in the end of a back-off
CORE0_US = 300  # from the dialogue's news until the stack has acted on it
_FRAMING_BITS = 4 * 8 + 16 + 13  # flags, FCS and abort
_NEVER = float("inf")


@dataclass
class Transmission:
    sender: "Station"
    what: int  # the dialogue's ON_AIR
    frame: bytes
    start: float
    end: float
    damaged: bool = False


class Station(AblapLink):
    """The firmware's link, with this bus in place of core 1."""

    runner: VirtualRunner

    def __init__(self, bus: "Bus", node: int, server: bool, probes: int) -> None:
        super().__init__(bus.random.getrandbits(24), node, server, probes)
        self.bus = bus
        self.place_us = bus.random.uniform(0, bus.metres) * US_PER_METRE
        self.plugged_in = True
        self.slower_us = 0.0  # than a Pico, to end its back-off
        self.posted_at = 0.0
        self.due = _NEVER  # when its order runs out, if the line stays silent
        self.memory = memoryview(self.state).cast("B")
        self.bytes_at = lambda address, size: bytes(self.memory[address : address + size])

    def never_yield(self) -> None:
        """Follow Apple's back-off and nothing more, as a Macintosh does."""
        self.state[at.YIELD_EVERY] = 0

    def send(
        self, frame: bytes, done: "Done" = None, tries: int = at.MAX_TRIES, has_fcs: bool = False
    ) -> None:
        super().send(frame, done, tries, has_fcs)
        if self.state[at.ORDER] == at.IDLE:
            self.bus.after_step(self)
            self.bus.plan()


class Bus:
    def __init__(
        self, clock: Clock, seed: int = 0, metres: float = 300, bit_errors: float = 0
    ) -> None:
        self.clock = clock
        self.random = random.Random(seed)
        self.metres = metres
        self.bit_errors = bit_errors  # each bit's chance of being wrong
        self.stations: list[Station] = []
        self.tap: Callable[[Transmission], object] | None = None  # called as each frame ends
        self.overlaps = 0  # frames that really collided
        self._on_air: list[Transmission] = []
        self._quiet_since = -1e9
        self._last_place_us = 0.0
        self._plan = 0  # tells the current plan from stale ones

    def link(self, node: int = 0, server: bool = False, probes: int = 4) -> Station:
        station = Station(self, node, server, probes)
        self.stations.append(station)
        return station

    def node(self, node: int = 0, name_check_ms: int = 100, probes: int = 4) -> Node:
        """A new node that has joined."""
        new = Node(self.link(node, probes=probes), VirtualRunner(self.clock), name_check_ms)
        new.joined().wait()
        return new

    def after_step(self, station: Station) -> None:
        """What core 1's loop does between events: take the next job, and ring for core 0."""
        state = station.state
        while state[at.ORDER] == at.IDLE and state[at.JOBS_POSTED] != state[at.JOBS_DONE]:
            if not state[at.RUNNING]:
                return
            station.posted_at, station.due = self.clock.us, _NEVER
            silence = 0 if self._on_air else self.clock.us - self._quiet_since
            state[at.SILENCE] = int(min(silence, at.ENDLESS_US))
            dialogue.on_posted(state)
            if self._on_air and state[at.ORDER] == at.CONTEND and station.plugged_in:
                state[at.SILENCE] = 0
                dialogue.on_carrier(state)
        if state[at.NEWS]:
            state[at.NEWS] = 0
            station.runner.wake(CORE0_US)

    def plan(self) -> None:
        """On a silent line, work out when each order runs out, and wait for the first."""
        self._plan += 1
        if self._on_air:
            return
        first = _NEVER
        for station in self.stations:
            if station.state[at.ORDER] and station.state[at.RUNNING]:
                if station.due == _NEVER:
                    station.due = self._due(station)
                if station.due < first:
                    first = station.due
        if first != _NEVER:
            self.clock.at(max(first, self.clock.us), partial(self._run_out, self._plan))

    def _due(self, station: Station) -> float:
        order = station.state[at.ORDER]
        quiet = self._quiet_since + abs(station.place_us - self._last_place_us)
        if order == at.CONTEND:
            quiet = max(quiet, station.posted_at - at.DIALOG_GAP_US)
            delay = station.state[at.DELAY] + station.slower_us
            return quiet + delay + JITTER_US * self.random.random()
        return quiet + (at.ANSWER_WAIT_US if order == at.AWAIT_ANSWER else at.BROADCAST_GAP_US)

    def _run_out(self, plan: int) -> None:
        if plan != self._plan:
            return
        now = self.clock.us
        waiting = [s for s in self.stations if s.state[at.ORDER] and s.state[at.RUNNING]]
        first = min(waiting, key=lambda station: station.due, default=None)
        if first and first.state[at.ORDER] == at.AWAIT_ANSWER:
            first.due = _NEVER
            dialogue.on_no_answer(first.state)
            self.after_step(first)
        elif first:
            silence = min(int(now - self._quiet_since), 1 << 20)
            for station in waiting:
                due, station.due = max(station.due, now), _NEVER
                state = station.state
                heard_at = now + SENSE_US + abs(station.place_us - first.place_us)
                if state[at.ORDER] == at.AWAIT_ANSWER:
                    continue
                if due <= heard_at:
                    pulse = PULSE_US if state[at.ORDER] == at.CONTEND else 0
                    self._begin(station, state[at.OUT], due + pulse)
                elif station.plugged_in and first.plugged_in:
                    if silence >= state[at.TELL_AFTER] or state[at.ORDER] != at.CONTEND:
                        state[at.SILENCE] = silence
                        dialogue.on_carrier(state)
                        self.after_step(station)
        self.plan()

    def _begin(self, sender: Station, what: int, start: float) -> None:
        if what == at.JOB_FRAME:
            frame = sender.frames[(sender.state[at.JOB] - at.JOBS) // at.JOB_WORDS]
        else:
            frame = what.to_bytes(3, "little")
        bits = 8 * len(frame) + bin(int.from_bytes(frame, "little")).count("11111") + _FRAMING_BITS
        sent = Transmission(sender, what, frame, start, start + bits * BIT_US)
        if self.bit_errors:
            sent.damaged = self.random.random() > (1 - self.bit_errors) ** bits
        for other in self._on_air:
            if sender.plugged_in and other.sender.plugged_in:
                self.overlaps += 1
                sent.damaged = other.damaged = True
        self._on_air.append(sent)
        self.clock.at(sent.end, partial(self._end, sent))

    def _end(self, sent: Transmission) -> None:
        self._on_air.remove(sent)
        sender, frame = sent.sender, sent.frame
        self._quiet_since, self._last_place_us = sent.end, sender.place_us
        if sender.plugged_in:
            if self.tap:
                self.tap(sent)
            deaf = [sender] + [other.sender for other in self._on_air]
            to, source = frame[0], frame[1]
            for station in self.stations:
                state = station.state
                # To any other station the frame would make no difference but to a counter.
                if (
                    to == station.candidate
                    or source == station.candidate
                    or (to == at.BROADCAST and frame[2] < at.FIRST_CONTROL)
                    or state[at.ORDER] > at.CONTEND
                    or state[at.MONITOR] | state[at.RELAY]
                ) and (station.plugged_in and state[at.RUNNING] and station not in deaf):
                    self._deliver(sent, station)
        sender.state[at.ON_AIR] = sent.what
        sender.due = _NEVER
        dialogue.on_sent(sender.state)
        self.after_step(sender)
        self.plan()

    def _deliver(self, sent: Transmission, station: Station) -> None:
        state, frame = station.state, sent.frame
        check = fcs.compute(frame) if state[at.MONITOR] and not sent.damaged else bytes(2)
        station.memory[4 * at.FRAME : 4 * at.FRAME + len(frame) + 2] = frame + check
        state[at.HEADER] = frame[0] | frame[1] << 8 | frame[2] << 16
        state[at.LENGTH] = len(frame) + 2
        state[at.FAULT] = at.BAD_CRC if sent.damaged else at.GOOD
        state[at.HEARD_AT] = int(sent.start) & 0xFFFF_FFFF
        state[at.REPLY] = 0
        if len(frame) == 3 and frame[2] >= at.FIRST_CONTROL and not sent.damaged:
            dialogue.on_header(state)
        state[at.ON_AIR] = reply = state[at.REPLY]
        if reply:
            self._begin(station, reply, sent.end + at.TURNAROUND_US)
        station.due = _NEVER
        dialogue.on_frame(state)
        self.after_step(station)
