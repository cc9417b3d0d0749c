"""The official Pico 2 image on rp2350js, judged at its pins."""

import json
import time

import pytest

from applebus.services.files.client import connect
from applebus.wire import afp
from applebus_tools.bench.usb import get, put
from applebus_tools.build import board_files, image, models
from applebus_tools.emulator import pico2
from applebus_tools.emulator.pc import plug_in
from applebus_tools.emulator.rig import QUICK
from helpers import files_in, need_image, thorough
from on_the_pins import assert_serving
from over_usb import Usb

RX = 4
SETTINGS = {"applebus.json": json.dumps(QUICK).encode()}
SELFTEST = "from applebus_rp2.shell import *; selftest()"
pytestmark = [thorough, pytest.mark.skipif(bool(pico2.WHY_NOT), reason=pico2.WHY_NOT)]


@pytest.fixture
def boot(tmp_path):
    rigs = []

    def boot(files, kind=pico2.Pico2Rig):
        """From the UF2 that `build` would write."""
        (tmp_path / "a.uf2").write_bytes(image.with_files(need_image(models.PICO_2), files))
        rigs.append(kind(image.flash_with(tmp_path / "a.uf2", None)))
        return rigs[-1]

    yield boot
    for rig in rigs:
        rig.pico.close()


def test_it_joins_answers_in_time_and_tests_itself_despite_erratum_e9(boot):
    rig = boot(board_files() | SETTINGS).join()
    assert_serving(rig)
    assert rig.peer.replies and all(10 <= reply.gap <= 55 for reply in rig.peer.replies)
    assert rig.pico.exec(SELFTEST).startswith("ok: ")
    assert_serving(rig)
    assert files_in(rig.pico.flash, models.PICO_2)["applebus.addr"][32] == rig.node

    rig.wire.settle = lambda: None
    rig.pico.mcu.gpio[RX].set_input_value(None)
    assert rig.pico.exec(SELFTEST).startswith("no transceiver")
    rig.pico.exec("from applebus_rp2.engine import pio_setup; pio_setup.RP2350 = False")
    assert not rig.pico.exec(SELFTEST).startswith("no transceiver")  # so the model has the erratum


def test_it_serves_a_mac_on_its_pins_and_a_pc_on_usb_which_sets_its_clock(boot):
    settings = json.dumps(QUICK | {"utc_offset": 0, "share": {}}).encode()
    net = boot(board_files() | {"applebus.json": settings}, pico2.Pico2Network)
    mac, pc, data = net.run(net.mount(b"share")), plug_in(net), bytes(range(256)) * 20

    async def exchange():
        disk = await (await connect(pc, "Rig")).open("share")
        await put(disk, "Letter", data)
        fork = await mac.open(b"Letter")
        assert await mac.read(fork) == data
        await mac.write(fork, b"Dear")
        await mac.call(afp.CLOSE_FORK, fork)
        assert await get(disk, "Letter") == b"Dear" + data[4:]
        return (await mac.call(afp.GET_SRVR_PARMS))[0]

    assert abs(946_684_800 + net.run(exchange()) - time.time()) < 1800
    assert files_in(net.pico.flash, models.PICO_2)["share/Letter"] == b"Dear" + data[4:]
    assert all(10 <= reply.gap <= 55 for reply in net.peer.replies) and not net.peer.abandoned


def test_flash(boot):
    present = {name: data for name, data in board_files().items() if name != "lib/applebus.py"}
    rig = boot(present | SETTINGS).join()
    usb = Usb(rig)
    assert "wrote 2 of" in usb.applebus("flash", "--port", usb.port)
    assert files_in(rig.pico.flash, models.PICO_2).items() >= board_files().items()
