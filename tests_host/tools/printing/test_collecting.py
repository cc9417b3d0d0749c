"""`printer --collect`, against a file server whose folder has jobs named as a Pico names them."""

import errno

import pytest

from applebus.services.printing import intake, spool
from applebus_tools import cli
from applebus_tools.printing import folder
from applebus_tools.printing.collecting import collect
from helpers import APPLEBUS
from printing_rig import PROCEDURES, document, files, needs_ghostscript, text_of
from real_time import fixed_pair, next_line, running
from sharing_rig import in_office

pytestmark = needs_ghostscript
LONG = b"Letter to the Caf\x8e on the corner"


@pytest.fixture
def spooled(tmp_path, monkeypatch):
    """Has the printer's own code store a job."""

    def store(content, cut=False):
        (jobs := tmp_path / "disk" / "Print Jobs").mkdir(parents=True, exist_ok=True)
        with monkeypatch.context() as patch:
            patch.setattr(spool, "_ASCII_NAMES", True)
            taking = intake.PostScriptIntake(spool.Spool(str(jobs)))
            for part in content if isinstance(content, list) else [content]:
                taking.feed(part)
                taking.abandon("a test") if cut else taking.end_job()

    return store


@pytest.fixture(autouse=True)
def no_threads(monkeypatch):
    """Virtual time would not wait for one."""

    async def at_once(function, *arguments):
        return function(*arguments)

    monkeypatch.setattr("asyncio.to_thread", at_once)


def left_on(office):
    return sorted(name for name in files(office.folder / "Print Jobs") if name[0] != ".")


async def collected(office):
    said, out = [], office.folder.parent / "out"
    result = await collect(office.visitor().node, "Office", out, said.append)
    return tuple(result), said, out


@in_office
async def test_long_titles_are_collected_and_a_job_that_was_cut_off_is_not(office, spooled):
    spooled(document(b"../Short", b"one"))
    spooled([PROCEDURES, document(LONG, b"two")])
    spooled(document(LONG, b"three"))
    spooled(document(LONG)[:-20], cut=True)
    result, said, out = await collected(office)
    assert result == (3, 0)
    texts = {name: text_of(out / name) for name in files(out)}
    assert texts.pop("Short.pdf") == "one"
    assert sorted(texts) == [f"Letter to the Café on the corner{n}.pdf" for n in (" 2", "")]
    assert sorted(texts.values()) == ["three", "two"]
    cut = "Letter to the Caf%8E on the corner 3.failed"
    assert left_on(office) == ["Laser Prep.partial.ps", cut + ".ps", cut + ".txt"]
    assert sum("not a whole job" in line for line in said) == 1


@in_office
async def test_a_job_that_fails_stays_on_the_server_and_is_fetched_once(office, spooled):
    broken = document(LONG, filler=b"nonsense")
    spooled(broken)
    spooled(broken)
    result, _, out = await collected(office)
    assert result == (0, 2)
    assert left_on(office) == ["Letter to the Café 2.failed.ps", "Letter to the Café on.failed.ps"]
    assert files(out)["Letter to the Café on the corner.failed.ps"] == broken
    assert (await collected(office))[:2] == ((0, 0), [])


@in_office
async def test_a_job_stays_until_its_pdf_is_safe(office, spooled, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    spooled(document())
    with monkeypatch.context() as patch:
        patch.setattr(folder.shutil, "copyfileobj", fail)
        result, said, out = await collected(office)
    assert result == (0, 1) and "No space left" in said[0]
    assert left_on(office) == ["Report.waiting.ps"] and not list(out.iterdir())
    await office.start(read_only=True)
    result, said, out = await collected(office)
    assert result == (1, 1) and "read-only" in said[1] and left_on(office) == ["Report.waiting.ps"]


def test_the_command_with_a_password(tmp_path, spooled, capsys, monkeypatch):
    spooled(document())
    monkeypatch.setenv("APPLEBUS_PASSWORD", "sesame")
    ours, theirs = fixed_pair()
    command = ["printer", "--collect", "Den", str(tmp_path / "out"), "--link", ours]
    with running(theirs, *APPLEBUS, "share", tmp_path / "disk", "--name", "Den", "--password") as p:
        while "Chooser" not in next_line(p):
            pass
        assert cli.main(command) == 1 and "give --password" in capsys.readouterr().err
        assert cli.main([*command, "--password"]) == 0
    assert capsys.readouterr().out == "made Report.pdf\n"
    assert not files(tmp_path / "disk" / "Print Jobs")
