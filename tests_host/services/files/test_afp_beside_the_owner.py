"""The PC's owner, or its system, works in the folder while Macs do."""

import asyncio
import os
import random
from contextlib import suppress

import pytest

from applebus.wire import afp
from helpers import cases
from sharing_rig import Office, in_office
from volume_rig import as_macos_writes, put, tree

DOCUMENT = b"TEXTttxt\1\6\0\x20\0\x40" + bytes(18)  # with a label and a place
SCRATCH = b"trshtrsh" + bytes(24)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def visible(folder):
    return {name: data for name, data in tree(folder).items() if "/." not in "/" + name}


async def make(mac, name, data, info=DOCUMENT):
    await mac.put(name, data)
    await mac.put(name, data.upper(), resource=True)
    await mac.set(name, {afp.FINDER_INFO: info})


async def contents(mac, name):
    return await mac.get(name), await mac.get(name, True), await mac.ask_for(name, afp.FINDER_INFO)


# Saving


@pytest.mark.parametrize("origin", ["a Mac", "macOS", "the PC"])
@in_office
async def test_a_safe_save_keeps_the_documents_type_label_and_place(office, origin):
    mac = await office.mac()
    if origin == "a Mac":
        await make(mac, b"Doc.txt", b"old")
    else:
        side = {"._Doc.txt": as_macos_writes(DOCUMENT, b"OLD")} if origin == "macOS" else {}
        put(office.folder, {"Doc.txt": b"old"} | side)
    await make(mac, b"scratch", b"new", SCRATCH)
    await mac.set(b"scratch", {afp.CREATED: 5, afp.MODIFIED: 6})
    kept = (afp.FINDER_INFO, afp.CREATED, afp.ID, afp.PRODOS_INFO)
    before = [await mac.ask_for(b"Doc.txt", bit) for bit in kept]
    assert await mac.on(afp.EXCHANGE_FILES, afp.ROOT, b"Doc.txt", b"scratch") == 0
    assert [await mac.ask_for(b"Doc.txt", bit) for bit in kept] == before
    assert before[0][:8] == b"TEXTttxt" and await mac.ask_for(b"Doc.txt", afp.MODIFIED) == 6
    assert (await contents(mac, b"Doc.txt"))[:2] == (b"new", b"NEW")
    assert await mac.ask_for(b"scratch", afp.FINDER_INFO) == SCRATCH


@in_office
async def test_a_type_that_came_from_an_extension_outlasts_it(office):
    put(office.folder, {"Notes.txt": b"text", "download": b""})
    mac = await office.mac()
    assert await mac.on(afp.RENAME, b"Notes.txt", b"Notes") == 0
    assert await mac.on(afp.RENAME, b"download", b"download.sit") == 0
    assert (await mac.ask_for(b"Notes", afp.FINDER_INFO))[:4] == b"TEXT"
    assert (await mac.ask_for(b"download.sit", afp.FINDER_INFO))[:4] == b"SIT!"


# An open file is that file


def rename_and_make_anew(folder):
    (folder / "Doc").rename(folder / "Old")
    put(folder, {"Doc": b"theirs"})


def save_over(folder):
    put(folder, {"temporary": b"theirs"})
    (folder / "temporary").replace(folder / "Doc")


def delete_and_make_anew(folder):
    (folder / "Doc").unlink()
    put(folder, {"Doc": b"theirs"})  # which ext4 would give the same number


@pytest.mark.parametrize("work", [rename_and_make_anew, save_over, delete_and_make_anew])
@pytest.mark.parametrize("first", ["nothing", "a write", "a flush", "a move"])
@pytest.mark.parametrize("resource", [False, True], ids=["data", "resources"])
@in_office
async def test_a_write_reaches_the_file_that_was_opened_or_fails(office, work, first, resource):
    mac, other = await office.mac(), await office.mac()
    await make(mac, b"Doc" if first != "a move" else b"Draft", b"ours")
    fork = await mac.open(b"Doc" if first != "a move" else b"Draft", 0x33, resource)
    if first == "a move":
        await mac.on(afp.RENAME, b"Draft", b"Doc")
    elif first != "nothing":
        await mac.write(fork, b"o")
    if first == "a flush":
        await mac.call(afp.FLUSH_FORK, fork)
    work(office.folder)
    side, mac.outgoing = (office.folder / "._Doc").read_bytes(), b"more"

    read, (data,) = await mac.attempt(afp.READ, fork, 1, 3, 0, 0)
    assert (read, data.lower()) in ((0, b"urs"), (afp.MISC_ERROR, b""))
    wrote = await mac.result(afp.WRITE, 0, fork, 4, 4)
    assert await other.get(b"Doc") == b"theirs"  # though the first Mac denies that to all
    closed = await mac.result(afp.CLOSE_FORK, fork)
    if work is rename_and_make_anew and not resource and first in ("a write", "a flush"):
        assert (wrote, closed, visible(office.folder)["Old"]) == (0, 0, b"oursmore")
    else:
        assert wrote == afp.MISC_ERROR and "Doc was moved, deleted or" in "".join(office.reports)
        assert bool(closed) == (first == "a write")  # which the disk had yet to be sure of
    assert visible(office.folder)["Doc"] == b"theirs"
    assert (office.folder / "._Doc").read_bytes() == side


@in_office
async def test_a_new_file_of_a_deleted_ones_name_is_its_own(office):
    first, second = await office.mac(), await office.mac()
    await first.put(b"Doc", b"first")
    fork = await first.open(b"Doc")
    await first.write(fork, b"F")
    (office.folder / "Doc").unlink()
    await second.put(b"Doc", b"second")
    assert await second.ask_for(b"Doc", afp.ATTRIBUTES) == 0
    assert await first.read(fork) == b"First"
    assert await first.call(afp.GET_FORK_PARMS, fork, afp.DATA_LENGTH) == (0x200, b"\0\0\0\5")
    assert await first.result(afp.GET_FORK_PARMS, fork, afp.MODIFIED) == afp.OBJECT_NOT_FOUND
    assert await first.result(afp.CLOSE_FORK, fork) == afp.MISC_ERROR
    assert visible(office.folder) == {"Doc": b"second"}


@in_office
async def test_what_the_owner_appends_or_rewrites_is_kept_and_read(office):
    mac = await office.mac()
    await mac.put(b"Log", bytes(9000))
    fork = await mac.open(b"Log")
    await mac.write(fork, b"ours")
    await mac.call(afp.READ, fork, 0, 4624, 0, 0)
    (office.folder / "Log").write_bytes(b"x" * 9500)
    assert await mac.read(fork, 4624) == b"x" * 4876
    await mac.write(fork, b"end", 9600)
    await mac.call(afp.CLOSE_FORK, fork)
    assert visible(office.folder) == {"Log": b"x" * 9500 + bytes(100) + b"end"}


# The disk changes in the middle of a call

CHANGES = {
    "rename": lambda mac: mac.on(afp.RENAME, b"a", b"c"),
    "exchange": lambda mac: mac.on(afp.EXCHANGE_FILES, afp.ROOT, b"a", b"b"),
    "copy": lambda mac: mac.on(afp.COPY_FILE, mac.volume, afp.ROOT, b"a", b"", b"c"),
    "delete": lambda mac: mac.on(afp.DELETE, b"a"),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("work", ["deletes a", "deletes ._a", "deletes b", "makes a", "makes c"])
def test_only_that_call_may_fail(tmp_path, monkeypatch, change, work):
    """The owner comes in at each moment in turn at which the server waits for the disk."""
    verb, name = work.split()

    async def scenario(office):
        def interfere(_):
            nonlocal waits, made
            waits += 1
            if waits == moment and verb == "deletes":
                with suppress(FileNotFoundError):
                    deleted.add((office.folder / name).read_bytes())
                    (office.folder / name).unlink()
            elif waits == moment and not (office.folder / name).exists():
                made = (office.folder / name).write_bytes(b"theirs")

        mac, waits, made, deleted = await office.mac(), 0, False, set()
        await make(mac, b"a", b"one")
        await make(mac, b"b", b"two")
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", interfere)
            result = await CHANGES[change](mac)
        left = set(visible(office.folder).values()) | deleted
        assert b"two" in left
        assert b"one" in left or (change, result) == ("delete", 0)
        assert b"theirs" in left or not made
        assert not (office.folder / ".applebus/journal-v1").exists()
        assert await mac.create(b"afterwards") == 0
        return waits

    moment = 0  # which never comes
    moments = Office(tmp_path).run(scenario)
    assert moments > 2
    for moment in range(1, moments + 1):
        (folder := tmp_path / str(moment)).mkdir()
        Office(folder).run(scenario)


@in_office
async def test_macos_takes_a_side_file_along_by_itself_on_fat(office, monkeypatch):
    def rename_as_xnu_does(old, new, src_dir_fd, dst_dir_fd):
        real(old, new, src_dir_fd=src_dir_fd, dst_dir_fd=dst_dir_fd)
        if not old.startswith(b"._") and not new.startswith(b"._"):
            try:
                real(b"._" + old, b"._" + new, src_dir_fd=src_dir_fd, dst_dir_fd=dst_dir_fd)
            except FileNotFoundError:
                with suppress(FileNotFoundError):
                    os.unlink(b"._" + new, dir_fd=dst_dir_fd)

    mac, real = await office.mac(), os.replace
    monkeypatch.setattr(os, "replace", rename_as_xnu_does)
    await mac.on(afp.CREATE_DIR, b"Folder")
    await make(mac, b"a", b"one")
    await make(mac, b"b", b"two", SCRATCH)
    assert [await CHANGES[change](mac) for change in ("exchange", "copy")] == [0, 0]
    assert await mac.on(afp.MOVE_AND_RENAME, afp.ROOT, b"b", b"Folder", b"d") == 0
    assert await mac.on(afp.RENAME, b"Folder", b"New") == 0
    assert await contents(mac, b"a") == await contents(mac, b"c") == (b"two", b"TWO", DOCUMENT)
    assert await contents(mac, b"New\0d") == (b"one", b"ONE", SCRATCH)


@pytest.mark.parametrize("name", ["link", ".AppleDesktop", ".rsrc/link", "pipe"])
@in_office
async def test_the_log_says_what_keeps_a_folder_that_looks_empty(office, name):
    (path := office.folder / "Old" / name).parent.mkdir(parents=True)
    path.mkdir() if "Desktop" in name else os.mkfifo(path) if name == "pipe" else None
    if name.endswith("link"):
        path.symlink_to("nowhere")
    mac = await office.mac()
    assert (await mac.names(b"Old"), await mac.on(afp.DELETE, b"Old")) == ([], afp.DIR_NOT_EMPTY)
    assert office.reports[-1].startswith(f"Old/{name} is hidden from Macs, and keeps its folder")
    assert os.path.lexists(path)


@in_office
async def test_a_fork_that_has_no_file_outlasts_its_folder(office):
    put(office.folder / "Old", {".rsrc/App": b"code", "._Gone": as_macos_writes(DOCUMENT)})
    put(office.folder / "Old", {".applebus/kept-1-._Tool": b"more", ".DS_Store": b"rubbish"})
    mac = await office.mac()
    assert await mac.on(afp.DELETE, b"Old") == 0
    kept = {
        name: data for name, data in tree(office.folder / ".applebus").items() if "kept" in name
    }
    assert kept == {"kept-1-App": b"code", "kept-1-kept-1-._Tool": b"more"}


# At random

NAMES = [b"a", b"b", b"c", b"Folder\0a", b"Folder\0b"]


class Owner:
    """Each file is one tag of eight bytes over and over, so that a byte out of place shows."""

    def __init__(self, folder, chance):
        self.folder, self.chance, self.destroyed, self.is_busy = folder, chance, [], False

    def place(self):
        return self.folder / self.chance.choice(NAMES).decode().replace("\0", "/")

    def maybe_work(self, odds):
        if not self.is_busy and self.chance.random() < odds:
            self.is_busy = True
            with suppress(FileNotFoundError):
                self.work(self.chance.choice(["delete", "rename", "save", "save", "side"]))
            self.is_busy = False

    def work(self, action):
        path, other = self.place(), self.place()
        if action == "side":
            return path.with_name("._" + path.name).unlink()
        if path.exists():
            self.destroyed.append(path.read_bytes())
        if action == "delete":
            path.unlink()
        elif action == "rename":
            other.replace(path)
        else:
            (self.folder / "saving").write_bytes(self.chance.randbytes(8) * 100)
            (self.folder / "saving").replace(path)


def assert_of_one_tag(data):
    assert data == data[:8] * (len(data) // 8)


async def add_to(mac, owner, name, resource):
    fork = await mac.open(name, afp.MAY_READ | afp.MAY_WRITE | afp.DENY_WRITE, resource)
    try:
        data = await mac.read(fork)
        assert_of_one_tag(data)
        more = (data[:8] or owner.chance.randbytes(8)) * owner.chance.randrange(1, 700)
        await mac.write(fork, more, len(data))
        assert (await mac.read(fork)).startswith(data + more)
    finally:
        await mac.call(afp.CLOSE_FORK, fork)
    everything = owner.destroyed + list(visible(owner.folder).values())
    assert resource or any(each.startswith(data + more) for each in everything)


@pytest.mark.parametrize("seed", cases([0, 1], range(60)))
def test_an_owner_at_random_under_two_working_macs(tmp_path, monkeypatch, seed):
    async def work(mac):
        for _ in range(150):
            owner.maybe_work(0.2)
            one, other = chance.sample(NAMES, 2)
            folder, _, name = other.rpartition(b"\0")
            action = chance.choice("create write write write move exchange copy list".split())
            try:
                if action == "write":
                    await add_to(mac, owner, one, chance.random() < 0.3)
                elif action == "list":
                    await mac.listing(folder)
                else:
                    here = (mac.volume, afp.ROOT)
                    call = {
                        "create": (afp.CREATE_FILE, 0, *here, one),
                        "move": (afp.MOVE_AND_RENAME, *here, afp.ROOT, one, folder, name),
                        "exchange": (afp.EXCHANGE_FILES, *here, afp.ROOT, one, other),
                        "copy": (afp.COPY_FILE, *here, *here, one, folder, name),
                    }
                    await mac.call(*call[action])
                succeeded.append(action)
            except afp.AFPError as error:
                assert error.result != afp.VOLUME_LOCKED

    async def scenario(office):
        macs = [await office.mac(), await office.mac()]
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", lambda _: owner.maybe_work(0.03))
            office.ether.tap = lambda _: owner.maybe_work(0.02)
            await asyncio.gather(*map(work, macs))
            office.ether.tap = None
        assert await macs[0].create(b"afterwards") == 0

    (tmp_path / "Folder").mkdir()
    chance, succeeded = random.Random(seed), []
    owner = Owner(tmp_path, chance)
    Office(tmp_path).run(scenario)
    for data in [*visible(tmp_path).values(), *owner.destroyed]:
        assert_of_one_tag(data)
    assert succeeded.count("write") > 20 and len(set(succeeded)) == 6 and len(owner.destroyed) > 30
