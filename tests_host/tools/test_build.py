"""`applebus build`, from the checkout and from a wheel."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from applebus_tools.build import board_files, image
from applebus_tools.build import tree as built_tree
from applebus_tools.cli import main
from applebus_tools.emulator.pico import flash_of
from helpers import (
    APPLEBUS,
    ROOT,
    applebus,
    files_in,
    needs_image,
    thorough,
    tree,
)


@thorough
def test_a_wheel_builds_the_tree_that_the_tests_boot(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    with (tmp_path / "site/applebus_tools/build/board_boot.py").open("a") as boot:
        boot.write("# from the wheel\n")
    command = [*APPLEBUS, "build", "--out", tmp_path / "board"]
    subprocess.run(command, cwd=tmp_path / "site", check=True)
    expected = board_files()
    expected["boot.py"] += b"# from the wheel\n"
    assert tree(tmp_path / "board") == expected


def test_what_was_compiled_is_used_again_until_a_source_changes(tmp_path, monkeypatch):
    (package := tmp_path / "package").mkdir()
    (source := package / "a.py").write_text("1")
    compiled = []

    def compile_all():
        compiled.append(source.read_bytes())
        return {"a.mpy": compiled[-1]}

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(built_tree, "PACKAGES", {"package": package})
    monkeypatch.setattr(built_tree, "_compile_all", compile_all)
    as_a_new_command = built_tree._compiled.__wrapped__
    assert as_a_new_command() == as_a_new_command() == {"a.mpy": b"1"}
    source.write_text("2")
    assert as_a_new_command() == {"a.mpy": b"2"}
    (tmp_path / "applebus/compiled.zip").write_bytes(b"damaged")
    assert as_a_new_command() == {"a.mpy": b"2"}
    assert compiled == [b"1", b"2", b"2"]


@needs_image
def test_the_uf2_is_micropython_and_the_tree_with_settings(tmp_path):
    (tmp_path / "mine.json").write_text('{"name": "Mine"}')
    built = applebus("build", "--uf2", tmp_path / "a.uf2", "--settings", tmp_path / "mine.json")
    assert built.returncode == 0, built.stderr
    flash = flash_of(tmp_path / "a.uf2")
    assert flash[: image.FS_START] == flash_of(image.find())[: image.FS_START]
    assert files_in(flash) == board_files() | {"applebus.json": b'{"name": "Mine"}'}


@pytest.mark.parametrize(
    ("content", "message"), [('{"node": 0}', '"node"'), ('{"bridge": {"uart": 2}}', "bridge.uart")]
)
def test_broken_settings_are_refused_before_anything_is_written(tmp_path, content, message):
    (tmp_path / "mine.json").write_text(content)
    built = applebus("build", "--out", tmp_path / "board", "--settings", tmp_path / "mine.json")
    assert built.returncode == 1 and message in built.stderr
    assert not (tmp_path / "board").exists()


def test_a_refusal_names_the_users_own_file_and_its_line(tmp_path, capsys):
    (tmp_path / "mine.json").write_text('{\n"node": 9,\n}')
    assert main(["build", "--out", str(tmp_path), "--settings", str(tmp_path / "mine.json")]) == 1
    assert "mine.json: line 2 is not valid JSON: remove the comma" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("before", "flags", "after"),
    [
        (None, "--share", {"path": "/share"}),
        (None, "--card --printer --name Attic", {"card": True, "printer": True, "name": "Attic"}),
        ({}, "--card", {"path": "/share", "card": True}),
        ({"card": {"cs": 5}}, "--card --read-only", {"card": {"cs": 5}, "read_only": True}),
        ({"card": True}, "--password", {"card": True, "password": "sesame"}),
        ({"card": True, "password": "x"}, "--no-share --share /Macs", {"path": "/Macs"}),
        ({"card": True}, "--no-share", None),
    ],
)
def test_each_flag_changes_one_setting(tmp_path, monkeypatch, capsys, before, flags, after):
    def whole(share):
        return {"node": 200} | ({} if share is None else {"share": share})

    monkeypatch.setenv("APPLEBUS_PASSWORD", "sesame")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.json").write_text(json.dumps(whole(before)))
    assert main(["build", "--out", "board", "--settings", "mine.json", *flags.split()]) == 0
    assert json.loads((tmp_path / "board/applebus.json").read_bytes()) == whole(after)
    assert "sesame" not in "".join(capsys.readouterr())


def test_a_flag_does_not_start_sharing_by_the_way(tmp_path, capsys):
    assert main(["build", "--out", str(tmp_path), "--read-only"]) == 1
    assert "--read-only goes with --share or --card" in capsys.readouterr().err


@pytest.mark.parametrize("content", ["[]", '{"share": 1}'])
def test_flags_do_not_change_broken_settings_among_an_emulators_files(tmp_path, capsys, content):
    (tmp_path / "applebus.json").write_text(content)
    assert main(["emulate", "--files", str(tmp_path), "--card"]) == 1
    assert "applebus.json: " in capsys.readouterr().err


def test_a_users_boot_py_is_not_overwritten(tmp_path):
    (tmp_path / "boot.py").write_text("mine = 1")
    assert "user_boot.py" in applebus("build", "--out", tmp_path).stderr
    assert tree(tmp_path) == {"boot.py": b"mine = 1"}


def test_a_missing_or_damaged_image_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.delitem(os.environ, "APPLEBUS_UF2", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(image.ImageError, match="missing; save https://.* or set APPLEBUS_UF2"):
        image.find(download=False)
    image.cached_path().parent.mkdir()
    image.cached_path().write_bytes(b"something else")
    with pytest.raises(image.ImageError, match="damaged"):
        image.find(download=False)
