"""Addresses and names: what a Mac is told, and what becomes of its lease."""

import asyncio

import pytest
from dpkt import icmp, ip

from applebus import Address, NotFound
from applebus.node import Node
from applebus.services.internet.gateway import Gateway
from applebus.wire import ddp
from applebus_tools.sim import loop
from applebus_tools.sim.clock import VirtualRunner
from applebus_tools.sim.far_ends import FarEnds
from applebus_tools.sim.mactcp import MacTcp, until
from internet_rig import FAR, GATEWAY, Scene, in_a_scene, noise
from routing_rig import World

AT = Address(0, 200, 72)
SERVERS = bytes((192, 168, 72, 1, 192, 168, 72, 255, 0, 0, 0, 0, 255, 255, 255, 0)) + bytes(12)
PING = icmp.ICMP(type=8, data=b"\0\1\0\1ping")


@pytest.mark.parametrize(
    ("code", "reply"),
    [
        (1, b"\0\0\0\1" + bytes((192, 168, 72, 10)) + SERVERS + b"\0"),
        (3, b"\0\0\0\3" + bytes(4) + SERVERS + b"\0"),
        (9, b"\xff\xff\xff\xff" + bytes(4) + SERVERS + b"Unknown request.\0"),
    ],
    ids=["assign", "inform", "unknown"],
)
@in_a_scene
async def test_a_reply_has_the_bytes_that_mactcp_takes(scene, code, reply):
    node = scene.nodes[0]
    assert await node.find("192.168.72.1:IPGATEWAY") == AT
    response = await node.request(AT, code.to_bytes(4, "big") + noise(160), user=b"junk")
    assert response.packets == [(b"\0\1\0\0", reply)]


@in_a_scene
async def test_a_mac_gets_the_same_address_again_and_no_other_gets_it(scene):
    one, two = await scene.mac(0), await scene.mac(1)
    one.socket.close()
    assert (await scene.mac(0)).address == one.address != two.address
    assert scene.gateway.macs == {one.address: Address(0, 10), two.address: Address(0, 11)}


@in_a_scene
async def test_it_stands_in_for_every_address_but_those_of_its_pool(scene):
    node = scene.nodes[0]
    for address in (FAR, GATEWAY):
        assert await node.find(f"{address}:ipaddress") == AT
    for name in ("192.168.72.9", "=", "192.0.2.≈", "Lisa", "192.0.2", "192.0.2.300", "1.2.3.04"):
        assert not await node.lookup(f"{name}:IPADDRESS")
    assert not await node.lookup(f"{FAR}:=") and not await node.lookup(f"{FAR}:Other")
    await scene.stop()
    assert not await node.lookup(f"{FAR}:IPADDRESS") and not await node.lookup("=:IPGATEWAY")
    await scene.start()


def test_at_the_limit_a_mac_is_refused_until_another_has_missed_five_checks():
    scene = Scene()
    scene.uplink.max_macs = 2

    async def act():
        stays, leaves = await scene.mac(0), await scene.mac(1)
        _, far = await scene.connect(leaves)
        leaves.send_udp(FAR, 123, b"?")
        await asyncio.sleep(1)
        leaves.node.close()
        await asyncio.sleep(4 * 62)
        third = MacTcp(scene.nodes[2])
        with pytest.raises(ConnectionRefusedError, match="No address is free"):
            await third.start()
        await asyncio.sleep(70)
        assert list(scene.gateway.macs) == [stays.address]
        assert far.is_reset and scene.uplink.opened[-1].is_closed
        assert "the Mac at 0.11 has gone, and 192.168.72.11 is free" in scene.reports
        await third.start()

    scene.play(act())


@in_a_scene
async def test_no_address_is_given_twice_after_a_restart(scene):
    await scene.stop()
    holder = MacTcp(scene.nodes[1])
    await holder.socket.register("192.168.72.10:IPADDRESS")  # the first choice for node 10
    await scene.start()
    assert (await scene.mac(0)).address == "192.168.72.11"


@in_a_scene
async def test_a_mac_keeps_its_address_over_a_restart_and_none_can_borrow_it(scene):
    owner, other = await scene.mac(0), await scene.mac(1)
    owner.node.remove_name(f"{owner.address}:IPADDRESS")  # as if the lookup's reply were lost
    await scene.stop()
    await scene.start()
    owner.send(GATEWAY, PING)
    assert (await owner.next_packet()).data.type == 0
    for other.address in (owner.address, GATEWAY, FAR, "192.168.72.255", "0.0.0.0"):
        other.send(GATEWAY, PING)
    await asyncio.sleep(1)
    assert not owner.packets and not other.packets
    assert scene.gateway.counters() == {"wrong_source": 5}


@pytest.mark.parametrize("source", [(10, 0), (10, 255), (0, 72), (255, 72), (200, 72)], ids=str)
@in_a_scene
async def test_a_datagram_from_where_no_mac_can_be_is_dropped(scene, source):
    ours = bytes((192, 168, 72, 50))
    for type, data in ((3, b"\x40\1\0\1junk\0\0\0\1"), (22, bytes(ip.IP(src=ours, dst=ours)))):
        datagram = ddp.Datagram(Address(0, *source), AT, type, data, 0, 0)
        scene.network.links[0].arrive(ddp.encode_long(200, 10, datagram))
    await asyncio.sleep(1)
    assert not scene.gateway.macs and scene.gateway.counters() == {"wrong_source": 2}


@in_a_scene
async def test_it_stands_aside_for_another_gateway_and_comes_back(scene):
    mac = await scene.mac()
    near, far = await scene.connect(mac)
    rival = scene.nodes[1].open_socket(lambda _: None, 72)
    await rival.register("10.0.0.1:IPGATEWAY")
    await until(lambda: not scene.gateway.is_serving, 70)
    assert [found.address.node for found in await mac.node.lookup("=:IPGATEWAY")] == [11]
    with pytest.raises(NotFound):
        await mac.node.find(f"{FAR}:IPADDRESS")
    far.to_send += b"still here"
    await asyncio.sleep(130)
    assert near.received == b"still here"
    assert scene.reports.count("standing aside for the gateway 10.0.0.1 at 0.11") == 1
    rival.close()
    await until(lambda: scene.gateway.is_serving, 70)


def test_of_two_that_start_together_one_stays():
    scene = Scene()

    async def act():
        gateways = [Gateway(node, FarEnds()) for node in scene.nodes[:2]]
        tasks = [asyncio.create_task(gateway.run()) for gateway in gateways]
        await asyncio.sleep(5)
        assert [gateway.is_serving for gateway in gateways] == [True, True]
        await asyncio.sleep(130)
        assert [gateway.is_serving for gateway in gateways] == [True, False]
        assert not any(task.done() for task in tasks)

    loop.run(scene.network.clock, act())


def test_it_serves_a_mac_beyond_a_router():
    world = World()
    here, there = world.bus(), world.bus()
    world.router((here, 1, "Lab"), (there, 2, "Lab"))
    world.run(15)
    nodes = [Node(bus.link(9), VirtualRunner(world.clock), 100) for bus in (here, there)]
    world.run(2)

    async def act():
        uplink = FarEnds()
        gateway = Gateway(nodes[0], uplink)
        task = asyncio.create_task(gateway.run())
        await until(lambda: gateway.is_serving)
        near = await (await MacTcp(nodes[1]).start()).connect(FAR, 23)
        await asyncio.sleep(400)  # longer than a lease lasts that is not confirmed
        uplink.opened[0].to_send += noise(5000)
        await until(lambda: near.received == noise(5000))
        assert gateway.macs == {"192.168.72.9": Address(2, 9)}
        nodes[0].close()
        await task

    loop.run(world.clock, act())
