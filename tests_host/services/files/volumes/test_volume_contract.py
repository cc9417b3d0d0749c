"""What volumes/interface.py promises, asked of every kind of volume."""

import os

import pytest

import image_rig
from applebus.services.files.volumes.interface import MAY_CHANGE, MAY_LIST
from applebus.wire import afp
from memory_volume import MemoryVolume
from volume_rig import model, scene, share

INFO = b"APPLours" + bytes(24)
DATA, RESOURCES = bytes(range(250)) * 8, b"resources" * 100
CREATED, MODIFIED = -400_000_000, -300_000_000
result = model.result


def furnished(volume):
    """Each starts with Café, with both forks, and Folder, which has Inner and files 0 to 4."""
    root = volume.find(afp.ROOT)
    item = scene.fill(volume, volume.create(root, b"Caf\x8e"), DATA, RESOURCES)
    item.set(INFO, created=CREATED, modified=MODIFIED)
    folder = volume.create(root, b"Folder", True)
    volume.create(folder, b"Inner", True)
    for number in range(5):
        volume.create(folder, b"%d" % number)
    return volume


def locked_folder(path):
    furnished(share(path)).close()
    return share(path, read_only=True)


def disk_image(path):
    dates = {"crdate": CREATED + image_rig.TO_AFP, "mddate": MODIFIED + image_rig.TO_AFP}
    folder = {"Inner": {}} | dict.fromkeys("01234", b"")
    items = {"Café": image_rig.file(DATA, RESOURCES, INFO[:8], **dates), "Folder": folder}
    return image_rig.mount(image_rig.hfs(items, "Disk"))


# Each is given an empty folder, and gives a volume named Disk.
WRITABLE = {
    "folder": lambda path: furnished(share(path)),
    "memory": lambda path: furnished(MemoryVolume(b"Disk")),
}
READ_ONLY = {"locked folder": locked_folder, "disk image": disk_image}


def kinds(makers):
    @pytest.fixture(params=makers)
    def fixture(request, tmp_path, monkeypatch):
        monkeypatch.setattr(os, "fsync", lambda descriptor: None)
        made = makers[request.param](tmp_path)
        yield made
        made.close()

    return fixture


volume, writable, read_only = kinds(WRITABLE | READ_ONLY), kinds(WRITABLE), kinds(READ_ONLY)


def at(volume, *path):
    return volume.find(afp.ROOT, path)


def names(items):
    return [item.name for item in items]


def test_the_root(volume):
    root = volume.folder(afp.ROOT)
    assert (root.name, root.id, root.parent_id) == (b"Disk", afp.ROOT, afp.ROOT_PARENT)
    assert (root.is_folder, root.path, root.offspring) == (True, "", 2)
    assert root.rights == (MAY_LIST if volume.read_only else MAY_LIST | MAY_CHANGE)
    assert volume.find(afp.ROOT_PARENT, [b"DISK"]).id == afp.ROOT
    assert volume.stat() == volume.stat()
    free, total = volume.space()
    assert 0 <= free <= total


def test_a_file_is_found_in_any_case_and_described(volume):
    item = at(volume, b"CAF\x83")
    assert (item.name, item.path, item.is_folder) == (b"Caf\x8e", "/Café", False)
    assert (item.volume, item.parent_id, item.offspring) == (volume, afp.ROOT, 0)
    assert item.stat()[:3] == (0, CREATED, MODIFIED)
    assert (item.finder_info[:8], len(item.finder_info)) == (INFO[:8], 32)
    assert (item.data_length, item.resource_length) == (len(DATA), len(RESOURCES))
    assert item.prodos_info == bytes(6)
    assert volume.child(at(volume), b"Cafe") is volume.child(item, b"inside") is None


def test_ids_are_distinct_and_a_folders_leads_to_it(volume):
    items = list(volume.walk())
    assert len({item.id for item in items if item.id >= 16}) == len(items) == 8
    inner = at(volume, b"Folder", b"Inner")
    assert volume.folder(inner.id).path == "/Folder/Inner"
    assert volume.find(inner.id, [b"", b"", b"Folder"]).id == inner.parent_id
    assert inner.stat()[5:] == (0, 0)
    for id in (at(volume, b"Caf\x8e").id, 0x3FFF_FFF0):
        assert result(volume.folder, id) == afp.OBJECT_NOT_FOUND
    assert result(volume.resolve_id, 0x3FFF_FFF0) == afp.ID_NOT_FOUND


def test_a_listing_by_kind_and_by_page(volume):
    folder = at(volume, b"Folder")
    whole = names(volume.entries(folder))
    assert sorted(whole) == [b"0", b"1", b"2", b"3", b"4", b"Inner"] and folder.offspring == 6
    assert names(volume.entries(folder, files=False)) == [b"Inner"]
    assert len(names(volume.entries(folder, 3, folders=False))) == 3
    for start in (1, 3, 2, 6, 7, 99):
        assert names(volume.entries(folder, start, who=1)) == whole[start - 1 :]
    assert result(lambda: list(volume.entries(at(volume, b"Caf\x8e")))) == afp.OBJECT_TYPE_ERROR


@pytest.mark.parametrize("resource, data", [(False, DATA), (True, RESOURCES)], ids=["data", "rsrc"])
def test_reading(volume, resource, data):
    fork = volume.open(at(volume, b"Caf\x8e"), resource, False)
    assert volume.open(at(volume, b"caf\x8e"), resource, False) is fork
    fork.close()
    assert (fork.resource, fork.length, fork.item.name) == (resource, len(data), b"Caf\x8e")
    assert (fork.read(0, 99_999), fork.read(500, 300)) == (data, data[500:800])
    assert fork.read(len(data), 1) == fork.read(99_999, 1) == fork.read(0, 0) == b""
    fork.flush()
    fork.close()
    assert scene.contents(volume, at(volume, b"Folder", b"0"))[:2] == [b"", b""]
    assert result(volume.open, at(volume, b"Folder"), resource, False) == afp.OBJECT_TYPE_ERROR


def test_what_the_desktop_lacks(volume):
    desktop = volume.desktop
    assert {
        result(desktop.icon, b"none", b"APPL", 1),
        result(desktop.icon_info, b"none", 1),
        result(desktop.application, b"none", 0),
        result(desktop.comment, at(volume, b"Folder")),
    } == {afp.ITEM_NOT_FOUND}


def test_a_read_only_volume_refuses_every_change(read_only):
    volume = read_only
    root, item, other = at(volume), at(volume, b"Caf\x8e"), at(volume, b"Folder", b"0")
    for change in (
        lambda: volume.create(root, b"new"),
        lambda: volume.delete(item),
        lambda: volume.move(item, None, b"new"),
        lambda: volume.exchange(item, other),
        lambda: list(volume.copy(item, root, b"new")),
        lambda: volume.open(item, False, True),
        lambda: volume.create_id(item),
        lambda: volume.set_backed_up(1),
        lambda: item.set(bytes(32)),
        lambda: volume.desktop.add_icon(b"ours", b"APPL", 1, 0, bytes(256)),
        lambda: volume.desktop.set_comment(item, b"no"),
    ):
        assert result(change) == afp.VOLUME_LOCKED


def test_each_change_moves_the_volumes_date(writable):
    volume = writable
    for change in (
        lambda: volume.create(at(volume), b"new"),
        lambda: scene.fill(volume, at(volume, b"new"), b"data"),
        lambda: at(volume, b"new").set(INFO),
        lambda: volume.move(at(volume, b"new"), None, b"newer"),
        lambda: volume.delete(at(volume, b"newer")),
    ):
        created, modified, _ = volume.stat()
        change()
        assert volume.stat()[0] == created and volume.stat()[1] > modified
    volume.set_backed_up(77)
    assert volume.stat()[2] == 77


@pytest.mark.parametrize("resource", [False, True])
def test_writing(writable, resource):
    item = at(writable, b"Folder", b"0")
    fork = writable.open(item, resource, True)
    fork.write(3, b"abcdef")
    fork.resize(5)
    fork.resize(7)
    assert item.stat()[5 + resource] == fork.length == 7
    assert result(writable.delete, item) == afp.FILE_BUSY
    fork.close()
    assert scene.contents(writable, item)[resource] == b"\0\0\0ab\0\0"
    item.set(attributes=afp.WRITE_INHIBIT | afp.DELETE_INHIBIT)
    assert result(writable.open, item, resource, True) == afp.OBJECT_LOCKED
    assert result(writable.delete, item) == afp.OBJECT_LOCKED


def test_no_change_replaces_anything(writable):
    volume = writable
    root, item, folder = at(volume), at(volume, b"Caf\x8e"), at(volume, b"Folder")
    assert result(volume.create, root, b"FOLDER") == afp.OBJECT_EXISTS
    assert result(volume.move, item, folder, b"inner") == afp.OBJECT_EXISTS
    assert result(lambda: list(volume.copy(item, folder, b"0"))) == afp.OBJECT_EXISTS
    assert result(volume.delete, folder) == afp.DIR_NOT_EMPTY
    assert result(volume.move, folder, at(volume, b"Folder", b"Inner")) == afp.CANT_MOVE
    assert len(list(volume.walk())) == 8


def test_ids_and_open_forks_follow_a_move(writable):
    volume, item = writable, at(writable, b"Folder", b"0")
    id, folder_id, fork = item.id, item.parent_id, volume.open(item, False, True)
    assert [volume.create_id(item), volume.create_id(item)] == [True, False]
    volume.move(item, at(volume, b"Folder", b"Inner"), b"Moved")
    volume.move(at(volume, b"Folder"), None, b"Renamed")
    fork.write(0, b"data")
    assert fork.item.path == volume.resolve_id(id).path == "/Renamed/Inner/Moved"
    fork.close()
    assert volume.folder(folder_id).name == b"Renamed"
    assert result(volume.resolve_id, folder_id) == afp.OBJECT_TYPE_ERROR
    volume.delete_id(id)
    assert result(volume.resolve_id, id) == afp.ID_NOT_FOUND


def test_an_exchange_swaps_the_forks_and_their_date_alone(writable):
    volume, document, scratch = writable, at(writable, b"Caf\x8e"), at(writable, b"Folder", b"0")
    scene.fill(volume, scratch, b"new", b"").set(b"trshtrsh" + bytes(24), created=5, modified=6)
    document.set(attributes=afp.SYSTEM, backed_up=7)
    id = document.id
    volume.exchange(document, scratch)
    assert (document.id, *document.stat()) == (id, afp.SYSTEM, CREATED, 6, 7, INFO, 3, 0)
    assert scratch.stat()[:4] == (0, 5, MODIFIED, afp.NEVER)
    assert scene.contents(volume, scratch) == [DATA, RESOURCES, b"trshtrsh" + bytes(24)]
    assert result(volume.exchange, document, document) == afp.SAME_OBJECT


def test_a_copy_from_any_volume_appears_when_it_is_whole(volume, tmp_path_factory):
    source = at(volume, b"Caf\x8e")
    for make in WRITABLE.values():
        target = make(tmp_path_factory.mktemp("target"))
        for _ in target.copy(source, at(target), b"Copy"):
            assert not target.child(at(target), b"Copy")
        copy = at(target, b"Copy")
        assert scene.contents(target, copy) == scene.contents(volume, source)
        assert (copy.created, copy.modified) == (CREATED, MODIFIED)


def test_a_listing_misses_nothing_while_its_items_are_deleted(writable):
    folder, start = at(writable, b"Folder"), 1
    while page := [item for _, item in zip(range(3), writable.entries(folder, start, who=1))][:2]:
        start += len(page)
        for item in page:
            writable.delete(item)
    assert folder.offspring == 0


def test_the_desktop_keeps_what_it_is_given(writable):
    desktop, old, new = writable.desktop, at(writable, b"Caf\x8e"), at(writable, b"Folder", b"0")
    for bitmap in (b"i" * 256, b"j" * 256):
        desktop.add_icon(b"ours", b"APPL", 1, 9, bitmap)
    assert desktop.icon(b"ours", b"APPL", 1) == b"j" * 256
    assert desktop.icon_info(b"ours", 1) == (9, b"APPL", 1, 256)
    assert result(desktop.add_icon, b"ours", b"APPL", 1, 9, b"short") == afp.ICON_TYPE_ERROR
    for tag, item in enumerate((old, new)):
        desktop.add_application(b"ours", item, tag)
    assert [desktop.application(b"ours", index)[0] for index in (0, 1, 2)] == [1, 1, 0]
    desktop.remove_application(b"ours", new)
    assert desktop.application(b"ours", 1)[1].name == old.name
    desktop.set_comment(old, b"note")
    assert desktop.comment(old) == b"note"
    desktop.remove_comment(old)
    assert result(desktop.remove_comment, old) == afp.ITEM_NOT_FOUND
