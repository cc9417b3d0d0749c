"""`build --uf2` and `flash` for each of the four Picos, and for boards that are none of them."""

import hashlib
import io
import json
import struct
from types import SimpleNamespace

import pytest

from applebus import AppleBusError
from applebus_tools.build import board_files, image, models, release
from applebus_tools.build.install import check_board
from applebus_tools.cli import main
from helpers import files_in, need_image

RISCV = "Raspberry Pi Pico2 with RP2350-RISCV"
OTHER = "Pimoroni Pico Plus 2 with RP2350"
ARMV6M, ARMV7EMSP, RV32IMC = (number << 10 | 3 << 8 | 6 for number in (4, 7, 11))
BLOCK = struct.Struct("<8I476sI")


def uf2_saying(path, monkeypatch, machine, family):
    """As much of a MicroPython image as names its board."""
    head = (0x0A324655, 0x9E5D5157, 0x2000, image.FLASH, 256, 0, 1, family)
    path.write_bytes(BLOCK.pack(*head, b"\0; " + machine.encode(), 0x0AB16F30))
    monkeypatch.setenv("APPLEBUS_UF2", str(path))


@pytest.mark.parametrize(
    ("typed", "model", "family", "files_start", "megabytes"),
    [
        ("Pico WH", models.PICO_W, 0xE48BFF56, 0x12C000, 2),
        ("pico2", models.PICO_2, 0xE48BFF59, 0x100000, 4),
        ("RPI_PICO2_W", models.PICO_2_W, 0xE48BFF59, 0x180000, 4),
    ],
)
def test_each_board_gets_its_own_uf2(
    tmp_path, monkeypatch, capsys, typed, model, family, files_start, megabytes
):
    uf2_saying(tmp_path / "in.uf2", monkeypatch, model.machine, family)
    assert main(["build", "--uf2", str(tmp_path / "out.uf2"), "--board", typed]) == 0
    assert f"plug the {model.name} in" in capsys.readouterr().out
    blocks = list(BLOCK.iter_unpack((tmp_path / "out.uf2").read_bytes()))
    assert [block[3] - image.FLASH for block in blocks] == list(range(0, megabytes << 20, 256))
    assert {block[7] for block in blocks} == {family}
    flash = b"".join(block[8][:256] for block in blocks)
    assert flash[files_start + 8 :].startswith(b"littlefs")
    assert files_in(flash, model) == board_files()


@pytest.mark.parametrize("model", models.PINNED, ids=lambda model: model.image)
def test_each_official_image_is_known_and_ends_before_its_files(model):
    uf2 = need_image(model)
    assert image.model_of(uf2).name == model.name
    assert max(image.read_uf2(uf2)) < model.files_start


@pytest.mark.parametrize(
    ("machine", "family", "message"),
    [
        (RISCV, models.RP2350_RISCV, f"{RISCV}, a RISC-V build"),
        (OTHER, models.RP2350_ARM, f"{OTHER}, which is not a Pico"),
        ("blink", models.RP2040, "is not MicroPython"),
        ("ESP32", 0x1C5F21B0, "is not a UF2 image for the RP2040 or RP2350"),
    ],
)
def test_another_image_is_refused_by_name(tmp_path, monkeypatch, capsys, machine, family, message):
    uf2_saying(tmp_path / "in.uf2", monkeypatch, machine, family)
    assert main(["build", "--uf2", str(tmp_path / "out.uf2")]) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "out.uf2").exists()


def test_a_pico_2s_image_is_not_for_emulate_nor_for_a_bridge(tmp_path, monkeypatch, capsys):
    uf2_saying(tmp_path / "in.uf2", monkeypatch, models.PICO_2.machine, models.RP2350_ARM)
    monkeypatch.setenv("APPLEBUS_WIFI_PASSWORD", "")
    assert main(["build", "--uf2", str(tmp_path / "out.uf2"), "--wifi", "Attic"]) == 1
    assert "needs --board pico-w or --board pico2-w" in capsys.readouterr().err
    assert main(["emulate"]) == 1
    assert "is for the Pico 2; the emulator is an RP2040" in capsys.readouterr().err


def test_an_unknown_board_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["build", "--uf2", str(tmp_path / "out.uf2"), "--board", "feather"])
    assert "'feather' is not one of pico, pico-w, pico2, pico2-w" in capsys.readouterr().err


def board(machine, mpy, version=(1, 25, 0)):
    return SimpleNamespace(port="COM3", evaluate=lambda *_: ("micropython", version, machine, mpy))


@pytest.mark.parametrize("model", models.MODELS.values(), ids=models.MODELS)
def test_flash_takes_each_pico_and_makes_a_bridge_only_of_one_with_a_radio(model):
    pico = board(model.machine, ARMV6M if model.family == models.RP2040 else ARMV7EMSP)
    assert check_board(pico, {}) == "1.25.0"
    bridge = {"applebus.json": b'{"mode": "wifi", "wifi": {"ssid": "Attic"}}'}
    if model.name.endswith("W"):
        assert check_board(pico, bridge) == "1.25.0"
    else:
        with pytest.raises(AppleBusError, match=f"{model.machine}; a Wi-Fi bridge needs a Pico W"):
            check_board(pico, bridge)


@pytest.mark.parametrize("model", [models.PICO_W, models.PICO_2_W], ids=["W", "2 W"])
@pytest.mark.parametrize(
    ("version", "more", "why"),
    [
        ((1, 28, 0), {"share": {"printer": True}}, ""),
        ((1, 26, 1), {"share": {}, "internet": True}, ""),
        ((1, 29, 0), {"internet": True}, ""),
        ((1, 29, 0), {"share": {}}, "put 1.26.1 on it"),
        ((1, 26, 1), {"share": {"printer": True}, "internet": True}, "add --no-printer"),
    ],
)
def test_flash_refuses_what_does_not_fit_a_pico_w(model, version, more, why, capsys):
    files = {"applebus.json": json.dumps({"mode": "wifi", "wifi": {"ssid": "A"}} | more).encode()}
    pico = board(model.machine, ARMV6M, version)
    if why and model == models.PICO_W:
        with pytest.raises(AppleBusError, match=f"too little memory.*{why}"):
            check_board(pico, files)
    else:
        assert check_board(pico, files) == ".".join(map(str, version))
        is_tight = model == models.PICO_W and len(more) == 2
        assert ("only just enough" in capsys.readouterr().err) == is_tight


def test_build_refuses_it_too_and_writes_nothing(tmp_path, monkeypatch, capsys):
    assert image.version_of(need_image(models.PICO_W)) == (1, 26)
    monkeypatch.setenv("APPLEBUS_WIFI_PASSWORD", "correct horse")
    flags = "--board=pico-w --wifi=Attic --card --printer --internet".split()
    assert main(["build", "--uf2", str(tmp_path / "a.uf2"), *flags]) == 1
    assert "too little memory" in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("machine", "mpy", "why"),
    [(RISCV, RV32IMC, "a RISC-V build"), (OTHER, ARMV7EMSP, "which is not a Pico")],
)
def test_flash_refuses_another_board_by_name(machine, mpy, why):
    with pytest.raises(AppleBusError, match=f"COM3 is the {machine}, {why}"):
        check_board(board(machine, mpy), {})


def test_a_download_that_differs_is_not_kept_and_can_be_used_by_name(tmp_path, monkeypatch):
    uf2_saying(tmp_path / "in.uf2", monkeypatch, models.PICO.machine, models.RP2040)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("urllib.request.urlopen", lambda *_, **__: io.BytesIO(b"other"))
    with pytest.raises(image.ImageError, match="micropython.org/.*PICO_W.* set APPLEBUS_UF2"):
        image.find(model=models.PICO_W)  # for which a plain Pico's image is not taken
    assert not image.cached_path(models.PICO_W).exists()
    uf2_saying(tmp_path / "in.uf2", monkeypatch, models.PICO_W.machine, models.RP2040)
    assert image.find(model=models.PICO_W) == tmp_path / "in.uf2"


def test_a_release_has_an_image_for_each_board_that_serves_and_prints(tmp_path, monkeypatch):
    def find(model):
        uf2_saying(tmp_path / "in", monkeypatch, model.machine, model.family)
        return tmp_path / "in"

    monkeypatch.setattr(image, "find", find)
    (dist := tmp_path / "dist").mkdir()
    (dist / "applebus.whl").write_bytes(b"a wheel")
    release.write(dist)
    sums = [line.split("  ") for line in (dist / "SHA256SUMS").read_text().splitlines()]
    assert len(sums) == 5
    assert all(hashlib.sha256((dist / name).read_bytes()).hexdigest() == sum for sum, name in sums)
    for key, model in models.MODELS.items():
        (path,) = dist.glob(f"applebus-*[0-9]-{key}.uf2")
        files = files_in(b"".join(image.read_uf2(path).values()), model)
        assert json.loads(files.pop("applebus.json")) == {"share": {"card": True, "printer": True}}
        assert files == board_files() and image.model_of(path) == model
