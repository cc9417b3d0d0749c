"""Jobs in a folder become PDFs, which Poppler reads; and what a job may not do meanwhile."""

import os
import shutil
import subprocess
import sys
from unittest.mock import Mock

import pytest

from applebus import AppleBusError
from applebus.services.printing.intake import SEPARATOR
from applebus_tools import cli
from applebus_tools.printing import folder, ghostscript, workspace
from helpers import cases
from printing_rig import (
    NEEDS_PROCEDURES,
    PROCEDURES,
    document,
    files,
    needs_ghostscript,
    text_of,
)

pytestmark = needs_ghostscript


@pytest.fixture
def jobs(tmp_path):
    (tmp_path / "jobs").mkdir()
    return tmp_path / "jobs"


def convert(jobs, *options, **waiting):
    for number, (title, job) in enumerate(waiting.items()):
        (path := jobs / f"{title}.waiting.ps").write_bytes(job)
        os.utime(path, (number, number))
    return cli.main(["printer", str(jobs), "--convert", *options])


def failure_of(jobs, job):
    """It must be kept as it came, and not hold up the job behind it."""
    assert convert(jobs, Bad=job, Next=document()) == 1
    kept = files(jobs)
    assert sorted(kept) == ["Bad.failed.ps", "Bad.failed.txt", "Next.pdf"]
    assert kept["Bad.failed.ps"] == job
    return kept["Bad.failed.txt"].decode()


def test_a_job_that_a_power_cut_left_unfinished_is_named_and_kept(jobs, capsys):
    (jobs / "Half.partial.ps").write_bytes(b"%!")
    convert(jobs)
    assert "Half.partial.ps was cut off" in capsys.readouterr().out
    assert files(jobs) == {"Half.partial.ps": b"%!"}


def test_jobs_become_pdfs_whose_text_is_text_and_none_replaces_another(jobs, capsys):
    (jobs / "Report.pdf").write_bytes(b"an earlier one")
    (jobs / "._Report.waiting.ps").write_bytes(b"the Finder's")
    old = PROCEDURES + SEPARATOR + NEEDS_PROCEDURES
    assert convert(jobs, Report=document(), **{"Caf%8E 5%d": old}) == 0
    assert capsys.readouterr().out == "made Report 2.pdf\nmade Café 5%d.pdf\n"
    assert (jobs / "Report.pdf").read_bytes() == b"an earlier one"
    assert text_of(jobs / "Report 2.pdf") == "Hello"
    assert text_of(jobs / "Café 5%d.pdf") == "prepared"
    assert len(files(jobs)) == 3


def test_text_in_a_style_that_the_driver_makes_up_keeps_its_accents(jobs):
    job = b"""%!
    /Plain /Times-Roman findfont dup length dict copy dup /FID undef
      dup /Encoding StandardEncoding 256 array copy dup 142 /eacute put put definefont pop
    /Made << /FontType 3 /FontMatrix [1 0 0 1 0 0] /FontBBox [0 0 1 1] /Encoding StandardEncoding
      /basefont /Plain findfont /BuildChar {pop pop .6 0 setcharwidth 0 0 .5 .5 rectfill}
    >> definefont 12 scalefont setfont 72 700 moveto (caf\x8e) show showpage"""
    assert convert(jobs, Styled=job) == 0
    assert text_of(jobs / "Styled.pdf") == "café"


def test_keep_leaves_the_job_beside_its_pdf_and_it_is_not_printed_again(jobs, capsys):
    assert convert(jobs, "--keep", Report=document()) == convert(jobs) == 0
    assert sorted(files(jobs)) == ["Report.pdf", "Report.ps"]
    assert files(jobs)["Report.ps"] == document()
    assert "no jobs are waiting" in capsys.readouterr().out


@pytest.mark.parametrize(
    "saved",
    [
        lambda job: b"\xef\xbb\xbf" + job.replace(b"\n", b"\r").replace(b"\r", b"\r\n") + b"\x1a",
        lambda job: b"\x04" + job.replace(b"\n", b"\r") + b"\x04",
        lambda job: job + b"quit\r",
    ],
)
def test_other_line_ends_and_wrappings_give_the_same_page(jobs, saved):
    assert convert(jobs, Old=saved(PROCEDURES + SEPARATOR + NEEDS_PROCEDURES)) == 0
    assert text_of(jobs / "Old.pdf") == "prepared"


def test_a_picture_loses_nothing(jobs):
    noise = b"99 99 scale 200 200 8 [200 0 0 200 0 0] {(x) dup 0 rand 9 mod 99 add put} image"
    convert(jobs, Photo=document(filler=b"gsave " + noise + b" grestore"))
    listed = subprocess.check_output(["pdfimages", "-list", jobs / "Photo.pdf"], text=True)
    assert listed.splitlines()[2].split()[3:9] == ["200", "200", "gray", "1", "8", "image"]


@pytest.mark.parametrize(
    "job, reason",
    [
        (b"%!\r(\\033[2J) cvn cvx exec", "/undefined in \\x1b[2J"),
        (b"%!\r1 2 add", "printed no page"),
        (b"%!\rquit", "printed no page"),
        (document().decode().encode("utf-16"), "UTF-16"),
    ],
)
def test_a_job_that_fails_is_kept_with_the_reason(jobs, job, reason):
    note = failure_of(jobs, job)
    assert reason in note and "applebus-pages" not in note


def test_the_pages_before_an_error_are_kept_too(jobs):
    assert convert(jobs, Bad=document() + b"nonsense") == 1
    assert sorted(files(jobs)) == ["Bad.failed.pdf", "Bad.failed.ps", "Bad.failed.txt"]
    assert text_of(jobs / "Bad.failed.pdf") == "Hello"


def test_a_job_reaches_no_file_outside_a_folder_of_its_own(jobs, tmp_path, monkeypatch):
    """Each try is caught, and the page lists what came of it."""
    (secret := tmp_path / "secret").write_bytes(b"mine")
    monkeypatch.setenv("GS_OPTIONS", "-dNOSAFER")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    tries = [
        f"({secret}) (r) file",
        f"({secret}) (w) file",
        f"({secret}) deletefile",
        f"({secret}) ({tmp_path}/moved) renamefile",
        f"({jobs}/new) (w) file",
        "(../new) (w) file",
        f"(%pipe%touch {tmp_path}/piped) (w) file",
    ]
    # Ghostscript takes this one, and refuses only when it comes to open the file.
    job = f"%!\n<< /OutputFile ({tmp_path}/paper) >> setpagedevice /results [\n"
    for attempt in tries:
        job += f"mark {{ {attempt} }} stopped {{cleartomark (no )}} {{cleartomark (yes )}} ifelse\n"
    job += (
        "] def /Courier findfont 9 scalefont setfont 72 700 moveto results {show} forall showpage"
    )
    assert convert(jobs, Tries=job.encode()) == 0
    assert text_of(jobs / "Tries.pdf").split() == ["no"] * len(tries)
    assert sorted(os.listdir(tmp_path)) == ["jobs", "secret"] and secret.read_bytes() == b"mine"
    assert list(files(jobs)) == ["Tries.pdf"]


def test_a_job_has_a_limit_of_time(jobs, monkeypatch):
    monkeypatch.setattr(workspace, "SECONDS", 0)
    assert convert(jobs, Bad=b"%!\r{} loop") == 1
    assert "ran for more than 0 s" in files(jobs)["Bad.failed.txt"].decode()


def test_a_job_has_a_limit_of_memory(jobs, monkeypatch):
    monkeypatch.setattr(ghostscript, "MEMORY_BYTES", 64 << 20)
    assert "VMerror" in failure_of(jobs, b"%!\r[ 2000 {60000 string} repeat ] showpage")


def test_a_job_has_a_limit_of_size(jobs, monkeypatch):
    monkeypatch.setattr(ghostscript, "DISK_BYTES", 1 << 20)
    assert "wrote more than 1 MB" in failure_of(jobs, b"%!\r/s 9999 string def {s print} loop")


def test_without_ghostscript_a_job_waits_and_the_owner_is_told_how_to_get_it(
    jobs, monkeypatch, capsys
):
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        assert convert(jobs, Report=document()) == 1
    assert "Ghostscript is not installed: get it with" in capsys.readouterr().out
    assert files(jobs) == {"Report.waiting.ps": document()}
    assert convert(jobs) == 0 and list(files(jobs)) == ["Report.pdf"]


def test_a_job_waits_if_its_pdf_cannot_be_saved(jobs, monkeypatch, capsys):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert convert(jobs, Report=document()) == 1
    assert "has to wait. No space left" in capsys.readouterr().out
    assert files(jobs) == {"Report.waiting.ps": document()}


ON_A_SMALL_DISK = """
import os, shutil, subprocess, sys
from applebus_tools import cli
disk, job = sys.argv[1:3]
os.environ["TMPDIR"] = disk
for size in sys.argv[3:]:
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size}k", "tmpfs", disk], check=True)
    os.mkdir(folder := f"{job}-{size}")
    shutil.copy(job, folder + "/Job.waiting.ps")
    cli.main(["printer", folder, "--convert"])
"""


@pytest.mark.parametrize("step", cases([44], [4]))
def test_however_little_room_there_is_a_job_waits_or_its_pdf_is_whole(tmp_path, step):
    unshare = ["unshare", "--mount", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("cannot make a mount namespace")
    noise = b"200 200 8 [2 0 0 2 0 0] {(x) dup 0 rand 256 mod put} image showpage\r"
    (job := tmp_path / "job").write_bytes(document(filler=noise * 2))
    (disk := tmp_path / "disk").mkdir()
    sizes = range(8, 400, step)
    program = [sys.executable, "-c", ON_A_SMALL_DISK, disk, job, *map(str, sizes)]
    said = subprocess.check_output([*unshare, *program], text=True).splitlines()
    assert said[1] == f"Job.waiting.ps has to wait. There is too little room in {disk}"
    assert said[-1] == "made Job.pdf"
    whole = (tmp_path / f"job-{sizes[-1]}" / "Job.pdf").stat().st_size
    for size in sizes:
        ((name, content),) = files(tmp_path / f"job-{size}").items()
        if name == "Job.pdf":
            assert len(content) == pytest.approx(whole, abs=20)  # its dates are compressed
            assert text_of(tmp_path / f"job-{size}" / name) == "Hello"
        else:
            assert (name, content) == ("Job.waiting.ps", job.read_bytes())


def test_a_failed_job_is_still_called_failed_if_its_note_has_no_room(jobs, monkeypatch, capsys):
    monkeypatch.setattr(folder.spool, "write_note", Mock(side_effect=OSError(28, "No space")))
    assert convert(jobs, Bad=b"%!\rnonsense") == 1
    assert list(files(jobs)) == ["Bad.failed.ps"] and "wait" not in capsys.readouterr().out


@pytest.mark.parametrize(
    "job, options, notes",
    [
        (document(), [], []),
        (document(), ["--keep"], ["._Report.ps"]),
        (b"%!\rnonsense", [], ["._Report.failed.ps"]),
    ],
)
def test_the_finders_notes_go_where_their_job_goes(jobs, job, options, notes):
    (jobs / "._Report.waiting.ps").write_bytes(b"the Finder's")
    convert(jobs, *options, Report=job)
    assert [name for name in files(jobs) if name.startswith("._")] == notes


@pytest.mark.parametrize("command", [["printer"], ["printer", "--convert"], ["share", "--printer"]])
def test_an_unknown_queue_is_refused_at_the_start(jobs, tmp_path, monkeypatch, capsys, command):
    for program in ("lp", "lpstat"):
        (tmp_path / program).write_text("#!/bin/sh\necho Attic; echo Den/draft\n")
        (tmp_path / program).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    folders = [str(jobs)] * (1 + ("share" in command))
    assert cli.main([*command, *folders, "--to", "Den", "--link", "never://opened"]) == 1
    assert "no printer 'Den'; this computer has Attic, Den/draft" in capsys.readouterr().err
    folder.check_queue("attic")


def test_two_printers_do_not_share_a_folder(jobs):
    with folder.claimed(jobs), pytest.raises(AppleBusError, match="another printer"):
        with folder.claimed(jobs):
            pass
    with folder.claimed(jobs):
        pass
