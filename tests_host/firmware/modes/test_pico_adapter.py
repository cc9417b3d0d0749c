"""The emulated Pico as a TashTalk. The bytes are laid out here from the protocol's description."""

import math
import os
import select
import termios
import tty

import pytest

from applebus_tools.emulator import traffic
from applebus_tools.emulator.line_code import FLAG, stuffed, with_fcs
from applebus_tools.emulator.peer import ACK, CTS, ENQ, RTS
from applebus_tools.emulator.traffic import data_frame
from helpers import cases

FRAME = data_frame(77, 9, 10)


def tell(adapter, data, us=6000):
    adapter.pico.typed.extend(data)
    adapter.pico.run(us)


def sent(adapter):
    return [burst.raw for burst in adapter.wire.bursts if not burst.is_pulse]


def escaped(frame):
    return frame.replace(b"\0", b"\0\xff")


def test_it_is_silent_on_both_sides_from_power_up(adapter):
    tell(adapter, bytes(1024), 100_000)
    assert not adapter.pico.console and not adapter.wire.bursts


@pytest.mark.parametrize("size", [600, 16])
@pytest.mark.parametrize("way", [traffic.adapter_to_wire, traffic.adapter_to_host])
def test_it_keeps_up_with_a_saturated_bus(adapter, way, size):
    assert 0.97 <= way(adapter, 4 if size == 600 else 40, size) <= 1


def test_it_answers_for_any_set_of_ids_but_never_for_255(adapter):
    tell(adapter, b"\x02" + sum(1 << node for node in (1, 15, 16, 254, 255)).to_bytes(32, "little"))
    for node in (1, 2, 15, 16, 253, 254, 255):
        for frame in ((node, node, ENQ), (node, 77, RTS)):
            adapter.peer.put(bytes(frame), pulse=True)
            adapter.pico.run(1500)
    answers = [tuple(frame[1:3]) for frame in sent(adapter)]
    assert answers == [(node, kind) for node in (1, 15, 16, 254) for kind in (ACK, CTS)]
    assert adapter.pico.console.count(b"\0\xfd") == 14  # everything but its own frames


def test_the_hosts_fcs_goes_out_as_it_is_unless_filling_in_is_on(adapter):
    tell(adapter, b"\x01" + FRAME + b"no")
    tell(adapter, b"\x03\x80\x01" + FRAME + b"no")
    assert sent(adapter)[1::2] == [FRAME + b"no", with_fcs(FRAME)]


def test_an_enquiry_goes_out_once_and_its_answer_comes_back(adapter):
    tell(adapter, b"".join(b"\x01" + with_fcs(bytes((n, n, ENQ))) for n in (5, 77)))
    assert [frame[0] for frame in sent(adapter)] == [5, 77]
    assert adapter.pico.console == escaped(with_fcs(bytes((77, 77, ACK)))) + b"\0\xfd"


@pytest.mark.parametrize(
    ("features", "bits", "ending"),
    [
        (0x00, stuffed(FRAME + b"no") + FLAG, b"no\0\xfd"),
        (0x40, stuffed(FRAME + b"no") + FLAG, b"no\0\xfc"),
        (0x40, stuffed(with_fcs(FRAME)) + FLAG, b"\0\xfd"),
        (0x00, stuffed(FRAME) + "010" + FLAG, b"\0\xfe"),
        (0x00, stuffed(FRAME), b"\0\xfa"),
    ],
    ids=["bad FCS unchecked", "bad FCS", "good FCS", "framing error", "aborted"],
)
def test_each_ending(adapter, features, bits, ending):
    tell(adapter, bytes((3, features)))
    adapter.peer.put_bits(FLAG * 2 + bits + "1" * 12)
    adapter.pico.run(5000)
    assert adapter.pico.console.startswith(escaped(FRAME)) and adapter.pico.console.endswith(ending)


def test_control_characters_in_a_frame_are_only_data(adapter):
    frame = b"\x4d\x09\x33\x00\x08\r\x03\x03\x04\r\x01"
    tell(adapter, b"\x01" + with_fcs(frame))
    assert adapter.peer.frames == [frame]


def test_zeros_resynchronise_after_half_a_command_and_an_oversize_one(adapter):
    tell(adapter, b"\x01\x4d\x09\x33\x03\xff" + bytes(1024) + b"\x01" + with_fcs(FRAME), 60_000)
    assert adapter.peer.frames == [FRAME]


def test_a_fast_host_is_held_back_and_loses_nothing(adapter):
    adapter.peer.put_bits("1" * 7000)
    frames = [data_frame(77, source, 40) for source in range(1, 41)]
    tell(adapter, b"".join(b"\x01" + with_fcs(frame) for frame in frames), 30_000)
    assert not adapter.peer.frames
    adapter.wait(lambda: len(adapter.peer.frames) == 40)
    assert adapter.peer.frames == frames


def hear(adapter, frame):
    adapter.pico.run(adapter.peer.put(frame) + 500 - adapter.pico.us)
    return escaped(with_fcs(frame)) + b"\0\xfd"


def assert_still_an_adapter(adapter):
    adapter.pico.run(60_000)
    tell(adapter, b"\x01" + with_fcs(FRAME), 0)
    adapter.wait(lambda: FRAME in adapter.peer.frames, 200)
    assert b">>>" not in adapter.pico.console


@pytest.mark.parametrize("mode", ["as a new port is", "byte for byte"])
def test_a_port_that_is_opened_late_echoes_and_the_adapter_carries_on(adapter, mode):
    """The echo is the kernel's own, from a pseudo-terminal."""
    ours, port = os.openpty()
    settings = termios.tcgetattr(port)
    # A Ctrl-C would otherwise discard whatever of the echo had not been read by then.
    settings[tty.LFLAG] |= termios.NOFLSH
    if mode == "byte for byte":
        tty.setraw(port)
        settings = termios.tcgetattr(port)
        settings[tty.LFLAG] = termios.ECHO
    termios.tcsetattr(port, termios.TCSANOW, settings)
    for data in (b"one\rtwo", b"\r\x03", b"\r\x03\r\x01"):
        hear(adapter, b"\xff\x4d\x42" + data)
    os.write(ours, bytes(adapter.pico.console))
    echo = b""
    while not echo.endswith(b"\xfd") or select.select([ours], [], [], 0.1)[0]:
        echo += os.read(ours, 1000)
    assert b"\r" in echo
    tell(adapter, echo)
    assert_still_an_adapter(adapter)


@pytest.mark.parametrize("packet_us", cases([1000], [0, 60, 1000]))
@pytest.mark.parametrize("dtr", cases([False], [False, True]))
def test_frames_reach_the_host_whole_whatever_its_dtr(adapter, dtr, packet_us):
    adapter.pico.usb.set_dtr(dtr)
    adapter.pico.usb.packet_us = packet_us
    frames = [data_frame(255, 77, 600), FRAME, b"\xff\x4d\x42" + bytes(400)]
    expected = b"".join(hear(adapter, frame) for frame in frames)
    adapter.pico.run(40_000, lambda: len(adapter.pico.console) >= len(expected))
    assert adapter.pico.console == expected


@pytest.mark.parametrize(("shut_ms", "kept"), cases([(20, 3)], [(20, 3), (2100, 1)]))
def test_a_port_that_was_shut_gets_whole_frames_and_no_stale_ones(adapter, shut_ms, kept):
    adapter.pico.usb.set_dtr(False)
    adapter.pico.usb.packet_us = math.inf
    expected = [hear(adapter, data_frame(255, source, 200)) for source in (1, 2, 3)][:kept]
    adapter.pico.run(1000 * shut_ms)
    adapter.pico.usb.packet_us = 0
    adapter.pico.run(15_000)
    expected.append(hear(adapter, FRAME))
    adapter.pico.run(5000)
    assert adapter.pico.console == b"".join(expected)


@pytest.mark.parametrize(
    ("keys", "prompt"), [(b"\r\x03", b">>> "), (b"\r\x03\x03\r\x01", b"CTRL-B to exit\r\n>")]
)
def test_a_person_and_an_older_mpremote_get_their_prompts(adapter, keys, prompt):
    adapter.pico.type(keys, prompt, 200_000)


def test_asking_brings_the_repl_and_main_py_never_runs(adapter):
    tell(adapter, b"\x02" + b"\xfe" * 32)
    assert "TashTalk adapter" in adapter.pico.exec("print(node)")
    assert adapter.pico.exec("import os; print(os.getcwd())") == "/\n"
    adapter.peer.put(bytes((9, 9, ENQ)))
    adapter.pico.run(2000)
    assert not adapter.wire.bursts and b"main.py ran" not in adapter.pico.console
