"""The page in Chromium, with the emulated Pico on its server's USB port."""

import json
import shutil
import socket
import subprocess
from contextlib import closing, contextmanager

import pytest
from playwright.sync_api import expect

import applebus
from applebus_tools.build import image as uf2
from applebus_tools.emulator import card_image
from applebus_tools.emulator.rig import QUICK
from download_rig import macbinary
from helpers import APPLEBUS, loopback_pair, thorough
from over_usb import PATIENCE_S
from page_rig import chromium, drop, go, needs_chromium, press, saved, started, tab
from printing_rig import document, text_of
from real_time import peer, wait_for_name

pytestmark = [
    thorough,
    needs_chromium,
    pytest.mark.skipif(not card_image.HAVE_TOOLS, reason="no dosfstools and mtools here"),
    pytest.mark.skipif(not shutil.which("gs"), reason="Ghostscript is not installed"),
]


class Desk:
    """A server with a Mac on LToUDP, its page, and a USB port with nothing in it yet."""

    def __init__(self, mac, page, port):
        self.mac, self.page, self._port = mac, page, port

    @contextmanager
    def pico(self, *flags):
        command = [*APPLEBUS, "emulate", "--tcp", self._port, *flags]
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as emulator:
            try:
                yield
            finally:
                emulator.kill()


@pytest.fixture
def desk(image, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    usb = {"APPLEBUS_USB_PORTS": f"socket://127.0.0.1:{port}"}
    with (
        peer() as (mac, link),
        started(tmp_path, settings={"name": "Attic", "links": [link, "usb://"]}, **usb) as server,
        chromium(PATIENCE_S) as browser,
        tab(browser, PATIENCE_S) as page,
    ):
        page.goto(server.url)
        yield Desk(mac, page, port)


def test_a_pico_comes_with_its_card_and_jobs_is_looked_after_and_goes(desk, tmp_path):
    page, files = desk.page, tmp_path / "files"
    job = {"Print Jobs/Memo.waiting.ps": document(b"Memo", b"From the Pico")}
    card = card_image.make(tmp_path / "card.img", {"Old.txt": b"Dear Kim\r", **job})
    files.mkdir()
    share = {"name": "Den", "card": True, "printer": True}
    (files / "applebus.json").write_text(json.dumps(QUICK | {"share": share}))
    ours, bus = loopback_pair()
    with (
        closing(applebus.join(f"{ours}&node=3&probes=1")) as on_its_bus,
        desk.pico("--files", files, "--card-image", card, "--link", bus),
    ):
        expect(page.get_by_label("Lately")).to_contain_text("The Pico Rig is connected")
        assert wait_for_name(desk.mac, "Den:AFPServer").node == QUICK["node"]
        wait_for_name(on_its_bus, "Attic:AFPServer")

        go(page, "Disks", "Den", "microSD")
        press(page, "Old.txt")
        press(page, "Read")
        expect(page.locator("pre")).to_have_text("Dear Kim")
        press(page, "Close")
        drop(page, "Game.bin", macbinary(b"Game"))
        expect(page.locator("#tray")).to_contain_text("Game is now in microSD")
        press(page, "Game")
        copy = saved(page, "Save with its forks").path().read_bytes()
        assert copy[128:] == macbinary(b"Game")[128:]

        go(page, "Printing")
        page.get_by_role("button", name="Memo").click()
        assert text_of(saved(page, "Save").path()) == "From the Pico"
        press(page, "Close")
        go(page, "Home")
        expect(page.get_by_label("Lately")).to_contain_text("Den: made Memo.pdf")

        go(page, "Pico")
        visit(page, "Run the self-test")
        expect(page.get_by_text("The wiring is good.")).to_be_visible()
        visit(page, "Settings")
        name = page.get_by_label("Name in the Chooser")
        expect(name).to_have_value("Den")
        name.fill("L" * 40)
        press(page, "Save to the Pico")
        expect(name).to_have_accessible_description("This has at most 31 characters, not 40.")
        name.fill("Loft")
        visit(page, "Save to the Pico")
        expect(page.get_by_text("Saved.")).to_be_visible()
        expect(page.get_by_text("It is serving files")).to_be_visible()
        wait_for_name(desk.mac, "Loft:AFPServer")
    go(page, "Home")
    expect(page.get_by_label("Lately")).to_contain_text("was unplugged")
    wait_for_name(desk.mac, "Attic:AFPServer")
    left = set(card_image.files_in(card))
    assert {"Game", "Old.txt"} <= left and not left & set(job)


def visit(page, button):
    expect(page.get_by_text("It is serving files")).to_be_visible()
    press(page, button)
    press(page, "Go on")


def test_a_pico_with_only_micropython_gets_the_firmware(desk, tmp_path):
    page = desk.page
    go(page, "Pico")
    image = saved(page, "Save the image").path().read_bytes()
    assert image.startswith(b"UF2\n") and len(image) > uf2.find().stat().st_size
    with desk.pico("--blank", "--card-image", card_image.make(tmp_path / "card.img", {})):
        expect(page.get_by_text("lacks applebus")).to_be_visible()
        press(page, "Install the firmware")
        press(page, "Install")
        expect(page.get_by_role("progressbar")).to_be_visible()
        expect(page.get_by_text("It is serving files")).to_be_visible()
        go(page, "Disks")
        page.get_by_label("Elsewhere on the network").get_by_role("link").click()
        expect(page.get_by_role("link", name="microSD")).to_be_visible()
