"""The applebus.json on a card, with MicroPython's own FAT and json; and formatting a card."""

import json
import subprocess

import pytest

from applebus_tools.build import formatting
from applebus_tools.emulator import card_image
from helpers import MICROPYTHON, ROOT, needs_micropython

pytestmark = [
    needs_micropython,
    pytest.mark.skipif(not card_image.HAVE_TOOLS, reason="no dosfstools and mtools here"),
]
OWN = {"name": "Den", "share": {"card": True, "printer": True, "password": "old"}}
NOTE = "applebus.json.problem.txt"
# An image file stands in for the card and its driver.
CARD = """\
import json, os, sys, vfs
sys.path[:0] = sys.argv[2:]
class SdCard:
    fault, image, is_in = None, sys.argv[1], True
    def __init__(self, **pins):
        self.file = open(self.image, "r+b")
        self.blocks = self.file.seek(0, 2) // 512
    def readblocks(self, block, buffer):
        self.file.seek(block * 512)
        self.file.readinto(buffer)
    def writeblocks(self, block, buffer):
        self.file.seek(block * 512)
        self.file.write(buffer)
    def ioctl(self, request, _):
        return {4: self.blocks, 5: 512}.get(request, 0)
    def is_present(self):
        return self.is_in
    def close(self):
        pass
class Driver:
    ABSENT, BLOCK, SdCard = "there is no card", 512, SdCard
sys.modules["applebus_rp2.storage.sd_card"] = Driver
"""
POWER_UP = """\
from applebus_rp2.storage.card_slot import CardSlot
slot = CardSlot({}, "/sd", lambda _: None)
try:
    result = slot.read_settings("own.json", False)
except ValueError as error:
    result = str(error)
"""


def on_micropython(image, program):
    command = [MICROPYTHON, "-c", f"{CARD}{program}\nprint('\\n' + json.dumps(result))", image]
    said = subprocess.check_output([*command, ROOT / "lib", ROOT / "firmware"], cwd=image.parent)
    return json.loads(said.splitlines()[-1])


@pytest.fixture
def power_up(tmp_path):
    """With a card that has these files. Gives the settings or the fault, and the card's files."""
    (tmp_path / "own.json").write_text(json.dumps(OWN))

    def run(files, then=""):
        image = card_image.make(tmp_path / "card.img", files, 4)
        return on_micropython(image, POWER_UP + then), card_image.files_in(image)

    return run


TYPED = '{\n  "share": {\n    "name": "Zoë",\n    "password": "sesame"\n  }\n}'
SAVED = {
    "Notepad": ("applebus.json", TYPED.replace("\n", "\r\n").encode("utf-8-sig")),
    "Notepad's extension": ("Applebus.json.txt", TYPED.encode()),
    "Notepad's Unicode": ("APPLEBUS.JSON", TYPED.replace("\n", "\r\n").encode("utf-16")),
    "TextEdit": ("applebus.json", TYPED.replace(' "', " “").replace('"', "”").encode()),
    "an accent apart": ("applebus.json", TYPED.replace("ë", "e\u0308").encode()),
}


@pytest.mark.parametrize(("name", "content"), SAVED.values(), ids=SAVED)
def test_it_changes_the_keys_that_it_has_and_clears_the_last_note(power_up, name, content):
    chosen, files = power_up({name: content, NOTE: b"an old fault"})
    share = chosen["share"]
    assert (chosen["name"], share["printer"], share["card"]["cs"]) == ("Den", True, 17)
    assert (share["name"], share["password"]) == ("Zoë", "sesame")
    assert files == {name: content}


def test_null_removes_a_setting_and_no_file_changes_none(power_up):
    chosen, _ = power_up({"applebus.json": b'{"name": null, "share": {"password": null}}'})
    assert (chosen["name"], chosen["share"]["password"]) == (None, None)
    assert power_up({"Other": b"x"}) == (None, {"Other": b"x"})
    chosen, files = power_up({NOTE: b"of a file that has since been deleted"})
    assert chosen["share"]["password"] == "old" and not files


BROKEN = {
    "line 2 is not valid JSON: remove the comma": b'{"share":\n{"password": "sesame",}}',
    'line 2: "share" is given twice, so join': b'{"share": {"password": "sesame"},\n"share": {}}',
    'line 3: there is no setting "share.pasword"': b'{\r"share": {\r"pasword": "sesame"}}',
    'line 3: "share.name" must be text': b'{"name": "A",\n"share": {\n"name": 1}}',
    'line 2: "share.password" must be 1 to 8': b'{"share":\n{"password": "sesame-ouvre"}}',
    'line 1: "share.card" cannot be changed': b'{"share": {"card": false}}',
    '"mode"': b'{"mode": "wifi", "wifi": {"ssid": "Home", "password": "sesame-ouvre"}}',
    "it is empty": b"",
    "it must hold one object": b"[]",
    "it is longer than 4096": b"{}" + b" " * 4095,
    "it is not UTF-8": '{"name": "Zoë"}'.encode("cp1252"),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_fault_is_written_beside_it_and_gives_no_settings(power_up, cause):
    fault, files = power_up({"applebus.json": BROKEN[cause]})
    assert fault.startswith("applebus.json on the card: ") and cause in fault
    assert files.pop(NOTE).decode().startswith(fault + "\r\n") and "sesame" not in fault
    assert files == {"applebus.json": BROKEN[cause]}


def test_rich_text_and_two_files_are_faults_too(power_up):
    fault, _ = power_up({"applebus.json.rtf": b"{\\rtf1\\ansi\\ansicpg1252\n\\{\\}}"})
    assert fault.startswith("applebus.json.rtf on the card: it is rich text")
    assert "keep only one" in power_up({"applebus.json": b"{}", "applebus.json.txt": b"{}"})[0]
    assert "cannot be read" in power_up({"applebus.json/inside": b"{}"})[0]


SWAP = """\
result = [slot.has_unread_settings()]
for SdCard.image in ("plain.img", "locked.img", "card.img"):
    SdCard.is_in = False
    slot.look()
    SdCard.is_in = True
    slot.look()
    result.append(slot.has_unread_settings())
"""


@pytest.mark.parametrize("files", [{}, {"applebus.json": b"{}"}], ids=["without", "with"])
def test_a_card_that_brings_other_settings_after_power_up_is_known(power_up, tmp_path, files):
    card_image.make(tmp_path / "plain.img", {}, 4)
    card_image.make(tmp_path / "locked.img", {"applebus.json": TYPED.encode()}, 4)
    assert power_up(files, SWAP)[0] == [False, False, True, False]


def test_a_64_gb_card_is_made_fat32(tmp_path):
    with (image := tmp_path / "card.img").open("wb") as file:
        file.write(b"\xeb\x76\x90EXFAT   ".ljust(510, b"\0") + b"\x55\xaa")
        file.truncate(63_864_569_856)
    steps = ["_card = SdCard()\n", formatting.LOOK, "result = [_items]\n", formatting.FORMAT]
    steps += [formatting.LOOK, "result.append(_items)"]
    assert on_micropython(image, "".join(steps)) == [None, 0]
    with image.open("rb") as file:
        table = file.read(512)[446:]
    assert table[4] == 0x0C  # FAT32
    start = int.from_bytes(table[8:12], "little") * 512
    listed = subprocess.check_output(["mdir", "-i", f"{image}@@{start}"], text=True)
    assert "No files" in listed and " 63 8" in listed
    assert str(formatting.Card(63_864_569_856, None)).startswith("63.9 GB, and perhaps files")
