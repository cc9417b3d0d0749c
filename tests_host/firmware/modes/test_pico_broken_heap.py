"""A long session leaves a heap with room in all, but with no gap much over a kilobyte."""

import asyncio

import pytest

from applebus.services.printing import client
from applebus.services.printing.intake import SEPARATOR
from applebus.wire import afp
from applebus_tools.bench import share, usb
from applebus_tools.emulator import card_image, hfs_image
from applebus_tools.emulator.card import Card
from applebus_tools.emulator.network import PROBE, Network
from applebus_tools.emulator.pc import plug_in
from applebus_tools.emulator.rig import QUICK, firmware_flash
from helpers import thorough
from on_the_pins import own_card
from printing_rig import PROCEDURES, document, query

pytestmark = pytest.mark.skipif(
    not (card_image.HAVE_TOOLS and hfs_image.HAVE_TOOLS), reason="no mtools or hfsutils here"
)

DATA = share.DATA[:5000]
ICON = DATA[:1024]  # the largest kind
# Fills the heap with the smallest objects, and keeps one in every 1,408 bytes. True if that left
# no gap so large. A place that is taken only for the moment is missed, so it may need another try.
BREAK_UP = b"""
pins = [None] * 200
def break_up():
    gc.collect()
    gc.disable()
    try:
        while True:
            pin = object()
            if id(pin) % 1408 == 0:
                pins[id(pin) // 1408 % 200] = pin
    except MemoryError:
        gc.enable()
    try:
        return not bytes(1408)
    except MemoryError:
        return True
"""


@pytest.fixture(scope="module")
def net(image, tmp_path_factory):
    floppy = hfs_image.make(share.IMAGE.decode(), {"Box": {"Note": b"kept"}, "": {"Data": DATA}})
    files = {"Data": DATA, "Disk Images/floppy": floppy}
    path = card_image.make(tmp_path_factory.mktemp("card") / "card.img", files)
    card_image.add_folder(path, "Crowd", share.as_a_mac_leaves_them(30, share.CARD))
    settings = QUICK | {"share": {"card": True, "printer": True}}
    net = Network(firmware_flash(settings, {"main.py": PROBE["main.py"] + BREAK_UP}), Card(path))
    net.pico.dozes = True
    net.wait(lambda: b"is the read-only disk" in net.pico.console, 10_000)
    net.printer = net.run(net.find("=:LaserWriter"))
    assert any(net.run(net.evaluate("break_up()")) for _ in range(8))
    return net


def finish(net, coroutine):
    result = net.run(asyncio.wait_for(coroutine, 10))
    assert b"Error" not in net.pico.console
    return result


def test_a_job_prints_as_a_laserwriters_driver_sends_it(net, tmp_path):
    path = own_card(net, tmp_path)
    # The job's head and then a comment each end just short of their limits at a packet's end.
    job = document(filler=b"0 0 moveto\r" * 137 + b"%" * 2000)

    async def main():
        connection, said = await client.connect(net.mac, net.printer), b""
        for part in (PROCEDURES, query(b"FontListQuery", b"FontListQuery: *"), job):
            connection.ask()
            await connection.write(part, True)
            end = False
            while not end:
                packets, end = await connection.read()
                said += b"".join(packets)
                assert b"Error" not in said
        await connection.close()
        return said

    assert finish(net, main()).endswith(b"ZapfDingbats\n*\n")
    assert card_image.files_in(path)["Print Jobs/Report.waiting.ps"] == PROCEDURES + SEPARATOR + job


@thorough
def test_a_mac_copies_a_program_in_and_moves_it(net, tmp_path):
    path = own_card(net, tmp_path)

    async def main():
        mac = await net.mount(share.CARD)
        root, (desktop,) = (mac.volume, afp.ROOT), await mac.call(afp.OPEN_DT, mac.volume)
        assert len(await mac.listing(b"Crowd")) == 30
        await mac.call(afp.CREATE_FILE, 0, *root, b"New")
        for resource in (True, False):
            fork = await mac.open(b"New", resource=resource)
            await mac.write(fork, DATA)
            assert await mac.read(fork) == DATA
            await mac.call(afp.CLOSE_FORK, fork)
        mac.outgoing = ICON
        await mac.call(afp.ADD_ICON, desktop, b"ours", b"APPL", 3, 9, len(ICON))
        assert (await mac.call(afp.GET_ICON, desktop, b"ours", b"APPL", 3, len(ICON)))[0] == ICON
        await mac.call(afp.ADD_APPL, desktop, afp.ROOT, b"ours", 7, b"New")
        await mac.call(afp.ADD_COMMENT, desktop, afp.ROOT, b"New", b"A comment")
        await mac.call(afp.CREATE_DIR, *root, b"Box")
        await mac.call(afp.COPY_FILE, *root, *root, b"New", b"", b"Copy")
        await mac.call(afp.MOVE_AND_RENAME, *root, afp.ROOT, b"Copy", b"Box", b"Moved")
        await mac.call(afp.EXCHANGE_FILES, *root, afp.ROOT, b"New", b"Data")
        await mac.call(afp.DELETE, *root, b"New")
        await mac.leave()

    finish(net, main())
    files = card_image.files_in(path)
    assert files["Box/Moved"] == DATA and files["Box/._Moved"].endswith(DATA) and "New" not in files


@thorough
def test_a_mac_reads_a_disk_image(net, tmp_path):
    own_card(net, tmp_path)

    async def main():
        mac = await net.mount(share.IMAGE)
        await share.ask_for_an_icon(net, mac)
        names = [item[afp.LONG_NAME] for item in await mac.listing()]
        return names, await mac.read(await mac.open(b"Data", afp.MAY_READ))

    assert finish(net, main()) == ([b"Box", b"Data"], DATA)


@thorough
def test_a_pc_that_is_plugged_in_then_copies_both_ways(net, tmp_path):
    own_card(net, tmp_path)
    pc = plug_in(net)

    async def main():
        card = await usb.open_card(pc)
        await usb.put(card, "New", DATA)
        return await usb.get(card, "New")

    assert finish(net, main()) == DATA
