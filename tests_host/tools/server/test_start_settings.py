"""The settings file of `applebus start`, and what it writes for systemd and launchd."""

import json
import plistlib
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

from applebus_tools.server import at_boot, settings_file
from applebus_tools.server.settings import Disk, Page, Printer, Settings
from helpers import applebus
from page_rig import at_home

# As the first release to have the file wrote it.
VERSION_1 = """{
  "version": 1,
  "name": "Café",
  "password": "sesame",
  "message": "Hello",
  "links": ["ltoudp://", "tashtalk://COM3"],
  "disks": [
    {"path": "~/Mac", "name": "", "read_only": false},
    {"path": "~/Games", "name": "Toys",
     "read_only": true}
  ],
  "printers": [{"type": "ImageWriter", "path": "~/PDFs", "name": "Dot", "queue": "", "keep": true}],
  "collect": "",
  "time": false,
  "internet": true,
  "page": {"address": "0.0.0.0", "port": 8080, "password": "open sesame"}
}
"""
MEANING = Settings(
    name="Café",
    password="sesame",
    message="Hello",
    links=("ltoudp://", "tashtalk://COM3"),
    disks=(Disk("~/Mac"), Disk("~/Games", "Toys", True)),
    printers=(Printer("ImageWriter", "~/PDFs", "Dot", keep=True),),
    collect="",
    time=False,
    internet=True,
    page=Page("0.0.0.0", 8080, "open sesame"),
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "start.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_reads_as_editors_save_it(file, encoding):
    file.write_bytes(VERSION_1.replace("\n", "\r\n").replace("é", "e\u0301").encode(encoding))
    assert settings_file.read(file) == MEANING


def test_what_is_written_is_read_and_only_by_its_owner(file):
    settings_file.write(file, MEANING)
    assert json.loads(file.read_bytes()) == json.loads(VERSION_1)
    assert sys.platform == "win32" or file.stat().st_mode & 0o777 == 0o600
    file.write_text('{"name": "Den"}')
    assert settings_file.read(file) == replace(Settings(), name="Den")


@pytest.mark.parametrize(
    "old, new, told",
    [
        ('"version": 1', '"version": 2, "more": 0', 'line 2: "version" is 2, which needs a later'),
        ('"Café"', '"日本"', 'line 3: "name" has a character that an old Mac lacks'),
        ('"Café"', '"a:b"', 'line 3: "name" cannot have a colon'),
        ('"Café"', '"="', 'line 3: "name" cannot be ='),
        ('"sesame"', '"sesame seed"', 'line 4: "password" has at most 8 characters, not 11'),
        ('"sesame"', '"sesame "', 'line 4: "password" has a space at one end'),
        ('"~/Games"', '"~/Games "', 'line 9: "disks.1.path" has a space at one end'),
        ('"~/Games"', r'"~/Old\toys"', 'line 9: "disks.1.path" has a control character; write /'),
        ('"sesame"', "1234", 'line 4: "password" must be text in quotes'),
        ('"Hello",', '"Hello"', "line 5 is not valid JSON: a comma"),
        ('"message"', '"name"', 'line 5: "name" is given twice'),
        ('"tashtalk://COM3"', '"COM3"', 'line 6: "links.1" must start with one of ltoudp://'),
        ('"tashtalk://COM3"', '"ethernet://eth0"', 'line 6: "links.1" must be the only link'),
        ('"~/Games"', '"Games"', 'line 9: "disks.1.path" must be a folder\'s whole path'),
        ('"~/Games"', '"~/Mac/Games"', 'line 9: "disks.1.path" must be apart from ~/Mac'),
        ('"path": "~/Games", ', "", 'line 9: "disks.1.path" must be a folder'),
        ('"read_only": true', '"read_only": "yes"', 'line 10: "disks.1.read_only" must be true or'),
        ('"read_only": true', '"readonly": true', 'line 10: "disks.1.readonly" is no setting'),
        ('"ImageWriter"', '"StyleWriter"', 'line 12: "printers.0.type" must be LaserWriter or'),
        ('"open sesame"', '"short"', 'line 16: "page.address" lets other computers in'),
        ("8080", "true", 'line 16: "page.port" must be a whole number'),
    ],
)
def test_a_mistake_is_named_with_its_line(file, old, new, told):
    file.write_text(VERSION_1.replace(old, new, 1), "utf-8")
    with pytest.raises(ValueError) as refusal:
        settings_file.read(file)
    assert str(refusal.value).startswith(f"{file}: {told}") and "sesame" not in str(refusal.value)


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_at_boot_writes_a_unit_with_the_same_flags(tmp_path):
    folder, link = tmp_path / 'My "100%" $Mac', "tashtalk:///dev/ttyACM0?node=9"
    done = applebus("start", folder, "--at-boot", "--link", link, env=at_home(tmp_path))
    unit = tmp_path / ".config/systemd/user/applebus.service"
    assert "enable --now applebus" in done.stdout and "disable --now applebus" in done.stdout
    (line,) = [line for line in unit.read_text().splitlines() if line.startswith("ExecStart=")]
    assert line.endswith(
        f'"start" "--no-browser" "--settings" "{tmp_path}/.config/applebus/start.json" '
        f'"--link={link}" "{tmp_path}/My \\"100%%\\" $$Mac"'
    )
    if shutil.which("systemd-analyze"):
        judged = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
        assert (judged.returncode, judged.stderr) == (0, "")


def test_at_boot_writes_an_agent_for_launchd(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    told = at_boot.install(["start", "<&>"], "darwin")
    agent = plistlib.loads((tmp_path / "Library/LaunchAgents/applebus.start.plist").read_bytes())
    assert agent["ProgramArguments"] == [sys.executable, "-m", "applebus_tools", "start", "<&>"]
    assert "launchctl load" in told and "launchctl unload" in told
    with pytest.raises(ValueError, match="shell:startup"):
        at_boot.install(["start"], "win32")
