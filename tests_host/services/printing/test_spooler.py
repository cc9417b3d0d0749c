"""What a printer answers, and what it leaves in its folder."""

import ast
import asyncio
import errno
import os
import subprocess
import sys
from unittest.mock import Mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from applebus import ConnectionLost
from applebus.services.printing import client, reception, server, spool
from applebus.services.printing.intake import SEPARATOR, PostScriptIntake
from applebus_tools.printing import sending
from helpers import MICROPYTHON, ROOT, needs_micropython
from printing_rig import (
    NEEDS_PROCEDURES,
    PROCEDURES,
    Office,
    document,
    files,
    long_document,
    query,
)
from real_time import PATIENCE_S, PYTHONS, output_of, peer, running, wait_for_name

MD_QUERY = query(b'ProcSetQuery: "(AppleDict md)" 68 0', b"ProcSetQuery: unknown")


@pytest.mark.parametrize(
    "begin, end, replies",
    [
        (b"FeatureQuery: *LanguageLevel", b"FeatureQuery: Unknown", [b"2\n"]),
        (b"FeatureQuery: *?Resolution", b"FeatureQuery: Unknown", [b"300dpi\n"]),
        (b"FeatureQuery: *PSVersion", b"FeatureQuery: Unknown", [b"(2010.020) 0\n"]),
        (b"FeatureQuery: *TTRasterizer", b"FeatureQuery: Unknown", [b"Type42\n"]),
        (b"FeatureQuery: *Level", b"FeatureQuery:  Not at all ", [b"Not at all\n"]),
        (b"Query: ADOIsBinaryOK?", b"Query: Unknown", [b"True\n"]),
        (b"Query: RBIUAMListQuery", b"Query:Unknown", [b"*\n"]),
        (b"SpoolerQuery", b"SpoolerQuery 1", [b"1\n"]),
        (b"VMStatus", b"VMStatus", [b"\n"]),
        (b"ProcSetQuery: Other 1 0", b"ProcSetQuery: unknown", [b"0\n"]),
        (b"PrinterQuery", b"PrinterQuery: spooler", [b"0\n(2010.020)\n(applebus)\n"]),
        (b"FontQuery: Symbol Geneva", b"FontQuery: 0 0", [b"0\n", b"1\n"]),
        (
            b"FontQuery: Symbol\r%%+ Geneva",
            b"FontQuery: Unknown",
            [b"/Geneva:No\n", b"/Symbol:Yes\n", b"*\n"],
        ),
    ],
)
def test_queries(tmp_path, begin, end, replies):
    office = Office(tmp_path)
    assert office.run(office.print(query(begin, end) + b"%%EOF\r")) == replies
    assert files(tmp_path) == {}


def test_each_font_has_a_response_of_its_own(tmp_path):
    office = Office(tmp_path)
    *fonts, end = office.run(office.print(query(b"FontListQuery", b"FontListQuery: (*)")))
    assert end == b"*\n" and len(set(fonts)) == 35
    assert {b"Courier\n", b"Helvetica-Narrow-Bold\n", b"ZapfDingbats\n"} < set(fonts)


def test_a_query_is_answered_with_no_eof_and_the_next_job_may_follow_it(tmp_path):
    office = Office(tmp_path)

    async def main():
        connection = await office.connect()
        await connection.write(b"/loose 1 def\r" + MD_QUERY)
        assert await connection.read() == ([b"0\n"], False)
        await connection.write(document())
        await connection.close()  # with no EOF, but after %%EOF

    office.run(main())
    assert files(tmp_path) == {"Report.waiting.ps": document()}


@pytest.mark.parametrize(
    "asking, procedures",
    [(MD_QUERY, PROCEDURES), (b"%?appledict version #40\r0 =\r%?end\r", b"%{appledict\r/md 1 def")],
)
def test_the_procedure_set_goes_before_each_document_of_its_connection(
    tmp_path, asking, procedures
):
    office = Office(tmp_path)

    async def main():
        said = await office.print(asking, procedures, asking, NEEDS_PROCEDURES, document())
        return said + await office.print(asking, document(b"Later"))

    assert office.run(main()) == [b"0\n", b"1\n", b"0\n"]
    assert files(tmp_path) == {
        "Old.waiting.ps": procedures + SEPARATOR + NEEDS_PROCEDURES,
        "Report.waiting.ps": procedures + SEPARATOR + document(),
        "Later.waiting.ps": document(b"Later"),
    }


def test_procedure_sets_add_up(tmp_path):
    office, font = Office(tmp_path), b"%!PS-Adobe-2.0 ExitServer\r/font 1 def\r"
    office.run(office.print(PROCEDURES, font, document()))
    assert files(tmp_path) == {"Report.waiting.ps": SEPARATOR.join([PROCEDURES, font, document()])}


@pytest.mark.parametrize("first_line", [b"%! the result of a query", b"%!PS no exitserver", b""])
def test_only_adobes_header_makes_a_job_anything_but_a_document(tmp_path, first_line):
    office, job = Office(tmp_path), first_line + b"\rshowpage"
    office.run(office.print(job))
    assert files(tmp_path) == {"Untitled.waiting.ps": job}


def test_a_free_name_is_found_among_hundreds_in_a_few_looks(tmp_path, monkeypatch):
    for number in range(1, 300):
        (tmp_path / f"Untitled {number}.pdf".replace(" 1.", ".")).touch()
    looks, stat = [], os.stat
    monkeypatch.setattr(os, "stat", lambda path, **more: looks.append(path) or stat(path, **more))
    assert spool.free_stem(str(tmp_path), "Untitled", (".pdf",)) == f"{tmp_path}/Untitled 300"
    assert len(looks) < 20


def test_a_document_is_not_split_at_a_picture_within_it(tmp_path):
    office, job = Office(tmp_path), document(filler=b"%!PS-Adobe-3.0 EPSF\r%%Title: In\r%%EOF")
    office.run(office.print(job))
    assert files(tmp_path) == {"Report.waiting.ps": job}


@settings(max_examples=60, deadline=None)
@given(st.lists(st.integers(1, 90), min_size=1), st.sampled_from([b"\r", b"\n", b"\r\n"]))
def test_neither_cuts_nor_line_ends_matter(tmp_path_factory, sizes, line_end):
    folder = tmp_path_factory.mktemp("cut")
    job = document(filler=b"%" + b"x%" * 900).replace(b"\r", line_end)
    stream = (MD_QUERY + query(b"Query: a", b"Query: \xff\0b")).replace(b"\r", line_end) + job
    intake = PostScriptIntake(spool.Spool(str(folder)))
    while stream:
        sizes.append(size := sizes.pop(0))
        intake.feed(stream[:size])
        stream = stream[size:]
    intake.end_job()
    assert [default for _, default in intake.queries] == [b"unknown", b"\xff\0b"]
    assert files(folder) == {"Report.waiting.ps": job}


STRINGS = {
    rb"(\51x)": b")x",
    rb"(a\51)": b"a)",
    rb"(\5\05\0053\18)": b"\5\5\0053\0018",
    rb"(\0\777)": b"\0\xff",
    rb"(\n\r\t\b\f\q)": b"\n\r\t\b\fq",
    rb"(\\51\\\51\134n1)": b"\\51\\)\\n1",
    rb"(a (b) \101\102)": b"a (b) AB",
    rb"not \51 a string": rb"not \51 a string",
    rb"(Caf\303\251)": b"Caf\x8e",
    rb"(Caf\216)": b"Caf\x8e",
    rb"(l\325\216cole)": b"l\xd5\x8ecole",
}


@pytest.mark.parametrize(
    "python", [sys.executable, pytest.param(MICROPYTHON, marks=needs_micropython)]
)
def test_a_title_is_a_postscript_string_in_utf8_or_mac_roman(python):
    code = f"""
from applebus.services.printing.intake import title_in
print([title_in(b"%%Title:" + string) for string in {list(STRINGS)}])
"""
    said = subprocess.check_output([python, "-c", code], cwd=ROOT / "lib", text=True)
    assert ast.literal_eval(said) == list(STRINGS.values())


@pytest.mark.parametrize(
    "title, name",
    [
        (b"\xa5 ../../Report/1", "• ..-..-Report-1"),
        (rb"(Caf\216 \(2\) \\ \9)", "Café (2) - 9"),
        ("Café – “2”".encode(), "Café – “2”"),
        (rb"(Caf\303\251)", "Café"),
        (b"l\xd5\x8ecole", "l’école"),  # which is UTF-8 too, of an Armenian letter
        (b"../..", "Untitled"),
        (b"", "Untitled"),
        (b"-rf $(x) %d", "rf $(x) %d"),
        (b"._a\x1b[2J\0", "_a-[2J"),
        (b"a.waiting.partial", "a-waiting-partial"),
        (b"5% of %8E", "5% of -8E"),
        (b"com1.txt", "_com1.txt"),
        (b"\xaa" * 500, "™" * 60),
    ],
)
def test_a_title_is_only_text(tmp_path, title, name):
    office = Office(tmp_path / "jobs")
    office.run(office.print(document(title), document(title, b"again")))
    assert os.listdir(tmp_path) == ["jobs"]
    assert files(tmp_path / "jobs") == {
        f"{name}.waiting.ps": document(title),
        f"{name} 2.waiting.ps": document(title, b"again"),
    }


@pytest.mark.parametrize(
    "ending, reason",
    [
        (lambda connection: connection.close(), "closed the connection"),
        (lambda connection: asyncio.sleep(0, connection.abort()), "silent for two minutes"),
        (lambda connection: asyncio.sleep(0), "has done nothing for 15 minutes"),
    ],
)
def test_a_job_that_is_cut_off_is_kept_and_the_next_one_prints(tmp_path, ending, reason):
    office, part = Office(tmp_path), document()[:-20]

    async def main():
        connection = await office.connect()
        await connection.write(part)
        await asyncio.sleep(1)
        assert await office.status() == b"status: busy; source: AppleTalk"
        await ending(connection)
        await office.print(document())
        assert await office.status() == b"status: idle"

    office.run(main())
    kept = files(tmp_path)
    assert reason in kept.pop("Report.failed.txt").decode()
    assert kept == {"Report.failed.ps": part, "Report 2.waiting.ps": document()}


def test_each_change_of_the_folder_is_told_and_each_job_by_its_last_name(tmp_path):
    folder, listings, paths = tmp_path / "jobs", [], []
    office = Office(
        folder,
        on_change=lambda: listings.append(sorted(os.listdir(folder))),
        on_job=lambda job: paths.append(job.path),
    )

    async def main():
        connection = await office.connect()
        for job in (PROCEDURES, document()):
            await connection.write(job, True)
            await connection.read()
        await connection.write(document(b"Cut")[:-20])
        await connection.close()

    office.run(main())
    prep, report = "Laser Prep.partial.ps", "Report.waiting.ps"
    assert listings[:4] == [[], [prep], [prep, "Report.partial.ps"], [prep, report]]
    assert listings[-1] == ["Cut.failed.ps", "Cut.failed.txt", report]
    assert paths == [f"{folder}/{report}", f"{folder}/Cut.failed.ps"]


def test_what_is_put_right_at_the_start_is_told_too(tmp_path):
    (tmp_path / "Old.partial.ps").write_bytes(b"%!")
    listings = []
    office = Office(tmp_path, on_change=lambda: listings.append(sorted(os.listdir(tmp_path))))
    office.run(asyncio.sleep(0))
    assert listings == [["Old.failed.ps", "Old.failed.txt"]]


@pytest.mark.parametrize("error", [RuntimeError, BrokenPipeError, MemoryError])
@pytest.mark.parametrize("callback", ["on_job", "on_full", "on_change", "make_room"])
def test_a_callback_that_raises_costs_no_job(tmp_path, monkeypatch, callback, error):
    monkeypatch.setattr(os, "statvfs", _disk_of(200_000, tmp_path), raising=False)
    (tmp_path / "Old").write_bytes(bytes(150_000))
    office = Office(tmp_path, **{callback: Mock(side_effect=error)})

    async def main():
        asyncio.get_running_loop().call_later(20, (tmp_path / "Old").unlink)
        for title in (b"One", b"Two"):
            await sending.send(office.mac, office.printer, document(title), sending.Listener())
        await asyncio.sleep(1)
        assert set(office.node.log) == {f"a printer's callback failed: {error()!r}"}
        office.node.runner.log.clear()

    office.run(main())
    assert sorted(files(tmp_path)) == ["One.waiting.ps", "Two.waiting.ps"]


def test_one_that_never_takes_its_answers_does_not_hold_the_printer(tmp_path):
    office = Office(tmp_path)

    async def main():
        await (await office.connect()).write(MD_QUERY)
        await office.print(document())

    office.run(main())
    assert files(tmp_path) == {"Report.waiting.ps": document()}


def test_the_first_bytes_of_a_job_are_kept_when_the_printer_is_stopped(tmp_path):
    office, part = Office(tmp_path), document()[:-20]

    async def main():
        await (await office.connect()).write(part)
        await asyncio.sleep(1)
        office.task.cancel()

    office.run(main())
    assert files(tmp_path)["Report.failed.ps"] == part


def _disk_of(size, folder):
    def statvfs(_):
        return (1, 1, size, 0, size - sum(path.stat().st_size for path in folder.iterdir()))

    return statvfs


def test_a_full_disk_is_a_printers_error_and_the_last_block_never_meets_it(tmp_path, monkeypatch):
    """Apple's drivers hang up after their last block, and would hear of no error in it."""
    monkeypatch.setattr(os, "statvfs", _disk_of(100_000, tmp_path), raising=False)
    office, job, statuses = Office(tmp_path, read_ahead=True), long_document(200_000), []
    listener = sending.Listener()
    listener.status = statuses.append

    async def main():
        for _ in range(2):
            with pytest.raises(ConnectionLost, match="after PrinterError: disk is full"):
                await sending.send(office.mac, office.printer, job, listener)
        kept = (tmp_path / "Long.failed.ps").read_bytes()
        assert job.startswith(kept) and 30_000 < len(kept) < 45_000
        (tmp_path / "Long.failed.ps").unlink()
        await office.print(document())

    office.run(main())
    assert "status: PrinterError: disk is full" in statuses
    assert sorted(files(tmp_path)) == ["Long.failed.txt", "Report.waiting.ps"]


def test_a_job_waits_for_room_with_the_error_on_show_and_then_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "statvfs", _disk_of(200_000, tmp_path), raising=False)
    (tmp_path / "Old").write_bytes(bytes(100_000))
    told, job = [], long_document(100_000)
    office = Office(tmp_path, on_full=lambda: told.append("full"))

    async def main():
        printing = asyncio.create_task(
            sending.send(office.mac, office.printer, job, sending.Listener())
        )
        await asyncio.sleep(290)
        assert await office.status() == b"status: PrinterError: disk is full"
        (tmp_path / "Old").unlink()
        await printing

    office.run(main())
    assert (files(tmp_path), told) == ({"Long.waiting.ps": job}, ["full"])


@pytest.mark.parametrize(
    "error, reason",
    [
        (OSError(errno.ENOSPC, ""), "disk is full"),
        (OSError(errno.EIO, "gone"), "cannot save the job"),
        (MemoryError(), "cannot save the job"),
    ],
)
@pytest.mark.parametrize("step", ["__init__", "write", "finish"])
def test_a_failure_to_save_is_reported(tmp_path, monkeypatch, step, error, reason):
    def fail(*_):
        monkeypatch.undo()
        raise error

    office = Office(tmp_path)

    async def main():
        monkeypatch.setattr(spool.Job, step, fail)
        with pytest.raises(ConnectionLost, match=reason):
            await sending.send(office.mac, office.printer, document(), sending.Listener())
        await office.print(document(b"Next"))

    office.run(main())
    assert [name for name in files(tmp_path) if ".failed." not in name] == ["Next.waiting.ps"]


def _fail_once(monkeypatch, module, name):
    def fail(*_):
        monkeypatch.undo()
        raise MemoryError

    monkeypatch.setattr(module, name, fail)


def test_a_mac_waits_while_there_is_no_memory_for_its_connection(tmp_path, monkeypatch):
    _fail_once(monkeypatch, server, "Connection")
    office, job, told = Office(tmp_path, read_ahead=True), long_document(9000), []

    async def main():
        connection = await client.connect(office.mac, office.printer, told.append)
        await connection.write(job, True)
        await connection.read()

    office.run(main())
    assert len(told) == 1 and files(tmp_path) == {"Long.waiting.ps": job}


def test_a_mac_is_told_at_once_if_there_is_no_memory_for_its_job(tmp_path, monkeypatch):
    _fail_once(monkeypatch, reception.PostScriptIntake, "__init__")
    office = Office(tmp_path)

    async def main():
        with pytest.raises(ConnectionLost, match="closed the connection"):
            await asyncio.wait_for(office.print(document()), 1)
        await office.print(document())

    office.run(main())
    assert files(tmp_path) == {"Report.waiting.ps": document()}


def test_the_finders_notes_on_a_job_in_progress_are_neither_left_nor_taken_for_one(tmp_path):
    for name in ("Old.partial.ps", "._Old.partial.ps"):
        (tmp_path / name).write_bytes(name.encode())
    office, job = Office(tmp_path), long_document(9000)

    async def main():
        connection = await office.connect()
        await connection.write(job[:8192])
        assert (tmp_path / "Long.partial.ps").exists()
        (tmp_path / "._Long.partial.ps").write_bytes(b"its icon's place")
        await connection.write(job[8192:], True)
        await connection.read()

    office.run(main())
    assert sorted(files(tmp_path)) == ["Long.waiting.ps", "Old.failed.ps", "Old.failed.txt"]


def test_a_printer_that_is_stopped_in_mid_job_tells_the_mac_at_once(tmp_path):
    office = Office(tmp_path)

    async def main():
        connection = await office.connect()
        await connection.write(long_document(9000)[:4096])
        office.task.cancel()
        with pytest.raises(ConnectionLost, match="closed the connection"):
            await asyncio.wait_for(connection.read(), 1)

    office.run(main())


def test_an_error_is_still_there_when_a_driver_in_mid_job_asks(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MAX_JOB_BYTES", 2000)
    office = Office(tmp_path)

    async def main():
        connection = await office.connect()
        connection.ask()
        await connection.write(long_document(3000))
        await asyncio.sleep(11)
        assert await office.status() == b"status: PrinterError: job is too large"

    office.run(main())


def test_a_job_has_a_largest_size(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MAX_JOB_BYTES", 10_000)
    office = Office(tmp_path)

    async def main():
        await sending.send(office.mac, office.printer, long_document(50_000), sending.Listener())

    with pytest.raises(ConnectionLost, match="job is too large"):
        office.run(main())
    assert len(files(tmp_path)["Long.failed.ps"]) <= 10_000


def test_an_imagewriters_job_ends_when_its_driver_closes(tmp_path):
    office = Office(tmp_path, imagewriter=True)

    async def main():
        await office.mac.find("Office:ImageWriter")
        assert await office.status() == b"\x80\0"
        for ending in ("close", "abort"):
            connection = await office.connect()
            await connection.write(b"\r%%?BeginQuery\r")
            await asyncio.sleep(1)
            await (getattr(connection, ending)() or asyncio.sleep(130))

    office.run(main())
    assert sorted(files(tmp_path)) == [
        "Untitled 2.failed.iw",
        "Untitled 2.failed.txt",
        "Untitled.waiting.iw",
    ]


def test_an_imagewriters_driver_that_signs_off_need_not_close(tmp_path):
    office, sign_off = Office(tmp_path, imagewriter=True), bytes(7) + b" "

    async def main():
        connection = await office.connect()
        for packet in (b"\x1bG0008", sign_off, b"\r\n", sign_off):  # the first is only dots
            await connection.write(packet)
        await asyncio.sleep(5)
        assert connection.closed_by_peer

    office.run(main())
    assert files(tmp_path) == {"Untitled.waiting.iw": b"\x1bG0008%s\r\n%s" % (sign_off, sign_off)}


PROGRAM = """
import asyncio, sys, applebus
from applebus.services.printing.spooler import Spooler
async def main():
    node = applebus.join()
    node.name_check_ms = 0
    await Spooler(node, "Real", sys.argv[1], read_ahead=True).run()
asyncio.run(main())
"""


@pytest.mark.parametrize("python", PYTHONS)
def test_a_kill_during_spooling_loses_nothing_that_had_come(tmp_path, python):
    job, first = long_document(40_000), document(b"(Caf\\216)")

    async def until_killed(node):
        printer = wait_for_name(node, "Real:LaserWriter")
        await sending.send(node, printer, MD_QUERY + first, sending.Listener())
        connection = await client.connect(node, printer)
        await connection.write(job[:20_000])
        while sum(map(len, files(tmp_path).values())) < len(first) + 20_000:
            await asyncio.sleep(0.01)
        connection.abort()

    async def afterwards(node):
        await sending.send(node, wait_for_name(node, "Real:LaserWriter"), job, sending.Listener())

    with peer() as (node, url):
        for life in (until_killed, afterwards):
            with running(url, python, "-c", PROGRAM, tmp_path):
                asyncio.run(asyncio.wait_for(life(node), PATIENCE_S))
    assert files(tmp_path) == {
        "Caf%8E.waiting.ps" if python == MICROPYTHON else "Café.waiting.ps": first,
        "Long.failed.ps": job[:20_000],
        "Long.failed.txt": b"The job was cut off: the printer was stopped.\n",
        "Long 2.waiting.ps": job,
    }


@needs_micropython
@pytest.mark.parametrize("system", ["fat", "littlefs"])
def test_a_power_cut_after_any_write_loses_no_job_that_was_taken(system):
    program = ROOT / "tests_host" / "programs" / "spool_cuts.py"
    (line,) = output_of("", MICROPYTHON, "-X", "heapsize=64M", program, system)
    assert int(line.split()[0]) > 40
