"""The rarer calls on the board, as the build has rewritten and packed them."""

import asyncio

import pytest

from applebus.services.files import client
from applebus.wire import afp, afp_lists
from applebus_tools.emulator.network import Network
from applebus_tools.emulator.rig import QUICK, firmware_flash
from applebus_tools.printing import sending
from applebus_tools.sim.workstation import Workstation
from helpers import files_in
from printing_rig import document

PASSWORD = "sesame"
FILES = {"share/One": b"first", "share/Two": b"second", "share/Box/Old note": b"kept"}


@pytest.fixture(scope="module")
def net(image):
    net = Network(firmware_flash(QUICK | {"share": {"password": PASSWORD, "printer": True}}, FILES))
    net.pico.dozes = True
    net.server = net.run(net.find("=:AFPServer"))
    return net


def shared(net):
    files = files_in(net.pico.flash).items()
    return {name[6:]: data for name, data in files if name[:6] == "share/" and "/." not in name}


async def names_with(mac, part):
    specifications = b""
    for name in (part, b""):
        block = afp.encode_parameters(afp.FILE, afp.LONG_NAME, {afp.LONG_NAME: name})
        block += bytes(len(block) & 1)
        specifications += bytes((len(block), 0)) + block
    position, found, result = bytes(16), [], 0
    while not result:
        fields = (position, afp.LONG_NAME, 0, afp.LONG_NAME | 1 << 31, specifications)
        result, (position, _, _, *page) = await mac.attempt(afp.CAT_SEARCH, mac.volume, 9, *fields)
        for _, record in afp_lists.decode_records(*page, found=True):
            found.append(afp.decode_parameters(afp.FILE, afp.LONG_NAME, record)[afp.LONG_NAME])
    assert result == afp.END_OF_FILE
    return sorted(found)


def test_a_copy_a_move_an_exchange_and_a_search(net):
    async def main():
        mac, key = Workstation(net.mac, net.server), PASSWORD.encode().ljust(8, b"\0")
        await mac.connect()
        await mac.call(afp.LOGIN, afp.VERSIONS[-1], afp.CLEAR_TEXT, b"Kim", key)
        mac.volume = await mac.open_volume(b"share")
        root = (mac.volume, afp.ROOT)
        await mac.call(afp.COPY_FILE, *root, *root, b"One", b"", b"Copy")
        await mac.call(afp.MOVE_AND_RENAME, *root, afp.ROOT, b"Copy", b"Box", b"New note")
        await mac.call(afp.EXCHANGE_FILES, *root, afp.ROOT, b"One", b"Two")
        return await names_with(mac, b"NOTE")

    assert net.run(asyncio.wait_for(main(), 20)) == [b"New note", b"Old note"]
    expected = {"One": b"second", "Two": b"first", "Box/Old note": b"kept"}
    assert shared(net) == expected | {"Box/New note": b"first"}


def test_only_the_right_password_gets_in_and_it_is_not_sent(net):
    async def main():
        with pytest.raises(afp.AFPError) as refusal:
            await client.connect(net.mac, net.server, "Kim", "Sesame")
        assert refusal.value.result == afp.USER_NOT_AUTH
        async with await client.connect(net.mac, net.server, "Kim", PASSWORD) as mac:
            return mac.method, await mac.volumes()

    assert net.run(asyncio.wait_for(main(), 20)) == ("2-Way Randnum exchange", {"share": False})
    assert not any(PASSWORD.encode() in frame for frame in net.peer.delivered + net.peer.frames)


def test_a_print_job(net):
    printer = net.run(net.find("=:LaserWriter"))
    net.run(asyncio.wait_for(sending.send(net.mac, printer, document(), sending.Listener()), 5))
    assert shared(net)["Print Jobs/Report.waiting.ps"] == document()
