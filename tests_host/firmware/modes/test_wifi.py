"""The Wi-Fi bridge on an emulated Pico W, judged at its pins and at its radio's."""

import json

import pytest

from applebus_tools.bench import wifi as bench
from applebus_tools.build import models
from applebus_tools.emulator.flash_cache import ColdFlash, FlashCache
from applebus_tools.emulator.peer import ACK, ENQ
from applebus_tools.emulator.radio import PASSWORD
from applebus_tools.emulator.rig import QUICK, Rig, firmware_flash
from applebus_tools.emulator.wifi_rig import BRIDGE, FAR, WifiRig, full_frame, pico_w_flash
from helpers import cases, need_image, thorough
from on_the_pins import assert_serving

MAC = 77
RELEASES = cases([models.OLDEST_PICO_W], [models.OLDEST_PICO_W, models.PICO_W])


@pytest.fixture(scope="module", params=RELEASES, ids=lambda model: model.image[-10:-4])
def bridge(request):
    need_image(request.param)
    rig = WifiRig(pico_w_flash(BRIDGE, request.param)).online()
    rig.introduce()
    return rig


def shell(rig, command):
    return rig.pico.exec(f"from applebus_rp2.shell import *; {command}")


def says(rig, text, ms=1500):
    start = len(rig.pico.console)
    rig.wait(lambda: text.encode() in rig.pico.console[start:], ms)
    assert PASSWORD.encode() not in rig.pico.console


def test_an_afp_session_between_the_pins_and_the_radio(bridge, tmp_path):
    (size,) = cases([1200], [20_000])
    data = bytes(number * 7 % 251 for number in range(size))
    bench.afp_session(bridge, tmp_path, data, spacing_us=0, paced=True)
    assert (tmp_path / "Letter").read_bytes() == data
    requests = [frame for frame in bridge.peer.delivered if frame[0] == FAR]
    assert len(requests) > 10 and len(set(requests)) == len(requests)  # none needed a retry


def test_eight_full_datagrams_5_ms_apart_reach_the_bus_in_order(bridge):
    assert not bridge.radio.saves_power
    assert bridge.burst(5000) == 8


def test_addresses_are_defended_across_it_and_no_frame_comes_back(bridge):
    bridge.air.echoes = True
    bridge.from_air(bytes((MAC, MAC, ENQ)))
    bridge.pico.run(10_000)
    assert bridge.defends(FAR) and not bridge.defends(FAR + 1)
    near, far = bytes((255, MAC, 0x33, 0, 2)), bytes((255, FAR, 0x33, 0, 2))
    bridge.peer.send(near)
    bridge.from_air(far, 8000)
    bridge.pico.run(20_000)
    enquiries = [bytes((node, node, ENQ)) for node in (FAR, FAR + 1)]
    assert bridge.on_air() == [bytes((MAC, MAC, ACK)), *enquiries, near]
    assert bridge.peer.frames == [far] and not bridge.defends(MAC)
    assert bridge.radio.led[:2] == [False, True]


def test_replies_keep_their_time_while_the_radio_works(bridge):
    bridge.pico.cache = FlashCache() if cases([], [1]) else None
    (rounds,) = cases([2], [16])
    gaps = bench.reply_gaps(bridge, rounds)
    assert len(gaps) > 2 * rounds  # every ACK and CTS, and data too
    assert 10 <= min(gaps) and max(gaps) <= 55
    assert bridge.counters()["late_replies"] == 0


@thorough
def test_with_a_cold_flash_a_late_reply_is_left_out_and_the_sender_gets_through(bridge):
    bridge.pico.cache = ColdFlash()
    gaps = bench.reply_gaps(bridge, 16)
    assert 10 <= min(gaps) and max(gaps) <= 55
    assert sum(frame[0] == FAR for frame in bridge.peer.delivered) == 16


@thorough
def test_bad_datagrams_and_a_flood_are_counted_and_the_repl_still_answers(bridge):
    for frame in (b"", b"\1\2", full_frame(MAC, FAR, 0) + b"!", bytes(1400), b"\1\2\x99"):
        bridge.from_air(frame)
        bridge.pico.run(5000)
    assert bridge.peer.frames == []
    passed = bridge.burst(2500, 60)
    counts = json.loads(bridge.pico.exec("import json; print(json.dumps(node.counters()))"))
    assert (counts["wifi_bad_size"], counts["wifi_bad_type"]) == (4, 1)
    assert 32 <= passed == counts["frames_sent"] < 60 and counts["unsent_queue_full"]
    assert counts["frames_forwarded"] == passed


@thorough
def test_bursts_survive_the_collections_of_a_long_transfer(bridge):
    bridge.pico.run(1_500_000)  # past the one stall of MicroPython's IP stack, soon after joining
    for _ in range(16):
        bridge.request_from_bus()
        assert bridge.burst(5000) == 8


@thorough
def test_it_says_why_it_is_off_the_network_and_joins_again(bridge):
    air = bridge.air
    air.switch(False)
    says(bridge, 'lost the Wi-Fi network "Attic"')
    bridge.peer.send(full_frame(FAR, MAC, 0))
    says(bridge, 'found no Wi-Fi network "Attic"')
    # These seconds pass much sooner with core 1 still.
    bridge.pico.exec("from applebus_rp2 import board; board.link.pause()")
    air.password = "another one"
    air.switch(True)
    blinks = len(bridge.radio.led)
    says(bridge, "refused the password", 4000)
    assert 5 <= len(bridge.radio.led) - blinks <= 7
    status = shell(bridge, "status(); counters()")
    assert "Wi-Fi bridge: the Wi-Fi network" in status and "1 wifi_unsent_link_down" in status
    air.password = PASSWORD
    says(bridge, 'on the Wi-Fi network "Attic" as 192.0.2.20', 4000)
    bridge.pico.exec("board.link.resume()")
    bridge.online().request_from_bus()
    assert bridge.burst(5000, 2) == 2


@thorough
def test_ctrl_c_a_soft_reset_and_the_shell(bridge):
    for _ in range(5):
        bridge.pico.begin("while True: pass")
        bridge.pico.run(3300)
        bridge.pico.type(b"\x03", b"KeyboardInterrupt", 50_000)
    assert shell(bridge, "selftest()").startswith("ok: ") and bridge.defends(FAR)
    with pytest.raises(RuntimeError, match="LinkError: a Wi-Fi bridge is not a node"):
        shell(bridge, "lookup()")
    bridge.pico.typed.extend(b"\x02\x04")
    says(bridge, "on the Wi-Fi network", 5000)
    bridge.online().introduce()
    bridge.request_from_bus()
    assert bridge.burst(5000, 2) == 2
    bridge.pico.exec("from applebus_rp2 import board; board.stop()")
    assert not bridge.defends(FAR) and not bridge.radio.associated


# Looking an attribute up by its name takes the lock on interned strings, as an import does.
BUSY = b"""\
import machine
from applebus_rp2 import board
name, in_pendsv = "x" * 250, 0
class Link:
    def poll(self):
        global in_pendsv
        if machine.mem32[0xE000ED04] & 511:
            in_pendsv += 1
            hasattr(self, name)
board.runner.links.insert(0, Link())
some, names = [board] * 3, [name] * 3
while True:
    any(map(hasattr, some, names))
"""


@thorough
def test_joining_beside_a_busy_program_does_not_hang():
    """As it joins, the radio's driver runs soft interrupts for 50 ms from within PendSV."""
    need_image(models.PICO_W)
    rig = WifiRig(pico_w_flash(BRIDGE, models.PICO_W, {"main.py": BUSY}))
    rig.pico.dozes = True
    rig.wait(lambda: rig.radio.associated, 3000)
    says(rig, "on the Wi-Fi network", 400)
    assert rig.pico.exec("print(in_pendsv)") == "0\n"


@thorough
def test_a_plain_pico_says_that_it_has_no_radio(image):
    rig = Rig(firmware_flash(BRIDGE))
    said = rig.pico.type(b"\r", b">>> ")
    assert b"this board has no radio" in said and PASSWORD.encode() not in rig.pico.console


@thorough
@pytest.mark.parametrize("settings", [BRIDGE, QUICK], ids=["bridge", "node"])
def test_a_pico_ws_micropython_on_a_board_with_no_radio(settings):
    need_image(models.OLDEST_PICO_W)
    rig = Rig(pico_w_flash(settings))
    if settings is BRIDGE:
        assert b"no radio answers" in rig.pico.type(b"\r", b">>> ")
    else:
        assert_serving(rig.join())
    rig.pico.run(20_000)  # for the prompt that answers the key
    before = len(rig.pico.console)
    rig.pico.run(300_000)
    assert len(rig.pico.console) == before  # the LED does not keep trying the radio


@thorough
def test_a_pico_w_is_a_node_too_with_its_led():
    need_image(models.PICO_W)
    rig = WifiRig(pico_w_flash(QUICK, models.PICO_W))
    rig.peer.on_frame = lambda frame: None
    assert_serving(rig.join())
    rig.pico.run(120_000)
    assert True in rig.radio.led and not rig.air.attempts
