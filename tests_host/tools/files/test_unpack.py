"""`applebus files unpack`, with hfsutils as the other maker of MacBinary and BinHex."""

import os
import random
import shutil
import subprocess

import pytest

from applebus_tools.cli import main
from download_rig import DATA, RESOURCE, binhex, forks, macbinary
from fuzz import download_targets
from helpers import cases

# What hfsutils makes of macbinary()
BINHEX = """\
(This file must be converted with BinHex 4.0)
:#%0KCSiJ-5mb!%&38%a[GA*c)!!!!!2V!!!!#@r@N!#3rj!!N#eKN!!!N2m!N2m
!N,qJ'9*PFfpeFQ0PFb"L:
"""


def unpacked(folder):
    """The one file's data fork, resource fork, and type, creator and flags."""
    (side,) = folder.glob("._*")
    return forks(folder / side.name[2:])


@pytest.mark.parametrize("version", [1, 2, 3])
def test_macbinary(unpack, version):
    assert unpack(macbinary(version=version))[0] == 0
    assert unpacked(unpack.out) == (DATA, RESOURCE, b"APPLours\x20")
    assert next(unpack.out.glob("Café*")).stat().st_mtime == pytest.approx(618_286_976, abs=86_400)


@pytest.mark.parametrize("date", [0, 1, 86_400 * 300, 882_045_952])
def test_a_date_before_1932_becomes_the_downloads_own(unpack, date):
    assert unpack(macbinary(b"App", date=date))[0] == 0
    assert (unpack.out / "App").stat().st_mtime == pytest.approx(unpack.DATE)


@pytest.mark.parametrize(
    "text",
    [
        BINHEX.encode(),
        BINHEX.replace("\n", "\r").encode(),
        BINHEX.replace("\n", " \r\n\r\n").encode("utf-16"),
        BINHEX.replace("\n", "\n\t").encode("utf-8-sig"),
        ("> > " + BINHEX.replace("\n", "\n> > ")).encode(),
        BINHEX.replace("\n", "").encode(),
        BINHEX.partition("\n")[2].encode(),
        f"Subject: café\n:-)\n\n{BINHEX}\n-- \nregards\n".encode("mac_roman"),
    ],
    ids=["LF", "CR", "UTF-16", "indented", "quoted", "one line", "no banner", "mail"],
)
def test_binhex_however_it_was_saved(unpack, text):
    assert unpack(text)[0] == 0
    assert unpacked(unpack.out) == (DATA, RESOURCE, b"APPLours\x20")


@pytest.mark.skipif(not shutil.which("hcopy"), reason="hfsutils is not installed")
@pytest.mark.parametrize("form", ["-m", "-b"], ids=["MacBinary", "BinHex"])
def test_large_forks_as_hfsutils_packs_them(unpack, tmp_path, form):
    pick = random.Random(1)
    data = b"".join(
        bytes([pick.choice(b"\x90\0a")]) * pick.choice((1, 2, 3, 4, 256)) for _ in range(3000)
    )
    resource = pick.randbytes(70_001)
    (tmp_path / "in").write_bytes(macbinary(b"App", data, resource))
    (tmp_path / "disk").write_bytes(bytes(819_200))
    for command in ("hformat disk", "hcopy -m in :", f"hcopy {form} :App packed"):
        environment = {**os.environ, "HOME": str(tmp_path)}
        subprocess.run(command.split(), cwd=tmp_path, env=environment, check=True)
    assert unpack((tmp_path / "packed").read_bytes())[0] == 0
    assert unpacked(unpack.out) == (data, resource, b"APPLours\x20")


@pytest.mark.parametrize(
    "content, cause",
    [
        (macbinary()[:-128], "cut short"),
        (macbinary().replace(b"ours", b"your"), "checksum is wrong"),
        (BINHEX[:-12].encode(), "cut short"),
        (BINHEX[:-8].encode() + b"!" + BINHEX[-7:].encode(), "resource fork has a wrong checksum"),
        (BINHEX[:-8].encode() + b"~" + BINHEX[-7:].encode(), "line 3 has '~'"),
        (binhex(b"Big", b"", lengths=(3 << 30, 0)), "3,221,225,472 bytes"),
        (binhex(b"Big", bytes(9000), lengths=(1 << 28, 1 << 28)), "cut short"),
        (b"", "it is empty"),
        (bytes(2000), "neither"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_download_is_named_and_makes_no_file(unpack, content, cause):
    status, said = unpack(content)
    assert status == 1 and cause in said
    assert not unpack.out.exists()


@pytest.mark.parametrize("name", [b"..", b"../up", b"/etc", b":a:b", b"a\0b", b"n" * 63])
def test_a_name_stays_in_the_folder(unpack, tmp_path, name):
    assert unpack(macbinary(name))[0] == 0
    assert sorted(os.listdir(tmp_path)) == ["download", "out"]
    assert unpacked(unpack.out)[0] == DATA


def test_a_file_that_is_there_is_compared_and_kept(unpack):
    unpack(macbinary())
    assert "is there already" in unpack(BINHEX.encode())[1]
    other = macbinary(resource=RESOURCE.upper())
    assert "--replace" in unpack(other)[1] and unpacked(unpack.out)[1] == RESOURCE
    assert unpack(other, "--replace")[0] == 0 and unpacked(unpack.out)[1] == RESOURCE.upper()


def test_a_download_is_never_replaced_by_what_is_in_it(tmp_path, capsys):
    (tmp_path / "App").write_bytes(macbinary(b"app"))
    assert main(["files", "unpack", "--replace", str(tmp_path / "App")]) == 1
    assert (tmp_path / "App").read_bytes() == macbinary(b"app")
    assert "give another --to" in capsys.readouterr().err


def test_damaged_downloads():
    for seed in cases(range(50), range(5000)):
        data = random.Random(seed).randbytes(200)
        for target in download_targets.TARGETS.values():
            target(data)
