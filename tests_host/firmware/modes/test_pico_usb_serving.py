"""A PC on the USB cable of an emulated Pico that is serving a Mac on its pins."""

import asyncio
import math
import statistics
import time

import pytest

from applebus.links.host import usb as link
from applebus.wire import afp
from applebus_tools.bench import share
from applebus_tools.bench import usb as bench
from applebus_tools.emulator import card_image
from applebus_tools.emulator.card import Card
from applebus_tools.emulator.network import PROBE, Network
from applebus_tools.emulator.pc import PC, plug_in
from applebus_tools.emulator.peer import ENQ
from applebus_tools.emulator.rig import QUICK, firmware_flash
from applebus_tools.printing import sending
from helpers import APPLEBUS, thorough
from on_the_pins import own_card
from over_usb import MPREMOTE, Usb
from printing_rig import document, needs_ghostscript, text_of

pytestmark = pytest.mark.skipif(not card_image.HAVE_TOOLS, reason="no dosfstools and mtools here")

SETTINGS = QUICK | {"utc_offset": -3.5, "share": {"card": True, "printer": True}}
AWKWARD = bytes(range(256)) * 10 + b"\x03\r\n>>> " * 400  # all that the console would act on
USB = "--link", "usb://?wait=600&probes=1"


@pytest.fixture(scope="module")
def net(image, tmp_path_factory):
    """`net.user` is a Mac that has the card mounted."""
    path = card_image.make(tmp_path_factory.mktemp("card") / "img", {"Data": share.DATA}, 64)
    net = Network(firmware_flash(SETTINGS, PROBE), Card(path))
    net.pico.dozes = True
    net.user = net.run(net.mount(share.CARD))
    return net


def call_us(net, fork):
    """The median, of calls that each follow a broadcast, which is for the PC too."""
    times = []
    for _ in range(7):
        began = net.pico.us
        net.peer.send_datagram(255, 99, 99, bytes(80))
        net.run(asyncio.wait_for(net.user.call(afp.GET_FORK_PARMS, fork, afp.DATA_LENGTH), 0.5))
        times.append(net.pico.us - began)
    return statistics.median(times)


def assert_timely(net):
    assert all(10 <= reply.gap <= 55 for reply in net.peer.replies)
    assert not net.peer.abandoned and not net.warnings.seen


def test_the_pc_reaches_the_card_and_the_mac_and_sets_the_clock(net, tmp_path):
    path, pc = own_card(net, tmp_path), plug_in(net)
    card, first = net.run(bench.open_card(pc)), len(net.peer.frames)
    net.run(bench.put(card, "New", AWKWARD))
    assert net.run(bench.get(card, "New")) == AWKWARD == card_image.files_in(path)["New"]
    assert not any(PC in frame[:2] for frame in net.peer.frames[first:])

    async def ask_the_mac():
        service = net.mac.serve("Lisa:Mac", lambda request: request.data[::-1])
        await service.registered
        return (await pc.request(await pc.find("Lisa:Mac"), b"hello")).data

    assert net.run(ask_the_mac()) == b"olleh"
    answers = len(net.peer.replies)
    net.wait(lambda: net.peer.idle and net.pico.us > net.wire.quiet_since + 3000)
    net.peer.put(bytes((PC, PC, ENQ)), pulse=True)
    net.wait(lambda: net.peer.replies[answers:] and net.peer.replies[-1].frame[1] == PC, 5)

    assert abs(net.run(net.evaluate("__import__('time').time()")) + 3.5 * 3600 - time.time()) < 900
    assert not card_image.faults(path)
    assert_timely(net)


def test_a_pc_does_not_take_the_address_of_a_mac_or_of_the_pico(net, tmp_path):
    own_card(net, tmp_path)
    for taken in (net.peer.node, net.node):
        pc = plug_in(net, taken)
        assert pc.address.node != taken
        pc.close()


async def find_server(pc):
    return await pc.find("=:AFPServer")


def stop_reading(net):
    net.pico.usb.packet_us = math.inf


def fall_asleep(net):
    net.pico.usb.sleep()


def unplug_in_a_message(net):
    net.pico.typed.extend(link.encode(bytes(500))[:200])
    net.pico.run(10_000)
    net.pico.usb.sleep()


@pytest.mark.parametrize("mishap", [stop_reading, fall_asleep, unplug_in_a_message])
def test_a_pc_that_is_away_costs_the_mac_nothing_and_may_return(net, tmp_path, mishap):
    own_card(net, tmp_path)
    fork = net.run(net.user.open(b"Data", afp.MAY_READ))
    pc = plug_in(net)
    server, usual = net.run(find_server(pc)), call_us(net, fork)
    mishap(net)
    assert call_us(net, fork) < usual + 1000
    assert net.run(asyncio.wait_for(net.user.read(fork, 0, 600), 0.5)) == share.DATA[:600]
    net.run(net.user.call(afp.CLOSE_FORK, fork))  # which makes a line for the log
    net.pico.usb.wake()
    assert net.run(find_server(pc)) == server
    assert_timely(net)


@thorough
def test_a_write_whose_data_is_cut_off_is_made_again(net, tmp_path):
    path, pico, step = own_card(net, tmp_path), net.pico, net.pico.step
    card = net.run(bench.open_card(plug_in(net)))

    def losing():
        if len(pico.typed) > 4000:
            for _ in range(1000):
                pico.typed.pop()
            pico.step = step
        step()

    pico.step = losing
    net.run(asyncio.wait_for(bench.put(card, "New", share.DATA[:5000]), 5))
    assert pico.step == step and card_image.files_in(path)["New"] == share.DATA[:5000]


@thorough
def test_copies_go_at_twice_the_wires_speed(net, tmp_path):
    own_card(net, tmp_path)
    assert min(bench.speeds(net, net.run(bench.open_card(plug_in(net))), share.DATA * 2)) >= 50


@thorough
def test_the_mac_is_served_while_the_pc_copies(net, tmp_path):
    path, card = own_card(net, tmp_path), net.run(bench.open_card(plug_in(net)))
    fork = net.run(net.user.open(b"Data", afp.MAY_READ))

    async def both():
        copying = asyncio.create_task(bench.put(card, "New", share.DATA))
        assert await net.user.read(fork, 0, 14_000) == share.DATA[:14_000]
        assert not copying.done()
        await copying

    net.run(both())
    assert card_image.files_in(path)["New"] == share.DATA
    assert_timely(net)


@thorough
@needs_ghostscript
def test_the_commands_put_a_file_and_collect_a_job(net, tmp_path, monkeypatch):
    path, printer = own_card(net, tmp_path), net.run(net.find("=:LaserWriter"))
    net.run(sending.send(net.mac, printer, document(), sending.Listener()))
    usb = Usb(net)
    monkeypatch.setenv(link.PORTS_VARIABLE, usb.port)
    (tmp_path / "Letter").write_bytes(AWKWARD)
    usb.applebus("files", "put", tmp_path / "Letter", "Rig:microSD", *USB)
    usb.applebus("printer", "--collect", "Rig", tmp_path / "Printed", *USB)
    assert text_of(tmp_path / "Printed/Report.pdf") == "Hello"
    files = card_image.files_in(path)
    assert files["Letter"] == AWKWARD and not any(name.endswith(".ps") for name in files)
    assert net.run(net.user.read(net.run(net.user.open(b"Letter", afp.MAY_READ)))) == AWKWARD


@thorough
@pytest.mark.parametrize("program", ["mpremote", "flash"])
def test_they_get_in_after_a_pc_that_left_without_a_word(net, tmp_path, program):
    own_card(net, tmp_path)
    net.run(bench.open_card(plug_in(net)))
    net.peer.on_frame = lambda frame: None
    if program == "flash":
        usb = Usb(net)
        assert "are up to date" in usb.run(*APPLEBUS, "flash", "--port", usb.port)
    else:
        net.pico.type(b"\r\x03\r\x01", b"raw REPL", 10e6)  # which is mpremote's patience
        usb = Usb(net)
        assert "_probe" in usb.run(*MPREMOTE, "connect", usb.port, "resume", "cat", ":main.py")
