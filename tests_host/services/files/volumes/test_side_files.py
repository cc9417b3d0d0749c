"""Forks and Finder information: ours as The Unarchiver reads them, and other programs'."""

import json
import shutil
import struct
import subprocess

import pytest

from volume_rig import (
    apple_double,
    as_macos_writes,
    attributes_of,
    entries_of,
    listing,
    put,
    scene,
    share,
    tree,
)

needs_unar = pytest.mark.skipif(not shutil.which("unar"), reason="unar is not installed")
INFO, NEW_INFO = b"APPLours\x21" + bytes(23), b"TEXTttxt\1\0\xff\xff\xff\xff" + bytes(18)
FORK = bytes(range(256)) * 5
PRIVATE = (0x80444556, b"device..")
NETATALK = apple_double(
    (3, b"File"), (4, b"A comment"), (8, struct.pack(">4i", -5, -4, -3, -2)), (9, INFO), PRIVATE,
    (2, FORK),
)  # fmt: skip
LAYOUTS = {
    "macOS": {"._File": as_macos_writes(INFO, FORK)},
    "fork first": {"._File": apple_double((2, FORK), PRIVATE, (9, INFO))},
    "Netatalk": {".AppleDouble/File": NETATALK},
    "Basilisk": {".rsrc/File": FORK, ".finf/File": INFO},
}


def judged(path):
    """The resource fork, the Finder information and the attributes, by lsar."""
    output = subprocess.run(["lsar", "-j", path], capture_output=True, check=True).stdout
    (entry,) = json.loads(output)["lsarContents"]
    fork = path.read_bytes()[entry["XADDataOffset"] :][: entry["XADDataLength"]]
    return fork, entry["XADFinderInfo"].encode("latin-1"), entry["XADExtendedAttributes"]


@needs_unar
def test_the_unarchiver_reads_ours_and_we_read_what_it_writes(tmp_path):
    volume = share(tmp_path)
    item = scene.fill(volume, volume.create(volume.find(2), b"File"), b"data", FORK)
    item.set(INFO, created=-7, modified=-6)
    assert (tmp_path / "File").read_bytes() == b"data"
    assert judged(tmp_path / "._File")[:2] == (FORK, INFO)

    for command in ("tar cf a.tar ._File File", "unar -q -k hidden -o out a.tar"):
        subprocess.run(command.split(), cwd=tmp_path, check=True)
    assert (tmp_path / "out/._File").read_bytes() != (tmp_path / "._File").read_bytes()
    item = volume.find(2, [b"out", b"File"])
    assert scene.contents(volume, item) == [b"data", FORK, INFO]
    assert (item.created, item.modified) == (-7, -6)


@needs_unar
def test_a_change_keeps_the_attributes_of_macos(tmp_path):
    put(tmp_path, {"File": b"", "._File": as_macos_writes(INFO)})
    volume, before = share(tmp_path), judged(tmp_path / "._File")[2]
    item = volume.find(2, [b"File"])
    assert item.resource_length == 0  # the placeholder is no fork
    scene.fill(volume, item, b"", FORK).set(NEW_INFO)
    fork, info, attributes = judged(tmp_path / "._File")
    assert (fork, info) == (FORK, NEW_INFO)
    assert attributes["com.apple.quarantine"] == before["com.apple.quarantine"] == "0081;Safari"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_programs_files_are_read_changed_moved_and_deleted(tmp_path, layout):
    put(tmp_path, {"File": b"data", **LAYOUTS[layout]})
    volume = share(tmp_path)
    assert list(listing(volume)) == [b"File"]
    folder = volume.create(volume.find(2), b"Folder", True)
    item = volume.move(volume.find(2, [b"File"]), folder, b"Moved")
    assert scene.contents(volume, item) == [b"data", FORK, INFO]

    item.set(NEW_INFO)
    fork = volume.open(item, True, True)
    fork.write(fork.length, b"more")
    fork.close()
    assert scene.contents(volume, item) == [b"data", FORK + b"more", NEW_INFO]
    data = (tmp_path / "Folder/._Moved").read_bytes()
    assert list(entries_of(data)) == [9, 2] and data[50:82] == NEW_INFO  # or macOS rejects it
    kept = attributes_of(data)
    private = kept.get(b"org.applebus.entry-%d" % PRIVATE[0])
    assert (private == PRIVATE[1]) == (layout in ("fork first", "Netatalk"))
    if layout == "Netatalk":
        assert (kept[b"org.applebus.entry-4"], item.created, item.backed_up) == (
            b"A comment",
            -5,
            -3,
        )

    volume.delete(item)
    volume.delete(folder)
    assert [name for name in tree(tmp_path) if not name.startswith(".applebus/")] == []
    assert volume.problems == []


@pytest.mark.parametrize(
    "name, codes",
    [
        ("Read Me.TXT", b"TEXTttxt"),
        ("a.sit", b"SIT!SITx"),
        ("a.sit.hqx", b"TEXTSITx"),
        ("a.bin", b"BINASITx"),
        ("a.img", b"dImgdCpy"),
        ("txt", b"????????"),
        ("a.", b"????????"),
        ("a.tx", b"????????"),
    ],
)
def test_a_plain_file_gets_its_type_from_its_extension(tmp_path, name, codes):
    put(tmp_path, {name: b""})
    assert share(tmp_path).find(2, [name.encode()]).finder_info[:8] == codes


@pytest.mark.parametrize(
    "damaged",
    [
        b"not AppleDouble",
        LAYOUTS["fork first"]["._File"][:-1],
        LAYOUTS["macOS"]["._File"][:4000],
        apple_double((9, INFO), (9, INFO)),
    ],
    ids=["text", "cut", "fork cut", "twice"],
)
def test_a_damaged_side_file_is_reported_and_kept(tmp_path, damaged):
    put(tmp_path, {"a.txt": b"data", "._a.txt": damaged, "File": b"", **LAYOUTS["macOS"]})
    volume = share(tmp_path)
    items = listing(volume)
    assert scene.contents(volume, items[b"a.txt"]) == [b"data", b"", NEW_INFO]
    assert items[b"File"].finder_info == INFO
    items[b"a.txt"].set(INFO)
    assert (tmp_path / ".applebus/kept-1-._a.txt").read_bytes() == damaged
    assert "._a.txt is ignored" in volume.problems[0] and "kept-1" in volume.problems[1]


def test_a_fork_that_has_lost_its_end_cannot_be_opened(tmp_path):
    volume = share(tmp_path)
    scene.fill(volume, volume.create(volume.find(2), b"File"), b"", FORK)
    put(tmp_path, {"._File": (tmp_path / "._File").read_bytes()[:-1]})
    assert scene.raises(volume.open, volume.find(2, [b"File"]), True, False)
    assert volume.problems == ["._File is cut short"]


def test_a_new_file_does_not_get_or_destroy_a_fork_whose_file_has_gone(tmp_path):
    put(tmp_path, LAYOUTS["macOS"])
    volume = share(tmp_path)
    assert volume.create(volume.find(2), b"File").resource_length == 0
    assert (tmp_path / ".applebus/kept-1-._File").read_bytes() == LAYOUTS["macOS"]["._File"]
