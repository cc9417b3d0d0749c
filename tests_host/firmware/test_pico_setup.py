"""Setting up the emulated Pico: by the file on its card, and over USB."""

import sys

import pytest

from applebus import ConnectionDenied
from applebus.services.files.client import AFPError, connect
from applebus_tools.emulator import card_image
from applebus_tools.emulator.card import Card
from applebus_tools.emulator.network import Network
from applebus_tools.emulator.rig import QUICK, firmware_flash
from helpers import APPLEBUS, files_in, thorough
from over_usb import Usb

pytestmark = [
    thorough,
    pytest.mark.skipif(not card_image.HAVE_TOOLS, reason="no dosfstools and mtools here"),
]
TYPED = "\ufeff{“share”: {“name”: “Zoë”,\r\n“password”: “sesame”}}".encode()
LOOK = """\
import sys
from applebus_tools.build import upkeep
with upkeep.visit(sys.argv[1]) as board:
    print(upkeep.read_settings(board), upkeep.self_test(board)[:2])
    upkeep.update(board, changes={"share": {"printer": True}, "node": None})
"""


def powered_up(path):
    net = Network(firmware_flash(QUICK | {"share": {"card": True}}), Card(path))
    net.pico.dozes = True
    return net


def test_the_cards_name_and_password_count_and_its_file_is_out_of_reach(image, tmp_path):
    net = powered_up(card_image.make(tmp_path / "card.img", {"applebus.json": TYPED, "Old": b""}))

    async def visit():
        server = await net.find("Zoë:AFPServer")
        with pytest.raises(ConnectionDenied):
            await connect(net.mac, server)
        async with await connect(net.mac, server, "Kim", "sesame") as client:
            top = await client.open("microSD")
            (old,) = await top.entries()
            for attempt in (top.find, top.create, old.rename):
                with pytest.raises(AFPError):
                    await attempt("APPLEBUS.JSON")

    net.run(visit())
    usb = Usb(net)
    said = usb.run(sys.executable, "-c", LOOK, usb.port)
    assert "card={'share': {'name': 'Zoë', 'password': '(set)'}}, problem='') (True, 'ok')" in said
    own = files_in(net.pico.flash)["applebus.json"]
    assert b'"printer": true' in own and b'"node"' not in own
    usb.until(lambda: net.pico.reset_wanted)


def test_a_broken_file_keeps_it_off_the_bus_and_then_the_card_is_formatted(image, tmp_path):
    path = card_image.make(tmp_path / "card.img", {"applebus.json": b'{\n"name": Zoe}'}, 5000)
    net = powered_up(path)
    net.pico.type(b"\r", b">>> ", 10e6)
    assert b"off the bus: applebus.json on the card: line 2" in net.pico.console
    assert b"line 2" in card_image.files_in(path)["applebus.json.problem.txt"]
    assert not net.peer.frames
    usb = Usb(net)
    flash = (*APPLEBUS, "flash", "--format-card", "--port", usb.port)
    said = usb.run("sh", "-c", 'echo yes | "$@"', "-", *flash)
    assert "share.card: true\nThe card has 5.2 GB, and 2 files or folders" in said
    usb.until(lambda: net.pico.reset_wanted)
    net = Network(net.pico.flash, Card(path))
    net.pico.dozes = True
    mac = net.run(net.mount(b"microSD"))
    assert not net.run(mac.listing())
