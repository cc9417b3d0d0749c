"""An image's icons and applications, from each of the three places that may have them."""

import random
import struct

import pytest
from machfs import btree

import image_rig as rig
from applebus.services.files.volumes.image import desktop, open_image
from applebus.wire import afp
from image_rig import application, hfs, mount

APP, SAVE, OTHER = (random.Random(seed).randbytes(256) for seed in range(3))
ICONS = {b"APPL": APP, b"SAVE": SAVE}
BARE = rig.file(codes=b"APPLGAME")  # with no icons of its own
FOLDER_ID = 16  # of the first


def system_6():
    rows = rig.bundle(b"ELSE", {b"APPL": OTHER}, 300) + rig.bundle(b"GAME", ICONS, -4000)
    listed = b"ELSE\0\0\0\2\4Gone!" + b"GAME" + struct.pack(">I", FOLDER_ID) + b"\4Game!"
    table = rig.file(b"", rig.resources(*rows, (b"APPL", 0, listed)), b"FNDRERIK")
    return {"Folder": {"Game": BARE}, "Desktop": table}


def system_7():
    bitmaps, records = b"", []
    for creator, icons in ((b"ELSE", {b"APPL": OTHER}), (b"GAME", ICONS)):
        for type, bitmap in icons.items():
            for kind, data in ((b"\1", bitmap), (b"\4", bitmap[:-65:-1])):
                place = struct.pack(">IIH", 0, len(bitmaps), len(data))
                records.append((b"\1" + creator + type + kind, place))
                bitmaps += data
    records.append((b"\2GAME\xff\xff", struct.pack(">II32p", 0, FOLDER_ID, b"Game")))
    tree = btree.make_btree([(key[1:], value) for key, value in records], 37, 512)
    for key, _ in records:  # machfs starts each key with a zero, where these have their kind
        tree = tree.replace(b"\0" + key[1:], key)
    return {"Folder": {"Game": BARE}, "Desktop DB": bytes(tree), "Desktop DF": bitmaps}


def bundles_alone():
    return {"Folder": {"Game": application(b"GAME", ICONS)}}


def damaged_tables():
    tables = {"Desktop DB": b"x" * 600, "Desktop DF": b"x", "Desktop": rig.file(b"", b"x" * 600)}
    return bundles_alone() | tables


@pytest.mark.parametrize("items", [system_6, system_7, bundles_alone, damaged_tables])
def test_icons_and_the_application(items, monkeypatch):
    if items in (system_6, system_7):
        monkeypatch.setattr(desktop, "_SMALL_DISK", 0)  # so that the tables alone are used
    found = mount(hfs(items())).desktop
    assert found.icon(b"GAME", b"APPL", 1) == APP and found.icon(b"GAME", b"SAVE", 1) == SAVE
    assert found.icon(b"GAME", b"SAVE", 4) == SAVE[:-65:-1]
    assert [found.icon_info(b"GAME", index)[1:] for index in range(1, 5)] == [
        (type, kind, size) for type in ICONS for kind, size in ((1, 256), (4, 64))
    ]
    assert found.application(b"GAME", 0)[1].path == "/Folder/Game"
    for call, *arguments in (
        (found.icon, b"GAME", b"APPL", 2),
        (found.icon, b"NONE", b"APPL", 1),
        (found.icon_info, b"GAME", 5),
        (found.application, b"GAME", 2),
        (found.application, b"ELSE", 1),
    ):
        with pytest.raises(afp.AFPError) as raised:
            call(*arguments)
        assert raised.value.result == afp.ITEM_NOT_FOUND


def test_the_newest_application_is_first():
    dates = {"a": 0xA000_0000, "b": 0xB000_0000, "c": 0x9000_0000}
    volume = mount(hfs({name: application(b"GAME", ICONS, crdate=dates[name]) for name in dates}))
    found = [volume.desktop.application(b"GAME", index)[1].name for index in range(4)]
    assert found == [b"b", b"b", b"a", b"c"]


def test_a_disk_is_searched_once_and_a_full_index_loses_nothing(monkeypatch):
    items = {f"F{n:02}": {"App": application(b"GA%02d" % n, ICONS)} for n in range(20)}
    source = rig.Bytes(hfs(items | {"Many": {f"{n}": b"" for n in range(500)}}))
    (volume,) = open_image(source, 0)
    volume.desktop.icon(b"GA00", b"APPL", 1)
    assert source.reads > 125
    source.reads = 0
    with pytest.raises(afp.AFPError):
        volume.desktop.icon(b"NONE", b"APPL", 1)
    assert volume.desktop.application(b"GA19", 0)[1].path == "/F19/App" and source.reads < 50
    monkeypatch.setattr(desktop, "_MAX_INDEX", 4)
    (volume,) = open_image(source, 0)
    assert [volume.desktop.icon(b"GA%02d" % n, b"SAVE", 1) for n in range(20)] == [SAVE] * 20


def test_a_search_ends_at_its_limit_with_the_programs_before_that(monkeypatch):
    monkeypatch.setattr(desktop, "_MAX_SEARCHED", 40)
    many = {f"{n}": b"" for n in range(500)} | {"Last": application(b"LAST", ICONS)}
    source = rig.Bytes(hfs({"Game": application(b"GAME", ICONS), "Many": many}))
    (volume,) = open_image(source, 0)
    with pytest.raises(afp.AFPError):
        volume.desktop.icon(b"LAST", b"APPL", 1)
    assert source.reads < 50 and volume.desktop.icon(b"GAME", b"APPL", 1) == APP
