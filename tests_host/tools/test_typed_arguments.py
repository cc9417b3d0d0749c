"""Text and numbers, as a person's terminal hands them to the commands."""

import os
import sys

import pytest

from applebus_tools import cli
from applebus_tools.commands import cups, options
from applebus_tools.printing import pdf
from helpers import applebus, loopback_pair

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
UNDECODED = "Zo\udcc3\udcab"
accented = pytest.mark.parametrize("typed", ["Zoe\u0308", UNDECODED], ids=["macOS", "ASCII locale"])


@accented
def test_pokes_names_and_data(tmp_path, monkeypatch, capsys, typed):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["poke", "--to=1", "--to-socket=4", "--data", typed, "--save", typed]) == 0
    assert "[Zoë]" in (tmp_path / "packets.txt").read_text("utf-8")
    assert cli.main(["poke", typed, "--show"]) == 0
    assert "data = Zo$91\n" in capsys.readouterr().out


@accented
def test_a_pdfs_title(typed):
    assert pdf.titled(b"%!\n", typed) == b"%!\n%%Title: (\\132\\157\\221)\n"


@accented
def test_a_printers_uri(typed):
    name = cups.name_in(f"applebus://{typed}/{typed}")
    assert (name.object, name.zone) == ("Zoë", "Zoë")


@pytest.mark.parametrize("command", ["peek --link", "zones --link"])
def test_a_links_options(capsys, command):
    assert cli.main([*command.split(), f"{loopback_pair()[0]}&zone={UNDECODED}"]) == 1
    assert "zone=Zoë: there is no option 'zone'" in capsys.readouterr().err


def test_a_links_device_stays_as_the_system_spells_it(monkeypatch):
    def join(url):
        raise LookupError(url)

    monkeypatch.setattr("applebus.join", join)
    for device in (UNDECODED, "Zoe\u0308"):
        with pytest.raises(LookupError) as stop, options.joined_node(f"tashtalk:///{device}"):
            pass
        assert stop.value.args == (f"tashtalk:///{device}",)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, names are always Unicode")
def test_the_back_ends_link(tmp_path):
    link = "tashtalk:///dev/Zoë"
    done = applebus("print", "--install-cups", tmp_path, "--link", link, env=os.environ | ASCII)
    assert done.returncode == 0 and link.encode() in (tmp_path / "applebus").read_bytes()


@pytest.mark.parametrize(
    ("option", "text"),
    [("--nodes", text) for text in ("²", "1_0", "+5", "")]
    + [("--load", text) for text in ("0_5", "0,5", "nan", "")],
)
def test_a_number_is_plain(capsys, option, text):
    with pytest.raises(SystemExit):
        cli.main(["ubung", "--seconds=0.1", option, text])
    assert f"{text!r} is not a number from " in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments",
    [
        "serve --link a --link b",
        "lookup --link a --link b",
        "files ls --link a --link b",
        "emulate --link a --link b",
        "share . --link a --printer a --printer b",
        "printer . --link a --to a --to b",
        "print x --link a --to a --to b",
        "route --settings a --settings b",
    ],
)
def test_a_second_one_does_not_silently_replace_the_first(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main(arguments.split())
    assert f"{arguments.split()[-2]}: give only one" in capsys.readouterr().err
