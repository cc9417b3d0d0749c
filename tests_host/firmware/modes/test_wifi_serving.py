"""An emulated Pico W as the bridge, the file server and the printer at once."""

import asyncio

import pytest

from applebus.wire import afp
from applebus_tools.bench import share, usb
from applebus_tools.bench import wifi as bench
from applebus_tools.build import models
from applebus_tools.emulator import card_image, far_host
from applebus_tools.emulator.pc import PC, plug_in
from applebus_tools.emulator.peer import ACK, ENQ
from applebus_tools.emulator.wifi_rig import FAR
from applebus_tools.printing import sending
from helpers import need_image, thorough
from on_the_pins import own_card
from printing_rig import document

pytestmark = pytest.mark.skipif(not card_image.HAVE_TOOLS, reason="no dosfstools and mtools here")

LOCAL_TIME = far_host.TIME + bench.UTC_OFFSET * 3600
# The stack then always starts as deep as it ever may. `pad` stands for the runner's own call.
DEEPEST = """
from micropython import stack_use
from applebus_rp2.board import runner
def pad(had_room=False, step=runner.step):
    if stack_use() < 3700:
        return pad(True)
    return step() if had_room else None  # or pad itself would make it a call too deep
runner.step = pad
"""


@pytest.fixture(scope="module")
def rig(image, tmp_path_factory):
    need_image(models.PICO_W)
    return bench.serving(tmp_path_factory.mktemp("card"), models.PICO_W)


def assert_untroubled(rig):
    late = [(each.frame[:3], each.gap) for each in rig.peer.replies if not 10 <= each.gap <= 55]
    assert rig.peer.replies and not late
    assert not rig.peer.abandoned and b"Error" not in rig.pico.console


def test_it_serves_a_mac_on_its_pins_and_one_on_its_radio_together(rig, tmp_path):
    path, data = own_card(rig, tmp_path), share.DATA[:1500]
    near, far = rig.run(rig.mount(share.CARD)), rig.run(bench.mount_over_the_air(rig.far_node()))
    on_wire, on_air = len(rig.peer.frames), len(rig.on_air())
    rig.run(asyncio.wait_for(bench.copy_together([near, far], data), 3))
    assert card_image.files_in(path).items() >= {"Copy 0": data, "Copy 1": data[1:]}.items()
    assert {frame[0] for frame in rig.peer.frames[on_wire:]} == {rig.peer.node}
    assert {frame[0] for frame in rig.on_air()[on_air:]} == {FAR}
    now = 946_684_800 + rig.run(far.call(afp.GET_SRVR_PARMS))[0]
    assert LOCAL_TIME <= now < LOCAL_TIME + 10
    assert_untroubled(rig)


@thorough
def test_four_macs_at_work_leave_20_kb_and_replies_keep_their_time(rig, tmp_path):
    path = own_card(rig, tmp_path)
    heap, gaps = bench.at_work(rig)
    assert heap >= 20 * 1024 and len(gaps) > 50
    assert "Print Jobs/Bench.waiting.ps" in card_image.files_in(path)
    assert_untroubled(rig)


@thorough
def test_every_way_across_has_room_on_the_stack_and_a_pc_leaves_the_time_alone(rig, tmp_path):
    path, far, pc = own_card(rig, tmp_path), rig.far_node(), plug_in(rig)
    rig.run(rig.evaluate(f"exec({DEEPEST!r})"))

    async def visit():
        macs = [await rig.mount(share.CARD), await bench.mount_over_the_air(far)]
        await bench.copy_together(macs, share.DATA[:5000])
        await usb.put(await usb.open_card(pc), "New", b"from the PC")
        await sending.send(far, await far.find("=:LaserWriter"), document(), sending.Listener())
        for node in (rig.mac, far, pc):
            node.serve(None, lambda request: b"here", socket=100)
        for one in (rig.mac, far, pc):
            for other in {rig.mac, far, pc} - {one}:
                assert (await one.request(other.address.at(100), b"")).data == b"here"

    rig.run(asyncio.wait_for(visit(), 8))
    rig.from_air(bytes((rig.node, rig.node, ENQ)))
    rig.wait(lambda: bytes((rig.node, rig.node, ACK)) in rig.on_air(), 100)
    assert card_image.files_in(path)["Print Jobs/Report.waiting.ps"] == document()
    assert 0 <= rig.run(rig.evaluate("__import__('time').time()")) - LOCAL_TIME < 30
    assert_untroubled(rig)
    assert rig.defends(PC) and rig.defends(FAR)  # their own ACKs follow, in their own time
