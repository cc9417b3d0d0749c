"""The gateway on an emulated Pico W, through MicroPython's own IP stack, to a far host."""

import asyncio

import pytest
from dpkt import icmp

from applebus_tools.bench import gateway as bench
from applebus_tools.build import models
from applebus_tools.emulator import far_host
from applebus_tools.emulator.network import PROBE
from applebus_tools.emulator.rig import QUICK
from applebus_tools.emulator.wifi_rig import BRIDGE, FAR, WifiRig, pico_w_flash
from applebus_tools.sim.mactcp import MacTcp, until
from helpers import cases, need_image, thorough

DATA = bench.DATA
RELEASES = cases([models.OLDEST_PICO_W], [models.OLDEST_PICO_W, models.PICO_W])


@pytest.fixture(scope="module", params=RELEASES, ids=lambda model: model.image[-10:-4])
def rig(request):
    need_image(request.param)
    return bench.PicoW(request.param)


def play(rig, act, node=None):
    async def main():
        return await act(await MacTcp(node or rig.mac).start(rig.gateway))

    rig.run(main())
    assert b"Traceback" not in rig.pico.console


async def bridges(rig):
    """Whether a frame from Wi-Fi reaches the bus."""
    frame = bytes((rig.peer.node, FAR, 0x33, 0, 3, len(rig.peer.frames) & 0xFF))
    rig.from_air(frame)
    await asyncio.sleep(0.2)
    return frame in rig.peer.frames


def test_a_mac_reaches_a_host_by_name_and_a_download_keeps_the_wire_busy(rig):
    async def act(mac):
        assert await mac.resolve(far_host.NAME) == far_host.DOTTED
        near, far = await rig.call(mac)
        near.write(b"question")
        await until(lambda: far.received == b"question", 1)
        data = DATA[: cases([10_000], [50_000])[0]]
        assert await bench.timed(rig, near, lambda: (far.write(data), far.close()), data) > 0.7
        await until(lambda: near.has_ended, 1)
        near.close()
        await until(lambda: far.has_ended, 1)
        assert await bridges(rig) and not near.is_reset

    play(rig, act)


def test_a_refusal_a_far_reset_and_the_limit_are_resets(rig):
    async def act(mac):
        assert (await mac.connect(far_host.DOTTED, 9)).is_reset
        near, far = [await rig.call(mac) for _ in range(4)][0]
        assert (await mac.connect(far_host.DOTTED, far_host.PORT)).is_reset
        far.reset()
        await until(lambda: near.is_reset, 1)
        assert (await rig.call(mac))[0].is_open and not near.has_ended

    play(rig, act)


@thorough
def test_connections_that_have_ended_leave_room_however_they_ended(rig):
    async def act(mac):
        for number in range(12):
            near, far = await rig.call(mac)
            assert near.is_open
            if number % 2:
                near.reset()
            else:
                far.close()
                near.close()
            await until(lambda: far.has_ended, 1)  # noqa: B023
            far.close()

    play(rig, act)


@thorough
def test_a_mac_that_closes_its_half_gets_the_answer(rig):
    async def act(mac):
        near, far = await rig.call(mac)
        near.write(DATA[:9000])
        near.close()
        await until(lambda: far.received == DATA[:9000], 3)
        far.write(b"answer")
        await until(lambda: near.has_ended and far.has_ended, 5)
        assert near.received == b"answer"

    play(rig, act)


@thorough
def test_datagrams_come_only_from_where_the_mac_sent(rig):
    async def act(mac):
        for from_port in (1, 2, 3):  # one more than there are sockets
            mac.send_udp(far_host.DOTTED, far_host.ECHO_PORT, b"echo", from_port)
            reply = (await mac.next_packet(1)).data
            assert (reply.sport, reply.dport, reply.data) == (
                far_host.ECHO_PORT,
                from_port,
                b"echo",
            )
        rig.far.send_udp(far_host.ADDRESS, 8, rig.far.echoed_to, b"unasked")
        rig.far.send_udp(b"\xc6\x33\x64\x08", far_host.ECHO_PORT, rig.far.echoed_to, b"unasked")
        await asyncio.sleep(0.2)
        rig.far.send_udp(far_host.ADDRESS, far_host.ECHO_PORT, rig.far.echoed_to, b"more")
        assert (await mac.next_packet(1)).data.data == b"more"
        assert await mac.resolve(far_host.NAME) == far_host.DOTTED

    play(rig, act)


@thorough
def test_four_downloads_at_once_are_whole(rig):
    async def act(mac):
        ends = [await rig.call(mac) for _ in range(4)]
        for _, far in ends:
            far.write(DATA[:16_000])
        await until(lambda: all(near.received == DATA[:16_000] for near, _ in ends), 15)

    play(rig, act)


@thorough
def test_stalled_downloads_do_not_leave_the_radio_deaf(rig):
    async def act(mac):
        (first, _), (second, _) = ends = [await rig.call(mac) for _ in range(2)]
        for near, far in ends:
            assert await bridges(rig)
            near.pause()
            far.write(DATA[:15_000])
            await asyncio.sleep(0.6)
        await until(lambda: second.is_reset, 9)
        assert await bridges(rig)
        first.resume()
        await until(lambda: first.received == DATA[:15_000], 3)

    play(rig, act)


@thorough
def test_a_stalled_upload_does_not_stop_the_gateway(rig):
    async def act(mac):
        (uploader, slow), (near, far) = [await rig.call(mac) for _ in range(2)]
        slow.pause()
        uploader.write(DATA[:26_000])
        await asyncio.sleep(2)
        near.write(DATA[:1000])
        await asyncio.sleep(0.3)
        far.write(b"still here")
        await until(lambda: near.received == b"still here", 1)
        slow.resume()
        await until(lambda: (slow.received, far.received) == (DATA[:26_000], DATA[:1000]), 3)

    play(rig, act)


@thorough
def test_a_mac_on_wi_fi_is_served_too(rig):
    async def act(mac):
        near, far = await rig.call(mac)
        far.write(DATA[:9000])
        await until(lambda: near.received == DATA[:9000], 5)

    node = rig.far_node()
    node.joined().wait()
    play(rig, act, node)


@thorough
def test_off_the_network_a_mac_is_refused_at_once_and_afterwards_served_again(rig):
    async def act(mac):
        rig.air.switch(False)
        await asyncio.sleep(0.2)
        assert (await asyncio.wait_for(mac.connect(far_host.DOTTED, far_host.PORT), 1)).is_reset
        mac.send_udp(mac.name_server, 53, b"query")
        assert (await mac.next_packet(1)).data.type == icmp.ICMP_UNREACH
        rig.air.switch(True)
        await until(lambda: rig.pico.console.count(b"on the Wi-Fi network") == 2, 8)
        assert await mac.resolve(far_host.NAME) == far_host.DOTTED

    play(rig, act)


@thorough
def test_ctrl_c_resets_the_macs_connections_and_leaves_the_bridge(rig):
    async def act(mac):
        near, far = await rig.call(mac)
        rig.pico.typed.extend(b"\3")
        await until(lambda: near.is_reset and far.has_ended, 2)
        assert not await rig.mac.lookup("=:IPGATEWAY", timeout_ms=200) and await bridges(rig)

    play(rig, act)


@thorough
def test_unless_it_is_named_it_is_not_even_loaded():
    need_image(models.PICO_W)
    rig = WifiRig(pico_w_flash(QUICK | BRIDGE | {"time": True}, models.PICO_W, PROBE))
    rig.pico.dozes = True
    loaded = rig.online().pico.exec("import sys; print(*sys.modules)")
    assert "wifi" in loaded and "gateway" not in loaded and "internet" not in loaded
