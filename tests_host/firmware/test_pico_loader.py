"""Running code in place: other MicroPythons, damaged packs, and attempts to erase it."""

import json
import re

import pytest

from applebus_tools.build import board_files, fold, models, mpy, pack
from applebus_tools.build import image as uf2
from applebus_tools.build.tighten import tightened
from applebus_tools.emulator.rig import QUICK, Rig, firmware_flash
from applebus_tools.emulator.uart import Uart
from applebus_tools.emulator.wifi_rig import BRIDGE, WifiRig
from helpers import MODEL, applebus, cases, need_image, thorough
from on_the_pins import assert_serving
from over_usb import MPREMOTE, Usb

BLOCK = 4096
STATUS = "from applebus_rp2.shell import *; status()"
IN_HEAP = "cannot run from flash on this MicroPython"
WORDS = (
    "_FUNCTION_CONTEXT _FUNCTION_CHILDREN _CONTEXT_CONSTANTS _CODE_BYTECODE _CODE_CHILDREN "
    "_STRING_LENGTH _STRING_BYTES"
).split()
USING_IT = """\
import applebus_loader
applebus_loader.mount()
from applebus import Address, Name
print(Name.parse("Zoë:Printer@Attic"), Address.parse("3.12:4"), applebus_loader.in_heap)
try:
    Address.parse("1.2.3")
except ValueError as error:
    print(error)
"""


def with_no_boot_py(changes=None):
    files = {name: data for name, data in board_files().items() if name != "boot.py"}
    return Rig(uf2.flash_with(uf2.find(), files | (changes or {}))).pico


@pytest.fixture
def misled_loader(tmp_path, monkeypatch):
    """One that is wrong about a word of MicroPython's records, as it would be on another."""

    def make(word, by):
        source = fold.LOADER_PATH.read_text(encoding="utf-8")
        source = source.replace("\n_RAM = ", f"\n{word} = {word} + {by}\n_RAM = ")
        module = f"misled.{word.lower()}{by + 1}"
        (tmp_path / f"{module.partition('.')[2]}.py").write_text(source, encoding="utf-8")
        monkeypatch.setitem(fold.PACKAGES, "misled", tmp_path)
        compiled = mpy.compiled(fold.LOADER, tightened(fold.folded(module)))
        return {f"lib/{fold.LOADER}.mpy": compiled}

    return make


@pytest.fixture(scope="module")
def usual_output(image):
    return with_no_boot_py().exec(USING_IT)


def test_bytecode_stays_in_the_flash(rig, usual_output):
    assert usual_output.startswith("Zoë:Printer@Attic 3.12:4 False\n")
    bytecode = "import machine; print(machine.mem32[id(type(node).serve) + 12])"
    assert int(rig.pico.exec(bytecode)) >> 28 == uf2.FLASH >> 28
    assert IN_HEAP not in rig.pico.exec(STATUS)


@pytest.mark.parametrize("by", cases([1], [-1, 1, 2]))
@pytest.mark.parametrize("word", WORDS)
def test_with_other_records_modules_stay_in_the_heap_and_work(
    usual_output, misled_loader, word, by
):
    said = with_no_boot_py(misled_loader(word, by)).exec(USING_IT)
    assert said == usual_output.replace("False", "True")


def test_a_server_whose_code_leaves_it_no_room_is_refused_with_that_cause(image, misled_loader):
    mine = {"user_boot.py": b"held = bytes(60_000)", "main.py": b"print('mine ran')"}
    files = misled_loader("_CODE_BYTECODE", 1) | mine
    rig = Rig(firmware_flash(QUICK | {"share": {}}, files))
    rig.pico.dozes = True
    rig.join().wait(lambda: b"mine ran" in rig.pico.console, 5000)
    said = rig.pico.exec("del held; " + STATUS)
    assert re.search(f"bytes free\n.*{IN_HEAP}", said)
    assert re.search(f"report: the file server is off, for lack of memory.*{IN_HEAP}", said)
    assert_serving(rig)


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0x80]) + data[at + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "half": lambda data: data[: len(data) // 2],
    "a bit": lambda data: flipped(data, len(data) - 1),
    "another format": lambda data: data.replace(b"applebus pack 1", b"applebus pack 2"),
    "missing": lambda data: None,
    "a byte short": lambda data: data[:-1],
    "the header alone": lambda data: data[:32],
    "its length": lambda data: flipped(data, 19),
    "its sum": lambda data: flipped(data, 20),
    "its index": lambda data: flipped(data, 40),
    "blocks swapped": lambda data: data[:BLOCK] + data[2 * BLOCK :] + data[BLOCK : 2 * BLOCK],
}


@pytest.mark.parametrize("damage", cases(list(DAMAGE)[:4], DAMAGE))
def test_a_damaged_pack_gives_a_prompt_that_says_so(image, damage):
    files = board_files() | {pack.FILE: DAMAGE[damage](board_files()[pack.FILE])}
    rig = Rig(uf2.flash_with(uf2.find(), {k: v for k, v in files.items() if v is not None}))
    said = rig.pico.type(b"\r\r", b"run applebus flash\r\n>>> ")
    assert b"/lib/applebus.pack is missing, damaged or from another release" in said
    assert rig.pico.exec("print(6 * 7)") == "42\n" and not rig.wire.bursts


def test_with_no_boot_py_the_library_loads_into_the_heap_while_its_pack_is_whole(image):
    pico = with_no_boot_py()
    program = "import applebus, applebus_loader; print(applebus.Address(1, 2, 3))"
    assert pico.exec(program + "; print(applebus_loader.in_heap)") == "1.2:3\nTrue\n"
    last = max(code_in(pico.flash)) - MODEL.files_start // BLOCK
    erase = f"import rp2; rp2.Flash().ioctl(6, {last})"
    with pytest.raises(RuntimeError, match="ImportError: .*applebus.pack is missing, damaged"):
        pico.exec(erase + "; import applebus.wire.zip")


FILLING = """\
try:
    for number in range(999):
        with open(f"fill{number}", "wb") as file:
            file.write(bytes(4000))
except OSError as error:
    print(error.errno, number > 0)
"""
MODES = {"node": QUICK, "adapter": {"mode": "tashtalk"}, "off": {"node": 0}, "wifi": BRIDGE}
MODES |= {"server": QUICK | {"share": {}}, "half bridge": QUICK | {"bridge": {}}}


def nearly_full(settings, model=None):
    """A board with a few blocks free, which has booted."""
    micropython = need_image(model)
    model = uf2.model_of(micropython)
    files = board_files() | {"applebus.json": json.dumps(settings).encode()}
    free = model.files_bytes // BLOCK - sum(len(data) // BLOCK + 1 for data in files.values())
    flash = uf2.flash_with(micropython, files | {"mine": bytes((free - 12) * (BLOCK - 8))})
    rig = WifiRig(flash) if model.has_radio else Rig(flash)
    Uart(rig.pico, 115_200)
    rig.peer.on_frame, rig.pico.dozes = lambda frame: None, True
    rig.wait(lambda: rig.pico.connected, 5000)
    rig.pico.run(50_000)
    return rig


def code_in(flash):
    """Where in the flash each block of the pack is, by a piece from its middle."""
    data = board_files()[pack.FILE]
    pieces = [data[at : at + 1000] for at in range(1500, len(data) - 2 * BLOCK, BLOCK - 8)]
    places = [flash.find(piece) for piece in pieces]
    return {at // BLOCK: flash[at - at % BLOCK :][:BLOCK] for at in places if at >= 0}


def assert_untouched(code, flash):
    assert len(code) > 80
    assert all(flash[block * BLOCK :][:BLOCK] == data for block, data in code.items())


@pytest.mark.parametrize("mode", cases(["node"], MODES))
def test_removing_the_pack_and_filling_the_disk_erases_no_running_code(image, mode):
    rig = nearly_full(MODES[mode], models.PICO_W if mode == "wifi" else None)
    code = code_in(rig.pico.flash)
    rig.pico.type(b"\r\x03", b">>> ")
    rig.pico.exec(f"import os; os.remove('/{pack.FILE}')")
    assert rig.pico.exec(FILLING, 20e6).endswith("28 True\n")
    assert_untouched(code, rig.pico.flash)
    assert rig.pico.exec("from applebus.wire import zip; print(zip.__name__)").endswith("zip\n")
    if mode == "node":
        rig.node = QUICK["node"]
        rig.peer.frames.clear()
        assert_serving(rig)


@thorough
@pytest.mark.parametrize("tool", ["cp", "mip", "rm"])
def test_mpremote_erases_no_running_code(image, tmp_path, tool):
    applebus("build", "--mip", tmp_path)
    arguments = {
        "cp": ["cp", "--force", tmp_path / pack.FILE, f":{pack.FILE}"],
        "mip": ["mip", "install", tmp_path / "package.json"],
        "rm": ["rm", "-r", ":lib", "+", "exec", "open('new', 'wb').write(bytes(40_000))"],
    }[tool]
    rig = nearly_full(QUICK)
    code, usb = code_in(rig.pico.flash), Usb(rig)
    with usb.started(*MPREMOTE, "connect", usb.port, "resume", *arguments) as mpremote:
        usb.until(lambda: mpremote.poll() is not None)
        is_full = re.search("No space left|Errno 28", mpremote.output())
        assert bool(is_full) == (tool != "rm"), mpremote.output()
        assert bool(mpremote.returncode) == (tool != "rm"), mpremote.output()
    assert_untouched(code, rig.pico.flash)
    rig.node = QUICK["node"]
    rig.peer.frames.clear()
    assert_serving(rig)
