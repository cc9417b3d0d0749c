"""The volume in a PC's folder: names, IDs, links, and an owner who goes on working."""

import os
import random
import shutil
import unicodedata
from pathlib import PureWindowsPath

import pytest

from applebus.macroman import fold
from applebus.services.files.volumes.folder.disks.host import confined
from applebus.wire import afp
from helpers import cases
from volume_rig import disk_contract, listing, model, put, scene, share, tree

INFO = b"TEXTours" + bytes(24)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.mark.parametrize("check", disk_contract.CHECKS)
def test_its_disk_keeps_the_contract(tmp_path, check):
    check(share(tmp_path).disk)


@pytest.mark.parametrize("seed", cases([0], range(100)))
def test_it_behaves_as_the_model_does(tmp_path, seed):
    steps = [random.Random(seed * 100 + step).randbytes(4) for step in range(100)]
    assert model.run(lambda: share(tmp_path), steps) > 1


def test_any_name_from_a_mac_is_stored_so_that_any_system_takes_it(tmp_path):
    chars = [bytes((byte,)) for byte in range(1, 256) if byte != ord(":")]
    names = chars + [char * 31 for char in cases(chars[::9], chars)] + model.NAMES
    names += [b"._x", b"nul.txt", b"COM1 .c", b"%2F", b"%00a", b"a%", b".DS_Store", b"Trash Can #2"]
    names = list({fold(name): name for name in names}.values())
    volume = share(tmp_path)
    for name in names:
        volume.create(volume.find(2), name)
    assert sorted(listing(share(tmp_path))) == sorted(names)
    stored = os.listdir(tmp_path)
    for name in stored:
        assert not PureWindowsPath(name).is_reserved() and name[-1] not in ". "
        assert min(name) >= " " and not set(name) & set('<>:"/\\|?*')
    assert {"Café 1%2F2", "CAFÉ 1%2F2"} & set(stored)
    assert {"%43ON", "end%2E", "%2E_x"} < set(stored)

    for name in stored:  # as HFS+ does
        os.rename(tmp_path / name, tmp_path / unicodedata.normalize("NFD", name))
    assert sorted(listing(share(tmp_path))) == sorted(names)


def test_any_name_on_the_pc_shows_as_one_of_its_own(tmp_path):
    stored = [
        "x" * 250 + "1.txt",
        "x" * 250 + "2.txt",
        "日本.txt",
        "中国.txt",
        "Caf\xe9",
        "Cafe\u0301",
    ]
    stored += [
        "case",
        "CASE",
        "a:b",
        "a%2Fb",
        "a%20b",
        "a\nb",
        ".profile",
        "\udcff",
        "%43ON",
        "CON",
    ]
    stored += ["Minutes of the annual general meeting.txt"]
    put(tmp_path, {name: os.fsencode(name) for name in stored})
    volume = share(tmp_path)
    shown = listing(volume)
    assert len({fold(name) for name in shown}) == len(stored) and max(map(len, shown)) == 31
    assert {b"Caf\x8e", b"__#89B7BA87.txt", b"Minutes of the ann#8B72E0DE.txt"} < shown.keys()
    read = [scene.contents(volume, volume.find(2, [fold(name)]))[0] for name in shown]
    assert sorted(read) == sorted(map(os.fsencode, stored))
    assert listing(share(tmp_path)).keys() == shown.keys()

    folder = volume.create(volume.find(2), b"Folder", True)
    volume.move(shown[b"__#89B7BA87.txt"], folder)
    assert os.listdir(tmp_path / "Folder") == ["日本.txt"]


@pytest.mark.parametrize("as_on_windows", [False, True])
def test_no_name_or_link_leads_outside(tmp_path, monkeypatch, as_on_windows):
    monkeypatch.setattr(confined, "HAS_DIR_FD", not as_on_windows)
    outside, top = tmp_path / "outside", tmp_path / "disk"
    put(outside, {"a": b"secret", "b": scene.FOREIGN})
    put(top, {"a": b"", "b": b"", "Folder/a": b""})
    for name in ("link", ".applebus", ".rsrc", ".finf", ".AppleDouble"):
        (top / name).symlink_to(outside)
    for name in ("file", "._b", ".applebus-draft", ".applebus-draft-0"):
        (top / name).symlink_to(outside / "b")
    (top / "dangling").symlink_to(outside / "new")
    os.mkfifo(top / "pipe")
    before, volume = tree(outside), share(top)
    root, items = volume.find(2), listing(volume)
    assert sorted(items) == [b"Folder", b"a", b"b"]
    for path in (
        [b"link", b"a"],
        [b"file"],
        [b"..", b"outside"],
        [b"../outside"],
        [b"", b"", b"a"],
    ):
        assert model.result(volume.find, 2, path) == afp.OBJECT_NOT_FOUND
    for name in (b"dangling", b"link", b"pipe"):
        assert model.result(volume.create, root, name) == afp.OBJECT_EXISTS
        assert model.result(volume.move, items[b"a"], root, name) == afp.OBJECT_EXISTS
    for name in (b"a", b"b"):
        assert scene.contents(volume, items[name])[:2] == [b"", b""]
        scene.raises(scene.fill, volume, items[name], b"data", b"fork")
        scene.raises(list, volume.copy(items[name], root, b"copy"))
        scene.raises(volume.create_id, items[name])

    inner = volume.find(
        2, [b"Folder", b"a"]
    )  # and then the owner puts a link in the folder's place
    shutil.rmtree(top / "Folder")
    (top / "Folder").symlink_to(outside)
    assert scene.raises(volume.open, inner, False, True) and scene.raises(inner.set, INFO)
    assert scene.raises(volume.create, items[b"Folder"], b"new")
    scene.raises(volume.delete, inner)
    volume.close()
    assert tree(outside) == before and sorted(os.listdir(tmp_path)) == ["disk", "outside"]


@pytest.mark.parametrize(
    "work",
    [
        lambda top: put(top, {"Folder/new": b""}),
        lambda top: put(top, {"Folder/a": b"longer"}),
        lambda top: (top / "Folder/a").rename(top / "Folder/b"),
        lambda top: (top / "Folder/a").unlink(),
    ],
    ids=["add", "edit", "rename", "delete"],
)
def test_the_finder_is_led_to_what_the_owner_changes(tmp_path, work):
    put(tmp_path, {"Folder/a": b"text"})
    os.utime(tmp_path / "Folder", (0, 0))
    volume = share(tmp_path)
    assert list(listing(volume, b"Folder")) == [b"a"]
    date = volume.modified
    assert volume.modified == date
    work(tmp_path)
    assert volume.modified > date
    sizes = {name.decode(): item.data_length for name, item in listing(volume, b"Folder").items()}
    assert sizes == {name: len(data) for name, data in tree(tmp_path / "Folder").items()}


def test_a_macs_date_lasts_until_the_owner_edits_the_file(tmp_path):
    volume = share(tmp_path)
    volume.create(volume.find(2), b"a").set(modified=-400_000_000)
    assert volume.find(2, [b"a"]).modified == -400_000_000
    assert (tmp_path / "a").stat().st_mtime < 600_000_000
    put(tmp_path, {"a": b"edited"})
    assert volume.find(2, [b"a"]).modified > 0


def test_a_date_that_the_finder_sends_back_leaves_the_file_alone(tmp_path):
    put(tmp_path, {"a": b""})
    os.utime(tmp_path / "a", ns=(0, 10**18 + 123_000_000))
    item = share(tmp_path).find(2, [b"a"])
    item.set(INFO, modified=item.modified)
    assert (tmp_path / "a").stat().st_mtime_ns == 10**18 + 123_000_000


def test_a_folder_moved_outside_between_two_pages_is_not_followed(tmp_path):
    put(tmp_path, {f"disk/Folder/{name}": b"secret" for name in "abc"})
    volume = share(tmp_path / "disk")
    first = next(volume.entries(volume.find(2, [b"Folder"])))
    (tmp_path / "disk/Folder").rename(tmp_path / "Folder")
    assert scene.raises(volume.open, first, False, False)


def test_a_read_only_volume_writes_nothing_and_its_ids_last(tmp_path):
    put(tmp_path, {"A/B/c": b"data"})
    volume = share(tmp_path, read_only=True)
    item = volume.find(2, [b"A", b"B", b"c"])
    for call, *arguments in (
        (volume.create, volume.find(2), b"new"),
        (volume.delete, item),
        (volume.open, item, False, True),
        (volume.move, item, None, b"d"),
        (item.set, INFO),
        (volume.desktop.set_comment, item, b"note"),
    ):
        assert model.result(call, *arguments) == afp.VOLUME_LOCKED
    created = volume.created
    volume.close()
    volume = share(tmp_path, read_only=True)
    assert volume.created == created
    assert volume.find(item.parent_id, [b"c"]).id == item.id
    assert os.listdir(tmp_path) == ["A"] and tree(tmp_path) == {"A/B/c": b"data"}


@pytest.mark.parametrize("harm", [lambda data: b"", lambda data: data[:-1], lambda d: d[::-1]])
def test_a_spoilt_store_loses_no_file_and_misleads_no_alias(tmp_path, harm):
    ids = scene.furnish(share(tmp_path))
    volume = share(tmp_path)
    for _, change in scene.CHANGES[:4]:
        scene.make(change, volume)
    files, places, _ = scene.state(volume, ids)
    store = tmp_path / ".applebus"
    put(store, {name: harm(data) for name, data in tree(store).items()})
    volume = share(tmp_path)
    assert {item.where: scene.contents(volume, item) for item in volume.walk()} == files
    for id, place in zip(ids, places):
        assert getattr(volume.catalog.locate(id), "where", place) == place
    item = volume.find(2, [b"Spare"])
    volume.create_id(item)
    assert share(tmp_path).resolve_id(item.id).name == b"Spare"


def test_a_new_folder_does_not_take_the_number_of_a_file_in_its_namesake(tmp_path):
    put(tmp_path, {"Game/Game": b""})
    volume = share(tmp_path)
    id = volume.find(2, [b"Game", b"Game"]).id
    volume.move(volume.find(2, [b"Game"]), None, b"Old")
    volume = share(tmp_path)
    assert volume.create(volume.find(2), b"Game", True).id != id
    assert volume.find(2, [b"Old", b"Game"]).id == id


def test_the_store_does_not_grow_with_work_that_leaves_nothing(tmp_path):
    volume = share(tmp_path)
    item = volume.create(volume.find(2), b"0")
    volume.create_id(item)
    for number in range(300):
        item = volume.move(item, None, b"%d" % (number % 2 + 1))
    assert max(map(len, tree(tmp_path / ".applebus").values())) <= 48 * 2 * 128
    assert share(tmp_path).resolve_id(item.id).name == b"2"


def test_a_file_over_2_gb_is_refused_and_not_cut_short(tmp_path):
    put(tmp_path, {"big": b"", "grows": b""})
    os.truncate(tmp_path / "big", 1 << 31)
    os.truncate(tmp_path / "grows", (1 << 31) - 1)
    volume = share(tmp_path)
    big = volume.find(2, [b"big"])
    assert big.data_length == (1 << 31) - 1
    assert model.result(volume.open, big, False, False) == afp.MISC_ERROR
    assert scene.raises(list, volume.copy(big, volume.find(2), b"copy"))
    assert not volume.store.forks and volume.problems == ["big cannot be opened: it is over 2 GB"]

    fork = volume.open(volume.find(2, [b"grows"]), False, False)
    assert fork.read((1 << 31) - 3, 9) == bytes(2)
    os.truncate(tmp_path / "grows", 1 << 31)
    assert model.result(fork.read, (1 << 31) - 3, 9) == afp.MISC_ERROR
    assert sorted(listing(volume)) == [b"big", b"grows"]
    assert fork.item.data_length == (1 << 31) - 1
