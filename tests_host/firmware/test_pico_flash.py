"""`applebus flash`, and power cuts while the emulated Pico writes its flash."""

import os
import subprocess

import pytest

from applebus_tools.build import board_files, models
from applebus_tools.build import image as uf2
from applebus_tools.emulator.pico import flash_of
from applebus_tools.emulator.rig import Rig, firmware_flash
from helpers import APPLEBUS, ROOT, applebus, cases, files_in, thorough, tree
from on_the_pins import assert_serving
from over_usb import MPREMOTE, Usb

MINE = {
    "applebus.json": b'{"node": 9, "probes": 1}',
    "main.py": b"print('mine')",
    "lib/mine.py": b"#" * 5000,
}
ADDRESSES = "applebus.addr"


def power_cuts(pico, look):
    """A list of `look(flash)`, for a cut halfway through each erase or write and for one after."""
    ssi, seen = pico.mcu.ssi, []
    apply = ssi._apply_command

    def applying():
        if not ssi._write_enabled or len(ssi._tx_buffer) < 4:
            return apply()
        before, erasing = pico.flash, len(ssi._tx_buffer) == 4
        halfway = ssi._address_from_buffer() + (2048 if erasing else 24)
        apply()
        after = pico.flash
        seen.extend((look(after[:halfway] + before[halfway:]), look(after)))

    ssi._apply_command = applying
    return seen


def another_pack():
    """One that runs too: it differs in the unused bytes at the start of its second block."""
    pack = board_files()["lib/applebus.pack"]
    return {"lib/applebus.pack": pack[:4096] + b"other" + pack[4101:]}


def flash_and_cut(flash, expected):
    """Returns what the command said, the flash at its end, and a flash cut off in its middle."""
    rig, ours, unfinished = Rig(flash), board_files(), []
    rig.pico.dozes, at_first = True, files_in(flash)

    def look(flash):
        files = files_in(flash)
        files.pop(ADDRESSES, None)
        assert files.items() >= MINE.items()
        if b"applebus" in files.get("boot.py", b""):  # it starts one whole release, or none
            assert files.items() >= ours.items() or files.items() >= at_first.items()
        elif len(unfinished) < 12:
            unfinished.append(flash)
        if "user_boot.py" in expected:
            assert expected["user_boot.py"] in (files.get("boot.py"), files.get("user_boot.py"))

    at_first.pop(ADDRESSES, None)
    rig.pico.type(b"\r", b">>> ")
    cuts, usb = power_cuts(rig.pico, look), Usb(rig)
    said = usb.applebus("flash", "--port", usb.port)
    usb.until(lambda: rig.pico.reset_wanted)
    files = files_in(rig.pico.flash)
    files.pop(ADDRESSES, None)
    assert files == expected and len(cuts) > 12
    return said, rig.pico.flash, unfinished[-1]


@thorough
def test_flash_updates_a_running_board_and_mends_one_whose_power_was_cut(image):
    ours = board_files()
    said, _, cut = flash_and_cut(flash_of(uf2.find(), ours | another_pack() | MINE), ours | MINE)
    assert "1/2 lib/applebus.pack\n2/2 boot.py\nMicroPython 1." in said
    _, mended, _ = flash_and_cut(cut, ours | MINE)
    assert_serving(Rig(mended).join())


@pytest.mark.parametrize("missing", cases(["lib/applebus.py"], ["lib/"]))
def test_flash_keeps_a_users_own_boot_py(image, missing):
    present = {name: data for name, data in board_files().items() if not name.startswith(missing)}
    flash = flash_of(uf2.find(), present | MINE | {"boot.py": b"early = 5"})
    said, _, _ = flash_and_cut(flash, board_files() | MINE | {"user_boot.py": b"early = 5"})
    assert "Your boot.py is now user_boot.py" in said


@thorough
def test_flash_over_the_first_release_leaves_nothing_of_it(image, tmp_path):
    release = subprocess.run(["git", "archive", "adc283b"], cwd=ROOT, capture_output=True)
    if release.returncode:
        pytest.skip("this checkout has no history")
    subprocess.run(["tar", "-xC", tmp_path], input=release.stdout, check=True)
    folders = os.pathsep.join(str(tmp_path / name) for name in ("lib", "tools", "firmware"))
    build = [*APPLEBUS, "build", "--out", tmp_path / "board"]
    subprocess.run(build, env=os.environ | {"PYTHONPATH": folders}, check=True)
    old = tree(tmp_path / "board")
    assert "lib/applebus_rp2/engine.mpy" in old
    rig = Rig(flash_of(uf2.find(), old | MINE)).join()
    rig.pico.run(120_000)  # by when it has saved its address
    addresses = files_in(rig.pico.flash)[ADDRESSES]
    usb = Usb(rig)
    usb.applebus("flash", "--port", usb.port)
    usb.until(lambda: rig.pico.reset_wanted)
    assert addresses[32] == 9
    assert files_in(rig.pico.flash) == board_files() | MINE | {ADDRESSES: addresses}
    assert_serving(Rig(rig.pico.flash).join())


@thorough
def test_mip_installs_a_folder_on_a_blank_board(image, tmp_path):
    (tmp_path / "mine.json").write_bytes(MINE["applebus.json"])
    applebus("build", "--mip", tmp_path / "package", "--settings", tmp_path / "mine.json")
    rig = Rig(flash_of(uf2.find()))
    rig.pico.type(b"\r", b">>> ")
    usb = Usb(rig)
    usb.run(*MPREMOTE, "connect", usb.port, "mip", "install", tmp_path / "package/package.json")
    assert files_in(rig.pico.flash) == board_files() | {"applebus.json": MINE["applebus.json"]}
    assert_serving(Rig(rig.pico.flash).join())


def test_the_firmware_leaves_room_on_the_smallest_board():
    uf2.file_system(board_files() | {"mine": bytes(128 << 10)}, models.MODELS["pico-w"])
    with pytest.raises(uf2.ImageError, match="do not fit"):
        uf2.file_system(board_files() | {"mine": bytes(512 << 10)}, models.MODELS["pico-w"])


def test_flash_to_a_missing_port(tmp_path):
    result = applebus("flash", "--port", tmp_path / "ttyACM9")
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and "ttyACM9" in result.stderr


def test_power_cuts_while_the_address_and_the_settings_are_written(image):
    old, new = b'{"probes": 1}', b'{"probes": 2}' + b" " * 3000
    rig = Rig(firmware_flash({}, MINE | {"applebus.json": old}))
    cuts = power_cuts(rig.pico, files_in)
    rig.join().pico.run(120_000)
    rig.pico.exec(
        f"with open('applebus.json', 'wb') as file: file.write({new.strip()} + b' ' * 3000)"
    )
    untouched = board_files() | {name: MINE[name] for name in ("main.py", "lib/mine.py")}
    assert all(files.items() >= untouched.items() for files in cuts)
    assert {files["applebus.json"] for files in cuts} == {old, new}
    remembered = {files.get(ADDRESSES, b"")[32:].rstrip(b"\xff") for files in cuts}
    assert remembered == {b"", bytes([rig.node])}


@pytest.mark.parametrize("addresses", [b"\x2a", b"\x05" * 2000 + b"\x2a"], ids=["new", "full"])
def test_an_address_file_of_format_1_is_read(image, addresses):
    stored = (b"applebus address 1\n" + bytes(range(1, 13)) + b"\0" + addresses).ljust(
        2048, b"\xff"
    )
    rig = Rig(firmware_flash({"probes": 1}, {ADDRESSES: stored})).join()
    assert rig.node == 42 and files_in(rig.pico.flash)[ADDRESSES][32:34] == b"\x2a\xff"
