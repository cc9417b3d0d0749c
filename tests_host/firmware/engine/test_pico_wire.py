"""The real image on an emulated Pico, judged at its pins: bits, frames and deadlines."""

import pytest

from applebus_tools.bench.timing import COLLECTING, bit_timing, echoes, reply_gaps
from applebus_tools.emulator.flash_cache import MISS_CYCLES, ColdFlash, FlashCache
from applebus_tools.emulator.line_code import BIT_US, FLAG, stuffed, with_fcs
from applebus_tools.emulator.peer import ACK, CTS, ENQ, RTS, Style
from helpers import cases
from on_the_pins import assert_serving

LARGEST_ECHO = 585


def sent_since(rig, first):
    return [burst.frame for burst in rig.wire.bursts[first:] if not burst.is_pulse]


def test_frames_have_three_flags_an_abort_and_a_pulse_where_due(rig):
    assert echoes(rig, b"hello")
    bursts = rig.wire.bursts
    kinds = {burst.frame[2] for burst in bursts if not burst.is_pulse}
    assert kinds == {ENQ, RTS, CTS, 1}
    for before, burst in zip(bursts, bursts[1:]):
        if not burst.is_pulse:
            assert burst.flags == 3 and 12 <= burst.abort <= 18
            assert before.is_pulse == (burst.frame[2] in (RTS, ENQ))
        if before.is_pulse:
            assert before.end - before.start >= BIT_US and burst.start - before.end > 2 * BIT_US
            assert before.gap >= 400
        elif burst.frame[0:1] == b"\xff":
            assert 150 < burst.gap <= 200


def test_bit_rate_and_edges(rig):
    assert echoes(rig, b"\xff" * LARGEST_ECHO)
    rate, edge_us = bit_timing(rig.wire.bursts[-1])
    assert abs(rate) < 0.002 and edge_us < 0.25


def test_replies_start_in_time(rig):
    gaps = reply_gaps(rig, 3)
    assert len(gaps) == 9 and 10 <= min(gaps) and max(gaps) <= 55


class ColdWithTwoPorts(FlashCache):
    """As forgetful as ColdFlash, but one core's miss does not hold up the other.

    It keeps its own times, because Python cannot call the compiled ColdFlash's `_holds`.
    """

    def __init__(self):
        self.read_ns = {}

    def read(self, address, now_ns, cycle_ns):
        idle_ns = now_ns - self.read_ns.get(address >> 3, -1e9)
        self.read_ns[address >> 3] = now_ns
        return now_ns + MISS_CYCLES * cycle_ns * (idle_ns > 50_000)


def gaps_during_a_collection(rig, cache, phase):
    rig.pico.begin(COLLECTING.format(ms=10_000))
    rig.pico.run(30_000 + 377 * phase)
    rig.pico.cache = cache()
    gaps = reply_gaps(rig, 3)
    rig.pico.cache = None
    return gaps


@pytest.mark.parametrize("phase", cases([0], range(24)))
@pytest.mark.parametrize("cache", [FlashCache, ColdWithTwoPorts])
def test_replies_start_in_time_with_slow_flash_during_a_collection(rig, cache, phase):
    gaps = gaps_during_a_collection(rig, cache, phase)
    assert len(gaps) == 9 and 10 <= min(gaps) and max(gaps) <= 55


@pytest.mark.parametrize("phase", cases([0], range(24)))
def test_with_cold_flash_on_one_port_a_late_reply_is_withheld_and_counted(rig, phase):
    first = len(rig.peer.replies)
    gaps = gaps_during_a_collection(rig, ColdFlash, phase)
    assert 10 <= min(gaps) and max(gaps) <= 55
    kinds = [reply.frame[2] for reply in rig.peer.replies[first:]]
    assert kinds.count(CTS) == kinds.count(1) == 3  # an RTS is repeated, but these ENQs are not
    assert rig.counters()["late_replies"] >= 3 - kinds.count(ACK)


@pytest.mark.parametrize("rate", [0.97, 1.03])
def test_largest_frames_from_a_peer_whose_clock_is_off(rig, rate):
    rig.peer.style = Style(rate=rate)
    assert echoes(rig, b"\xff" * 300 + bytes(285))


STYLES = {
    "one flag": Style(flags=1, lead_in=2),
    "many flags": Style(flags=12),
    "long abort": Style(abort=18),
    "first edge unseen": Style(first_level=True),
    "pulse before every frame": Style(pulse_always=True),
    "ringing": Style(strays=(2, 5, 9, 14)),
    "jitter": Style(jitter_us=0.35),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("wiring", ["plain", "swapped pair", "muted receiver"])
def test_the_ways_in_which_real_machines_differ(rig, style, wiring):
    rig.peer.style = STYLES[style]
    rig.wire.swapped_pair, rig.wire.echo = wiring == "swapped pair", wiring != "muted receiver"
    first = len(rig.wire.bursts)
    assert echoes(rig, b"\x7e\xff\x00 any peer")
    assert [frame[2] for frame in sent_since(rig, first)] == [CTS, RTS, 1]
    assert all(10 <= reply.gap <= 55 for reply in rig.peer.replies[-2:])


@pytest.mark.parametrize("byte", [0x00, 0xFF, 0x7E])
def test_every_length_both_ways(rig, byte):
    rig.pico.exec("node.on_frame(0x42, lambda source, data: node.send_frame(source, 0x42, data))")
    for size in cases([0, 1, 2, 3, 4, 5, 31, 600], range(601)):
        data, first = bytes([byte]) * size, len(rig.peer.frames)
        rig.peer.send(bytes((rig.node, rig.peer.node, 0x42)) + data)
        rig.wait(lambda: rig.peer.frames[first:])  # noqa: B023
        assert rig.peer.frames[first:] == [bytes((rig.peer.node, rig.node, 0x42)) + data]


def test_only_its_own_address_is_answered(rig):
    first = len(rig.wire.bursts)
    for frame in ((9, 9, ENQ), (10, 10, ENQ), (10, 77, RTS), (255, 77, RTS), (9, 77, RTS)):
        rig.peer.put(bytes(frame), pulse=True)
        rig.pico.run(1500)
    assert sent_since(rig, first) == [bytes((9, 9, ACK)), bytes((77, 9, CTS))]


def framed(bits):
    return FLAG * 3 + bits + FLAG + "1" * 12


GOOD = with_fcs(b"\x09\x4d\x42data")
DAMAGED = {
    "bad_crc": framed(stuffed(GOOD[:-1] + b"\0")),
    "bad_size": framed(stuffed(with_fcs(b"\x09\x4d\x42" + bytes(601)))),
    "aborted": FLAG * 3 + stuffed(GOOD[:4]),
    "framing_errors": framed(stuffed(GOOD) + "010"),
    "bad_type": framed(stuffed(with_fcs(b"\x09\x4d\x99"))),
    "unknown_type": framed(stuffed(GOOD)),
}


@pytest.mark.parametrize("counter", DAMAGED)
def test_a_bad_frame_is_counted_and_dropped(rig, counter):
    first = len(rig.wire.bursts)
    end = rig.peer.put_bits(DAMAGED[counter])
    rig.pico.run(end - rig.pico.us + 2000)
    counts = rig.counters()
    assert {name: counts[name] for name in DAMAGED if counts.get(name)} == {counter: 1}
    assert not rig.wire.bursts[first:]
    assert_serving(rig)


def test_a_damaged_rts_gets_no_cts(rig):
    first = len(rig.wire.bursts)
    rig.peer.put_bits(framed(stuffed(bytes((9, 77, RTS, 0, 0)))))
    rig.pico.run(2000)
    assert not rig.wire.bursts[first:]


def test_a_send_to_nobody_fails_after_32_tries_and_rts_is_answered_meanwhile(rig):
    first = len(rig.wire.bursts)
    rig.pico.begin("node.send_frame(5, 0x42, b'').wait()")
    rig.wait(lambda: len(sent_since(rig, first)) == 6)
    rig.peer.send(b"\x09\x4d\x42")
    with pytest.raises(RuntimeError, match="SendError: .*no answer"):
        rig.pico.finish()
    sent = sent_since(rig, first)
    assert sent.count(bytes((5, 9, RTS))) == 32 and bytes((77, 9, CTS)) in sent[:-1]
