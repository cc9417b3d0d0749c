"""The back end under a real cupsd, which has a socket and folders of its own and no other."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from applebus import Name
from applebus_tools import cli
from applebus_tools.commands import cups
from printing_rig import document, drawn, inked, needs_ghostscript, printing, text_of
from real_time import PATIENCE_S, fixed_pair, next_line

PATH = os.environ["PATH"] + ":/usr/sbin"
PROGRAMS = Path(cups.FOLDERS[0]).parent
needs_cups = pytest.mark.skipif(
    not (shutil.which("cupsd", path=PATH) and PROGRAMS.is_dir()), reason="CUPS is not installed"
)
FILES = """\
ServerRoot {0}
ServerBin {0}/bin
StateDir {0}
CacheDir {0}
RequestRoot {0}/spool
TempDir {0}/spool/tmp
ErrorLog {0}/log
AccessLog {0}/log
PageLog {0}/log
Printcap {0}/printcap
PassEnv PYTHONPATH
"""
SETTINGS = """\
Listen {0}/socket
Browsing No
DefaultShared No
WebInterface No
<Policy default>
<Limit All>
Order deny,allow
</Limit>
</Policy>
"""


def run(*command):
    return subprocess.check_output(command, text=True, timeout=PATIENCE_S)


@pytest.fixture
def theirs(monkeypatch):
    """The printer's end of the link whose other end the back end has."""
    ours, theirs = fixed_pair()
    with tempfile.TemporaryDirectory() as name:
        (root := Path(name)).chmod(0o755)  # filters run as another user
        (root / "bin" / "backend").mkdir(parents=True)
        (root / "spool" / "tmp").mkdir(parents=True)
        for folder in ("daemon", "filter"):
            (root / "bin" / folder).symlink_to(PROGRAMS / folder)
        (root / "files.conf").write_text(FILES.format(root))
        (root / "cupsd.conf").write_text(SETTINGS.format(root))
        assert cli.main(["print", "--install-cups", f"{root}/bin/backend", "--link", ours]) == 0
        if cups.out_of_reach():
            (root / "bin" / "backend" / "applebus").chmod(0o700)  # so it runs as we do
        monkeypatch.setenv("PATH", PATH)
        monkeypatch.setenv("LC_ALL", "C.UTF-8")
        monkeypatch.setenv("CUPS_SERVER", f"{root}/socket")
        command = ["cupsd", "-f", "-c", root / "cupsd.conf", "-s", root / "files.conf"]
        with subprocess.Popen(command) as daemon:
            try:
                while not (root / "socket").exists():
                    assert daemon.poll() is None
                    time.sleep(0.02)
                yield theirs
            finally:
                daemon.terminate()
                print((root / "log").read_text())


@needs_cups
@needs_ghostscript
def test_cups_finds_our_printer_and_lp_prints_on_it(theirs, tmp_path):
    out, uri = tmp_path / "out", "applebus:///Caf%C3%A9%20%221%22"
    (letter := tmp_path / "letter.ps").write_bytes(document().replace(b"\r", b"\n"))
    with printing(theirs, out, "--name", 'Café "1"') as printer:
        found = run("lpinfo", "-l", "-v")
        assert f"uri = {uri}\n" in found and 'info = Café "1"\n' in found
        run("lpadmin", "-p", "Old", "-E", "-v", uri, "-m", "drv:///sample.drv/generic.ppd")

        (tmp_path / "bad.ps").write_bytes(b"not PostScript")
        run("lp", "-d", "Old", "-o", "raw", tmp_path / "bad.ps")  # it must not hold up the queue
        run("lp", "-d", "Old", letter)
        assert next_line(printer) == "made Report.pdf"
        assert text_of(out / "Report.pdf") == "Hello"

        # Another printer of ours passes its PDF to the system's, with --to, copies and all.
        (tmp_path / "Two.waiting.ps").write_bytes(document(filler=b"/#copies 2 def"))
        assert cli.main(["printer", str(tmp_path), "--convert", "--to", "Old"]) == 0
        assert inked(drawn(out / next_line(printer).removeprefix("made "), page=2))

        letter.with_suffix(".waiting.ps").write_bytes(document())
        assert cli.main(["printer", str(tmp_path), "--convert", "--to", "Missing"]) == 1
        assert letter.with_suffix(".waiting.ps").read_bytes() == document()


@pytest.mark.parametrize("name", ["Plain", "a/b?c#d %20@Zone/1", "•@Büro 2"])
def test_a_name_survives_its_uri(name):
    name = Name(name.partition("@")[0], "LaserWriter", name.partition("@")[2] or "*")
    assert cups.name_in(cups.uri_of(name)) == name


def test_a_job_for_a_printer_that_is_off_is_tried_again_later(monkeypatch, capsys):
    monkeypatch.setenv("APPLEBUS_LINK", fixed_pair()[0])
    assert cups.print_job("applebus:///Off", "", 1, document()) == cups.RETRY
    assert cups.print_job("applebus:///Off", "", 1, b"plain text") == cups.CANCEL
    assert capsys.readouterr().err.count("ERROR: ") == 2


def test_the_installer_says_when_cups_could_not_read_the_program(tmp_path, monkeypatch, capsys):
    (home := tmp_path / "home").mkdir(0o700)
    monkeypatch.setattr("sys.executable", f"{home}/python")
    assert cli.main(["print", "--install-cups", str(tmp_path), "--link", fixed_pair()[0]]) == 0
    assert "CUPS runs it as another user, who cannot enter /" in capsys.readouterr().err


def test_the_installer_replaces_only_its_own_file(tmp_path, capsys):
    command = ["print", "--install-cups", str(tmp_path), "--link", fixed_pair()[0]]
    assert cli.main(command) == cli.main(command) == 0
    (tmp_path / "applebus").write_text("mine")
    assert cli.main(command) == 1 and "is something else" in capsys.readouterr().err
    assert (tmp_path / "applebus").read_text() == "mine"


@pytest.mark.parametrize("copies", ["0", "-1", "1_0", ""])
def test_no_job_is_called_printed_in_no_copies(monkeypatch, capsys, copies):
    monkeypatch.setattr(cups.signal, "signal", lambda *_: None)
    monkeypatch.setattr(cups, "print_job", lambda *_: cups.OK)
    assert cups.main(["1", "me", "Title", copies, "", __file__]) == cups.FAILED
    assert "COPIES" in capsys.readouterr().err
