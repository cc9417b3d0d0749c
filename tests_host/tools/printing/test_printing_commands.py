"""`printer` and `print` as their users run them, over LToUDP on loopback."""

import asyncio
import collections
import random
import select
import signal
import socket
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from applebus.services.printing import client
from applebus_tools import cli
from applebus_tools.printing import sending
from helpers import APPLEBUS, cases
from printing_rig import (
    document,
    drawn,
    files,
    inked,
    long_document,
    needs_ghostscript,
    printing,
    text_of,
)
from real_time import PATIENCE_S, fixed_pair, next_line, peer, running, wait_for_name

pytestmark = needs_ghostscript


def test_postscript_and_then_its_pdf_are_printed(tmp_path, capsys):
    ours, theirs = fixed_pair()
    (letter := tmp_path / "letter.ps").write_bytes(document(b"\xa5 ../../Report/1"))
    with printing(theirs, tmp_path / "out", "--name", "Cafe\u0301") as printer:
        assert cli.main(["print", "--status", "--link", ours]) == 0
        assert capsys.readouterr().out == "status: idle\n"
        assert cli.main(["print", str(letter), "--to", "café", "--link", ours]) == 0
        assert "sent 154 of 154 bytes" in capsys.readouterr().err
        assert next_line(printer) == "made • ..-..-Report-1.pdf"
        first = (tmp_path / "out" / "• ..-..-Report-1.pdf").rename(tmp_path / "Letter.pdf")
        assert cli.main(["print", str(first), "--to", "Café", "--link", ours]) == 0
        assert next_line(printer) == "made Letter.pdf"
    assert text_of(first) == "Hello"
    again = inked(drawn(tmp_path / "out" / "Letter.pdf"))
    assert again == pytest.approx(inked(drawn(first)), abs=1)


def test_a_title_that_the_locale_cannot_spell(tmp_path, monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    ours, theirs = fixed_pair()
    (letter := tmp_path / "letter.ps").write_bytes(document(b"Caf\x8e"))
    with printing(theirs, tmp_path / "out") as printer:
        assert cli.main(["print", str(letter), "--link", ours]) == 0
        assert next_line(printer).startswith("made Caf")
    assert text_of(tmp_path / "out" / "Café.pdf") == "Hello"


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGHUP"])
def test_a_printer_that_is_told_to_stop_leaves_every_job_in_the_folder(tmp_path, ending):
    endless, part = b"%!\r%%Title: Endless\r{} loop", document()[:-20]

    async def main(node, process):
        address = wait_for_name(node, "Office:LaserWriter")
        await sending.send(node, address, endless, sending.Listener())
        connection = await client.connect(node, address)
        await connection.write(part)
        await connection.write(b"")  # asked for only once the first is in
        process.send_signal(getattr(signal, ending))
        assert process.wait(PATIENCE_S) == 0

    with peer() as (node, url), printing(url, tmp_path) as process:
        asyncio.run(main(node, process))
    assert files(tmp_path) == {
        "Endless.waiting.ps": endless,
        "Report.failed.ps": part,
        "Report.failed.txt": b"The job was cut off: the printer was stopped.\n",
    }


def _ghostscript_of(process):
    for _ in range(100 * PATIENCE_S):
        for listing in Path(f"/proc/{process.pid}/task").glob("*/children"):
            with suppress(OSError):
                for child in listing.read_text().split():
                    if Path(f"/proc/{child}/comm").read_text() == "gs\n":
                        return int(child)
        time.sleep(0.01)
    pytest.fail("Ghostscript never ran")


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="needs Linux")
@pytest.mark.parametrize(
    "options, ending, status",
    [([], "SIGHUP", 0), ([], "SIGINT", 130), (["--convert"], "SIGHUP", -1)]
    + [(["--convert"], "SIGTERM", -15)],
)
def test_ghostscript_ends_with_us_and_its_job_waits(tmp_path, monkeypatch, options, ending, status):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    (tmp_path / "Endless.waiting.ps").write_bytes(endless := b"%!\r{} loop")
    with running(fixed_pair()[0], *APPLEBUS, "printer", tmp_path, *options) as process:
        ghostscript = _ghostscript_of(process)
        time.sleep(0.2)  # until the printer is watching it
        process.send_signal(getattr(signal, ending))
        assert process.wait(PATIENCE_S) == status
    assert not Path(f"/proc/{ghostscript}").exists()
    assert files(tmp_path) == {"Endless.waiting.ps": endless}


@pytest.mark.parametrize("kills", cases([1], [40]))
def test_a_printer_that_is_killed_at_random_loses_no_job_that_it_took(tmp_path, monkeypatch, kills):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # a killed printer cannot tidy it
    out, chance, taken = tmp_path / "out", random.Random(1), []

    async def print_on(node, address):
        while True:
            text = f"Job{len(taken)}"
            job = document(text=text.encode(), filler=b" " * chance.randrange(20_000))
            await sending.send(node, address, job, sending.Listener())
            taken.append(text)

    async def main(node, process):
        sender = asyncio.create_task(print_on(node, wait_for_name(node, "Office:LaserWriter")))
        before = len(taken)
        while len(taken) == before and not sender.done():
            await asyncio.sleep(0.01)
        await asyncio.sleep(chance.random())
        assert not sender.done(), sender.exception()
        process.kill()
        process.wait()

    for _ in range(kills):
        with peer() as (node, url), printing(url, out) as process:
            asyncio.run(main(node, process))
    assert cli.main(["printer", str(out), "--convert"]) == 0
    assert {text_of(pdf) for pdf in out.glob("*.pdf")} >= set(taken)
    print(
        len(taken), "jobs taken;", collections.Counter("".join(p.suffixes) for p in out.iterdir())
    )


def test_share_is_a_file_server_and_a_printer_at_one_address(tmp_path):
    command = [*APPLEBUS, "share", tmp_path, "--printer", tmp_path / "PDFs", "--name", "Office"]
    with peer() as (node, url), running(url, *command) as process:
        address = wait_for_name(node, "Office:LaserWriter")
        assert wait_for_name(node, "Office:AFPServer").node == address.node
        asyncio.run(sending.send(node, address, document(), sending.Listener()))
        while (line := next_line(process)) and "made Report.pdf" not in line:
            pass
    assert text_of(tmp_path / "PDFs" / "Report.pdf") == "Hello"


@contextmanager
def lossy_pair(loss):
    """Two URLs whose datagrams pass through a relay, and a list of those that it has dropped."""
    ends = [url.partition("?")[0] for url in fixed_pair()]
    ports = [int(end.rpartition(":")[2]) for end in ends]
    chance, dropped, done = random.Random(1).random, [], threading.Event()

    def carry():
        while not done.is_set():
            if select.select([relay], [], [], 0.1)[0]:
                datagram, (host, port) = relay.recvfrom(1000)
                if chance() < loss:
                    dropped.append(datagram)
                else:
                    relay.sendto(datagram, (host, sum(ports) - port))

    with socket.socket(type=socket.SOCK_DGRAM) as relay:
        relay.bind(("127.0.0.1", 0))
        options = f"?peer=127.0.0.1:{relay.getsockname()[1]}&probes=1&node="
        (thread := threading.Thread(target=carry)).start()
        try:
            yield ends[0] + options + "1", ends[1] + options + "2", dropped
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize("size, loss", cases([(50_000, 0.02)], [(5 << 20, 0), (5 << 20, 0.02)]))
def test_a_long_job_arrives_byte_for_byte(tmp_path, size, loss):
    (path := tmp_path / "long.ps").write_bytes(job := long_document(size))
    with lossy_pair(loss) as (ours, theirs, dropped):
        with printing(theirs, tmp_path / "out", "--keep") as printer:
            assert cli.main(["print", str(path), "--to", "Office", "--link", ours]) == 0
            assert next_line(printer) == "made Long.pdf"
    assert files(tmp_path / "out")["Long.ps"] == job
    assert len(dropped) >= loss * size / 1024
