"""Any bytes as damage to a server's replies. Only a stated error may come."""

import asyncio
import io
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from applebus import AppleBusError, PacketError
from applebus.services.files.client import Client, connect
from applebus.wire import afp, afp_lists, atp, ddp
from applebus_tools.files import display, local
from applebus_tools.files.copy import Copier
from applebus_tools.files.survey import ITEM_ERRORS, survey

sys.path.append(str(Path(__file__).parent.parent))
from sharing_rig import Office  # noqa: E402

_ATP_AT = 8  # in a frame with a short header


class _Scripted:
    """A session whose replies are pieces of the input, each after a length."""

    def __init__(self, data: bytes) -> None:
        self._data = io.BytesIO(data)

    async def call(self, call, *fields, room=1, data=b""):
        afp.encode_request(call, *fields)
        length = self._data.read(1)
        if not length or length[0] > 0xF0:
            raise afp.AFPError(afp.OBJECT_NOT_FOUND)
        return afp.decode_reply(call, self._data.read(length[0]))


def replies(data: bytes) -> None:
    """Straight to the client's parsers, which is far quicker than `session`."""
    with suppress(PacketError):
        afp_lists.decode_status(data)

    async def read_and_write(entry):
        async with await entry.open(write=True) as fork:
            assert len(await fork.read()) <= fork.length
            await fork.write(bytes(10))

    async def visit():
        client = Client(_Scripted(data[1:]), b"", b"", b"")
        if data[:1] == b"\0":
            return await client.volumes()
        top = await client.open("Disk")
        for each in await survey(top):
            assert "\x1b" not in display.row(each.item)
            if not each.item.is_folder:
                await read_and_write(each.item)

    with suppress(StopIteration, PacketError, afp.AFPError):
        visit().send(None)


def session(data: bytes) -> None:
    """Each three bytes pick one of the server's packets, and change a byte of it or cut it."""
    changes = [data[at : at + 3] for at in range(0, min(len(data), 60) - 2, 3)]
    count = 0

    def damaged(frame: bytes) -> bytes:
        nonlocal count
        if frame[_ATP_AT - 1] != ddp.ATP or frame[_ATP_AT] & atp.FUNCTION == atp.RELEASE:
            return frame
        count, head, body = count + 1, bytearray(frame[: _ATP_AT + 4]), frame[_ATP_AT + 4 :]
        for _, place, byte in (change for change in changes if change[0] % 48 == count):
            if place == 255:
                body = body[: 4 + byte]
            elif place < len(body):
                body = body[:place] + bytes([byte]) + body[place + 1 :]
        head[3:5] = (len(head) + len(body) - 3).to_bytes(2, "big")
        return bytes(head) + body

    async def visit(node):
        async with await connect(node, "Office", "Kim", "sesame") as client:
            await client.volumes()
            top = await client.open("Disk")
            tree = await survey(top)
            assert all(display.row(each.item).count("\x1b") == 0 for each in tree)
            with local.target_folder(here, id) as folder:
                await Copier(id, lambda *_: None).copy(tree, folder, set())
            async with await (await top.create("new")).open(write=True) as fork:
                await fork.write(bytes(5000))

    async def scenario(office):
        await office.start(password="sesame")
        node = office.visitor().node
        arrive, sockets = node.link.arrive, node.sockets()
        node.link.arrive = lambda frame: arrive(damaged(frame))
        # A server that tickles and never answers is waited for, as a Mac does.
        with suppress(*((AppleBusError, asyncio.TimeoutError, *ITEM_ERRORS) if changes else ())):
            await asyncio.wait_for(visit(node), 200)
        assert node.sockets() == sockets and not node.log

    with tempfile.TemporaryDirectory() as top:
        disk, here = Path(top, "disk"), Path(top, "out", "here")
        (disk / "d").mkdir(parents=True)
        here.mkdir(parents=True)
        (disk / "d/f").write_bytes(bytes(700))
        Office(disk, macs=1).run(scenario)
        assert sorted(os.listdir(top)) == ["disk", "out"] and os.listdir(here.parent) == ["here"]


TARGETS = {each.__name__: each for each in (replies, session)}
