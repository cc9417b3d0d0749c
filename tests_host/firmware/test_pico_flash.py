"""`applebus flash`, and power cuts while the emulated Pico writes its flash."""

import contextlib
import os
import subprocess

import pytest

from applebus_tools.build import board_files, models
from applebus_tools.build import image as uf2
from applebus_tools.emulator.pico import flash_of
from applebus_tools.emulator.rig import Rig, firmware_flash
from applebus_tools.emulator.wifi_rig import WifiRig
from helpers import APPLEBUS, ROOT, applebus, files_in, need_image, thorough, tree
from on_the_pins import assert_serving
from over_usb import MPREMOTE, Usb

MINE = {
    "applebus.json": b'{"node": 9, "probes": 1}',
    "main.py": b"print('mine')",
    "lib/mine.py": b"#" * 5000,
    "share/Letter": b"Dear Kim" * 100,
    "share/._Letter": b"its Finder information",
}
ADDRESSES, PACK = "applebus.addr", "lib/applebus.pack"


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
    pack = board_files()[PACK]
    return {PACK: pack[:4096] + b"other" + pack[4101:]}


def on(model, flash):
    """A board with this flash, at its prompt."""
    rig = WifiRig(flash) if model.has_radio else Rig(flash)
    rig.peer.on_frame, rig.pico.dozes = lambda frame: None, True
    rig.pico.type(b"\r", b">>> ")
    rig.pico.run(150_000)  # by when a node has saved its address
    return rig


def flash_and_cut(flash, expected, model=models.PICO):
    """Returns what the command said, the flash at its end, and a flash cut off in its middle."""
    rig, ours, unfinished = on(model, flash), board_files(), []
    at_first = files_in(rig.pico.flash, model)
    mine = {name: data for name, data in at_first.items() if name == ADDRESSES}
    mine |= {name: data for name, data in expected.items() if name not in {*ours, "user_boot.py"}}

    def look(flash):
        files = files_in(flash, model)
        assert files.items() >= mine.items()
        if b"applebus" in files.get("boot.py", b""):  # it starts one whole release, or none
            assert files.items() >= ours.items() or files.items() >= at_first.items()
        elif not unfinished or files.get(PACK) == b"":  # best of all, while the pack is written
            unfinished[:] = [flash]
        if "user_boot.py" in expected:
            assert expected["user_boot.py"] in (files.get("boot.py"), files.get("user_boot.py"))

    cuts, usb = power_cuts(rig.pico, look), Usb(rig)
    said = usb.applebus("flash", "--port", usb.port)
    usb.until(lambda: rig.pico.reset_wanted)
    assert files_in(rig.pico.flash, model) == expected | mine and len(cuts) > 12
    return said, rig.pico.flash, unfinished[0]


@thorough
def test_flash_updates_a_running_board_with_no_room_for_two_and_mends_a_cut_update(image):
    ours, mine = board_files(), MINE | {"large": bytes(800 << 10)}
    said, _, cut = flash_and_cut(flash_of(uf2.find(), ours | another_pack() | mine), ours | mine)
    assert f"1/2 {PACK}\n2/2 boot.py\nMicroPython 1." in said
    _, mended, _ = flash_and_cut(cut, ours | mine)
    assert_serving(Rig(mended).join())


def test_flash_keeps_a_users_own_boot_py_and_removes_what_is_stale(image):
    others = {"boot.py": b"early = 5", "lib/applebus.py": b"", "lib/applebus/old.mpy": b"old"}
    flash = flash_of(uf2.find(), board_files() | MINE | others)
    said, _, _ = flash_and_cut(flash, board_files() | MINE | {"user_boot.py": b"early = 5"})
    assert "Your boot.py is now user_boot.py" in said


def built_by(release, folder):
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout has no history")
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    folders = os.pathsep.join(str(folder / name) for name in ("lib", "tools", "firmware"))
    own = os.environ | {"PYTHONPATH": folders, "XDG_CACHE_HOME": str(folder)}
    subprocess.run([*APPLEBUS, "build", "--out", folder / "board"], env=own, check=True)
    return tree(folder / "board")


@thorough
@pytest.mark.parametrize(
    ("release", "model"),
    [("adc283b", models.PICO), ("8ffc233", models.PICO_W)],
    ids=["the first on a Pico", "the second on a full Pico W"],
)
def test_flash_over_a_release_leaves_nothing_of_it(tmp_path, release, model):
    micropython, old, mine = need_image(model), built_by(release, tmp_path), dict(MINE)
    assert "lib/applebus/node.mpy" in old
    with contextlib.suppress(uf2.ImageError):
        while model.has_radio:  # until there is room only for its address file
            more = mine | {f"share/{len(mine)}": bytes(4000)}
            uf2.file_system(old | more | {"spare": bytes(8000)}, model)
            mine = more
    _, flash, _ = flash_and_cut(flash_of(micropython, old | mine), board_files() | mine, model)
    rig = on(model, flash)
    rig.node, rig.peer.frames[:] = 9, []
    assert_serving(rig)


def test_flash_changes_nothing_on_a_board_with_too_little_room(image):
    rig = on(models.PICO, flash_of(uf2.find(), {"large": bytes(1200 << 10), "boot.py": b"a = 1"}))
    before, usb = rig.pico.flash, Usb(rig)
    with usb.started(*APPLEBUS, "flash", "--port", usb.port) as command:
        usb.until(lambda: command.poll() is not None)
        assert "KB more free space; nothing was changed" in command.output()
    assert rig.pico.flash == before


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
