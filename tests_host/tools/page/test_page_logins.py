"""The page's sessions on other servers, and its names for Macs, in virtual time."""

import asyncio
from types import SimpleNamespace

import pytest

from applebus_tools.page.common import Refusal
from applebus_tools.page.logins import Logins
from applebus_tools.server.neighbours import Neighbours
from sharing_rig import in_office


@in_office
async def test_a_session_lasts_while_it_is_used_and_no_longer(office):
    await office.start(password="sesame")
    logins = Logins(SimpleNamespace(node=office.ether.node(9)))
    with pytest.raises(Refusal, match="admits no guests"):
        async with logins.client("Office"):
            pass
    await logins.remember("Office", "", "Kim", "sesame")
    async with logins.client("Office") as client:
        await asyncio.sleep(100)
        assert list(await client.volumes()) == ["Disk"]
    await asyncio.sleep(25)
    assert [user.name for user in office.server.users] == ["Kim"]
    await asyncio.sleep(10)
    assert not office.server.users


@pytest.mark.parametrize(
    "names, called",
    [
        (["Files:AFPServer", "Lisa:Workstation"], "Lisa"),
        (["Lisa:  Macintosh"], "Lisa"),
        (["<Unnamed>:  Macintosh"], "the Mac at 0.9"),
        ([], "the Mac at 0.9"),
    ],
    ids=str,
)
@in_office
async def test_a_mac_is_called_by_its_name_if_it_has_one(office, names, called):
    mac, neighbours = office.ether.node(9), Neighbours(office.node)
    for name in names:
        await mac.serve(name, lambda request: b"").registered
    await neighbours.look()
    assert neighbours.name_of(await mac.joined()) == called
