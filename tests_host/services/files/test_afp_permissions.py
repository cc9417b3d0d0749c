"""A server that is not root, and each part of its share unreadable or unwritable in turn."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from applebus.services.files.client import connect
from applebus.wire import afp
from applebus_tools.files import local
from applebus_tools.files.copy import Copier
from applebus_tools.files.survey import survey
from sharing_rig import Office
from volume_rig import put, scene, share

NOBODY = 65534
INFO = b"APPLours" + bytes(24)
FORKS = {b"App": (b"data", b"code"), b"Folder\0Tool": (b"", b"more"), b"Folder\0Old": (b"x", b"y")}
FILES = "App ._App ._Folder Folder/Tool Folder/._Tool Folder/.rsrc/Old Folder/.finf/Old"
OURS = "dates-v1 root ids-v1-* desktop-v1-*"
FOLDERS = ["Folder", "Folder/.rsrc", "Folder/.finf", ".applebus", "."]
PARTS = [(part, mode) for part in FILES.split() for mode in (0, 0o444)]
PARTS += [(".applebus/" + part, mode) for part in OURS.split() for mode in (0, 0o444)]
PARTS += [(part, mode) for part in FOLDERS for mode in (0o311, 0o644, 0o555)][:-3] + [(".", 0o555)]


@contextmanager
def not_as_root():
    was = os.geteuid()
    os.seteuid(was or NOBODY)
    try:
        yield
    finally:
        os.seteuid(was)


@pytest.fixture
def top(monkeypatch):
    """Not in pytest's own folder, which only its user may enter."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    with tempfile.TemporaryDirectory() as scratch:
        (top := Path(scratch, "disk")).mkdir()
        volume = share(top)
        root = volume.find(afp.ROOT)
        app = scene.fill(volume, volume.create(root, b"App"), *FORKS[b"App"])
        folder = volume.create(root, b"Folder", True)
        scene.fill(volume, volume.create(folder, b"Tool"), *FORKS[b"Folder\0Tool"]).set(INFO)
        put(top / "Folder", {"Old": b"x", ".rsrc/Old": b"y", ".finf/Old": INFO})
        for item in (app, root):
            item.set(INFO)
        volume.desktop.add_application(b"ours", app, 0)
        assert volume.created
        volume.close()
        for path in [Path(scratch), *Path(scratch).rglob("*")] * (os.geteuid() == 0):
            os.chown(path, NOBODY, NOBODY)
        yield top


def serve(top, scenario, **modes):
    for part, mode in modes.items():
        paths = [top] if part == "." else list(top.glob(part))
        assert paths
        for path in paths:
            path.chmod(mode)
    office = Office(top)
    with not_as_root():
        office.run(scenario)
    return "\n".join(office.reports)


@pytest.mark.parametrize("part, mode", PARTS, ids=[f"{part} {mode:o}" for part, mode in PARTS])
def test_each_call_gives_the_truth_or_an_error_that_the_log_explains(top, part, mode):
    async def attempt(action):
        try:
            return await action
        except afp.AFPError as error:
            failures.append(error.result)

    async def scenario(office):
        mac = await office.mac()
        await mac.call(afp.OPEN_DT, mac.volume)
        for folder, inside in ((b"", [b"App", b"Folder"]), (b"Folder", [b"Old", b"Tool"])):
            items = await attempt(mac.listing(folder))
            assert items is None or [item[afp.LONG_NAME] for item in items] == inside
            for item in items or ():  # an empty fork is not even opened by whoever copies it
                assert item[afp.LONG_NAME] == b"Folder" or item[afp.RESOURCE_LENGTH]
        for name, forks in FORKS.items():
            assert await attempt(mac.ask_for(name, afp.FINDER_INFO)) in (None, INFO)
            for resource, data in enumerate(forks):
                assert await attempt(mac.get(name, resource)) in (None, data)
                if await attempt(append(mac, name, resource)):
                    assert await mac.get(name, resource) == data + b"+"
        await attempt(mac.call(afp.GET_APPL, mac.volume, b"ours", 1, 0))
        here = (mac.volume, afp.ROOT)
        for call in (
            (afp.ADD_COMMENT, *here, b"App", b"note"),
            (afp.EXCHANGE_FILES, *here, afp.ROOT, b"App", b"Folder\0Old"),
            (afp.COPY_FILE, *here, *here, b"App", b"Folder", b"Copy"),
            (afp.MOVE_AND_RENAME, *here, afp.ROOT, b"Folder\0Tool", b"", b""),
            (afp.RENAME, *here, b"Folder\0Old", b"Older"),
            (afp.CREATE_DIR, *here, b"New"),
        ):
            await attempt(mac.call(*call))

    async def append(mac, name, resource):
        fork = await mac.open(name, resource=resource)
        try:
            await mac.write(fork, b"+", len(FORKS[name][resource]))
        finally:
            await mac.call(afp.CLOSE_FORK, fork)
        return True

    failures = []
    log = serve(top, scenario, **{part: mode})
    assert afp.VOLUME_LOCKED not in failures
    if afp.ACCESS_DENIED in failures or afp.MISC_ERROR in failures:
        assert part.rpartition("/")[2].strip("*.") in log

    for path in [top, *top.glob(part.replace(".", "disk", part == "."))]:
        path.chmod(0o755)
    volume = share(top)
    left = [scene.contents(volume, item) for item in volume.walk() if not item.is_folder]
    forks = {tuple(fork.rstrip(b"+") for fork in each[:2]) for each in left}
    assert forks == set(FORKS.values()) and {each[2] for each in left} == {INFO}


def test_a_mac_knows_beforehand(top):
    async def scenario(office):
        mac = await office.mac()
        assert await mac.ask_for(b"App", afp.ATTRIBUTES) == afp.WRITE_INHIBIT
        assert await mac.result(afp.OPEN_FORK, 0, 1, 2, 0, 3, b"App") == afp.OBJECT_LOCKED
        await mac.set(b"App", {afp.ATTRIBUTES: afp.SET_ATTRIBUTES | afp.SYSTEM})
        (top / "App").chmod(0o644)
        assert await mac.ask_for(b"App", afp.ATTRIBUTES) == afp.SYSTEM
        for mode, rights in ((0o755, 0x87070707), (0o555, 0x03030303), (0o644, 0), (0, 0)):
            (top / "Folder").chmod(mode)
            assert await mac.ask_for(b"Folder", afp.ACCESS_RIGHTS) == rights
        assert await mac.on(afp.ENUMERATE, 1, 1, 9, 1, 999, b"Folder") == afp.ACCESS_DENIED

    assert "Folder cannot be opened by the server" in serve(top, scenario, App=0o444)


@pytest.mark.parametrize("part, mode", [("Folder", 0), ("Folder", 0o644), ("._App", 0), ("App", 0)])
def test_what_cannot_be_read_fails_a_copy(top, part, mode):
    async def scenario(office):
        client = await connect(office.visitor().node, office.server.address)
        warnings = []
        copier = Copier(warnings.append, lambda *_: None)
        with local.target_folder(top.parent / "copy", warnings.append) as target:
            await copier.copy(await survey(await client.open("Disk")), target, set())
        assert copier.failed == 1 and part.strip("._") in warnings[0]
        assert not (top.parent / "copy/Disk").exists()

    serve(top, scenario, **{part: mode})
