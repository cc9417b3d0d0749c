"""The real image on an emulated Pico: the node, its settings, and programs that use it."""

import struct

import pytest

from applebus_tools.bench.timing import echoes
from applebus_tools.emulator import traffic
from applebus_tools.emulator.flash_cache import FlashCache
from applebus_tools.emulator.peer import ENQ
from applebus_tools.emulator.rig import QUICK, SERVICE, Rig, firmware_flash
from helpers import ROOT, thorough
from on_the_pins import ATP, answer_as_a_service, assert_serving, look_up

EXAMPLES = ROOT / "examples"
EXACTLY_ONCE = 0x60


def enquiries(rig):
    return [burst.frame[0] for burst in rig.wire.bursts if burst.frame[2:] == bytes([ENQ])]


def test_it_takes_an_address_and_a_name_and_answers(image):
    rig = Rig(firmware_flash({"name_check_ms": 100})).join()
    assert enquiries(rig) == [rig.node] * 640 and 1 <= rig.node <= 127
    assert look_up(rig) == []  # the name is still being checked
    rig.pico.run(150_000)
    ((socket, name, type),) = look_up(rig, b"pico-\xc5", b"APPLEBUS NODE")
    assert (len(name), type) == (13, b"AppleBus Node")
    assert echoes(rig, b"hello")
    request = rig.request(traffic.COUNT, control=EXACTLY_ONCE)
    assert [rig.ask(socket, ATP, request)[0][8:] for _ in range(2)] == [b"\0\0\0\1"] * 2
    assert rig.ask(socket, ATP, rig.request(traffic.COUNT))[0][8:] == b"\0\0\0\2"
    assert int(rig.pico.exec("import gc; gc.collect(); print(gc.mem_free())")) >= 160 * 1024


def test_it_remembers_its_address_and_writes_flash_only_for_a_new_one(image):
    def at_rest(rig):
        rig.pico.dozes = True
        rig.join().pico.run(120_000)
        return rig

    rig = at_rest(Rig(firmware_flash({"probes": 1})))
    again = at_rest(Rig(rig.pico.flash, seed=1))
    assert again.node == rig.node and again.pico.flash == rig.pico.flash


def test_a_server_on_other_pins_whose_first_choice_is_taken(image):
    pins = {"tx": 20, "de": 7, "rx": 11}
    settings = {**QUICK, "name": "Zoë", "node": 200, "server": True, "pins": pins}
    files = {"main.py": b"print('main', node)", "user_boot.py": b"early = 5"}
    rig = Rig(firmware_flash(settings, files), **pins)
    rig.peer.answers_for.add(200)
    rig.join()
    assert enquiries(rig) == [200, rig.node, rig.node] and 128 <= rig.node <= 254
    assert look_up(rig, ms=300) == [(SERVICE, b"Zo\x91", b"AppleBus Node")]
    assert rig.pico.exec("print(early)") == "5\n" and b"main <Node" in rig.pico.console


def test_broken_settings_keep_it_off_the_bus_and_say_why(image):
    rig = Rig(firmware_flash({"probes": "many"}))
    assert b'off the bus: applebus.json: "probes" must be' in rig.pico.type(b"\r", b"\r\n>>> ")
    with pytest.raises(RuntimeError, match='LinkError: .*"probes" must be'):
        rig.pico.exec("node.lookup()")
    assert not rig.wire.bursts

    mended = b'\xef\xbb\xbf{\r\n"node": 9,\r\n"probes": 1}\r\n'
    rig.pico.exec(f"with open('applebus.json', 'wb') as file: file.write({mended})")
    rig.pico.typed.extend(b"\x02\x04")
    assert rig.join().node == 9
    assert b"off the bus" not in rig.pico.type(b"\r", b"\r\n>>> ")


def test_the_built_in_service(rig):
    assert look_up(rig) == [(SERVICE, b"Rig", b"AppleBus Node")]
    (status,) = rig.ask(SERVICE, ATP, rig.request(0))
    assert b"name Rig\naddress 0.9\n" in status and b"\ncts_sent 1\n" in status
    packets = rig.ask(SERVICE, ATP, rig.request(traffic.FILL, 0b1000_0010), replies=2)
    assert [(packet[1], len(packet[8:])) for packet in packets] == [(1, 578), (7, 578)]


def test_frames_that_were_sent_do_not_stay_in_the_heap(rig):
    def free():
        return int(rig.pico.exec("import gc; gc.collect(); print(gc.mem_free())"))

    traffic.transactions(rig, 1, 1)
    before = free()
    traffic.transactions(rig, 1, 8)
    rig.pico.run(50_000)  # the next tick frees the last of them
    assert before - free() < 3 * 600  # a stale word on the stack may hold one or two


def test_a_long_header_with_a_checksum(rig):
    def checksum(data):
        total = 0
        for byte in data:
            total = (total + byte) << 1 & 0x1FFFF
            total = total & 0xFFFF | total >> 16
        return total or 0xFFFF

    body = struct.pack(">HHBBBBB", 0, 0, 9, 77, 4, 200, 4) + b"\x01checked"
    for error in (1, 0):
        rig.peer.send(struct.pack(">BBBHH", 9, 77, 2, 4 + len(body), checksum(body) ^ error) + body)
    rig.pico.run(20_000)
    assert [frame[-8:] for frame in rig.peer.frames] == [b"\x02checked"]
    assert rig.counters()["bad_checksums"] == 1


def test_the_example_service(rig):
    rig.pico.begin((EXAMPLES / "service.py").read_text())
    rig.pico.run(30_000)
    ((socket, *_),) = look_up(rig, b"example", b"shout")
    assert rig.ask(socket, ATP, rig.request(0) + b"hello")[0][8:] == b"HELLO"


def test_the_example_client(rig):
    answer_as_a_service(rig, b"Example", b"Shout", bytes.upper)
    output = rig.pico.exec((EXAMPLES / "client.py").read_text())
    assert output == "0.77:150 says HELLO, APPLEBUS\n"


CLIENT_CALLS = """\
import applebus, asyncio
async def main():
    (entity,) = await node.lookup("=:Mirror", max_matches=1)
    print(entity.name, entity.address, await node.confirm(entity.name, entity.address))
    both = [node.request(entity.address, data, exactly_once=True) for data in (b"ab", b"cd")]
    print([response.data for response in await asyncio.gather(*both)])
    print(0 < await node.ping(77) < 100)
    try:
        await node.find("No:Body", timeout_ms=80)
    except applebus.NotFound as error:
        print(error)
asyncio.run(main())
"""


def test_client_calls_under_asyncio(rig):
    answer_as_a_service(rig, b"Zo\x91", b"Mirror", lambda data: data[::-1])
    assert rig.pico.exec(CLIENT_CALLS).splitlines() == [
        "Zoë:Mirror@* 0.77:150 True",
        "[b'ba', b'dc']",
        "True",
        "no node answers for No:Body@*",
    ]
    assert [frame[8] >> 6 for frame in rig.peer.frames if frame[7] == ATP].count(3) == 2  # releases


@pytest.mark.parametrize(
    ("example", "last_line"),
    [
        ("exactly_once", "ticket 3"),
        ("reply_in_parts", "7 packets, 4046 bytes"),
        ("streams", "b'the rest'"),
        ("with_asyncio", r"[b'ONE\n', b'TWO\n']"),
    ],
)
def test_examples_that_play_both_parts(rig, example, last_line):
    assert rig.pico.exec((EXAMPLES / f"{example}.py").read_text()).splitlines()[-1] == last_line


def test_a_failing_handler_is_reported_and_the_node_goes_on(rig):
    rig.pico.exec("node.serve(None, lambda request: 1 / 0, socket=100)")
    rig.peer.send_datagram(9, 100, ATP, rig.request(0))
    rig.wait(lambda: b"ZeroDivisionError: divide by zero" in rig.pico.console)
    assert_serving(rig)
    assert "ZeroDivisionError" in rig.pico.exec("print(node.log)")


@pytest.mark.parametrize(
    ("load", "target"),
    [
        (lambda rig: traffic.transactions(rig, 3, 8), 0.985),
        (lambda rig: traffic.transactions(rig, 60, 1), 0.90),
        pytest.param(lambda rig: traffic.stream_from_pico(rig, 16), 0.92, marks=thorough),
        pytest.param(lambda rig: traffic.stream_to_pico(rig, 16), 0.92, marks=thorough),
    ],
    ids=["8-packet reads", "one-packet transactions", "stream from it", "stream to it"],
)
def test_share_of_the_wires_limit_in_emulated_time(rig, load, target):
    assert target <= load(rig) <= 1


@pytest.mark.parametrize(("cache", "target"), [(FlashCache, 0.88), (lambda: None, 0.94)])
def test_exactly_once_transactions_between_two_collections(rig, cache, target):
    rig.pico.exec("import gc; gc.collect()")
    rig.pico.cache = cache()
    traffic.transactions(rig, 3, 1, exactly_once=True)
    assert target <= traffic.transactions(rig, 30, 1, exactly_once=True) <= 1


def test_the_twentieth_long_frame_waits_past_every_slot(rig):
    first = len(rig.wire.bursts)
    rig.pico.exec("for _ in range(22): node.send_frame(77, 0x42, bytes(70))")
    rig.wait(lambda: len(rig.peer.frames) == 22)
    gaps = [burst.gap for burst in rig.wire.bursts[first:] if burst.is_pulse]
    assert [number for number, gap in enumerate(gaps[1:], 2) if gap > 1950] == [20]
