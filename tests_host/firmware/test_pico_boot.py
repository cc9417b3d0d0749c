"""Boots that go wrong, and what the board says afterwards."""

import pytest

from applebus_tools.build import board_files
from applebus_tools.build import image as uf2
from applebus_tools.emulator.pico import flash_of
from applebus_tools.emulator.rig import Rig, firmware_flash
from helpers import MODEL, cases

ASKING = [
    "from applebus_rp2 import remote; remote.check(); remote.address()",
    "from applebus_rp2.shell import *; status()",
]


@pytest.mark.parametrize("percent", cases([50], range(30, 75, 5)))
def test_a_boot_that_was_interrupted_says_so(rig, percent):
    boot_us = rig.wire.bursts[0].start
    rig.pico.type(b"\x04", b"soft reboot")
    rig.pico.run(boot_us * percent / 100)
    assert b"its boot was interrupted" in rig.pico.type(b"\x03", b"\r\n>>> ")
    for code in ["node.lookup()", "import applebus; applebus.join().zones()", *ASKING]:
        with pytest.raises(RuntimeError, match="LinkError: .*its boot was interrupted"):
            rig.pico.exec(code)


def test_with_no_boot_py_the_advice_is_to_flash_again(image):
    files = {name: data for name, data in board_files().items() if name != "boot.py"}
    with pytest.raises(RuntimeError, match="LinkError: .*interrupted.*run applebus flash"):
        Rig(flash_of(uf2.find(), files)).pico.exec(ASKING[0])


@pytest.mark.skipif(MODEL.has_radio, reason="GP29 is the radio's")
def test_settings_that_the_release_forgave_still_work_and_are_reported(image):
    content = '{"node": 9, "probes": 1,\n"name": "Zoe\u0308", "pins": {"tx": 29},\n}'.encode()
    rig = Rig(firmware_flash({}, {"applebus.json": content}), tx=29).join()
    said = rig.pico.exec(ASKING[1])
    assert rig.node == 9 and "named Zoë" in said
    assert "applebus.json: line 2 is not valid JSON: remove the comma before }" in said
