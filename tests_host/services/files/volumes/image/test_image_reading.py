"""Disk images that other programs wrote, compared file by file."""

import os
import random
import subprocess
import zlib
from itertools import islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import image_rig as rig
from applebus import macroman
from applebus.services.files.volumes.image import NotAnImage, Refused, open_image
from applebus.services.files.volumes.image.volume import MAX_RUNS
from applebus.wire import afp
from applebus_tools.emulator import card_image
from download_rig import CHANGED, MADE
from helpers import MICROPYTHON, ROOT, cases, needs_micropython
from image_rig import contents, hfs, mount, needs_hfsutils

SMALL = hfs({"A": {"b": b"data"}})
SMALL_FILES = {"/A": None, "/A/b": (b"data", b"")}


def _named_apart(items):
    """No two names that HFS or machfs takes for one."""
    folded = {macroman.decode(name).lower().replace("\xa0", " "): name for name in items}
    return {macroman.decode(name): items[name] for name in folded.values()}


NAMES = st.binary(min_size=1, max_size=31).filter(lambda name: not set(name) & set(b":\0/"))
FORKS = st.builds(
    lambda seed, size: random.Random(seed).randbytes(size), *[st.integers(0, 1100)] * 2
)
TREES = st.recursive(
    st.tuples(FORKS, FORKS),
    lambda inner: st.dictionaries(NAMES, inner, max_size=12).map(_named_apart),
    max_leaves=40,
)


def _flat(tree, above=""):
    for name, item in tree.items():
        yield f"{above}/{name}", None if isinstance(item, dict) else item
        if isinstance(item, dict):
            yield from _flat(item, f"{above}/{name}")


def _for_machfs(item):
    if isinstance(item, dict):
        return {name: _for_machfs(each) for name, each in item.items()}
    return rig.file(*item)


@settings(max_examples=cases([30], [1000])[0], deadline=None)
@given(TREES)
def test_any_tree_that_machfs_writes(tree):
    volume = mount(hfs(_for_machfs({"Top": tree})))
    assert contents(volume) == dict(_flat({"Top": tree}))
    for item in volume.walk():
        assert volume.find(item.parent_id, [macroman.fold(item.name)]).id == item.id
        assert not item.is_folder or item.offspring == len(list(volume.entries(item)))


@pytest.mark.parametrize("codes", [range(1, 256), range(255, 0, -1)])
def test_every_character_is_found_where_hfs_sorts_it(codes):
    names = _named_apart({bytes([code]): b"" for code in codes if code != ord(":")})
    volume = mount(hfs({name: name.encode() for name in names}))
    for name in names:
        assert rig.read(volume.find(afp.ROOT, [macroman.encode(name)]), False) == name.encode()


@pytest.fixture(scope="module", params=cases([1], range(8)))
def pieces(request, tmp_path_factory):
    return rig.fragmented(tmp_path_factory.mktemp("pieces"), request.param, 2000 << 10)


@needs_hfsutils
def test_a_disk_that_hfsutils_fragmented(pieces):
    image, files = pieces
    volume = mount(image)
    assert volume.name == b"Pieces" and contents(volume) == files
    big, pick, windows = volume.find(afp.ROOT, [b"small", b"BIG", b"one"]), random.Random(1), set()
    for resource, expected in zip((False, True), files["/Small/Big/one"]):
        fork = volume.open(big, resource, False)
        for offset in pick.sample(range(len(expected)), 100):
            assert fork.read(offset, 3000) == expected[offset : offset + 3000]
            windows.add(fork._first)
            assert len(fork._runs) <= 2 * MAX_RUNS
    assert len(windows) > 1  # so it has more pieces than are held at once


@pytest.mark.parametrize("seed", range(3))
def test_mfs(seed):
    pick = random.Random(seed)
    files = {f"File {n}": (pick.randbytes(n * 97), pick.randbytes(n)) for n in range(30)}
    files["Long"] = pick.randbytes(260_000), b""  # in more pieces than are held at once
    volume = mount(rig.mfs({name.encode(): forks for name, forks in files.items()}, seed))
    assert contents(volume) == {f"/{name}": forks for name, forks in files.items()}
    item = volume.find(afp.ROOT, [b"LONG"])
    assert item.id >= 16 and item.finder_info[:14] == b"TEXTttxt\1\0\xff\xff\xff\xff"
    assert item.modified == CHANGED - rig.TO_AFP and volume.folder(afp.ROOT).offspring == 31
    assert volume.folder(afp.ROOT).finder_info[14:20] == b"\1\0\xff\xf8\xff\xe8"  # view and scroll


def test_a_name_that_afp_cannot_ask_for_is_shown_with_a_number():
    names = [b"a:b", b"a\0b", b"n" * 40, b"n" * 41]
    flat = mount(rig.mfs({name: (name, b"") for name in names}))
    shown = [item.name for item in flat.walk()]
    assert shown == [b"a-b#11", b"a-b#12", b"n" * 22 + b"#13", b"n" * 22 + b"#14"]
    assert [rig.read(flat.find(afp.ROOT, [name]), False) for name in shown] == names
    volume = mount(hfs({"\0Hidden": {"x": b"data"}}))
    assert rig.read(volume.find(afp.ROOT, [b"-Hidden#10", b"x"]), False) == b"data"


def test_types_flags_places_and_dates():
    placed = rig.file(b"d", b"rr", b"APPLours", 0x6100, x=30, y=30)
    image = hfs({"App": placed, "New": rig.file(flags=0, crdate=0, mddate=86_400)})
    app, new = mount(image.replace(b"\2\0APPLours", b"\3\0APPLours")).walk()  # and it is locked
    assert app.stat() == (
        afp.INVISIBLE | afp.WRITE_INHIBIT | afp.RENAME_INHIBIT | afp.DELETE_INHIBIT,
        MADE - rig.TO_AFP,
        CHANGED - rig.TO_AFP,
        afp.NEVER,
        b"APPLours\x61\0\0\x1e\0\x1e".ljust(32, b"\0"),
        1,
        2,
    )
    assert new.created == new.modified == rig.DATE
    assert new.finder_info[8:14] == b"\1\0\xff\xff\xff\xff"  # for the Finder to place


def test_a_long_folder_is_listed_and_searched_in_few_reads():
    source = rig.Bytes(hfs({f"{n:04}": b"" for n in range(1500)}, size=800 << 10))
    (volume,) = open_image(source, 0)
    root, names, source.reads = volume.folder(afp.ROOT), [], 0
    for start in range(1, 1501, 10):
        names += [item.name for item in islice(volume.entries(root, start), 11)][:10]
    assert names == [b"%04d" % n for n in range(1500)] and source.reads < 1300
    assert next(volume.entries(root, 3)).name == b"0002"
    source.reads = 0
    assert volume.child(root, b"1234") and not volume.child(root, b"1234x") and source.reads <= 10


@pytest.mark.parametrize(
    "image",
    [
        rig.diskcopy(SMALL),
        rig.partitioned(SMALL),
        rig.partitioned(SMALL, block=2048),
        rig.partitioned(SMALL)[:32768] + b"\1CD001".ljust(2048, b"\0") + SMALL,
    ],
    ids=["DiskCopy", "partition map", "map of a CD", "ISO 9660 as well"],
)
def test_containers(image):
    assert contents(mount(image)) == SMALL_FILES


def test_each_partition_is_a_volume():
    image = rig.partitioned(SMALL, _at(1024, b"H+\0\4"), rig.mfs({}))
    assert [each.name for each in open_image(rig.Bytes(image), 0)] == [b"Games", b"Flat"]


def _at(offset, data, image=bytes(40_960)):
    return image[:offset] + data + image[offset + len(data) :]


PRODOS = _at(1028, b"\xf4DISK".ljust(31, b"\0") + b"\x27\x0d")


@pytest.mark.parametrize(
    "image, name",
    [
        (_at(1024, b"H+\0\4"), "HFS Plus"),
        (_at(1024 + 0x7C, b"H+", SMALL), "HFS Plus"),
        (rig.partitioned(_at(1024, b"HX\0\5")), "HFS Plus"),
        (PRODOS, "ProDOS"),
        (rig.diskcopy(PRODOS), "ProDOS"),
        (_at(32768, b"\1CD001"), "ISO 9660"),
        (SMALL + b"koly".ljust(512), "compressed"),
        (_at(0, b"\1\1\3\x20"), "compressed"),
        (_at(0, b"\0" + b"\xff" * 10), "raw sectors"),
        (rig.diskcopy(SMALL)[:600], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_kinds_are_refused_by_name(image, name):
    with pytest.raises(Refused, match=name):
        mount(image)


def test_what_only_its_type_tells_and_what_is_no_image():
    with pytest.raises(Refused, match="compressed"):
        open_image(rig.Bytes(SMALL), 0, b"rohdddsk")
    for data in (b"", b"text" * 1000, b"BD" * 1000):
        with pytest.raises(NotAnImage):
            mount(data)


def _card_with(path, image, layout):
    """The image lies where every third of many small files was, and then in one long run."""
    with path.open("wb") as file:
        file.truncate(40 << 20)
    environment = os.environ | {"PATH": os.environ["PATH"] + ":/usr/sbin", "MTOOLS_SKIP_CHECK": "1"}
    subprocess.run(["mkfs.fat", *layout.split(), path], env=environment, check=True)
    card_image.add_folder(path, "Gaps", {f"{n}": bytes(1 + n % 7 * 900) for n in range(90)})
    gaps = [f"::Gaps/{n}" for n in range(0, 90, 3)]
    subprocess.run(["mdel", "-i", path, *gaps], env=environment, check=True)
    with path.open("r+b") as file:  # forget FAT32's note of where the free space begins
        if file.read(516).endswith(b"RRaA"):
            file.seek(1004)
            file.write(b"\2\0\0\0")
    card_image.add_folder(path, "Images", {"Image": image})


@needs_hfsutils
@needs_micropython
@pytest.mark.skipif(not card_image.HAVE_TOOLS, reason="no dosfstools and mtools here")
@pytest.mark.parametrize("layout", ["-F 32 -s 1", "-F 16 -s 4", "-F 12 -s 32"])
def test_micropython_reads_the_same_from_a_card_in_a_small_heap(pieces, tmp_path, layout):
    game = {"Folder": {"Game": rig.application(b"GAME", {b"APPL": bytes(range(256))})}}
    images = [rig.diskcopy(rig.mfs({b"a": (bytes(range(250)) * 200, b"r")})), hfs(game), pieces[0]]
    for image in images[: 3 if "32 -s" in layout else 2]:
        _card_with(tmp_path / "card", image, layout)
        programs = ROOT / "tests_host/programs"
        command = [MICROPYTHON, "-X", "heapsize=900K", programs / "image_listing.py"]
        environment = os.environ | {"MICROPYPATH": f".frozen:{ROOT / 'lib'}:{programs}"}
        arguments = [*command, tmp_path / "card", "/Images/Image"]
        done = subprocess.run(arguments, env=environment, capture_output=True, text=True)
        assert not done.returncode, done.stdout[-1000:] + done.stderr
        *lines, icon = done.stdout.splitlines()
        files = contents(mount(image))
        assert lines == [f"{path} {zlib.crc32(b''.join(files[path] or []))}" for path in files]
        assert icon == str(list(range(256)) if image is images[1] else None)
