"""The emulated Pico as a printer beside its file server, with mtools reading its card."""

import asyncio
import contextlib

import pytest

from applebus import ConnectionLost
from applebus.services.printing import client
from applebus.wire import afp
from applebus_tools import cli
from applebus_tools.bench import share
from applebus_tools.emulator import card_image
from applebus_tools.emulator.card import Card
from applebus_tools.emulator.network import PROBE, Network
from applebus_tools.emulator.rig import QUICK, firmware_flash
from applebus_tools.printing import sending
from helpers import files_in, thorough
from printing_rig import document, long_document, needs_ghostscript, text_of

pytestmark = pytest.mark.skipif(not card_image.HAVE_TOOLS, reason="no dosfstools and mtools here")


def booted(setting, card=None, files=None):
    network = Network(firmware_flash(QUICK | {"share": setting}, files or {}), card)
    with network.pico.dozing():
        return network, network.run(network.find("=:LaserWriter"))


def send(network, printer, job):
    network.run(asyncio.wait_for(sending.send(network.mac, printer, job, sending.Listener()), 5))


@thorough
def test_a_job_fits_beside_the_file_server_and_loses_no_frame_to_the_card(image, tmp_path):
    path = card_image.make(tmp_path / "card.img", {})
    network, printer = booted({"card": True, "printer": True}, Card(path))
    send(network, printer, long_document(13_000))
    assert card_image.files_in(path)["Print Jobs/Long.waiting.ps"] == long_document(13_000)
    assert network.peer.abandoned == []


def at_work(tmp_path, count):
    """So many Macs, each with two forks open and half-way through a listing."""
    files = {"Data": share.DATA} | share.documents("Crowd", 100)
    card = Card(path := card_image.make(tmp_path / "card.img", files))
    network, printer = booted({"card": True, "printer": True}, card, PROBE)
    network.pico.dozes = True
    macs = [network.run(network.mount(share.CARD)) for _ in range(count)]
    network.run(asyncio.wait_for(share.crowded_heap(network, macs), 60))
    return network, printer, macs, path


@thorough
@pytest.mark.parametrize("macs", [1, 2])
def test_a_mac_prints_while_it_copies(image, tmp_path, macs):
    network, printer, (mac, *_), path = at_work(tmp_path, macs)
    job = long_document(14_000)

    async def main():
        printing = asyncio.create_task(sending.send(network.mac, printer, job, sending.Listener()))
        await mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, b"Copy")
        fork = await mac.open(b"Copy")
        await mac.write(fork, job)
        await mac.call(afp.CLOSE_FORK, fork)
        await printing

    network.run(asyncio.wait_for(main(), 20))
    files = card_image.files_in(path)
    assert files["Copy"] == files["Print Jobs/Long.waiting.ps"] == job


@thorough
def test_a_heap_that_fills_in_mid_job_costs_at_most_that_job(image, tmp_path):
    squeeze = b"""
import asyncio
async def squeeze():
    kept = None
    try:
        while True:
            kept = kept, bytearray(400)
    except MemoryError:
        pass
    await asyncio.sleep_ms(400)
    print("the heap was full")
"""
    card = Card(path := card_image.make(tmp_path / "card.img", {}))
    files, job = {"main.py": PROBE["main.py"] + squeeze}, long_document(9000)
    network, printer = booted({"card": True, "printer": True}, card, files)
    network.pico.dozes = True

    async def main():
        connection = await client.connect(network.mac, printer)
        await connection.write(job[:4096])
        await network.evaluate("bool(asyncio.create_task(squeeze()))")
        with contextlib.suppress(ConnectionLost):
            connection.ask()
            await connection.write(job[4096:], True)
            await connection.read()
        await connection.close()
        await sending.send(network.mac, printer, document(), sending.Listener())

    network.run(asyncio.wait_for(main(), 30))
    assert b"the heap was full" in network.pico.console
    jobs = card_image.files_in(path)
    assert jobs["Print Jobs/Report.waiting.ps"] == document()
    assert jobs.get("Print Jobs/Long.waiting.ps", job) == job


@thorough
@needs_ghostscript
def test_a_job_waits_while_the_card_is_full_and_a_mac_makes_room(image, tmp_path):
    path = card_image.make(tmp_path / "card.img", {"Filler": bytes(980_000)}, 1)
    network, printer = booted({"card": True, "printer": True}, Card(path))
    job = document(b"Caf\x8e", filler=b" " * 4200)

    async def main():
        connection = await client.connect(network.mac, printer)
        assert await connection.read() == ([b"%%[ PrinterError: disk is full ]%%\n"], False)
        assert await client.status(network.mac, printer) == b"status: PrinterError: disk is full"
        mac = await network.mount(b"microSD")
        await mac.call(afp.DELETE, mac.volume, afp.ROOT, b"Filler")
        network.pico.stall(2.5e6)  # most of the time until the printer looks again
        await connection.write(job, True)
        assert await connection.read() == ([b""], True)
        listing = await mac.listing(b"Print Jobs")
        assert [item[afp.LONG_NAME] for item in listing] == [b"Caf\x8e.waiting.ps"]

    network.run(asyncio.wait_for(main(), 8))
    assert card_image.faults(path) == ""
    ((name, kept),) = [file for file in card_image.files_in(path).items() if "Jobs/C" in file[0]]
    assert kept == job
    (tmp_path / name).parent.mkdir()
    (tmp_path / name).write_bytes(kept)
    assert cli.main(["printer", "--convert", str(tmp_path / "Print Jobs")]) == 0
    assert text_of(tmp_path / "Print Jobs" / "Café.pdf") == "Hello"


@thorough
def test_a_card_that_is_pulled_in_mid_job_takes_the_next_once_it_is_back(image, tmp_path):
    card = Card(path := card_image.make(tmp_path / "card.img", {}))
    network, printer = booted({"card": True, "printer": True}, card)

    start = len(network.pico.console)

    def await_news(news):
        network.pico.stall(1e6)  # the slot is looked at each second
        network.wait(lambda: network.pico.console.find(news, start) >= 0, 3000)

    async def pull():
        connection = await client.connect(network.mac, printer)
        await connection.write(long_document(9000)[:4096])
        card.pull()
        with pytest.raises(ConnectionLost, match="closed the connection"):
            while True:  # a write may fail before the slot is next looked at
                (error,), _ = await connection.read()
                assert error.startswith(b"%%[ PrinterError: cannot save the job")
        connection.abort()

    network.run(asyncio.wait_for(pull(), 5))
    await_news(b"the card was taken out")
    card.insert(network.pico)
    await_news(b"the card has")
    send(network, network.run(network.find("=:LaserWriter")), document())
    jobs = {name: job for name, job in card_image.files_in(path).items() if ".waiting" in name}
    del jobs["Print Jobs/._Report.waiting.ps"]  # which dates it
    assert jobs == {"Print Jobs/Report.waiting.ps": document()}


@thorough
def test_with_no_card_a_job_goes_into_the_flash(image):
    network, printer = booted({"printer": "Attic"})
    send(network, printer, long_document(9000))
    assert network.run(network.find("Attic:LaserWriter")) == printer
    assert files_in(network.pico.flash)["share/Print Jobs/Long.waiting.ps"] == long_document(9000)
