"""ICMP, UDP and fragments, and where a Mac may not go. No socket is opened here."""

import asyncio
import ipaddress
import socket

import pytest
from dpkt import icmp, ip, udp
from hypothesis import example, given
from hypothesis import strategies as st

from applebus.services.internet.nat import is_outside
from applebus_tools.sim.mactcp import until
from internet_rig import FAR, GATEWAY, in_a_scene, noise

PING = icmp.ICMP(type=8, data=b"\0\1\0\2ping")
FORBIDDEN = "0.0.0.0/8 127.0.0.0/8 169.254.0.0/16 192.168.72.0/24 224.0.0.0/3".split()
EDGES = [
    (int(edge) + step) % 2**32
    for network in map(ipaddress.ip_network, FORBIDDEN)
    for edge in (network[0], network[-1])
    for step in (-1, 0, 1)
]


@given(st.sampled_from(EDGES) | st.integers(0, 2**32 - 1))
@example(0x7F000001)
def test_outside_is_all_but_loopback_link_local_multicast_and_our_own(number):
    address = ipaddress.ip_address(number)
    forbidden = any(address in ipaddress.ip_network(network) for network in FORBIDDEN)
    assert is_outside(address.packed) == (not forbidden)


@in_a_scene
async def test_nothing_is_opened_for_a_forbidden_address(scene):
    mac = await scene.mac()
    for address in ("127.0.0.1", "127.9.9.9", "0.0.0.0", "169.254.1.1", "192.168.72.99", GATEWAY):
        assert (await mac.connect(address, 80)).is_reset
        mac.send_udp(address, 80, b"?")
        assert (await mac.next_packet()).data.type == icmp.ICMP_UNREACH
    for address in ("224.0.0.251", "239.192.76.84", "255.255.255.255", "192.168.72.255"):
        mac.send_udp(address, 53, b"?")
        mac.send(address, PING)
    await asyncio.sleep(1)
    assert not mac.packets and not scene.uplink.opened


@in_a_scene
async def test_it_answers_a_ping_and_the_mask_request(scene):
    mac = await scene.mac()
    mac.send(GATEWAY, PING)
    reply = await mac.next_packet()
    assert (reply.data.type, bytes(reply.data.data)) == (0, b"\0\1\0\2ping")
    mac.gateway = type(mac.gateway)(0, 255, 72)  # MacTCP broadcasts it
    mac.send("255.255.255.255", icmp.ICMP(type=17, data=b"\0\0\0\1" + bytes(4)))
    await asyncio.sleep(1)
    reply = mac.packets[-1].data
    assert (reply.type, reply.data) == (18, b"\0\0\0\1\xff\xff\xff\0")


@in_a_scene
async def test_what_it_cannot_carry_is_said_to_be_unreachable(scene):
    mac = await scene.mac()
    for inner, fields, code in ((PING, {}, 1), (b"tunnelled", {"p": 47}, 2)):
        mac.send(FAR, inner, **fields)
        error = (await mac.next_packet()).data
        assert (error.type, error.code) == (3, code)
        assert socket.inet_ntoa(error.data.data.dst) == FAR


@in_a_scene
async def test_macs_reach_each_other(scene):
    one, two = await scene.mac(0), await scene.mac(1)
    one.send_udp(two.address, 7, b"hello")
    packet = await two.next_packet()
    assert (socket.inet_ntoa(packet.src), packet.data.data) == (one.address, b"hello")


@pytest.mark.parametrize("size", [0, 548, 549, 1472])
@in_a_scene
async def test_a_datagram_comes_back_in_fragments_that_fit(scene, size):
    mac = await scene.mac()
    mac.send_udp(FAR, 123, b"?")
    await until(lambda: scene.uplink.opened)
    (far,) = scene.uplink.opened
    assert (socket.inet_ntoa(far.address), far.port, far.datagrams) == (FAR, 123, [b"?"])
    far.datagrams_to_send += [noise(1473), noise(size)]
    await asyncio.sleep(1)
    assert max(map(len, mac.packets)) <= 576 and not mac.packets[-1].mf
    whole = b""
    for packet in mac.packets:
        assert 8 * packet.offset == len(whole)
        whole += bytes(packet.data)
    assert (udp.UDP(whole).sport, udp.UDP(whole).dport, whole[8:]) == (123, 1000, noise(size))
    assert scene.gateway.counters() == {"too_long": 1}


@in_a_scene
async def test_fragments_are_joined_only_if_all_come_in_order(scene):
    mac = await scene.mac()

    def send(size, id, order):
        whole = bytes(udp.UDP(sport=1, dport=2, ulen=8 + size, data=noise(size)))
        for start in order:
            more = start + 552 < len(whole)
            mac.send(FAR, whole[start : start + 552], p=17, id=id, offset=start // 8, mf=more)

    send(1400, 1, (0, 1104))
    send(1400, 2, (552, 0, 1104))
    send(1473, 3, (0, 552, 1104))
    send(1472, 4, (0, 552, 1104))
    await asyncio.sleep(1)
    assert [far.datagrams for far in scene.uplink.opened] == [[noise(1472)]]
    assert scene.gateway.counters() == {"bad_fragments": 3, "too_long": 1}


@in_a_scene
async def test_the_oldest_flow_gives_way_and_idle_ones_close(scene):
    scene.uplink.max_channels = 2
    mac = await scene.mac()
    for port in (1, 2, 1, 3):
        mac.send_udp(FAR, port, b"?")
        await asyncio.sleep(1)
    assert [far.is_closed for far in scene.uplink.opened] == [False, True, False]
    await asyncio.sleep(60)
    assert all(far.is_closed for far in scene.uplink.opened)


@in_a_scene
async def test_a_query_holds_its_socket_only_until_it_is_answered(scene):
    mac = await scene.mac()
    for query in (b"one", b"two"):
        mac.send_udp(GATEWAY, 53, query)
    await asyncio.sleep(1)
    (service,) = scene.uplink.opened
    for reply in (b"ONE", b"TWO"):
        assert not service.is_closed
        service.datagrams_to_send.append(reply)
        packet = await mac.next_packet()
        assert (socket.inet_ntoa(packet.src), packet.data.sport) == (GATEWAY, 53)
        assert packet.data.data == reply
    assert service.is_closed


@in_a_scene
async def test_a_flood_of_datagrams_gets_half_of_the_wire_and_each_flow_its_turn(scene):
    mac = await scene.mac()
    for port in (1, 2):
        mac.send_udp(FAR, port, b"?")
    await asyncio.sleep(1)
    for far in scene.uplink.opened:
        far.datagrams_to_send += [bytes(500)] * 1000
    await asyncio.sleep(5)
    assert 8000 < sum(map(len, mac.packets)) / 5 < 13_000
    assert [packet.data.sport for packet in mac.packets[:4]] == [1, 2, 1, 2]


@in_a_scene
async def test_a_damaged_packet_is_counted_and_has_no_effect(scene):
    mac = await scene.mac()
    ends = {"src": socket.inet_aton(mac.address), "dst": socket.inet_aton(FAR)}
    good = bytes(ip.IP(p=17, data=udp.UDP(sport=1, dport=2, ulen=12, data=b"data"), **ends))
    damaged = [good[:size] for size in range(len(good))]
    damaged += [good[:n] + bytes((good[n] ^ 4,)) + good[n + 1 :] for n in range(len(good))]
    for packet in damaged:
        mac.socket.send(mac.gateway, 22, packet)
    await asyncio.sleep(1)
    assert scene.gateway.counters() == {"bad_packets": len(damaged)}
    assert not scene.uplink.opened and not mac.packets
