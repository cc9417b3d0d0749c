"""The REPL's commands, the self-test and the LED, on the emulated Pico."""

import re

import pytest

from applebus_tools.bench.timing import echoes
from applebus_tools.emulator.line_code import FLAG, stuffed
from applebus_tools.emulator.rig import Rig, firmware_flash
from helpers import thorough
from node_rig import pstrings, short
from on_the_pins import ATP, answer_as_a_service, assert_serving

TX, DE, RX, LED = 2, 3, 4, 25


def shell(rig, command, us=5e6):
    return rig.pico.exec(f"from applebus_rp2.shell import *\n{command}", us)


def test_looking_at_the_node(rig):
    assert "applebus_rp2.shell" not in rig.pico.exec("import sys; print(sys.modules)")
    output = shell(rig, "status(); counters(); sockets()")
    for line in ("address 0.9", "router none", "        2 enq_sent", "128 Rig:AppleBus Node@*"):
        assert line in output.splitlines()
    listed = re.findall(r"^\w+", shell(rig, "help()"), re.MULTILINE)
    offered = rig.pico.exec("import applebus_rp2.shell as s; print(*dir(s))").split()
    assert {*listed, "help"} == {name for name in offered if name[0] != "_"}


def test_looking_at_the_bus(rig):
    answer_as_a_service(rig, b"Evil\x1b[2J", b"Printer", bytes)
    quick = "node.lookup = lambda p, real=node.lookup, **k: real(p, **(k or {'timeout_ms': 30}))\n"
    lines = shell(rig, quick + "lookup('=:Printer'); ping(77, 1); send(77, 66, 'Zoë')").splitlines()
    assert lines[0].split() == ["0.77:150", r"Evil\x1b[2J:Printer@*"]
    assert lines[1].startswith("77 answered in") and lines[2] == "sent"
    assert rig.peer.frames[-1] == b"\x4d\x09\x42Zo\x91"


def test_a_name_alone_is_of_any_type(rig):
    answer_as_a_service(rig, b"Lisa", b"Printer", bytes)
    answer = rig.peer.on_frame  # which knows no wildcards
    rig.peer.on_frame = lambda frame: answer(frame.replace(b"\4Lisa\1=", b"\4Lisa\7Printer"))
    quick = "node.lookup = lambda p, real=node.lookup, **k: real(p, **(k or {'timeout_ms': 30}))\n"
    quick += "node.find = lambda pattern, real=node.find: real(pattern, timeout_ms=80)\n"
    lines = shell(rig, quick + "lookup('Lisa'); ping('Lisa', 1); ping('Mac')").splitlines()
    assert lines[0].split() == ["0.77:150", "Lisa:Printer@*"]
    assert lines[1].startswith("Lisa answered in") and lines[2:] == ["no node answers for Mac:=@*"]


def test_trace_until_ctrl_c(rig):
    shell(rig, "trace(0)")
    rig.pico.begin("trace()")
    rig.pico.run(10_000)
    assert echoes(rig, b"hello")
    rig.peer.put_bits(FLAG + stuffed(b"\x09\x4d\x01wrong") + FLAG + "1" * 12, 500)
    rig.wait(lambda: b"[bad CRC]" in rig.pico.console and rig.pico.console.endswith(b"\n"))
    rig.pico.typed.extend(b"\x03")
    request, reply, damaged = rig.pico.finish().splitlines()
    assert " in " in request and " out " in reply and "[bad CRC]" in damaged
    assert "AEP" in request.upper() or "ECHO" in request.upper()


def test_scan_and_the_wire_report(rig):
    rig.peer.answers_for |= {130}
    few = "from applebus_rp2.diagnostics import survey\n"  # all 254 take half a second
    few += "survey.NODES = (8, 9, 77, 130)\n"
    found = "asking each address...\n  9 this node\n 77 workstation\n130 server\n"
    assert shell(rig, few + "scan()") == found
    _, _, *peers, _ = shell(rig, "wire(0)").splitlines()
    for node, line in zip((77, 130), peers, strict=True):
        *counts, least, _, most = map(int, line.split())
        assert counts == [node, 6, 0, 6] and 15 <= least <= most <= 25  # the peer takes 15


def rewire(rig, outputs):
    """Take the transceiver away. `outputs(tx, de)` gives the level that holds each pin."""
    gpio = rig.pico.mcu.gpio
    rig.wire.settle = lambda: None

    def settle(*_):
        held = outputs(*(gpio[pin].value.name == "HIGH" for pin in (TX, DE)))
        for number in (TX, DE, RX):
            if gpio[number].value.name not in ("LOW", "HIGH"):
                if held.get(number) is None:
                    gpio[number].release_input()
                else:
                    gpio[number].set_input_value(held[number])

    for number in (TX, DE, RX):
        gpio[number].add_listener(settle)
    settle()


WIRINGS = [
    ("no transceiver", lambda tx, de: {}),
    ("receiver stuck low", lambda tx, de: {DE: False, RX: False}),
    ("receiver stuck high", lambda tx, de: {DE: False, RX: True}),
    ("receiver idles low", lambda tx, de: {DE: False, RX: tx and de}),
    ("receiver is muted", lambda tx, de: {DE: False, RX: None if de else True}),
    ("driver does not enable", lambda tx, de: {RX: True}),
    ("swapped pins: Data and driver", lambda tx, de: {TX: False, RX: de or not tx}),
    ("swapped pins: The receiver's output is on GP2", lambda tx, de: {TX: True, DE: False}),
    ("swapped pins: Something drives GP3", lambda tx, de: {DE: True, RX: False}),
]


@pytest.mark.parametrize(("verdict", "outputs"), WIRINGS, ids=[name for name, _ in WIRINGS])
def test_the_self_test_names_each_fault_of_wiring(rig, verdict, outputs):
    rewire(rig, outputs)
    assert shell(rig, "selftest()").startswith(verdict)


def test_the_self_test_on_good_wiring_leaves_the_node_running(rig):
    assert shell(rig, "selftest()").startswith("ok: ")
    assert_serving(rig)


def test_the_self_test_on_a_slow_transceiver(rig):
    settle, waiting = rig.wire.settle, []

    def lag():
        if not waiting:
            waiting.append(rig.pico.at(rig.pico.us + 3, lambda: (waiting.clear(), settle())))

    rig.wire.settle = lag
    assert shell(rig, "selftest()").startswith("frames are distorted")


def led_changes(rig, ms):
    changes = []
    rig.pico.mcu.gpio[LED].add_listener(lambda state, _: changes.append(state.name))
    rig.pico.run(ms * 1000)
    return changes


@thorough
def test_the_led_blinks_slowly_while_joining(image):
    rig = Rig(firmware_flash({"probes": 100_000}))
    rig.wait(lambda: rig.wire.bursts, 3000)
    times = []
    rig.pico.mcu.gpio[LED].add_listener(lambda *_: times.append(rig.pico.us))
    rig.wait(lambda: len(times) == 5, 2500)
    assert [round(b - a, -4) for a, b in zip(times, times[1:])][-2:] == [500_000] * 2


def test_the_led_flickers_with_traffic(rig):
    rig.pico.begin("import time\nwhile True: node.ping(77).wait(); time.sleep_ms(40)")
    answer_as_a_service(rig, b"Any", b"Thing", bytes)
    assert "LOW" in led_changes(rig, 520)


def test_zones_from_a_router(rig):
    def answer(frame):
        if frame[2] == 1 and frame[7] == ATP:
            names = [b"Lab"] if frame[12] == 7 else [b"Caf\x8e", b"Lab"]
            packet = b"\x90\0" + frame[10:12] + bytes((1, 0, 0, len(names))) + pstrings(*names)
            rig.peer.send(short(9, frame[6], ATP, packet, from_socket=6))

    rig.peer.on_frame = answer
    rig.peer.send(bytes.fromhex("ff4d01 000c 010101  0005 084d 000082"))  # RTMP data
    lines = shell(rig, "zones(); status()").splitlines()
    assert lines[:2] == ["Café", "Lab (ours)"] and {"address 5.9", "router 5.77"} < set(lines)


@thorough
def test_a_jammed_bus_shows_in_the_self_test_and_on_the_led(rig):
    rig.pico.run(100_000)
    assert rig.pico.mcu.gpio[LED].value.name == "HIGH"
    rig.peer.put_bits("1" * 70_000)
    assert shell(rig, "selftest()").startswith("jammed bus")
    assert len(led_changes(rig, 310)) >= 3
