"""The calls on a volume's tree and desktop, and what each version of AFP sees."""

import asyncio
import random

import pytest

from applebus.services.files.volumes.interface import Stat
from applebus.wire import afp, afp_lists
from sharing_rig import READING_AHEAD, V11, V20, in_office

TEXT = b"TEXTttxt" + bytes(24)
SET = afp.SET_ATTRIBUTES


@in_office
async def test_the_books_eight_paths(office):
    for folder in ("a/c/e", "a/c/g"):
        (office.folder / folder).mkdir(parents=True)
    (office.folder / "a/c/e/j").touch()
    (office.folder / "a/c/h").touch()
    mac = await office.mac()
    c, e = await mac.ask_for(b"a\0c", afp.ID), await mac.ask_for(b"A\0C\0E", afp.ID)
    for directory, path, name in [
        (2, b"a\0c\0e\0j\0", b"j"),
        (c, b"e\0j", b"j"),
        (e, b"\0j", b"j"),
        (e, b"j", b"j"),
        (e, b"\0", b"e"),
        (c, b"e\0\0g\0\0h", b"h"),
        (c, b"e\0\0\0", b"a"),
        (1, b"Disk\0a\0c\0h", b"h"),
        (1, b"disk", b"Disk"),
    ]:
        assert await mac.ask_for(path, afp.LONG_NAME, directory) == name
    assert await mac.call(afp.OPEN_DIR, mac.volume, c, b"e") == (e,)
    assert await mac.result(afp.CLOSE_DIR, mac.volume, e) == 0
    (office.folder.parent / "outside").touch()
    for path in (b"\0\0outside", b"\0\0\0outside", b"..\0outside", b"../outside"):
        assert await mac.on(afp.GET_FILE_DIR_PARMS, 0, 0, path) == afp.OBJECT_NOT_FOUND


@in_office
async def test_enumerate(office):
    for number in range(40):
        (office.folder / f"file {number}").touch()
    (office.folder / "folder").mkdir()
    mac = await office.mac()

    async def count(files, folders, wanted=99, index=1, room=4624, path=b"", packets=8):
        fields = (mac.volume, afp.ROOT, files, folders, wanted, index, room, path)
        result, reply = await mac.command(afp.encode_request(afp.ENUMERATE, *fields), packets)
        assert len(reply) <= room
        return result or len(afp_lists.decode_records(*afp.decode_reply(afp.ENUMERATE, reply)[2:]))

    info = afp.FINDER_INFO
    assert [await count(*bits) for bits in ((info, info), (info, 0), (0, info))] == [41, 40, 1]
    assert await count(info, info, wanted=3) == 3
    assert await count(info, info, room=6 + 2 * 34) == 2
    assert await count(info, info, packets=1) == 16
    assert await count(info, info, room=39) == await count(1, 1, index=0) == afp.PARAM_ERROR
    assert await count(info, info, index=42) == afp.OBJECT_NOT_FOUND
    assert await count(0, 0) == await count(0x800, 1) == afp.BITMAP_ERROR
    assert await count(1, 1, path=b"nothing") == afp.DIR_NOT_FOUND
    assert await count(1, 1, path=b"file 1") == afp.OBJECT_TYPE_ERROR
    assert await mac.ask_for(b"", afp.OFFSPRING) == 41
    index = 1
    while page := await mac.page(b"", index):  # as the Finder empties its Trash
        index += len(page)
        for item in page:
            assert await mac.on(afp.DELETE, item[afp.LONG_NAME]) == 0
    assert await mac.names() == []


@in_office
async def test_a_windows_records_are_those_that_a_look_at_each_file_gives(office):
    mac, bitmap = await office.mac(), 0x077F
    for name in (b"a", b"ab", b"n" * 31):
        await mac.put(name, name * 3, resource=len(name) == 2)
        await mac.set(name, {afp.FINDER_INFO: name[:1] * 32, afp.CREATED: -5, afp.BACKED_UP: 9})
    page = await mac.call(afp.ENUMERATE, mac.volume, afp.ROOT, bitmap, 0, 9, 1, 999, b"")
    for (_, listed), name in zip(
        afp_lists.decode_records(*page[2:]), await mac.names(), strict=True
    ):
        looked = (await mac.call(afp.GET_FILE_DIR_PARMS, mac.volume, afp.ROOT, bitmap, 0, name))[3]
        assert listed == looked + bytes(len(looked) & 1)


@in_office
async def test_parameters_are_kept_over_a_restart(office):
    mac = await office.mac()
    await mac.create(b"a")
    values = {afp.CREATED: -400_000_000, afp.MODIFIED: -300_000_000, afp.BACKED_UP: 5}
    values[afp.FINDER_INFO] = TEXT
    assert await mac.set(b"a", values | {afp.ATTRIBUTES: SET | afp.SYSTEM | afp.COPY_PROTECT}) == 0
    assert await mac.set(b"a", {afp.ID: 5}) == await mac.set(b"a", {}) == afp.BITMAP_ERROR
    assert await mac.set(b"a", values, afp.SET_DIR_PARMS) == afp.OBJECT_TYPE_ERROR
    assert await mac.set(b"", values, afp.SET_FILE_PARMS) == afp.OBJECT_TYPE_ERROR
    assert await mac.set(b"", {afp.ACCESS_RIGHTS: 7, afp.GROUP_ID: 0}, afp.SET_DIR_PARMS) == 0
    await mac.call(afp.SET_VOL_PARMS, mac.volume, afp.BACKED_UP, 77)
    (id,) = await mac.call(afp.CREATE_ID, mac.volume, afp.ROOT, b"a")
    assert await mac.attempt(afp.CREATE_ID, mac.volume, 2, b"a") == (afp.ID_EXISTS, (id,))
    await mac.on(afp.RENAME, b"a", b"b")
    await office.start()
    mac = await office.mac()
    values |= {afp.ATTRIBUTES: afp.SYSTEM, afp.ID: id, afp.LONG_NAME: b"b"}
    values[afp.PRODOS_INFO] = b"\4" + bytes(5)
    reply = await mac.call(afp.RESOLVE_ID, mac.volume, id, sum(values))
    assert afp.decode_parameters(afp.FILE, *reply) == values
    assert await mac.volume_has(afp.BACKED_UP) == 77
    await mac.call(afp.DELETE_ID, mac.volume, id)
    assert await mac.result(afp.RESOLVE_ID, mac.volume, id, 1) == afp.ID_NOT_FOUND


@in_office
async def test_locking_a_file_does_not_undo_hiding_it_in_the_same_call(office):
    mac = await office.mac()
    await mac.create(b"a")
    hidden = b"TEXTttxt\x40" + bytes(23)
    await mac.set(b"a", {afp.ATTRIBUTES: SET | afp.WRITE_INHIBIT, afp.FINDER_INFO: hidden})
    assert await mac.ask_for(b"a", afp.ATTRIBUTES) == afp.WRITE_INHIBIT | afp.INVISIBLE


@in_office
async def test_a_session_sees_only_what_its_version_has(office):
    old, six, seven = await office.mac(V11), await office.mac(V20), await office.mac()
    await seven.create(b"a")
    assert [await mac.volume_has(afp.ATTRIBUTES) for mac in (old, six, seven)] == [0, 0, 0x0C]
    no = afp.CALL_NOT_SUPPORTED
    for call, results in [
        ((afp.GET_USER_INFO, 1, 0, 3), [no, 0, 0]),
        ((afp.CHANGE_PASSWORD, afp.CLEAR_TEXT, b"me", bytes(16)), [no, -5000, -5000]),
        ((afp.GET_SRVR_MSG, 0, 1), [no, no, 0]),
        ((afp.CREATE_ID, old.volume, 2, b"a"), [no, no, 0]),
        ((afp.GET_FILE_DIR_PARMS, old.volume, 2, afp.PRODOS_INFO, 0, b"a"), [-5004, 0, 0]),
        ((afp.MAP_ID, 1, 0), [0, 0, 0]),
        ((afp.MAP_NAME, 3, b"me"), [afp.ITEM_NOT_FOUND] * 3),
    ]:
        assert [await mac.result(*call) for mac in (old, six, seven)] == results
    await six.set(b"a", {afp.ATTRIBUTES: SET | afp.RENAME_INHIBIT | afp.SYSTEM})
    assert await old.ask_for(b"a", afp.ATTRIBUTES) == afp.WRITE_INHIBIT
    assert await old.on(afp.RENAME, b"a", b"b") == afp.ACCESS_DENIED
    assert await six.on(afp.RENAME, b"a", b"b") == afp.OBJECT_LOCKED
    await old.set(b"a", {afp.ATTRIBUTES: SET | afp.WRITE_INHIBIT})
    assert await six.ask_for(b"a", afp.ATTRIBUTES) == 0x1A0 | afp.SYSTEM
    await old.set(b"a", {afp.ATTRIBUTES: afp.WRITE_INHIBIT | afp.SYSTEM})
    assert await six.ask_for(b"a", afp.ATTRIBUTES) == afp.SYSTEM


@in_office
async def test_a_large_disk_has_blocks_of_less_than_32k(office):
    """With larger ones, Finder 6 gave the size of an 18-byte file as 2,097,664K."""
    office.volume.space = lambda: (1 << 40, 1 << 41)
    mac = await office.mac()
    assert 2_000_000_000 < await mac.volume_has(afp.BYTES_TOTAL) <= 0xFFFF * (0x8000 - 512)


@in_office
async def test_how_full_a_large_disk_looks(office):
    """The Finder shows the difference as the space in use."""
    mac = await office.mac()
    for free, used, shown in [
        (1 << 40, 5000, (2_097_147_000, 5000)),
        (1 << 40, 1 << 40, (2_097_152_000, 0)),  # or it could not be dragged to another disk
        (5000, 1 << 40, (5000, 2_097_147_000)),
        (5000, 3000, (5000, 3000)),
    ]:
        office.volume.space = lambda space=(free, free + used): space
        left = await mac.volume_has(afp.BYTES_FREE)
        assert (left, await mac.volume_has(afp.BYTES_TOTAL) - left) == shown


@in_office
async def test_the_owners_files_are_left_for_the_finder_to_place(office):
    """At (0, 0), Finder 6 drew them all on one spot."""
    (office.folder / "a.txt").touch()
    mac = await office.mac(V20)
    assert (await mac.ask_for(b"a.txt", afp.FINDER_INFO))[8:14] == b"\1\0\xff\xff\xff\xff"


@in_office
async def test_a_read_only_volume_is_left_as_it_was(office):
    (office.folder / "a").write_bytes(b"text")
    (office.folder / "b").touch()
    await office.start(read_only=True)
    before = {path: path.stat().st_mtime_ns for path in office.folder.rglob("*")}
    mac = await office.mac()
    (desktop,) = await mac.call(afp.OPEN_DT, v := mac.volume)
    assert await mac.volume_has(afp.ATTRIBUTES) & afp.READ_ONLY
    assert await mac.ask_for(b"", afp.ACCESS_RIGHTS) & 0x04040404 == 0
    mac.outgoing = bytes(256)
    for call in [
        (afp.CREATE_FILE, afp.HARD_CREATE, v, 2, b"a"),
        (afp.CREATE_DIR, v, 2, b"c"),
        (afp.DELETE, v, 2, b"a"),
        (afp.RENAME, v, 2, b"a", b"c"),
        (afp.MOVE_AND_RENAME, v, 2, 2, b"a", b"", b"c"),
        (afp.COPY_FILE, v, 2, v, 2, b"a", b"", b"c"),
        (afp.EXCHANGE_FILES, v, 2, 2, b"a", b"b"),
        (afp.OPEN_FORK, 0, v, 2, 0, 3, b"a"),
        (afp.SET_FILE_PARMS, v, 2, afp.FINDER_INFO, b"a", TEXT),
        (afp.SET_DIR_PARMS, v, 2, afp.OWNER_ID, b"", bytes(4)),
        (afp.SET_VOL_PARMS, v, afp.BACKED_UP, 0),
        (afp.ADD_COMMENT, desktop, 2, b"a", b"no"),
        (afp.ADD_APPL, desktop, 2, b"ttxt", 0, b"a"),
        (afp.ADD_ICON, desktop, b"ttxt", b"TEXT", 1, 0, 256),
    ]:
        assert await mac.result(*call) == afp.VOLUME_LOCKED, call
    assert await mac.get(b"a") == b"text"
    assert before == {path: path.stat().st_mtime_ns for path in office.folder.rglob("*")}


@in_office
async def test_the_desktop_database(office):
    mac, icon = await office.mac(), random.Random(1).randbytes(1024)
    await mac.create(b"App")
    assert await mac.result(afp.GET_ICON_INFO, mac.volume, b"ours", 1) == afp.PARAM_ERROR
    (desktop,) = await mac.call(afp.OPEN_DT, mac.volume)
    mac.outgoing = icon
    await mac.call(afp.ADD_ICON, desktop, b"ours", b"APPL", 3, 9, 1024)
    assert await mac.result(afp.ADD_ICON, desktop, b"ours", b"APPL", 3, 9, 8) == afp.ICON_TYPE_ERROR
    await mac.call(afp.ADD_APPL, desktop, 2, b"ours", 7, b"App")
    await mac.call(afp.ADD_COMMENT, desktop, 2, b"App", b"c" * 250)
    await office.start()
    mac = await office.mac()
    (desktop,) = await mac.call(afp.OPEN_DT, mac.volume)
    assert await mac.call(afp.GET_ICON_INFO, desktop, b"ours", 1) == (9, b"APPL", 3, 1024)
    assert await mac.call(afp.GET_ICON, desktop, b"ours", b"APPL", 3, 1000) == (icon[:1000],)
    assert await mac.call(afp.GET_APPL, desktop, b"ours", 0, 0x40) == (0x40, 7, b"\0\2\3App")
    assert await mac.call(afp.GET_COMMENT, desktop, 2, b"App") == (b"c" * 199,)
    await mac.call(afp.REMOVE_APPL, desktop, 2, b"ours", b"App")
    await mac.call(afp.REMOVE_COMMENT, desktop, 2, b"App")
    for call in [
        (afp.GET_ICON_INFO, desktop, b"ours", 2),
        (afp.GET_APPL, desktop, b"ours", 1, 0),
        (afp.GET_COMMENT, desktop, 2, b"App"),
    ]:
        assert await mac.result(*call) == afp.ITEM_NOT_FOUND
    assert [await mac.result(afp.CLOSE_DT, desktop) for _ in range(2)] == [0, afp.PARAM_ERROR]


@in_office
async def test_copying_to_another_volume(office):
    (other := office.folder.parent / "Other").mkdir()
    office.server.add(str(other))
    mac, data = await office.mac(), random.Random(1).randbytes(30_000)
    await mac.put(b"a", data)
    await mac.put(b"a", data[:999], resource=True)
    await mac.set(b"a", {afp.FINDER_INFO: TEXT})
    fields = (target := await mac.open_volume(b"Other"), afp.ROOT, b"a", b"", b"")
    fork = await mac.open(b"a", afp.MAY_WRITE, resource=True)
    assert await mac.on(afp.COPY_FILE, *fields) == afp.DENY_CONFLICT
    await mac.call(afp.CLOSE_FORK, fork)
    assert [await mac.on(afp.COPY_FILE, *fields) for _ in range(2)] == [0, afp.OBJECT_EXISTS]
    assert not office.server.openings
    mac.volume = target
    assert (await mac.get(b"a"), await mac.get(b"a", True)) == (data, data[:999])
    assert await mac.ask_for(b"a", afp.FINDER_INFO) == TEXT


async def search(mac, low, high, partial=False, folders=afp.LONG_NAME, wanted=3, between=None):
    specifications = b""
    for values in (low, high):
        block = afp.encode_parameters(afp.FILE, sum(low), values)
        block += bytes(len(block) & 1)
        specifications += bytes((len(block), 0)) + block
    position, found, result = bytes(16), [], 0
    while not result:
        fields = (position, afp.LONG_NAME, folders, sum(low) | partial << 31, specifications)
        result, (position, _, _, *page) = await mac.attempt(afp.CAT_SEARCH, 1, wanted, *fields)
        records = afp_lists.decode_records(*page, found=True)
        assert len(records) <= wanted
        assert 24 + len(page[1]) <= 512  # or Find File says that nothing was found
        found += [afp.decode_parameters(afp.FILE, 0x40, block)[0x40] for _, block in records]
        if between:
            between()
    assert result == afp.END_OF_FILE
    return sorted(found)


@in_office
async def test_searching(office):
    (office.folder / "Old Notes/deep").mkdir(parents=True)
    for number in range(200):
        (office.folder / f"Old Notes/deep/a long name for note {number:03}").write_bytes(
            bytes(number)
        )
    notes = [b"a long name for note %03d" % number for number in range(200)]
    mac, name = await office.mac(), afp.LONG_NAME
    await mac.set(b"Old Notes\0deep\0" + notes[7], {afp.FINDER_INFO: b"APPLours" + bytes(24)})
    everything = ({name: b"NOTE"}, {name: b""}, True)
    assert await search(mac, *everything, wanted=500) == [b"Old Notes", *notes]
    assert await search(mac, *everything, folders=0, wanted=60) == notes

    def forget():
        office.server.users[0].search = None

    assert await search(mac, *everything, folders=0, wanted=60, between=forget) == notes
    assert await search(mac, {name: b"old notes"}, {name: b""}) == [b"Old Notes"]
    assert await search(mac, {name: b"old"}, {name: b""}) == []
    sizes = [{name: b"note", afp.DATA_LENGTH: size} for size in (10, 19)]
    assert await search(mac, *sizes, partial=True, folders=0) == notes[10:20]
    kinds = [{afp.FINDER_INFO: start + bytes(28)} for start in (b"APPL", b"\xff" * 4)]
    assert await search(mac, *kinds) == [notes[7]]


@in_office
async def test_short_names_are_distinct_and_lead_back(office):
    mac = await office.mac()
    await mac.on(afp.CREATE_DIR, b"My Folder")
    names = [b"read.me", b"A long name.text", b"A long name 2.text", b"\x8e", b".x", b"a.b.c"]
    folder, seen = await mac.ask_for(b"My Folder", afp.SHORT_NAME), []
    for name in names:
        await mac.create(b"My Folder\0" + name)
        seen.append(short := await mac.ask_for(b"My Folder\0" + name, afp.SHORT_NAME))
        stem, _, extension = short.partition(b".")
        assert 0 < len(stem) <= 8 and len(extension) <= 3 and b" " not in short
        assert await mac.ask_for((1, folder + b"\0" + short.lower()), afp.LONG_NAME) == name
    assert seen[0] == b"READ.ME" and len(set(seen)) == len(names)
    assert await mac.on(afp.DELETE, (3, b"My Folder")) == afp.PARAM_ERROR


@pytest.mark.parametrize("call", [0, 12, 44, 255])
@in_office
async def test_an_unknown_call_is_refused(office, call):
    assert await (await office.mac()).command(bytes([call, 0])) == (afp.CALL_NOT_SUPPORTED, b"")


@in_office
async def test_the_finder_is_told_of_the_owners_changes(office):
    mac = await office.mac()
    await mac.names()
    before = await mac.volume_has(afp.MODIFIED)
    (office.folder / "new").touch()
    await asyncio.sleep(10)
    assert await mac.volume_has(afp.MODIFIED) > before
    assert await mac.names() == [b"new"]


@in_office
async def test_an_item_that_cannot_be_read_hides_no_other(office, monkeypatch):
    def stat(item):
        if item.name == b"b":
            raise OSError(5, "unreadable")
        return Stat(0, 0, 0, 0, TEXT, 0, 0)

    mac = await office.mac()
    for name in (b"a", b"b", b"c"):
        await mac.create(name)
    monkeypatch.setattr(type(office.volume.find(afp.ROOT)), "stat", stat)
    assert [item[afp.FINDER_INFO] for item in await mac.listing()] == [TEXT, bytes(32), TEXT]
    assert await mac.on(afp.GET_FILE_DIR_PARMS, afp.FINDER_INFO, 0, b"b") == afp.MISC_ERROR
    kinds = [{afp.FINDER_INFO: start + bytes(28)} for start in (b"TEXT", b"\xff" * 4)]
    assert await search(mac, *kinds, folders=0) == [b"a", b"c"]


@in_office
async def test_a_long_page_is_made_ahead_and_dropped_when_the_folder_changes(office):
    await office.start(platform=READING_AHEAD)
    for number in range(300):
        (office.folder / f"{number:03} of a folder of many").touch()
    mac, other = await office.mac(), await office.mac()

    async def page(index):
        fields = (mac.volume, afp.ROOT, afp.LONG_NAME, 0, 300, index, 1406, b"")
        records = afp_lists.decode_records(*(await mac.call(afp.ENUMERATE, *fields))[2:])
        names = [afp.decode_parameters(afp.FILE, afp.LONG_NAME, block) for _, block in records]
        return [int(name[afp.LONG_NAME][:3]) for name in names]

    assert await page(1) == list(range(50))
    assert office.server.listener.read_ahead._held
    assert await page(51) == list(range(50, 100))
    assert await other.on(afp.DELETE, b"100 of a folder of many") == 0
    assert await page(101) == list(range(101, 151))


@in_office
async def test_the_end_of_a_listing_is_made_ahead_and_dropped_when_the_folder_grows(office):
    await office.start(platform=READING_AHEAD)
    (office.folder / "first").touch()
    mac, other = await office.mac(), await office.mac()
    assert len(await mac.page(b"", 1)) == 1 and office.server.listener.read_ahead._held
    assert await mac.page(b"", 2) == []
    assert len(await mac.page(b"", 1)) == 1
    await other.call(afp.CREATE_FILE, 0, other.volume, afp.ROOT, b"second")
    assert len(await mac.page(b"", 2)) == 1
