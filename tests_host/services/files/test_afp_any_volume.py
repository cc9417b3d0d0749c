"""The server knows a volume by its interface alone."""

import random

from applebus.wire import afp
from memory_volume import MemoryVolume
from sharing_rig import in_office

DATA, INFO = random.Random(1).randbytes(10_000), b"APPLours" + bytes(24)


@in_office
async def test_a_whole_session_with_a_volume_in_memory(office):
    office.server.add(MemoryVolume(b"Memory"))
    mac = await office.mac()
    disk, mac.volume = mac.volume, await mac.open_volume(b"Memory")
    (desktop,) = await mac.call(afp.OPEN_DT, mac.volume)
    (folder,) = await mac.call(afp.CREATE_DIR, mac.volume, afp.ROOT, b"Folder")
    await mac.put(b"App", DATA)
    await mac.put(b"App", DATA[:700], resource=True)
    assert await mac.set(b"App", {afp.FINDER_INFO: INFO, afp.CREATED: 5}) == 0
    mac.outgoing = bytes(256)
    await mac.call(afp.ADD_ICON, desktop, b"ours", b"APPL", 1, 0, 256)
    await mac.call(afp.ADD_APPL, desktop, afp.ROOT, b"ours", 7, b"App")
    (id,) = await mac.call(afp.CREATE_ID, mac.volume, afp.ROOT, b"App")
    await mac.call(afp.MOVE_AND_RENAME, mac.volume, afp.ROOT, folder, b"App", b"", b"Tool")
    await mac.call(afp.COPY_FILE, mac.volume, folder, disk, afp.ROOT, b"Tool", b"", b"")
    await mac.put(b"scratch", b"new")
    await mac.call(afp.EXCHANGE_FILES, mac.volume, folder, afp.ROOT, b"Tool", b"scratch")
    await mac.call(afp.DELETE, mac.volume, afp.ROOT, b"scratch")

    (item,) = await mac.listing(folder=folder)
    assert (item[afp.ID], item[afp.FINDER_INFO], item[afp.CREATED]) == (id, INFO, 5)
    assert (await mac.names(), await mac.get(b"folder\0tool")) == ([b"Folder"], b"new")
    assert await mac.call(afp.RESOLVE_ID, mac.volume, id, 0x40) == (0x40, b"\0\2\4Tool")
    assert await mac.call(afp.GET_APPL, desktop, b"ours", 0, 0x40) == (0x40, 7, b"\0\2\4Tool")
    assert await mac.call(afp.GET_ICON, desktop, b"ours", b"APPL", 1, 256) == (bytes(256),)
    search = (mac.volume, 9, bytes(16), 0x40, 0, 0x40, b"\x08\0\0\2\4tool\0")
    assert (await mac.attempt(afp.CAT_SEARCH, *search))[1][3] == 1
    assert await mac.volume_has(afp.BYTES_TOTAL) == 1 << 21
    assert "Guest at 0.1 deleted Memory/scratch" in office.reports
    mac.volume = disk
    assert (await mac.get(b"Tool"), await mac.get(b"Tool", True)) == (DATA, DATA[:700])
