"""Transactions: each end against a stranger's bytes, then both together."""

import pytest

from applebus import Cancelled, LimitReached, Timeout
from applebus.services import builtin
from atp_rig import LAST, ONCE, RELEASE, REQUEST, RESPONSE, STATUS, THREE, Asking, Served
from node_rig import NETWORKS, NODE, ROUTER, STRANGER, Rig, atp, long, two_nodes


def test_a_request_and_its_response_in_bytes():
    lab = Served()
    lab.say(100, 3, bytes.fromhex("40 01 1234 01020304") + b"why")
    (request,) = lab.ran
    assert (str(request.source), request.user, request.data) == ("0.77:200", b"\1\2\3\4", b"why")
    assert (request.bitmap, request.exactly_once) == (1, False)
    assert lab.frames() == [bytes.fromhex("4d0a01 0010 c8 64 03 90 00 1234 00000000") + b"yes"]


def test_at_least_once_runs_every_copy():
    lab = Served()
    assert lab.ask(REQUEST, 1, 0) == lab.ask(REQUEST, 1, 0) == [atp(LAST, 0, 0, b"yes")]
    assert len(lab.ran) == 2


def test_a_long_answer_is_split_and_only_the_bitmaps_packets_are_sent():
    data = bytes(n % 251 for n in range(8 * 578))
    lab = Served(data)
    whole = [atp(LAST if n == 7 else RESPONSE, n, 5, data[578 * n :][:578]) for n in range(8)]
    assert lab.ask(REQUEST, 0xFF, 5) == whole
    assert lab.ask(REQUEST, 0x85, 5) == [whole[0], whole[2], whole[7]]
    assert lab.ask(REQUEST, 0, 5) == []


@pytest.mark.parametrize(
    ("answer", "packets"),
    [
        (b"", [atp(LAST, 0, 1)]),
        ("é", [atp(LAST, 0, 1, b"\x8e")]),
        ([b"a", (b"U", b"b")], [atp(RESPONSE, 0, 1, b"a"), atp(LAST, 1, 1, b"b", b"U\0\0\0")]),
    ],
    ids=["empty", "text", "packets"],
)
def test_the_forms_of_an_answer(answer, packets):
    assert Served(answer).ask(REQUEST, 0xFF, 1) == packets


@pytest.mark.parametrize(
    "answer", [bytes(8 * 578 + 1), [b""] * 9, [], [bytes(579)], [(b"12345", b"")], 7], ids=range(6)
)
def test_an_impossible_answer_is_reported_and_the_service_goes_on(answer):
    lab = Served(answer)
    assert lab.ask(REQUEST, 0xFF, 1) == [] and "socket 100 failed" in lab.node.log[0]
    lab.answer = b"yes"
    assert lab.ask(REQUEST, 1, 2) == [atp(LAST, 0, 2, b"yes")]


def test_a_handler_that_failed_is_not_run_again_for_an_exactly_once_request():
    lab = Served(7)
    assert lab.ask(ONCE, 1, 1) == lab.ask(ONCE, 1, 1) == []
    assert (len(lab.ran), lab.counted("handler_errors")) == (1, 1)


def test_exactly_once_repeats_what_the_bitmap_names_until_the_release():
    lab = Served(THREE)
    whole = lab.ask(ONCE, 0xFF, 9)
    assert (len(whole), lab.ask(ONCE, 0x02, 9), len(lab.ran)) == (3, [whole[1]], 1)
    assert lab.ask(RELEASE, 0xFF, 9, user=b"junk") == []
    assert lab.ask(ONCE, 0xFF, 9) == []  # a copy that the release overtook
    lab.run(5)
    assert (lab.ask(ONCE, 0xFF, 9), len(lab.ran)) == (whole, 2)


def test_exactly_once_tells_requesters_apart():
    lab = Served()
    lab.ask(ONCE, 1, 9)
    lab.router_speaks()
    lab.ask(ONCE, 1, 9)  # the same, although its network now has a number
    lab.put(long((5, NODE, 100), (5, STRANGER, 200), 3, atp(ONCE, 1, 9)))
    assert len(lab.ran) == 1
    lab.ask(ONCE, 1, 9, source=78)
    lab.ask(ONCE, 1, 9, from_socket=201)
    lab.put(long((5, NODE, 100), (6, STRANGER, 200), 3, atp(ONCE, 1, 9), ROUTER, hops=1))
    lab.ask(RELEASE, 0, 9, source=78)
    assert (len(lab.ask(ONCE, 1, 9)), len(lab.ran)) == (1, 4)


@pytest.mark.parametrize("first_ms", [0, 2**30 - 20_000])
@pytest.mark.parametrize(("timer", "seconds"), list(enumerate((30, 60, 120, 240, 480))))
def test_the_release_timers_restart_at_each_copy(timer, seconds, first_ms):
    lab = Served(first_ms=first_ms)
    for pause, runs in ((0, 1), (seconds - 0.1, 1), (seconds - 0.1, 1), (seconds + 2.1, 2)):
        lab.run(pause)
        assert (len(lab.ask(ONCE | timer, 1, 9)), len(lab.ran)) == (1, runs)


def test_a_reply_given_later():
    lab = Served(None)
    assert lab.ask(ONCE, 1, 9) == lab.ask(ONCE, 1, 9) == []
    lab.run(25)
    (request,) = lab.ran
    request.reply(b"late", user=b"USER")
    answer = [atp(LAST, 0, 9, b"late", b"USER")]
    assert lab.packets() == answer
    lab.run(25)  # sending restarted the timer
    assert lab.ask(ONCE, 1, 9) == answer
    with pytest.raises(RuntimeError, match="has been answered"):
        request.reply(b"again")


@pytest.mark.parametrize(
    ("only_from", "admitted"),
    [("77", 2), ("77:200", 1), ("0.0:200", 2), ("5.0", 3), ("6.77", 0), ("79", 0)],
)
def test_the_admissible_requester(only_from, admitted):
    lab = Served(only_from=only_from)
    lab.router_speaks()
    for options in ({}, {"from_socket": 201}, {"source": 78}):
        lab.ask(REQUEST, 1, 1, **options)
    assert (len(lab.ran), lab.counted("atp_refused")) == (admitted, 3 - admitted)


def test_what_is_no_request_is_not_run():
    lab = Served()
    for packet in (atp(LAST, 0, 1), atp(RELEASE, 0, 1), atp(0, 1, 1), atp(REQUEST, 1, 1)[:7]):
        lab.say(100, 3, packet)
    lab.say(100, 9, atp(REQUEST, 1, 1))
    assert (lab.ran, lab.frames(), lab.counted("bad_packets")) == ([], [], 2)


def test_a_responder_sends_a_part_with_sts_and_keeps_it_until_the_bitmap_clears():
    lab = Served(None)
    lab.ask(ONCE, 0x7F, 9)
    (request,) = lab.ran
    part = request.reply_part([b"a", b"b"])
    assert lab.packets() == [atp(RESPONSE, 0, 9, b"a"), atp(STATUS, 1, 9, b"b")]
    with pytest.raises(RuntimeError, match="wait for the last part"):
        request.reply(b"c")
    assert lab.ask(ONCE, 0x7D, 9) == [atp(RESPONSE, 0, 9, b"a")] and not part.done
    assert lab.ask(ONCE, 0x7C, 9) == [] and part.done
    request.reply(b"c")
    assert lab.packets() == [atp(LAST, 2, 9, b"c")]


@pytest.mark.parametrize(
    ("event", "error"),
    [
        (lambda lab: lab.run(33), Timeout),
        (lambda lab: lab.service.close(), Cancelled),
        (lambda lab: lab.node.close(), Cancelled),
    ],
    ids=["silence", "service closed", "node closed"],
)
def test_a_part_that_is_never_confirmed(event, error):
    lab = Served(None)
    lab.ask(ONCE, 0xFF, 9)
    lab.ask(REQUEST, 0xFF, 10)
    with pytest.raises(ValueError, match="exactly-once"):
        lab.ran[1].reply_part(b"a")
    part = lab.ran[0].reply_part(b"a")
    event(lab)
    assert isinstance(part.error, error)


def test_a_requester_in_bytes():
    lab = Asking(user=b"\7", packets=3)
    assert lab.first[:2] + lab.first[3:] == (77, 200, 3, atp(0x40, 7, lab.tid, b"why", b"\7\0\0\0"))
    for sequence in (2, 0, 0, 5, 1):  # out of order, repeated and unasked for, with no EOM
        lab.answer(RESPONSE, sequence, b"%d" % sequence, bytes([sequence + 1]) * 4)
    response = lab.asking.result()
    assert (response.data, response.user) == (b"012", b"\1\1\1\1")
    assert response.packets[2] == (b"\3\3\3\3", b"2")
    lab.run(10)
    assert lab.frames() == []


def test_a_retry_asks_only_for_what_is_missing_below_the_eom():
    lab = Asking()
    lab.answer(RESPONSE, 1, b"b")
    lab.run(1.01)
    lab.answer(LAST, 3, b"d")
    lab.run(1.01)
    assert lab.bitmaps() == [0b1111_1101, 0b0101]
    lab.answer(RESPONSE, 0, b"a")
    lab.answer(RESPONSE, 2, b"c")
    assert lab.asking.result().data == b"abcd"


def test_responses_from_elsewhere_are_ignored():
    lab = Asking()
    lab.answer(LAST, 0, source=78)
    lab.answer(LAST, 0, from_socket=201)
    lab.answer(LAST, 0, tid=lab.tid ^ 1)
    lab.answer(REQUEST, 1)
    lab.answer(LAST, 8)
    assert not lab.asking.done
    assert (lab.counted("atp_unexpected"), lab.counted("bad_packets")) == (4, 1)


@pytest.mark.parametrize("first_ms", [0, 2**29 - 1000, 2**30 - 1000])
def test_retries_run_out_on_time(first_ms):
    lab = Asking(first_ms, timeout_ms=500, retries=3, exactly_once=True)
    lab.run(1.99)
    assert not lab.asking.done
    lab.run(0.02)
    with pytest.raises(Timeout, match="no reply from 0.77:200 after 4 tries"):
        lab.asking.result()
    assert lab.packets() == [lab.first.data] * 3  # and no release


def test_a_request_without_a_limit_goes_on_until_it_is_cancelled():
    lab = Asking(retries=None)
    lab.run(100.5)
    lab.asking.cancel()
    lab.answer(LAST, 0)
    lab.run(10)
    assert len(lab.frames()) == 100
    with pytest.raises(Cancelled):
        lab.asking.wait()


@pytest.mark.parametrize(("retries", "timer"), [(5, 0), (29, 0), (30, 1), (200, 3), (None, 4)])
def test_exactly_once_is_kept_for_as_long_as_it_retries_and_is_then_released(retries, timer):
    lab = Asking(exactly_once=True, retries=retries)
    assert lab.first.data[0] == ONCE | timer
    lab.answer(LAST, 0)
    assert lab.packets() == [atp(RELEASE, 0, lab.tid)]


def test_sts_gets_the_bitmap_at_once_and_uses_no_retry():
    lab = Asking(exactly_once=True, retries=0)
    for sequence in (0, 1, 1):
        lab.run(0.4)
        lab.answer(STATUS, sequence)
    assert lab.bitmaps() == [0xFE, 0xFC, 0xFC] and not lab.asking.done


def test_tids_wrap_through_0_and_skip_one_in_use():
    lab = Asking(retries=None)
    for _ in range(65_536):
        lab.node.request("77:200").cancel()
    tids = [int.from_bytes(frame[10:12], "big") for frame in lab.frames()]
    assert set(tids) == set(range(65_536)) - {lab.tid} and tids[-1] == tids[0]


@pytest.mark.parametrize("exactly_once", [False, True])
def test_a_request_for_no_packets_is_repeated_and_misses_nothing(exactly_once):
    lab = Rig()
    response = lab.node.request("77:200", packets=0, retries=2, exactly_once=exactly_once).wait()
    assert (response.packets, response.data, response.user) == ([], b"", bytes(4))
    requests = [frame[8:10] for frame in lab.frames() if frame[8] >> 6 == 1]
    assert requests == [b"\x60\0" if exactly_once else b"\x40\0"] * 3


def test_the_limits_of_requests():
    lab = Rig()
    for options in (
        {"data": bytes(579)},
        {"user": bytes(5)},
        {"packets": -1},
        {"packets": 9},
        {"timeout_ms": 0},
        {"timeout_ms": 10**9},
        {"retries": -1},
    ):
        with pytest.raises(ValueError):
            lab.node.request("77:200", **options)
    assert lab.frames() == []
    requests = [lab.node.request("77:200", bytes(578)) for _ in range(32)]
    with pytest.raises(LimitReached, match="32 requests"):
        lab.node.request("77:200")
    requests[0].cancel()
    assert not lab.node.request("77:200").done


@pytest.mark.parametrize("kind", NETWORKS)
def test_a_responder_with_two_buffers_sends_seven_packets(kind):
    _, one, two = two_nodes(kind)
    packets = [bytes([n]) * 578 for n in range(7)]

    def send(request, first=0):
        if first == 6:
            request.reply(packets[6:])
        else:
            request.reply_part(packets[first : first + 2]).then(lambda _: send(request, first + 2))

    asking = one.request(two.serve(None, send).address, exactly_once=True, retries=0)
    assert asking.wait().data == b"".join(packets)


@pytest.mark.parametrize("kind", NETWORKS)
def test_the_built_in_service_from_another_node_and_from_its_own(kind):
    _, one, two = two_nodes(kind)
    builtin.serve(two, "Two").registered.wait()
    address = one.find("Two:AppleBus Node").wait()
    assert b"name Two\naddress 0.2\n" in one.request(address).wait().data
    for count, node in enumerate((one, two), 1):
        filled = node.request(address, user=b"\1").wait()
        assert [len(data) for _, data in filled.packets] == [578] * 8
        counted = node.request(address, user=b"\2", exactly_once=True).wait()
        assert counted.data == count.to_bytes(4, "big")
