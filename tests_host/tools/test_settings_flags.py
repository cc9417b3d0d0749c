"""A flag changes the setting that it names and no other, or refuses and writes nothing."""

import argparse
import copy
import itertools
import json
import re
from pathlib import Path

import pytest

from applebus_rp2 import settings
from applebus_tools.cli import main
from applebus_tools.commands import board_settings, build
from helpers import tree

FIRMWARE = {"lib/applebus_rp2/board.mpy": b"", "boot.py": b"import applebus_rp2"}
NODE = {"name": "Zoë", "node": 200, "server": False, "led": False, "pins": {"tx": 6}}
NODE |= {"probes": 9, "name_check_ms": 1}
SHARE = {"path": "/Macs", "card": {"cs": 5}, "name": "Attic", "password": "old"}
SHARE |= {"read_only": False, "printer": "Laser"}
WIFI = {"ssid": "Old", "password": "old secret", "country": "DE"}
BOARDS = {
    "node": NODE,
    "server": NODE | {"share": SHARE},
    "card": NODE | {"share": {"card": True, "password": "old"}},
    "plain server": NODE | {"share": {}},
    "server with unused wifi": NODE | {"share": SHARE, "mode": "node", "wifi": WIFI},
    "wifi": NODE | {"mode": "wifi", "wifi": WIFI},
    "adapter": NODE | {"mode": "tashtalk"},
    "half bridge": NODE | {"bridge": {"net": 1, "zone": "Lab"}},
}
# What each may write in "share". With no value, --share, --card and --printer keep one that is set.
SHARE_FLAGS = {
    "--share": ("path", "/share"),
    "--card": ("card", True),
    "--printer": ("printer", True),
    "--share=/New": ("path", "/New"),
    "--printer=New": ("printer", "New"),
    "--name=New": ("name", "New"),
    "--password": ("password", "sesame"),
    "--read-only": ("read_only", True),
}
FLAGS = [*SHARE_FLAGS, "--no-share", "--no-wifi", "--wifi=New"]
CHOICES = [(flag,) for flag in FLAGS] + [
    (one, other)
    for one, other in itertools.combinations(FLAGS, 2)
    if not other.startswith(one) and (one, other) != ("--no-wifi", "--wifi=New")
]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("APPLEBUS_PASSWORD", "sesame")
    monkeypatch.setenv("APPLEBUS_WIFI_PASSWORD", "new secret")
    monkeypatch.setattr(build, "board_files", lambda: FIRMWARE)


def built(*flags, folder="board"):
    assert main(["build", "--out", folder, *flags]) == 0
    return json.loads(Path(folder, settings.FILE).read_bytes())


def asked_for(before, flags):
    """None if it is to be refused."""
    after = copy.deepcopy(before)
    if "--no-share" in flags:
        after.pop("share", None)
    if "--no-wifi" in flags:
        after.pop("wifi", None)
        if after.get("mode") == "wifi":
            del after["mode"]
    if "--wifi=New" in flags:
        after["mode"] = "wifi"
        after["wifi"] = after.get("wifi", {}) | {"ssid": "New", "password": "new secret"}
    if after.get("share") == {} and "--card" in flags:
        after["share"]["path"] = "/share"  # it was being served, and still is
    if {"--share", "--share=/New", "--card"} & set(flags):
        after.setdefault("share", {})
    for flag in SHARE_FLAGS.keys() & flags:
        if "share" not in after:
            return None
        key, value = SHARE_FLAGS[flag]
        if flag not in ("--share", "--card", "--printer") or key not in after["share"]:
            after["share"][key] = value
    mode = after.get("mode", "node")
    jobs = ("share" in after or mode == "wifi") + ("bridge" in after) + (mode == "tashtalk")
    return after if jobs < 2 else None


@pytest.mark.parametrize("before", BOARDS.values(), ids=BOARDS)
def test_every_flag_alone_and_in_pairs(before):
    Path("mine.json").write_text(json.dumps(before))
    for number, flags in enumerate(CHOICES):
        if (after := asked_for(before, flags)) is not None:
            assert built("--settings=mine.json", *flags, folder=str(number)) == after, flags
        else:
            assert main(["build", f"--out={number}", "--settings=mine.json", *flags]) == 1, flags
            assert not Path(str(number)).exists()


@pytest.mark.parametrize("option", ["--out", "--mip"])
def test_a_flag_changes_the_settings_that_are_in_the_folder(option):
    assert main(["build", option, "board", "--card", "--password"]) == 0
    assert main(["build", option, "board", "--name=New"]) == 0
    share = {"card": True, "password": "sesame", "name": "New"}
    assert json.loads(Path("board/applebus.json").read_bytes()) == {"share": share}


def test_settings_in_a_folder_that_cannot_be_used_are_left_alone(tmp_path, capsys):
    built("--card", folder="a"), built("--share", folder="b")
    Path("c").mkdir()
    Path("c/applebus.json").write_text('{"node": 0}')
    before = tree(tmp_path)
    assert main(["build", "--out=a", "--mip=b", "--share"]) == 1
    assert "choose one with --settings" in capsys.readouterr().err
    assert main(["build", "--out=c", "--share"]) == 1
    assert 'applebus.json: "node"' in capsys.readouterr().err
    assert tree(tmp_path) == before


@pytest.mark.parametrize("content", ['{"name": "mine"}', '{"urls": [["a.py", "a.py"]]}'])
def test_another_package_is_not_overwritten(tmp_path, capsys, content):
    Path("package.json").write_text(content)
    assert main(["build", "--out=board", "--mip=."]) == 1
    assert "package.json is not ours" in capsys.readouterr().err
    assert tree(tmp_path) == {"package.json": content.encode()}


def test_a_package_says_that_it_replaces_the_boards_settings(capsys):
    assert main(["build", "--mip=a"]) == 0 and "applebus.json" not in capsys.readouterr().out
    assert main(["build", "--mip=a", "--card"]) == 0
    assert "replaces the board's applebus.json" in capsys.readouterr().out


def test_flags_never_write_more_than_a_board_reads():
    built("--share=/a", folder="short")
    room = settings.MAX_BYTES - Path("short/applebus.json").stat().st_size
    built("--share=/a" + "a" * room)
    assert main(["build", "--out=long", "--share=/a" + "a" * (room + 1)]) == 1


@pytest.mark.parametrize("typed", ["Zoe\u0308", "Zo\udcc3\udcab"], ids=["macOS", "ASCII locale"])
def test_accents(monkeypatch, typed):
    monkeypatch.setenv("APPLEBUS_PASSWORD", typed)
    share = built("--share", typed, "--name", typed, "--printer", typed, "--password")["share"]
    assert share == dict.fromkeys(("path", "name", "printer", "password"), "Zoë")


def test_a_password_that_the_locale_cannot_read(monkeypatch, capsys):
    monkeypatch.delenv("APPLEBUS_PASSWORD")
    monkeypatch.setattr("getpass.getpass", lambda prompt: "Zoë".encode().decode("ascii"))
    assert main(["build", "--out=board", "--card", "--password"]) == 1
    assert "locale" in (said := capsys.readouterr().err) and "$APPLEBUS_PASSWORD" in said


def test_a_service_is_turned_on_and_off_by_its_flags():
    assert built("--time") == {"time": True}
    assert built("--no-time") == {"time": False}


def test_the_internet_comes_and_goes_with_wi_fi(capsys):
    assert main(["build", "--out=board", "--internet"]) == 1
    assert "--internet goes with --wifi" in capsys.readouterr().err
    assert built("--wifi=Home", "--internet")["internet"] is True
    assert built("--no-internet")["internet"] is False
    assert built("--internet")["internet"] is True
    assert built("--no-wifi") == {}


@pytest.mark.parametrize("key", SHARE)
def test_each_flag_that_turns_something_on_has_one_that_turns_only_that_off(key):
    Path("mine.json").write_text(json.dumps(BOARDS["server"]))
    flag = "--no-" + {"path": "folder", "read_only": "read-only"}.get(key, key)
    rest = {other: value for other, value in SHARE.items() if other != key}
    assert built("--settings=mine.json", flag) == NODE | {"share": rest}
    assert built(flag, folder="plain") == {}


def test_no_flag_is_without_its_opposite(capsys):
    parser = argparse.ArgumentParser(add_help=False)
    board_settings.add_settings(parser)
    flags = set(re.findall(r"(?<![\w-])--[\w-]+", parser.format_usage())) - {"--settings"}
    on = {flag for flag in flags if not flag.startswith("--no-")}
    assert len(on) > 6 and {f"--no-{flag[2:]}" for flag in on} <= flags


def test_an_off_flag_does_not_share_something_else_by_the_way(capsys):
    built("--card", folder="card"), built("--share", folder="flash")
    assert main(["build", "--out=card", "--no-card"]) == 1
    assert main(["build", "--out=flash", "--no-folder"]) == 1
    assert capsys.readouterr().err.count("leaves nothing to serve") == 2
    assert built("--no-card", "--share", folder="card") == {"share": {"path": "/share"}}
    assert built("--no-folder", "--card", folder="flash") == {"share": {"card": True}}


def test_the_result_is_shown_without_secrets_and_so_is_what_a_file_drops(capsys):
    Path("old.json").write_text(json.dumps(BOARDS["server with unused wifi"]))
    Path("new.json").write_text(json.dumps(NODE | {"share": {"card": {"cs": 7}}}))
    built("--settings=old.json")
    said, warned = capsys.readouterr()
    assert "  share.name: Attic\n  share.password: (set)\n" in said and "  pins.tx: 6\n" in said
    assert "wifi.password: (set)" in said and "old" not in said and not warned
    built("--settings=new.json", "--printer")
    lost = "share.path, share.name, share.password, share.read_only, mode, wifi.ssid, wifi.password"
    assert capsys.readouterr().err.endswith(f"drops what was set before: {lost}, wifi.country\n")
    built("--no-printer")
    assert not capsys.readouterr().err


def test_the_clocks_flags():
    assert built("--utc-offset", "-3.5") == {"utc_offset": -3.5}
    assert main(["build", "--out=board", "--time-server=clock.example"]) == 1
    chosen = built("--wifi=Home", "--time-server=clock.example", "--utc-offset=0")
    assert (chosen["wifi"]["time_server"], chosen["utc_offset"]) == ("clock.example", 0)
    rest = {"mode": "wifi", "wifi": {"ssid": "Home", "password": "new secret"}}
    assert built("--no-utc-offset", "--no-time-server") == rest
