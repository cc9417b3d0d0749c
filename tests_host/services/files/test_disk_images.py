"""A share's Disk Images folder, as Macs see it through AFP."""

import asyncio
import os

import pytest

import image_rig as rig
from applebus.services.files import share
from applebus.services.files.disk_images import DiskImages
from applebus.wire import afp
from download_rig import apple_file
from sharing_rig import Mac, in_office
from volume_rig import put

ICON = bytes(range(256))
GAMES = rig.hfs({"Fun": {"Game": rig.application(b"GAME", {b"APPL": ICON})}, "Note": b"note"})
OTHER = rig.hfs({"Note": b"else"})
PLACE = b"Disk Images\0a.dsk"


def with_images(office, files):
    put(office.folder, {f"Disk Images/{name}": data for name, data in files.items()})
    images = DiskImages(office.server, office.volume)
    images.look()
    return images


def disks(office):
    return [volume.name for volume in office.server.volumes.values()]


async def on_disk(office, name):
    mac = await office.mac()
    mac.volume = await mac.open_volume(name)
    return mac


@in_office
async def test_images_are_read_only_disks_with_their_icons(office):
    files = {"a.dsk": GAMES, "b": rig.diskcopy(OTHER), "c.iso": bytes(32768) + b"\1CD001"}
    images = with_images(office, files)
    images.look()
    assert disks(office) == [b"Disk", b"Games", b"Games 2"]
    assert len([line for line in office.reports if "c.iso" in line and "ISO 9660" in line]) == 1
    assert await (await on_disk(office, b"Games 2")).get(b"Note") == b"else"
    mac = await on_disk(office, b"Games")
    assert await mac.names() == [b"Fun", b"Note"] and await mac.get(b"Note") == b"note"
    assert await mac.volume_has(afp.ATTRIBUTES) & afp.READ_ONLY
    assert await mac.create(b"New") == await mac.on(afp.DELETE, b"Note") == afp.VOLUME_LOCKED
    (desktop,) = await mac.call(afp.OPEN_DT, mac.volume)
    assert await mac.call(afp.GET_ICON, desktop, b"GAME", b"APPL", 1, 256) == (ICON,)
    assert b"Game" in (await mac.call(afp.GET_APPL, desktop, b"GAME", 0, afp.LONG_NAME))[2]
    assert (office.folder / "Disk Images/a.dsk").read_bytes() == GAMES


@in_office
async def test_they_come_and_go_as_the_pc_changes_them(office):
    images, path = with_images(office, {}), office.folder / "Disk Images/a.dsk"
    for arrived in (GAMES[:200_000], GAMES):
        put(office.folder, {path: arrived})
        images.look()
        assert disks(office) == [b"Disk"]
    images.look()
    mac = await on_disk(office, b"Games")
    fork = await mac.open(b"Note", afp.MAY_READ)
    put(office.folder, {"new": OTHER})
    os.utime(office.folder / "new", ns=(0, path.stat().st_mtime_ns))
    os.replace(office.folder / "new", path)
    assert await mac.result(afp.READ, fork, 0, 4, 0, 0) == afp.MISC_ERROR
    images.look()
    images.look()
    assert await mac.result(afp.READ, fork, 0, 4, 0, 0) == afp.PARAM_ERROR
    assert await (await on_disk(office, b"Games")).get(b"Note") == b"else"
    path.unlink()
    images.look()
    assert disks(office) == [b"Disk"]


@in_office
async def test_a_mac_changes_no_image_that_is_mounted(office):
    images = with_images(office, {"a.dsk": GAMES})
    reader, mac = await on_disk(office, b"Games"), await office.mac()
    await mac.put(b"Spare")
    where = mac.volume, afp.ROOT
    results = [
        await mac.on(afp.DELETE, PLACE),
        await mac.create(PLACE, hard=True),
        await mac.on(afp.RENAME, PLACE, b"b.dsk"),
        await mac.on(afp.RENAME, b"Disk Images", b"Others"),
        await mac.on(afp.EXCHANGE_FILES, afp.ROOT, b"Spare", PLACE),
        await mac.result(afp.OPEN_FORK, 0, *where, 0, afp.MAY_WRITE, PLACE),
    ]
    assert results == [afp.FILE_BUSY] * 5 + [afp.DENY_CONFLICT]
    assert await mac.get(PLACE) == GAMES and await reader.get(b"Note") == b"note"
    await reader.call(afp.CLOSE_VOL, reader.volume)
    fork = await mac.open(PLACE)
    for _ in range(2):
        images.look()
        assert disks(office) == [b"Disk"]
    await mac.call(afp.CLOSE_FORK, fork)
    images.look()
    assert disks(office) == [b"Disk", b"Games"]
    assert await mac.on(afp.DELETE, PLACE) == 0 and disks(office) == [b"Disk"]


@in_office
async def test_the_seventeenth_disk_waits_for_a_place(office):
    long_name = rig.hfs({}, "n" * 27)
    images = with_images(office, {f"{number:02}": long_name for number in range(16)})
    images.look()
    _, count, _ = await (await office.mac()).call(afp.GET_SRVR_PARMS)
    assert count == 16 and disks(office)[-1] == b"n" * 24 + b" 15"
    assert len([line for line in office.reports if "15 has to wait" in line]) == 1
    (office.folder / "Disk Images/03").unlink()
    images.look()
    assert len(disks(office)) == 16 and "Disk Images/15 is the read-only" in office.reports[-1]


@in_office
async def test_share_offers_them_too(office):
    await office.server.stop()
    serving = asyncio.create_task(share(office.node, str(office.folder), name="Office"))
    await asyncio.sleep(10)
    put(office.folder, {"Disk Images/a.dsk": GAMES})
    await asyncio.sleep(5)
    node = office.visitor().node
    mac = Mac(node, await node.find("Office:AFPServer"))
    await mac.mount(b"Games")
    assert await mac.get(b"Note") == b"note"
    serving.cancel()
    await asyncio.gather(serving, return_exceptions=True)


@in_office
async def test_only_a_diskcopy_image_is_typed_as_one(office):
    put(office.folder, {"raw.img": GAMES, "dc.img": rig.diskcopy(GAMES)})
    mac = await office.mac()
    kinds = [(await mac.ask_for(name, afp.FINDER_INFO))[:4] for name in (b"raw.img", b"dc.img")]
    assert kinds == [b"????", b"dImg"]


@pytest.mark.parametrize(
    "files, named",
    [
        ({"._Program": apple_file()}, "._Program"),
        ({"Program.rsrc": apple_file()}, "Program.rsrc"),
        ({"__MACOSX/._Program": apple_file()}, "__MACOSX"),
        ({"._Gone": apple_file(resource=b""), "My.rsrc": b"data", "._My.rsrc": apple_file()}, ""),
    ],
)
@in_office
async def test_the_log_names_what_other_tools_left_apart(office, files, named):
    put(office.folder / "New", files)
    mac = await office.mac()
    await mac.names(b"New")
    await mac.names(b"New")
    lines = [line for line in office.reports if "applebus files unpack" in line]
    assert [line.split()[0] for line in lines] == ([f"New/{named}"] if named else [])
