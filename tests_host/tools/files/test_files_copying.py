"""Whole folders, to a server and from it, in virtual time."""

import asyncio
import os
import random
import shutil
import signal
from functools import partial

import pytest

from applebus import AppleBusError, ConnectionLost
from applebus.services.files.client import connect
from applebus.wire import afp, afp_lists
from applebus_tools.files import local
from applebus_tools.files.copy import Copier, draft_name
from applebus_tools.files.remote import is_housekeeping
from applebus_tools.files.survey import survey
from sharing_rig import in_office

ODD_NAMES = ["..", ".", "../../out", "/etc", "..\\up", "._x", "x", "Icon\r", "CON", "end.", "Café"]
ODD_NAMES += [".applebus", ".AppleDouble", "%2F", "n" * 31, " "]


class Trip:
    """A login to the office's disk, and a folder of this computer's beside it."""

    def __init__(self, office):
        self.office, self.said = office, []
        self.here = office.folder.parent / "here" / "inside"

    async def begin(self):
        client = await connect(self.office.visitor().node, self.office.server.address)
        self.top = await client.open("Disk")
        return self

    def copier(self, advance=lambda *_: None, **options):
        return Copier(self.said.append, advance, **options)

    async def get(self, path, **options):
        copier, tree = self.copier(**options), await survey(await self.top.find(path))
        with local.target_folder(self.here, self.said.append) as folder:
            await copier.copy(tree, folder, set())
        return copier.copied, copier.present, copier.failed

    async def put(self, name, folder=None, **options):
        copier = self.copier(to_mac=True, **options)
        with local.source_item(self.here / name, self.said.append) as item:
            await copier.copy(await survey(item), folder or self.top, set())
        return copier.copied, copier.present, copier.failed


async def make(folder, name, data=b"data", resource=b"", info=b"TEXTttxt", **more):
    file = await folder.create(name)
    for is_resource, content in ((False, data), (True, resource)):
        async with await file.open(is_resource, write=True) as fork:
            await fork.write(content)
    await file.set(info.ljust(32, b"\0"), -300_000_000, -200_000_000, **more)
    return file


async def everything(entry):
    facts = [entry.name, entry.finder_info, entry.created, entry.locked]
    if entry.is_folder:
        return facts, [await everything(each) for each in await entry.entries()]
    for resource in (False, True):
        async with await entry.open(resource) as fork:
            while data := await fork.read():
                facts.append(data)
    return facts, entry.modified


def shown(folder):
    return sorted(name for name in os.listdir(folder) if not name.startswith("._"))


@in_office
async def test_any_name_and_both_forks_come_back_and_nothing_lands_outside(office):
    trip = await Trip(office).begin()
    folder = await trip.top.create("Things", is_folder=True)
    for name in ODD_NAMES:
        await make(folder, name, random.randbytes(30), random.randbytes(300), locked=name == "x")
    inner = await (await folder.create("Empty", True)).create("..", True)
    await make(inner, "..", b"", random.randbytes(80_000))
    assert await trip.get("Things") == (len(ODD_NAMES) + 1, 0, 0)
    assert sorted(os.listdir(office.folder.parent)) == ["disk", "here"]
    assert (os.listdir(trip.here.parent), shown(trip.here)) == (["inside"], ["Things"])
    back = await trip.top.create("Back", is_folder=True)
    assert await trip.put("Things", back) == (len(ODD_NAMES) + 1, 0, 0)
    originals = await everything(await trip.top.find("Things"))
    assert await everything(await back.find("Things")) == originals
    assert await trip.get("Things") == (0, len(ODD_NAMES) + 1, 0)
    assert trip.said == []


@pytest.mark.parametrize("name", [b"..\0..\0ok", b"a:b", b"n" * 32, b""])
@in_office
async def test_a_name_that_no_mac_has_costs_only_that_item(office, name, monkeypatch):
    def renamed(*page):
        new = bytes([len(name)]) + name
        return [(kind, record.replace(b"\3bad", new)) for kind, record in decode(*page)]

    trip, decode = await Trip(office).begin(), afp_lists.decode_records
    folder = await trip.top.create("F", is_folder=True)
    await make(folder, "bad")
    await make(folder, "ok")
    monkeypatch.setattr(afp_lists, "decode_records", renamed)
    assert await trip.get("F") == (1, 0, 1)
    assert shown(trip.here / draft_name("F")) == ["ok"]
    assert "its name is not one" in trip.said[0] and "is not all there" in trip.said[1]


@in_office
async def test_a_link_in_the_target_is_not_followed(office):
    trip, outside = await Trip(office).begin(), office.folder.parent / "outside"
    await make(await trip.top.create("F", is_folder=True), "file")
    await make(trip.top, "G", resource=b"resource")
    outside.mkdir()
    trip.here.mkdir(parents=True)
    (trip.here / "F").symlink_to(outside)
    (trip.here / "G").symlink_to(outside / "new")
    (trip.here / f"._{draft_name('G')}").symlink_to(outside / "side")
    assert (await trip.get("F"))[2] == (await trip.get("G", replace=True))[2] == 1
    assert os.listdir(outside) == [] and (trip.here / "F").is_symlink()


@in_office
async def test_another_file_is_replaced_only_when_that_is_asked_for(office):
    trip = await Trip(office).begin()
    await make(trip.top, "Letter", b"the Mac's")
    trip.here.mkdir(parents=True)
    (trip.here / "LETTER").write_bytes(b"this PC's")
    assert await trip.get("Letter") == await trip.put("LETTER") == (0, 0, 1)
    assert all("--replace" in line for line in trip.said)
    assert (trip.here / "LETTER").read_bytes() == b"this PC's"
    assert (office.folder / "Letter").read_bytes() == b"the Mac's"
    assert await trip.get("Letter", replace=True) == (1, 0, 0)
    assert shown(trip.here) == ["Letter"] and (trip.here / "Letter").read_bytes() == b"the Mac's"


@in_office
async def test_a_locked_file_or_a_folder_is_never_replaced(office):
    trip = await Trip(office).begin()
    await make(trip.top, "Locked", locked=True)
    await trip.top.create("Folder", is_folder=True)
    trip.here.mkdir(parents=True)
    for name in ("Locked", "Folder"):
        (trip.here / name).write_bytes(b"new")
        assert await trip.put(name, replace=True) == (0, 0, 1)
    assert "is locked" in trip.said[0] and "a folder has its name" in trip.said[1]
    assert shown(office.folder) == [".applebus", "Folder", "Locked"]


@in_office
async def test_a_copy_that_is_cut_off_looks_unfinished_and_goes_on_when_run_again(office):
    def cut(_, path):
        office.ether.loss = int(path == "F:b")

    trip = await Trip(office).begin()
    folder = await trip.top.create("F", is_folder=True)
    for name in "abc":
        await make(folder, name, name.encode() * 10_000)
    with pytest.raises(ConnectionLost):
        await trip.get("F", advance=cut)
    assert (shown(trip.here), shown(trip.here / draft_name("F"))) == ([draft_name("F")], ["a"])
    office.ether.loss = 0
    await asyncio.sleep(30)
    await trip.begin()
    assert await trip.get("F") == (2, 1, 0)
    assert (shown(trip.here), (trip.here / "F/b").read_bytes()) == (["F"], b"b" * 10_000)


def before_each_change(monkeypatch, call):
    def changing(change, *arguments, **options):
        call()
        return change(*arguments, **options)

    for name in ("rename", "replace", "unlink", "remove", "mkdir"):
        monkeypatch.setattr(os, name, partial(changing, getattr(os, name)))


async def as_it_is(path):
    with local.source_item(path, pytest.fail) as item:
        return await everything(item)


@pytest.mark.parametrize("name", ["F", "App"])
@in_office
async def test_a_get_that_is_killed_at_any_step_is_finished_by_the_next(office, monkeypatch, name):
    def snapshot():
        if trip.here.exists() and not copying:
            copying.append(True)
            kills.append(shutil.copytree(trip.here, trip.here.with_name(f"kill {len(kills)}")))
            copying.clear()

    trip, kills, copying = await Trip(office).begin(), [], []
    folder = await trip.top.create("F", is_folder=True)
    await make(trip.top, "App", resource=b"code", locked=True)
    await make(folder, "Doc", resource=b"style")
    await folder.set(bytes(range(32)), -300_000_000)
    with monkeypatch.context() as patch:
        before_each_change(patch, snapshot)
        await trip.get(name)
    whole = await as_it_is(trip.here / name)
    assert len(kills) >= 3
    for trip.here in kills:
        assert (await trip.get(name))[2] == 0
        assert await as_it_is(trip.here / name) == whole, trip.here
        assert not list(trip.here.rglob("*unfinished*"))
    assert trip.said == []


@in_office
async def test_a_signal_waits_until_a_file_and_its_fork_both_have_their_name(office, monkeypatch):
    def between_the_renames():
        if (trip.here / "App").exists() and not (trip.here / "._App").exists():
            signal.raise_signal(signal.SIGTERM)

    trip, seen = await Trip(office).begin(), []
    await make(trip.top, "App", resource=b"code")
    before_each_change(monkeypatch, between_the_renames)
    usual = signal.signal(signal.SIGTERM, lambda *_: seen.append((trip.here / "._App").exists()))
    try:
        await trip.get("App")
    finally:
        signal.signal(signal.SIGTERM, usual)
    assert set(seen) == {True}


@in_office
async def test_a_failed_replacement_leaves_the_old_file(office):
    def fill_the_disk(*_):
        raise afp.AFPError(afp.DISK_FULL)

    trip = await Trip(office).begin()
    await make(trip.top, "Letter", b"old")
    trip.here.mkdir(parents=True)
    (trip.here / "Letter").write_bytes(b"newer")
    with pytest.raises(AppleBusError, match="takes no more"):
        await trip.put("Letter", replace=True, advance=fill_the_disk)
    assert (office.folder / "Letter").read_bytes() == b"old"
    assert [entry.name for entry in await trip.top.entries()] == ["Letter"]


@in_office
async def test_a_file_that_is_open_on_the_mac_is_copied_with_a_warning_or_named(office):
    trip, mac = await Trip(office).begin(), await office.mac()
    for name, mode in (("Shared", 3), ("Held", 3 | afp.DENY_READ)):
        await make(trip.top, name)
        await mac.open(name.encode(), mode)
    assert (await trip.get("Shared"), await trip.get("Held")) == ((1, 0, 0), (0, 0, 1))
    assert trip.said == [
        "Shared is open on the Mac, and is copied as it stands",
        "Held was not copied: it is in use on the Mac",
    ]
    assert shown(trip.here) == ["Shared"]


@in_office
async def test_a_startup_disk_is_finished_without_its_running_system_only_if_asked(office):
    """System 7.5.3 gives its System's data fork, and refuses the resource fork in every mode."""
    trip, mac = await Trip(office).begin(), await office.mac()
    folder = await trip.top.create("HD", is_folder=True)
    await make(folder, "Letter")
    await make(folder, "System", resource=b"code")
    await mac.open(b"HD\0System", 3 | afp.DENY_READ, resource=True)
    assert (await trip.get("HD"), shown(trip.here)) == ((1, 0, 1), [draft_name("HD")])
    assert await trip.get("HD", skip_busy=True) == (0, 1, 0)
    assert (shown(trip.here), shown(trip.here / "HD")) == (["HD"], ["Letter"])
    assert trip.said[-1] == "HD:System is left out: it is in use on the Mac"


@in_office
async def test_a_draft_that_a_killed_copy_left_open_is_named_until_the_server_lets_go(office):
    trip, killed = await Trip(office).begin(), await office.mac()
    trip.here.mkdir(parents=True, exist_ok=True)
    (trip.here / "Letter").write_bytes(b"new")
    await trip.top.create(draft_name("Letter"))
    fork = await killed.open(draft_name("Letter").encode())
    assert await trip.put("Letter") == (0, 0, 1) and "wait two minutes" in trip.said[-1]
    await killed.call(afp.CLOSE_FORK, fork)
    assert await trip.put("Letter") == (1, 0, 0)
    assert [each.name for each in await trip.top.entries()] == ["Letter"]


@in_office
async def test_the_macs_own_tables_are_told_from_an_owners_files(office):
    top = (await Trip(office).begin()).top
    await make(top, "Desktop DF", info=b"DTFLDMGR")
    await make(top, "Desktop DB")
    await top.create("\3\2\1Move&Rename", is_folder=True)
    assert [each.name for each in await top.entries() if not is_housekeeping(each)] == [
        "Desktop DB"
    ]


@in_office
async def test_an_application_arrives_as_new_to_the_finder(office):
    trip = await Trip(office).begin()
    await make(trip.top, "App", info=b"APPLours\x21")
    await trip.get("App")
    folder = await trip.top.create("Back", is_folder=True)
    await trip.put("App", folder)
    assert (await folder.find("App")).finder_info[:9] == b"APPLours\x20"
