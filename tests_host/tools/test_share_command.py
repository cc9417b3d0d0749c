"""`applebus share`, as a process on loopback."""

import asyncio
import signal

import pytest

from applebus.wire import afp, asp
from applebus_tools.sim.workstation import Workstation
from helpers import APPLEBUS, applebus
from image_rig import hfs
from real_time import PATIENCE_S, fixed_pair, next_line, peer, running, wait_for_name
from volume_rig import put


@pytest.mark.parametrize("endings", ["SIGINT SIGINT", "SIGTERM SIGTERM", "SIGHUP SIGINT"])
def test_it_says_what_to_click_shows_copies_and_warns_before_it_stops(
    tmp_path, monkeypatch, endings
):
    first, second = [getattr(signal, name) for name in endings.split()]

    async def copy_in(mac):
        await mac.connect()
        await mac.call(afp.LOGIN, afp.VERSIONS[2], afp.CLEAR_TEXT, b"Kim", b"s\x8esame\0\0")
        mac.volume = await mac.open_volume(b"Two")
        forks = []
        for name in (b"\x1b[2J", b"open"):
            await mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, name)
            forks.append(await mac.open(name))
            await mac.write(forks[-1], b"hello")
        await mac.call(afp.CLOSE_FORK, forks[0])
        mac.unsaved = forks[1]

    for name in ("One", "Two"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("APPLEBUS_PASSWORD", "se\u0301same")  # with the accent apart, as on macOS
    command = ("share", tmp_path / "One", f"{tmp_path}/Two/", "--name", "Den", "--password")
    with peer() as (node, url), running(url, *APPLEBUS, *command) as process:
        lines = [next_line(process) for _ in range(4)]
        assert lines[1].endswith('is the disk "Two"') and 'AppleShare, choose "Den"' in lines[2]
        mac = Workstation(node, wait_for_name(node, "Den:AFPServer"))
        asyncio.run(copy_in(mac))
        assert next_line(process).endswith("Kim at 0.1 connected")
        line = next_line(process)
        assert "wrote 5 bytes of data: Two/" in line and "\x1b" not in line
        process.send_signal(first)
        assert "Ctrl-C again" in next_line(process)
        process.send_signal(signal.SIGHUP)  # a terminal may hang up twice, and that is no hurry
        asyncio.run(mac.write(mac.unsaved, b"saved"))
        process.send_signal(second)
        assert process.wait(PATIENCE_S) == 0
    assert mac.heard[-2:] == [(asp.ATTENTION, 0xB000), (asp.CLOSE, 0)]
    assert (tmp_path / "Two/open").read_bytes() == b"saved"


def test_disk_images_are_shared(tmp_path):
    async def notes(mac):
        await mac.mount(b"Games")
        first = await mac.read(await mac.open(b"Note", afp.MAY_READ))
        mac.volume = await mac.open_volume(b"Games 2")
        return first, await mac.read(await mac.open(b"Note", afp.MAY_READ))

    named = tmp_path / "A name that is too long for an old Mac, 日本.dsk"
    put(tmp_path, {named: hfs({"Note": b"one"}), "Disk/Disk Images/b": hfs({"Note": b"two"})})
    command = ("share", tmp_path / "Disk", named, "--name", "Den")
    with peer() as (node, url), running(url, *APPLEBUS, *command):
        mac = Workstation(node, wait_for_name(node, "Den:AFPServer"))
        assert asyncio.run(notes(mac)) == (b"one", b"two")
    assert sorted(tmp_path.iterdir()) == [named, tmp_path / "Disk"]


def test_one_node_is_a_printer_too(tmp_path):
    (tmp_path / "Disk").mkdir()
    command = ("share", tmp_path / "Disk", "--name", "Den", "--printer", tmp_path / "PDFs")
    with peer() as (node, url), running(url, *APPLEBUS, *command) as process:
        kinds = [wait_for_name(node, f"Den:{kind}") for kind in ("AFPServer", "LaserWriter")]
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    assert kinds[0].node == kinds[1].node


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["missing"], "missing is not a folder"),
        (["Note"], "Note is not a folder, and it is not a Mac's disk image"),
        ([".", "."], "is shared already"),
        ([".", "Disk"], "Disk is inside"),
        (["Disk", "."], "or a folder inside it, is shared already"),
        (["Disk", "Old/Disk"], "two volumes are named"),
        ([".", "--name", "n" * 32], "at most 31 characters"),
        ([".", "--imagewriter"], "need --printer FOLDER"),
    ],
)
def test_mistakes_are_named(tmp_path, arguments, cause):
    for name in ("Disk", "Old/Disk"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "Note").write_bytes(b"text")
    done = applebus("share", *arguments, "--link", fixed_pair()[0], cwd=tmp_path)
    assert done.returncode == 1 and cause in done.stderr and "Traceback" not in done.stderr
