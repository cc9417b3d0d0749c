"""`applebus files unpack` through archives, and archives within archives."""

import gzip
import os
import shutil
import struct
import subprocess
import sys
import zipfile
from collections import namedtuple

import pytest

from applebus_tools.cli import main
from applebus_tools.files import programs
from applebus_tools.files.unpack import scratch
from download_rig import (
    CHANGED_ON_UNIX,
    DATA,
    RESOURCE,
    apple_file,
    binhex,
    compact_pro,
    forks,
    macbinary,
    names,
    needs_unar,
    stuffit,
    stuffit_5,
    zipped,
)
from image_rig import diskcopy, file, hfs, partitioned

APP = (DATA, RESOURCE, b"APPLours\x20")
INFO = b"APPLours\x21".ljust(32, b"\0")
SIT = stuffit({b"Game": {b"App": (DATA, RESOURCE), b"No data": (b"", RESOURCE)}})


def with_unar(*values, id=None):
    return pytest.param(*values, marks=needs_unar, id=id)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(apple_file(b"App", DATA), id="AppleSingle"),
        pytest.param(apple_file(b"App", DATA, order="<"), id="AppleSingle backwards"),
        pytest.param(zipped({"App": DATA, "__MACOSX/._App": apple_file()}), id="__MACOSX"),
        pytest.param(zipped({"App.rsrc": apple_file(), "App": DATA}), id="App.rsrc"),
        pytest.param(zipped({"App": macbinary(b"App")}), id="ZipIt"),
        with_unar(stuffit({b"App": (DATA, RESOURCE)}), id="StuffIt"),
        with_unar(stuffit_5(b"App", DATA, RESOURCE), id="StuffIt 5"),
        with_unar(compact_pro(b"App", DATA, RESOURCE), id="Compact Pro"),
    ],
)
def test_forks_type_flags_and_date_survive(unpack, content):
    assert unpack(content)[0] == 0
    assert names(unpack.out) == ["App"] and forks(unpack.out / "App") == APP
    assert (unpack.out / "App").stat().st_mtime == pytest.approx(CHANGED_ON_UNIX, abs=86_400)
    assert unpack(content) == (0, f"{unpack.out / 'App'} is there already\n")


def test_a_zip_of_basilisks_folders_and_of_plain_files(unpack):
    files = {"G/App": DATA, "G/.rsrc/App": RESOURCE, "G/.finf/App": INFO, ".finf/G": bytes(32)}
    files |= {"G/Read.txt": b"Hello", "G/.DS_Store": b"x", "__MACOSX/G/._Lone": apple_file()}
    assert unpack(zipped(files))[0] == 0
    assert names(unpack.out) == ["G", "G/App", "G/Lone", "G/Read.txt"]
    assert forks(unpack.out / "G/App") == APP
    assert forks(unpack.out / "G/Lone") == (b"", *APP[1:])
    assert forks(unpack.out / "G/Read.txt") == (b"Hello", b"", b"TEXTttxt\0")


@needs_unar
def test_each_layer_is_kept_with_its_contents_beside_it(unpack):
    content = zipped({"x.sit.hqx.gz": gzip.compress(binhex(b"x.sit", SIT))})
    assert unpack(content)[0] == 0
    inside = ["Game", "Game/App", "Game/No data"]
    assert names(unpack.out) == [*inside, "x.sit", "x.sit.hqx", "x.sit.hqx.gz"]
    assert (unpack.out / "x.sit").read_bytes() == SIT
    assert forks(unpack.out / "Game/No data") == (b"", *APP[1:])


def test_without_unar_the_archive_is_still_made(unpack, monkeypatch):
    monkeypatch.setenv("PATH", "")
    status, said = unpack(SIT)
    assert status == 1 and "needs unar" in said and not unpack.out.exists()
    status, said = unpack(binhex(b"x.sit", SIT))
    assert status == 0 and "x.sit is left packed" in said and "needs unar" in said
    assert names(unpack.out) == ["x.sit"] and (unpack.out / "x.sit").read_bytes() == SIT


def test_contents_named_as_the_download_is_do_not_stop_the_rest(tmp_path):
    (tmp_path / "Game").write_bytes(content := binhex(b"x.zip", zipped({"Game": b"inner"})))
    assert main(["files", "unpack", "--replace", str(tmp_path / "Game")]) == 1
    assert names(tmp_path) == ["Game", "x.zip"] and (tmp_path / "Game").read_bytes() == content


def test_contents_whose_names_are_taken_get_a_folder(unpack):
    inner = zipped({"Read Me": b"inner"})
    assert unpack(zipped({"read me": b"outer", "More.zip": inner}))[0] == 0
    assert (unpack.out / "read me").read_bytes() == b"outer"
    assert (unpack.out / "More.zip Folder/Read Me").read_bytes() == b"inner"


def test_files_that_only_look_like_wrappings_are_left_alone(unpack):
    files = {
        "Manual": b"It starts:\r(This file must be converted with BinHex 4.0)\rand goes on.",
        "Table": macbinary(version=1) + bytes(1000),
        "Level": b"\1\1" + bytes(100),
    }
    assert unpack(zipped(files))[0] == 0 and names(unpack.out) == sorted(files)


def test_names_that_a_mac_cannot_have_all_arrive_inside_the_folder(unpack, tmp_path):
    paths = ["../up", "/etc/x", "a", "A", "n" * 40 + "1.txt", "n" * 40 + "2.txt", "日本", "中国"]
    assert unpack(zipped({path: path for path in [*paths, "Cafe\u0301 1:2"]}))[0] == 0
    assert sorted(os.listdir(tmp_path)) == ["download", "out"]
    made = {name: unpack.out / name for name in names(unpack.out) if name != "etc"}
    assert {path.read_text("utf-8") for path in made.values()} >= set(paths)
    assert {"Café 1%2F2", "A 2", "n" * 25 + " 2.txt"} < set(made)


@needs_unar
def test_a_stuffit_name_keeps_its_slash_and_accents(unpack):
    assert unpack(stuffit({b"..": {b"Caf\x8e 1/2": (b"a", b""), b"Icon\r": (b"", b"b")}}))[0] == 0
    assert names(unpack.out) == ["%2E%2E", "%2E%2E/Café 1%2F2", "%2E%2E/Icon%0D"]


@needs_unar
def test_what_looks_like_a_stuffit_5_entry_in_a_name_or_a_fork_is_none(unpack):
    like = b"\xa5" * 4 + b"\1" + bytes(60)
    assert unpack(stuffit_5(like[:5], like, like))[0] == 0
    assert forks(unpack.out / "••••%01")[:2] == (like, like)


def _declaring(size, count=1):
    """A zip whose directory claims this size for each file."""
    content = zipped({f"{n}": b"data" for n in range(count)}, zipfile.ZIP_STORED)
    return content.replace(struct.pack("<II", 4, 4), struct.pack("<II", 4, size))


def _with_password():
    content = bytearray(zipped({"Good": b"a", "Secret": b"b"}))
    content[content.rindex(b"PK\1\2") + 8] |= 1
    return bytes(content)


STORED = zipped({"Good": b"a", "Bad": b"fine"}, zipfile.ZIP_STORED)
TWO = {b"Good": (b"a", b""), b"Bad": (b"fine", b"")}


@pytest.mark.parametrize(
    "content, cause",
    [
        (STORED.replace(b"fine", b"fire"), "Bad has a wrong checksum"),
        (STORED[:-30], "cut short"),
        (_with_password(), "Secret needs a password"),
        (_declaring(3 << 30), "3,221,225,472 bytes"),
        (_declaring(1 << 30, 5), "over 4 GB"),
        (zipped({"a/" * 101 + "b": b""}), "over 100 deep"),
        (zipped({"a": b"", "._a": apple_file()[:-1]}), "side file of a is cut short"),
        (gzip.compress(DATA)[:-5], "cut short"),
        (apple_file(b"App", DATA)[:-1], "cut short"),
        with_unar(stuffit(TWO).replace(b"fine", b"fire"), "Bad has a wrong checksum"),
        with_unar(stuffit(TWO)[:-2], "Bad has a wrong checksum"),
        with_unar(stuffit(TWO)[:-20], "cut short"),
        with_unar(stuffit({b"Key": (bytes(32), b"")}, method=0x80), "Key needs a password"),
        with_unar(stuffit(TWO, claim=3 << 30), "3,221,225,472 bytes"),
        with_unar(stuffit_5(b"Key", b"a", b"").replace(b"Key", b"Kay"), "entry of Kay has a wrong"),
        with_unar(
            stuffit_5(b"Key", b"a", b"").replace(b"\5\0", b"\5\x80", 1), "it needs a password"
        ),
        with_unar(compact_pro(b"Bad", b"fine", b"r").replace(b"fine", b"fire"), "Bad has a wrong"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_archive_is_named_and_makes_nothing(unpack, content, cause):
    status, said = unpack(content)
    assert status == 1 and cause in said and not unpack.out.exists()
    status, said = unpack(macbinary(b"Inner", content))
    assert status == 1 and "Inner is left packed" in said and cause in said
    assert names(unpack.out) == ["Inner"]


def test_layers_end(unpack):
    content = b"core"
    for number in range(9):
        content = zipped({f"{number}": content})
    status, said = unpack(content)
    assert status == 1 and "over 8 layers" in said and names(unpack.out) == list("12345678")


def test_the_limits_are_for_all_layers_together(unpack, monkeypatch):
    monkeypatch.setattr(scratch, "MAX_ITEMS", 5)
    monkeypatch.setattr(scratch, "MAX_BYTES", 500_000)
    assert "over 5 items" in unpack(zipped({"z": zipped(dict.fromkeys("abcde", b""))}))[1]
    status, said = unpack(zipped({f"{n}.gz": gzip.compress(bytes(300_000)) for n in "ab"}))
    assert status == 1 and "b.gz is left packed: it unpacks to over" in said
    assert names(unpack.out) == ["a", "a.gz", "b.gz", "z"]


@pytest.mark.parametrize(
    "content", [macbinary(), gzip.compress(DATA), binhex(b"App", DATA)], ids=range(3)
)
def test_a_disk_is_not_filled(unpack, monkeypatch, content):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1500))
    status, said = unpack(content)
    assert status == 1 and "only 1,500 free" in said and names(unpack.out) == []


def test_room_is_needed_for_all_that_is_new_and_for_no_more(unpack, monkeypatch):
    def usage(folder):
        return namedtuple("Usage", "free")(2500 if folder == unpack.out else 1 << 30)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    files = {"G/a": bytes(1000), "G/b": bytes(1000), "c": bytes(1000)}
    assert unpack(zipped({"G/a": files["G/a"]}))[0] == 0
    status, said = unpack(zipped(files))
    assert status == 1 and "it holds 2,000 bytes" in said and names(unpack.out) == ["G", "G/a"]
    del files["c"]
    assert unpack(zipped(files))[0] == 0 and names(unpack.out) == ["G", "G/a", "G/b"]


@needs_unar
@pytest.mark.parametrize("side_files", ["visible", "hidden"])
def test_a_folder_that_unar_made_is_joined(tmp_path, side_files):
    (tmp_path / "x.sit").write_bytes(SIT)
    subprocess.run(["unar", "-q", "-k", side_files, "x.sit"], cwd=tmp_path, check=True)
    assert main(["files", "unpack", str(tmp_path / "Game")]) == 1
    assert main(["files", "unpack", str(tmp_path / "Game"), "--to", str(tmp_path / "out")]) == 0
    assert names(tmp_path / "out") == ["App", "No data"] and forks(tmp_path / "out/App") == APP


def test_a_program_that_hangs_or_crashes_is_named(tmp_path):
    with pytest.raises(ValueError, match="stopped after 1 seconds"):
        list(programs.output([sys.executable, "-c", "import time; time.sleep(99)"], tmp_path, 1))
    with pytest.raises(programs.Crashed):
        list(programs.output([sys.executable, "-c", "import os; os.abort()"], tmp_path, 60))


DISK = hfs(
    {
        "Game": {"App": file(DATA, RESOURCE, b"APPLours", 0x2100, x=9, y=9)},
        "Icon\r": file(b"", RESOURCE, b"iconMACS", 0x4100, x=7, y=7),
        "More.zip": zipped({"Deep": b"deep"}),
        "Desktop": file(b"", RESOURCE, b"FNDRERIK", 0x4000),
    }
)


@pytest.mark.parametrize("wrap", [bytes, diskcopy, partitioned])
def test_a_disk_image_is_kept_and_becomes_a_folder(unpack, wrap):
    assert unpack(macbinary(b"Games.img", wrap(DISK)))[0] == 0
    inside = ["Deep", "Game", "Game/App", "Icon%0D", "More.zip"]
    assert names(unpack.out) == ["Games", "Games.img", *(f"Games/{name}" for name in inside)]
    assert (unpack.out / "Games.img").read_bytes() == wrap(DISK)
    assert forks(unpack.out / "Games/Game/App") == APP
    assert b"iconMACS\x41\0\0\7\0\7" in (unpack.out / "Games/._Icon%0D").read_bytes()


def test_images_that_cannot_be_unpacked(unpack):
    status, said = unpack(diskcopy(DISK).replace(RESOURCE, RESOURCE.upper()))
    assert status == 1 and "checksum is wrong" in said and not unpack.out.exists()
    plus = bytes(1024) + b"H+\0\4".ljust(1024, b"\0")
    assert unpack(plus)[0] == 1
    status, said = unpack(macbinary(b"Plus.img", plus))
    assert status == 0 and "HFS Plus" in said and names(unpack.out) == ["Plus.img"]


def test_a_damaged_file_in_an_image_is_named_and_its_folder_is_unfinished(unpack):
    image = bytearray(hfs({"Bad": b"lost", "Good": b"kept"}))
    record = image.rindex(b"\3Bad\2\0") + 4
    image[record + 74 : record + 76] = b"\xff\xff"
    status, said = unpack(bytes(image))
    assert status == 1 and "Games:Bad was not copied: the image is damaged" in said
    folder, kept = names(unpack.out)
    assert folder.startswith("Games.unfinished") and kept == f"{folder}/Good"


def test_a_folder_whose_listing_is_damaged_gives_the_files_before_the_damage(unpack):
    image = bytearray(hfs({f"File {number:02}": b"kept" for number in range(40)}))
    node = image.index(b"File 31\2\0") // 512 * 512
    image[node : node + 512] = bytes(512)
    status, said = unpack(bytes(image))
    assert status == 1 and "Games:(the rest) was not copied: the image is damaged" in said
    folder, *kept = names(unpack.out)
    assert folder.startswith("Games.unfinished") and 27 < len(kept) <= 31
    assert all((unpack.out / name).read_bytes() == b"kept" for name in kept)
