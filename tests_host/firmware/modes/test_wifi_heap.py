"""A serving Pico W with all that it may load late: a password, a disk image and a PC."""

import asyncio
import json
import re

import pytest

from applebus import macroman
from applebus.services.files.client import connect
from applebus_tools.bench import share, usb
from applebus_tools.bench import wifi as bench
from applebus_tools.build import models
from applebus_tools.emulator import card_image, hfs_image
from applebus_tools.emulator.pc import plug_in
from helpers import need_image

pytestmark = pytest.mark.skipif(
    not (card_image.HAVE_TOOLS and hfs_image.HAVE_TOOLS), reason="no mtools or hfsutils here"
)

SETTINGS = {"name": "Kitchen Pico", "share": {"name": "Zoë’s Files", "password": "Xq7!rt"}}
ACCENTED = [macroman.decode(bytes(range(code, code + 16))) for code in range(128, 256, 16)]
FOREIGN = "".join(map(chr, range(0x3041, 0x3071)))


@pytest.fixture(scope="module")
def rig(image, tmp_path_factory):
    need_image(models.PICO_W)
    files = {
        "applebus.json": json.dumps(SETTINGS, ensure_ascii=False).encode(),
        "Disk Images/floppy": hfs_image.make(share.IMAGE.decode(), {"": {"Note": b"kept"}}),
    } | {f"Names/{name}": b"" for name in [*ACCENTED, FOREIGN]}
    return bench.serving(tmp_path_factory.mktemp("card"), models.PICO_W, files)


def test_one_mac_is_served_and_no_file_name_fills_the_pool_of_names(rig):
    """The 1,271st name that MicroPython interns needs a gap of 7.7 KB, and there is none."""
    rig.wait(lambda: b"is the read-only disk" in rig.pico.console, 10_000)
    plug_in(rig)

    async def visit():
        client = await connect(rig.mac, await rig.find("=:AFPServer"), "Zoe", "Xq7!rt")
        folder = await (await client.open(share.CARD.decode())).find("Names")
        names = {entry.name for entry in await folder.entries()}
        note = await usb.get(await client.open(share.IMAGE.decode()), "Note")
        await rig.evaluate("__import__('micropython').qstr_info()")
        await asyncio.sleep(0.1)
        return len(names), note

    assert rig.run(asyncio.wait_for(visit(), 10)) == (len(ACCENTED) + 1, b"kept")
    assert int(re.search(rb"n_qstr=(\d+)", rig.pico.console)[1]) <= 1270
