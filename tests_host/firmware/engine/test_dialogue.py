"""The firmware's link access dialogue under CPython: step by step, then on the simulated bus.

The numbers are those of Inside AppleTalk, appendix B. The modem's part, which times the line,
is tested on the emulated Pico.
"""

from collections import Counter

import pytest

from applebus import SendError, Timeout
from applebus.node import Node
from applebus_rp2.engine import dialogue
from applebus_rp2.engine import layout as at
from applebus_rp2.engine.ablap import AblapLink
from applebus_tools.sim.bus import Bus
from applebus_tools.sim.clock import Clock, VirtualRunner

US, PEER, EVERYONE, DATA = 9, 77, 255, 0x10
ENQ, ACK, RTS, CTS = 0x81, 0x82, 0x84, 0x85


class Stepped(AblapLink):
    """Node 9. The test is its modem, and tells it of each event."""

    def __init__(self, seed=1):
        super().__init__(seed, US, False, 1)
        self.memory = memoryview(self.state).cast("B")
        self.bytes_at = lambda address, size: bytes(self.memory[address : address + size])
        self.start(VirtualRunner(Clock()))
        self.address = self.candidate = US
        self.hold()
        self.results, self.received = [], []
        self.on_frame = self.received.append

    def post(self, to=PEER):
        self.send(bytes((to, US, DATA, 0, 2)), self.results.append)
        dialogue.on_posted(self.state)

    def step(self, event):
        event(self.state)
        self.poll()

    def transmit(self, what=None):
        """The wait has run out. Returns the header that went out."""
        state = self.state
        state[at.ON_AIR] = what = what or state[at.OUT]
        header = state[state[at.JOB] + at.JOB_HEADER] if what == at.JOB_FRAME else what
        dialogue.on_sent(state)
        return tuple(header.to_bytes(3, "little"))

    def hear(self, to, source, type, data=b"", fault=at.GOOD):
        """Returns the header of the reply, if there is one."""
        state, frame = self.state, bytes((to, source, type)) + data + b"\0\0"
        self.memory[4 * at.FRAME : 4 * at.FRAME + len(frame)] = frame
        state[at.HEADER] = int.from_bytes(frame[:3], "little")
        state[at.LENGTH], state[at.FAULT], state[at.REPLY] = len(frame), fault, 0
        if type >= 0x80 and not data and not fault:
            dialogue.on_header(state)
        state[at.ON_AIR] = reply = state[at.REPLY]
        dialogue.on_frame(state)
        return self.transmit(reply) if reply else None

    def collide(self):
        self.transmit()
        self.step(dialogue.on_no_answer)

    def defer(self, silence=400):
        self.state[at.SILENCE] = silence
        self.step(dialogue.on_carrier)

    def succeed(self):
        assert self.transmit() == (PEER, US, RTS)
        assert self.hear(US, PEER, CTS) == (PEER, US, DATA)
        self.poll()

    def send_one(self, collisions=0, deferrals=0):
        """Returns the back-off mask that this frame started with."""
        self.post()
        mask = self.state[at.LOCAL_MASK]
        for _ in range(collisions):
            self.collide()
        for _ in range(deferrals):
            self.defer()
        self.succeed()
        return mask

    def counted(self):
        return {event: count for event, count in self.counters().items() if count}


@pytest.fixture
def link():
    return Stepped()


def test_rts_then_cts_then_data(link):
    link.send_one()
    assert link.results == ["sent"]
    assert link.counted() == {"rts_sent": 1, "frames_heard": 1, "cts_received": 1, "frames_sent": 1}


@pytest.mark.parametrize("header", [(US, PEER + 1, CTS), (US + 1, PEER, CTS), (US, PEER, ACK)])
def test_any_other_frame_than_our_cts_is_a_collision(link, header):
    link.post()
    link.transmit()
    assert link.hear(*header) is None and link.counted()["collisions"] == 1
    assert link.transmit() == (PEER, US, RTS)


def long_frames_that_yield(link, count, silence=0, gap_is_taken=False):
    yielded = []
    for number in range(1, count + 1):
        link.state[at.SILENCE] = silence
        link.send(bytes((PEER, US, DATA)) + bytes(62))
        dialogue.on_posted(link.state)
        if link.state[at.DELAY] > 400 + 16 * 100:
            yielded.append(number)
            if gap_is_taken:
                link.defer()
        link.succeed()
    return yielded


def test_a_run_of_long_frames_yields_and_goes_on_doing_so_while_the_gap_is_taken():
    assert long_frames_that_yield(Stepped(), 45) == [20, 40]
    assert long_frames_that_yield(Stepped(), 22, gap_is_taken=True) == [20, 21, 22]
    assert long_frames_that_yield(Stepped(), 45, silence=2100) == []


def test_noise_does_not_end_the_wait_for_a_cts(link):
    link.post()
    link.transmit()
    link.hear(0, 0, 0, fault=at.ABORTED)
    assert link.hear(US, PEER, CTS) == (PEER, US, DATA) and "collisions" not in link.counted()


@pytest.mark.parametrize(
    ("collisions", "slots"), [(0, 1), (1, 2), (2, 4), (3, 8), (4, 16), (9, 16)]
)
def test_each_collision_doubles_the_slots_to_choose_from_up_to_16(collisions, slots):
    chosen = Counter()
    for seed in range(0, 65_535, 41):
        link = Stepped(seed)
        link.post()
        for _ in range(collisions):
            link.collide()
        chosen[link.state[at.DELAY] // 100] += 1
    assert sorted(chosen) == list(range(4, 4 + slots))
    assert max(chosen.values()) < 2 * min(chosen.values())


def test_deferring_gives_at_least_two_slots_and_no_more(link):
    link.post()
    delays = set()
    for _ in range(20):
        link.defer()
        delays.add(link.state[at.DELAY] // 100)
    assert delays == {4, 5}


def test_three_of_the_last_eight_frames_colliding_widens_the_mask(link):
    masks = [link.send_one(collisions=1, deferrals=1) for _ in range(16)]
    assert masks == [0] * 3 + [1] * 3 + [3] * 3 + [7] * 3 + [15] * 4


def test_two_of_eight_colliding_do_not_however_often_each_collides(link):
    masks = [link.send_one(collisions=5 * (n % 4 == 0), deferrals=1) for n in range(32)]
    assert set(masks) == {0}


def test_fewer_than_two_of_the_last_eight_frames_deferring_narrows_the_mask(link):
    for _ in range(12):
        link.send_one(collisions=1, deferrals=1)
    assert {link.send_one(deferrals=n % 4 == 3) for n in range(16)} == {15}
    masks = [link.send_one() for _ in range(26)]
    assert masks == [15] * 4 + [7] * 7 + [3] * 7 + [1] * 7 + [0]


@pytest.mark.parametrize(
    ("setback", "counter", "result"),
    [(Stepped.collide, "collisions", "no answer"), (Stepped.defer, "deferrals", "bus busy")],
)
def test_the_32nd_setback_fails_the_frame_and_the_next_starts_afresh(
    link, setback, counter, result
):
    link.post()
    for _ in range(31):
        setback(link)
    assert link.results == []
    setback(link)
    assert link.results == [result] and link.counted()[counter] == 32
    link.send_one(collisions=31, deferrals=31)
    assert link.results == [result, "sent"]


def test_the_frames_within_a_dialogue_cost_no_deferral(link):
    link.post()
    for _ in range(100):
        link.defer(silence=200)
    link.succeed()
    assert link.results == ["sent"] and "deferrals" not in link.counted()


def test_rts_is_answered_while_backing_off(link):
    link.post()
    link.collide()
    assert link.hear(US, 5, RTS) == (5, US, CTS)
    link.hear(US, 5, DATA, b"hi")
    link.succeed()
    assert link.received == [bytes((US, 5, DATA)) + b"hi"] and link.results == ["sent"]


def test_a_signal_in_the_pause_of_a_broadcast_is_a_collision(link):
    link.post(EVERYONE)
    assert link.transmit() == (EVERYONE, US, RTS)
    link.step(dialogue.on_carrier)
    assert [link.transmit(), link.transmit()] == [(EVERYONE, US, RTS), (EVERYONE, US, DATA)]
    link.poll()
    assert link.results == ["sent"] and link.counted()["collisions"] == 1


def test_a_stuck_carrier_fails_each_frame_in_the_end_and_is_counted_when_idle(link):
    link.step(dialogue.on_stuck)
    assert link.counted() == {"stuck_carrier": 1}
    link.post()
    link.transmit()
    link.step(dialogue.on_stuck)  # in place of the CTS
    for _ in range(32):
        assert link.results == []
        link.step(dialogue.on_stuck)
    link.send_one()
    assert link.results == ["bus busy", "sent"] and link.counted()["stuck_carrier"] == 34


def test_a_frame_that_ran_dry_is_sent_again(link):
    link.post()
    link.transmit()
    link.state[at.UNDERRAN] = 1
    link.hear(US, PEER, CTS)
    link.state[at.UNDERRAN] = 0
    link.succeed()
    assert link.results == ["sent"]
    assert (link.counted()["underruns"], link.counted()["frames_sent"]) == (1, 1)


def test_only_our_own_id_is_answered_for(link):
    for type, reply in ((ENQ, ACK), (RTS, CTS)):
        replies = {to: link.hear(to, PEER, type) for to in range(256)}
        assert {to: sent for to, sent in replies.items() if sent} == {US: (PEER, US, reply)}


def test_cts_is_withheld_while_the_ring_is_full_and_nothing_accepted_is_lost(link):
    for lap in range(200):  # the ring's 16-bit counts wrap on the way
        accepted = []
        while link.hear(US, PEER, RTS):
            data = bytes([lap]) * (600 - (7 * lap + len(accepted)) % 599)
            link.hear(US, PEER, DATA, data)
            accepted.append(bytes((US, PEER, DATA)) + data)
        assert link.hear(US, US, ENQ) == (US, US, ACK)
        link.poll()
        assert link.received == accepted and len(accepted) >= 3
        link.received.clear()
    assert link.counted()["cts_withheld"] == 200 and "ring_overflows" not in link.counted()


def test_broadcasts_cannot_be_held_back_so_those_that_do_not_fit_are_counted(link):
    for _ in range(5):
        link.hear(EVERYONE, PEER, DATA, bytes(600))
    link.poll()
    assert (len(link.received), link.counted()["ring_overflows"]) == (3, 2)


def test_a_long_queue_to_send_leaves_frames_in_the_ring_and_the_33rd_is_refused(link):
    for _ in range(33):
        link.send(bytes((PEER, US, DATA)), link.results.append)
    link.hear(US, PEER, DATA)
    for _ in range(16):
        assert link.received == []
        link.step(dialogue.on_posted)
        link.succeed()
    assert len(link.received) == 1 and link.results == ["queue full"] + ["sent"] * 16


@pytest.mark.parametrize(
    ("frame", "events"),
    [
        ((US, PEER, DATA), "frames_heard frames_received"),
        ((EVERYONE, PEER, DATA), "frames_heard frames_received broadcasts_received"),
        ((5, PEER, DATA), "frames_heard"),
        ((US, PEER, RTS), "frames_heard rts_received cts_sent"),
        ((US, US, ENQ), "frames_heard enq_received ack_sent"),
        ((US, PEER, 0x83), "frames_heard bad_type"),
        ((US, PEER, RTS, b"more"), "frames_heard bad_size"),
        ((US, PEER, DATA, b"", at.BAD_CRC), "bad_crc"),
        ((US, PEER, DATA, b"", at.BAD_SIZE), "bad_size"),
        ((US, PEER, DATA, b"", at.ABORTED), "aborted"),
        ((US, PEER, DATA, b"", at.FRAMING), "framing_errors"),
        ((US, PEER, DATA, b"", at.OVERRUN), "overruns"),
    ],
)
def test_counters(link, frame, events):
    link.hear(*frame)
    link.poll()
    assert link.counted() == dict.fromkeys(events.split(), 1)
    assert len(link.received) == ("frames_received" in events)


def test_an_ack_from_our_own_id_gives_it_up_with_what_was_queued(link):
    link.send(bytes((PEER, US, DATA)), link.results.append)
    link.hear(US, US, ACK)
    link.poll()
    link.step(dialogue.on_posted)
    assert (link.address, link.results) == (0, ["no address"]) and link.candidate not in (0, US)
    assert link.hear(US, PEER, RTS) is None


@pytest.mark.parametrize("answered", [False, True])
def test_a_cts_that_we_did_not_ask_for_is_checked_with_an_enq(link, answered):
    link.hear(US, PEER, CTS)
    link.poll()
    link.step(dialogue.on_posted)
    assert link.transmit() == (US, US, ENQ)
    if answered:
        link.hear(US, US, ACK)
        link.poll()
    else:
        link.step(dialogue.on_no_answer)
    assert link.address == (0 if answered else US)


def watched_bus(*numbers):
    """A bus that has gone quiet, its nodes, and the list that its frames go to from now on."""
    bus = Bus(Clock())
    nodes = [bus.node(number) for number in numbers]
    bus.clock.run(0.1)
    sent = []
    bus.tap = sent.append
    return bus, nodes, sent


def test_dialogues_are_400_us_apart_and_their_frames_under_200():
    bus, nodes, sent = watched_bus(1, 2, 3, 4)
    for node in nodes * 8:
        node.send_frame(node.address.node % 4 + 1, DATA, b"\0\2")
    bus.clock.run(1)
    pairs = [(b.frame[2], b.start - a.end) for a, b in zip(sent, sent[1:]) if b.start > a.end]
    assert 400 <= min(gap for type, gap in pairs if type == RTS) < 450
    assert max(gap for type, gap in pairs if type != RTS) < 200
    assert [each.frame[2] for each in sent].count(DATA) == 32 and bus.overlaps


def test_a_broadcast_gets_no_cts_and_reaches_everyone():
    bus, (sender, *others), sent = watched_bus(1, 2, 3)
    heard = []
    for node in others:
        node.on_frame(DATA, lambda *frame: heard.append(frame))
    sender.send_frame(EVERYONE, DATA, b"\0\2").wait()
    bus.clock.run(0.01)
    rts, data = sent
    assert (rts.frame, data.frame) == (b"\xff\1\x84", b"\xff\1\x10\0\2")
    assert 185 <= data.start - rts.end < 200 and heard == [(1, b"\0\2")] * 2


def test_a_frame_to_nobody_fails_after_32_rts():
    _, (node,), sent = watched_bus(1)
    with pytest.raises(SendError, match="no answer"):
        node.send_frame(2, DATA, b"\0\2").wait()
    assert [each.frame for each in sent] == [b"\2\1\x84"] * 32


@pytest.mark.parametrize(("server", "ids"), [(False, range(1, 128)), (True, range(128, 255))])
def test_an_acknowledged_id_is_left_for_one_in_range_that_640_enqs_find_free(server, ids):
    bus, (holder,), sent = watched_bus(42)
    node = Node(bus.link(42, server, probes=640), VirtualRunner(bus.clock))
    id = node.joined().wait().node
    frames = [tuple(each.frame) for each in sent]
    assert frames == [(42, 42, ENQ), (42, 42, ACK)] + [(id, id, ENQ)] * 640
    assert id in ids and id != holder.address.node == 42 and not node.counters()["collisions"]


def test_a_slow_receiver_holds_its_sender_back_and_loses_nothing():
    bus, (sender, receiver), _ = watched_bus(1, 2)
    heard, station = [], bus.stations[1]
    receiver.on_frame(DATA, lambda _, data: heard.append(data[0]))
    station.poll = lambda: None
    sends = [sender.send_frame(2, DATA, bytes([number]) * 600) for number in range(10)]
    bus.clock.run(0.09)
    assert [send.done for send in sends] == [True] * 3 + [False] * 7
    del station.poll
    station.runner.wake()
    bus.clock.run(1)
    assert heard == list(range(10)) and receiver.counters()["cts_withheld"] > 3


@pytest.mark.parametrize("wrap", [1 << 29, 1 << 30])
def test_timers_run_true_across_the_wrap_of_the_millisecond_clock(wrap):
    bus, _, _ = watched_bus(2)
    runner, began = VirtualRunner(bus.clock), bus.clock.us
    runner.timers.now = lambda: (wrap - 250 + int(bus.clock.us - began) // 1000) % (1 << 30)
    node = Node(bus.link(1, probes=1), runner)
    node.joined().wait()
    ended = []
    for ms in (700, 100, 400):  # two are set before the wrap and fire after it
        asked = node.request("2:99", timeout_ms=ms, retries=0)
        asked.then(lambda asked: ended.append((type(asked.error), (bus.clock.us - began) / 1000)))
    bus.clock.run(0.245)
    node.ping(2, bytes(585)).then(lambda echo: ended.append((echo.error, echo.result())))
    bus.clock.run(1)
    expected = [(Timeout, 100), (None, 44), (Timeout, 400), (Timeout, 700)]
    assert ended == [(error, pytest.approx(ms, abs=4)) for error, ms in expected]


def rings_after(link, ending):
    link.state[at.NEWS] = 0
    dialogue.on_posted(link.state)
    if ending == "sent":
        link.transmit()
        link.hear(US, PEER, CTS)
    while link.state[at.ORDER] != at.IDLE:
        link.transmit()
        dialogue.on_no_answer(link.state)
    return bool(link.state[at.NEWS])


@pytest.mark.parametrize("heeder", [None, "sender", "tap", "monitor"])
@pytest.mark.parametrize("ending", ["sent", "unanswered"])
def test_core_0_is_rung_only_for_a_frame_that_failed_or_is_awaited(heeder, ending):
    link = Stepped()
    link.tap = link.results.append if heeder == "tap" else None
    link.watch(print if heeder == "monitor" else None, control=False)
    link.send(bytes((PEER, US, DATA, 0, 2)), link.results.append if heeder == "sender" else None)
    assert rings_after(link, ending) == bool(heeder or ending == "unanswered")
    link.poll()
    assert not link.backlog and not any(link.frames)
    assert link.counters().get("unsent_no_answer", 0) == (ending == "unanswered")


def test_core_0_is_rung_when_a_backlog_that_held_frames_in_the_ring_has_gone():
    link = Stepped()
    for _ in range(17):
        link.send(bytes((PEER, US, DATA, 0, 2)))
    link.hear(US, PEER, DATA, b"\0\2")
    link.poll()
    assert not link.received
    assert any([rings_after(link, "sent") for _ in range(17)])
    link.poll()
    assert len(link.received) == 1
