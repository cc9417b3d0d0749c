"""`applebus files` against `applebus share`, on loopback."""

import fcntl
import os
import struct
import subprocess
import termios
from contextlib import suppress

import pytest

from applebus_tools.cli import main
from download_rig import DATA, RESOURCE, forks, macbinary, names, zipped
from helpers import APPLEBUS
from real_time import PATIENCE_S, fixed_pair, next_line, running


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    disk, (ours, theirs) = tmp_path_factory.mktemp("server") / "Disk", fixed_pair()
    (disk / "Old/Inner").mkdir(parents=True)
    (disk / "Old/Inner/note.txt").write_bytes(b"note")
    (disk / "Old/%1B[2J").write_bytes(bytes(1234))
    os.utime(disk / "Old/%1B[2J", (0, 645_000_000))
    command = ("env", "APPLEBUS_PASSWORD=sesame", *APPLEBUS, "share", disk, "--name", "Den")
    with running(theirs, *command, "--password") as process:
        while "Chooser" not in next_line(process):
            pass
        yield disk, ours


@pytest.fixture
def files(server, capsys, monkeypatch, tmp_path):
    def run(*arguments, user=("--user", "Kim")):
        status = main(["files", *map(str, arguments), *user, "--link", server[1]])
        return status, *capsys.readouterr()

    monkeypatch.setenv("APPLEBUS_PASSWORD", "sesame")
    monkeypatch.chdir(tmp_path)
    return run


def test_ls_goes_from_the_servers_down_to_a_folder(files):
    assert files("ls") == (0, "Den\n", "")
    assert files("ls", "den") == (0, "den:Disk\n", "")
    _, file, folder = files("ls", "Den:disk:Old:")[1].splitlines()
    assert file.endswith(r"  \x1b[2J") and " 1,234 " in file and " 1990-06-" in file
    assert folder.split()[:3] == ["folder", "1", "item"]


@pytest.mark.parametrize("typed", ["Zoe\u0308", "Zo\udcc3\udcab"], ids=["macOS", "ASCII locale"])
def test_an_accent_as_it_may_be_typed(files, monkeypatch, typed):
    assert "no file server answers" in files("ls", f"@{typed}")[2]
    assert "Den:Disk:Zoë: there is no such" in files("ls", f"Den:Disk:{typed}")[2]
    assert files("ls", "Den", user=("--user", typed)) == (0, "Den:Disk\n", "")
    monkeypatch.setenv("APPLEBUS_PASSWORD", typed)
    assert "the password is wrong" in files("ls", "Den")[2]


def test_a_folder_is_fetched_sent_back_and_deleted(files, server, tmp_path):
    assert files("get", "Den:Disk:Old") == (0, "2 files copied\n", "")
    assert (tmp_path / "Old/Inner/note.txt").read_bytes() == b"note"
    assert files("mkdir", "Den:Disk:Cafe\u0301") == (0, "", "")
    (tmp_path / "Old/link").symlink_to("Inner")
    (tmp_path / "Old/日本.txt").touch()
    status, said, complaints = files("put", "Old", "Den:Disk:Café")
    assert (status, said) == (1, "3 files copied\n")
    assert "link is left out" in complaints and "has a name that a Mac cannot" in complaints
    assert (server[0] / "Café/Old/Inner/note.txt").read_bytes() == b"note"
    assert "holds 1 item; --recursive" in files("rm", "Den:Disk:Café")[2]
    assert files("rm", "--recursive", "Den:Disk:Café") == (0, "6 items deleted\n", "")
    assert not (server[0] / "Café").exists()


def test_put_unpacks(files, server, tmp_path):
    (tmp_path / "x.zip").write_bytes(zipped({"New/App.bin": macbinary(b"App")}))
    (tmp_path / "plain").write_bytes(b"text")
    assert files("put", "--unpack", "x.zip", "Den:Disk") == (0, "2 files copied\n", "")
    assert names(server[0] / "New") == ["App", "App.bin"]
    assert forks(server[0] / "New/App") == (DATA, RESOURCE, b"APPLours\x20")
    status, said, complaint = files("put", "--unpack", "plain", "x.zip", "Den:Disk")
    assert (status, said) == (1, "0 files copied, 2 there already\n") and "neither" in complaint
    files("rm", "--recursive", "Den:Disk:New")


def test_put_gives_text_a_macs_characters_and_line_ends(files, server, tmp_path):
    text, on_a_mac = "“Café”\nend\n", b"\xd2Caf\x8e\xd3\rend\r"
    saved = {
        "README": text.encode(),
        "macOS.txt": text.replace("é", "e\u0301").encode(),
        "Notepad.txt": text.replace("\n", "\r\n").encode("utf-8-sig"),
        "Unicode.txt": text.replace("\n", "\r\n").encode("utf-16"),
        "ANSI.txt": text.replace("\n", "\r\n").encode("cp1252"),
        "Rescued.txt": on_a_mac,
    }
    others = {"a.gif": b"GIF\n", "binary": b"\0\n", "Tokyo.txt": "東京?".encode()}
    (tmp_path / "Text").mkdir()
    for name, data in (saved | others).items():
        (tmp_path / "Text" / name).write_bytes(data)
    status, _, warning = files("put", "--text", "Text", "Den:Disk")
    assert status == 0 and "Text:Tokyo.txt: a Mac lacks 2 of its characters" in warning
    expected = dict.fromkeys(saved, on_a_mac) | others | {"Tokyo.txt": b"???"}
    assert {name: (server[0] / "Text" / name).read_bytes() for name in expected} == expected
    assert forks(server[0] / "Text/README")[2].startswith(b"TEXTttxt")
    assert (tmp_path / "Text/README").read_bytes() == text.encode()
    assert "9 there already" in files("put", "--text", "Text", "Den:Disk")[1]
    files("rm", "--recursive", "Den:Disk:Text")


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["get", "Den:Other"], "no such disk for this login, which has Disk"),
        (["get", "Den:Disk:Old:Lost:x"], "Den:Disk:Old:Lost: there is no such file or folder"),
        (["get", "Den"], "write Server:Disk"),
        (["rm", "--recursive", "Den:Disk"], "write Server:Disk:Name"),
        (["rm", "Den:Disk:Old::"], "1 to 31 characters"),
        (["mkdir", "Den:Disk:old"], "has that name already"),
        (["put", "missing", "Den:Disk"], "missing: No such file"),
    ],
)
def test_mistakes_are_named(files, arguments, cause, tmp_path):
    status, _, complaint = files(*arguments)
    assert status == 1 and cause in complaint
    assert os.listdir(tmp_path) == []


def test_speed_has_a_row_for_each_place_and_leaves_nothing(files, server):
    work = "--kilobytes 10 --items 3 --rounds 2".split()
    status, said, _ = files("speed", "Den:Disk", "Den:Disk:Old", *work)
    rows = [row.split() for row in said.splitlines()[1:]]
    assert status == 0 and [row[12] for row in rows] == ["Den:Disk", "Den:Disk:Old"]
    assert list(server[0].rglob("*Speed trial*")) == []


def test_a_refused_login_says_what_to_do(files, monkeypatch):
    assert "admits no guests; give --user" in files("ls", "Den", user=())[2]
    monkeypatch.setenv("APPLEBUS_PASSWORD", "barley")
    assert "the name or the password is wrong" in files("ls", "Den")[2]


def test_a_terminal_is_shown_a_bar(server, tmp_path):
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    command = [*APPLEBUS, "files", "get", "Den:Disk:Old", tmp_path, "--user", "Kim"]
    environment = {**os.environ, "APPLEBUS_PASSWORD": "sesame", "APPLEBUS_LINK": server[1]}
    subprocess.run(command, env=environment, stderr=theirs, timeout=PATIENCE_S, check=True)
    os.close(theirs)
    screen = b""
    with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
        while more := terminal.read(4096):
            screen += more
    assert b"% |" in screen and b"of 1.24kB" in screen and b"\x1b[2J" not in screen


def test_get_fails_for_each_thing_that_the_server_cannot_read(tmp_path, capsys):
    as_a_user = [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    if as_a_user and os.system(" ".join([*as_a_user, "true"])):
        pytest.skip("root can read anything, and setpriv cannot change that here")
    closed = {"Folder": 0o000, "Folder/App": 0o000, "Folder/._App": 0o000, "Folder/.": 0o600}
    disk, (ours, theirs) = tmp_path / "Disk", fixed_pair()
    (download := tmp_path / "App.bin").write_bytes(macbinary(b"App"))
    for number, (path, mode) in enumerate(closed.items()):
        main(["files", "unpack", str(download), "--to", f"{disk}/{number}/Folder"])
        (disk / f"{number}/Readable").write_bytes(b"fine")
        (disk / str(number) / path).chmod(mode)
    with running(theirs, *as_a_user, *APPLEBUS, "share", disk, "--name", "Den") as process:
        while "Chooser" not in next_line(process):
            pass
        for number, path in enumerate(closed):
            here = tmp_path / f"here {number}"
            assert main(["files", "get", f"Den:Disk:{number}", str(here), "--link", ours]) == 1, (
                path
            )
            assert f"{number}:Folder" in capsys.readouterr().err
            assert [file.read_bytes() for file in here.glob("*unfinished*/Readable")] == [b"fine"]
            assert not list(here.rglob("App"))
