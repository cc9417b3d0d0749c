"""TCP through the gateway, in virtual time."""

import asyncio
import errno
import tracemalloc

import pytest
from dpkt import ip, tcp

from applebus.services import builtin
from applebus_tools.sim.bus import Bus
from applebus_tools.sim.far_ends import FarEnd
from applebus_tools.sim.mactcp import WINDOW, until
from helpers import cases
from internet_rig import FAR, GATEWAY_NODE, Scene, in_a_scene, noise


def watch(scene):
    """The gateway's segments, as they are sent."""
    segments = []

    def tap(frame):
        if frame[1] == GATEWAY_NODE and frame[7:8] == b"\x16":
            segments.append(ip.IP(frame[8:]).data)

    scene.network.tap = tap
    return segments


@pytest.mark.parametrize("seed", cases(range(4), range(200)))
def test_both_ways_at_once_are_whole_on_a_bad_network(seed):
    scene = Scene(seed=seed)

    async def act():
        mac = await scene.mac()
        scene.network.loss = scene.network.repeats = scene.network.reordering = 0.1
        near, far = await scene.connect(mac, mss=(536, 100)[seed % 2])
        far.to_send += noise(20_000, 1)
        far.has_ended = True
        near.write(noise(20_000, 2))
        near.close()
        await until(lambda: near.has_ended and near.is_drained and far.is_closed, 600)
        assert (near.received, far.received) == (noise(20_000, 1), noise(20_000, 2))
        assert not near.is_reset and not far.is_reset

    scene.play(act())


@in_a_scene
async def test_a_call_is_accepted_only_once_the_far_end_has_answered(scene):
    mac, far = await scene.mac(), FarEnd(b"", 0)
    far.answers, scene.uplink.open_stream = False, lambda *_: far
    calling = asyncio.create_task(mac.connect(FAR, 23))
    await asyncio.sleep(20)
    assert not calling.done()
    far.answers = True
    assert (await calling).is_open


@pytest.mark.parametrize("fault", ["silence", "refusal", "no socket"])
@in_a_scene
async def test_a_call_that_fails_is_reset(scene, fault):
    def open_stream(*_):
        if fault == "no socket":
            raise OSError(errno.EMFILE, "too many")
        return far

    far, scene.uplink.open_stream = FarEnd(b"", 0), open_stream
    far.answers, far.error = False, ConnectionRefusedError() if fault == "refusal" else None
    near = await (await scene.mac()).connect(FAR, 23)
    assert near.is_reset and not near.is_open and not scene.gateway.connections


@in_a_scene
async def test_either_side_may_close_its_half_and_go_on_reading(scene):
    mac = await scene.mac()
    near, far = await scene.connect(mac)
    near.write(b"question")
    near.close()
    await until(lambda: far.is_shut_down)
    await asyncio.sleep(200)
    far.to_send, far.has_ended = bytearray(b"answer"), True
    await until(lambda: far.is_closed)
    assert (far.received, near.received, far.is_reset) == (b"question", b"answer", False)

    near, far = await scene.connect(mac)
    far.has_ended = True
    await until(lambda: near.has_ended)
    near.write(b"last words")
    near.close()
    await until(lambda: far.is_closed and near.is_drained)
    assert (far.received, far.is_reset, scene.gateway.connections) == (b"last words", False, 0)


@in_a_scene
async def test_a_lost_last_ack_is_sent_again_and_is_no_reset(scene):
    near, far = await scene.connect(await scene.mac())
    far.has_ended = True
    await until(lambda: near.has_ended)
    await asyncio.sleep(0.1)
    near.close()
    scene.network.loss = 1
    await until(lambda: far.is_closed)
    scene.network.loss = 0
    await until(lambda: near.is_drained or near.is_reset)
    assert not near.is_reset


@pytest.mark.parametrize("error", [ConnectionResetError(), MemoryError()], ids=["reset", "heap"])
@in_a_scene
async def test_resets_cross_in_both_directions(scene, error):
    mac = await scene.mac()
    near, far = await scene.connect(mac)
    near.reset()
    await until(lambda: far.is_reset, 1)
    near, far = await scene.connect(mac)
    far.error = error
    await until(lambda: near.is_reset and far.is_closed, 1)
    assert not near.has_ended


@in_a_scene
async def test_a_stray_reset_or_ack_does_not_end_a_connection(scene):
    mac = await scene.mac()
    near, far = await scene.connect(mac, from_port=2000, first_sequence=0)
    for flags, sequence in ((tcp.TH_RST, 0), (tcp.TH_RST, 1 << 31), (tcp.TH_ACK, 1 << 20)):
        mac.send(FAR, tcp.TCP(sport=2000, dport=23, seq=sequence, flags=flags, data=b"stray"))
    near.write(b"true")
    await asyncio.sleep(1)
    assert (far.received, far.is_closed) == (b"true", False)


@in_a_scene
async def test_a_slow_mac_holds_the_far_end_back(scene):
    near, far = await scene.connect(await scene.mac())
    near.pause()
    far.to_send += noise(50_000)
    await asyncio.sleep(600)
    assert len(far.to_send) == 50_000 - WINDOW
    scene.network.loss = 1  # so that only a probe can find the window open
    near.resume()
    scene.network.loss = 0
    await until(lambda: near.received == noise(50_000), 20)


@in_a_scene
async def test_a_slow_far_end_holds_the_mac_back(scene):
    near, far = await scene.connect(await scene.mac())
    far.room, segments = 1000, watch(scene)
    near.write(noise(50_000))
    await asyncio.sleep(10)
    assert segments[-1].win == 0
    assert (segments[-1].ack + 999) % 2**32 == 1000 + scene.uplink.window
    far.room = 50_000
    await until(lambda: far.received == noise(50_000), 0.6)  # sooner than the Mac would probe


@in_a_scene
async def test_one_lost_segment_is_repaired_without_a_time_out(scene):
    near, far = await scene.connect(await scene.mac())
    carry, frames = scene.network.carry, []

    def lose_the_tenth(sender, frame):
        frames.append(len(frame) > 500)
        if not frames[-1] or sum(frames) != 10:
            carry(sender, frame)

    scene.network.carry = lose_the_tenth
    far.to_send += noise(40 * 536)
    await until(lambda: near.received == noise(40 * 536), 0.9)
    assert sum(frames) <= 44


@pytest.mark.parametrize("waiting", [0, 5000])
@in_a_scene
async def test_a_mac_that_is_switched_off_loses_its_connections(scene, waiting):
    mac = await scene.mac()
    _, far = await scene.connect(mac)
    mac.node.close()
    far.to_send += bytes(waiting)
    await asyncio.sleep(80)
    assert not far.is_closed
    await until(lambda: far.is_reset, 100)


@in_a_scene
async def test_an_idle_connection_and_a_shut_window_have_their_limits(scene, monkeypatch):
    monkeypatch.setattr("applebus.services.internet.tcp_relay.IDLE_MS", 300_000)
    scene.uplink.max_shut_ms = 120_000
    mac = await scene.mac()
    (idle, _), (shut, far), (sender, full) = [await scene.connect(mac) for _ in range(3)]
    shut.pause()
    far.to_send += bytes(9000)
    full.room = 0
    asyncio.get_running_loop().call_later(130, sender.write, b"unwanted")
    for seconds, resets in (
        (115, []),
        (10, [shut]),
        (120, [shut]),
        (10, [shut, sender]),
        (50, [idle, shut, sender]),
    ):
        await asyncio.sleep(seconds)
        assert [near for near in (idle, shut, sender) if near.is_reset] == resets


@in_a_scene
async def test_of_too_many_stalled_downloads_the_latest_is_reset(scene):
    scene.uplink.max_stalled = 1
    mac = await scene.mac()
    ends = [await scene.connect(mac) for _ in range(4)]
    for (near, far), seconds in zip(ends, (20, 5, 10)):
        near.pause()
        far.to_send += bytes(9000)
        await asyncio.sleep(seconds)
        if seconds == 5:
            near.resume()  # in time
    assert [near.is_reset for near, _ in ends] == [False, False, True, False]
    assert scene.gateway.counters() == {"too_many_stalled": 1}


@in_a_scene
async def test_at_the_limit_a_call_is_reset_and_a_closed_connection_makes_room(scene):
    scene.uplink.max_streams = 2
    mac = await scene.mac()
    (near, far), _ = await scene.connect(mac), await scene.connect(mac)
    assert (await mac.connect(FAR, 23)).is_reset
    assert scene.gateway.counters() == {"too_many_connections": 1}
    near.close()
    far.has_ended = True
    await until(lambda: far.is_closed)
    await scene.connect(mac)


@in_a_scene
async def test_a_mac_that_restarts_may_use_its_port_again(scene):
    mac = await scene.mac()
    _, old = await scene.connect(mac, from_port=2000)
    near, new = await scene.connect(mac, from_port=2000, first_sequence=5)
    near.write(b"anew")
    await until(lambda: new.received == b"anew")
    assert old.is_reset


@in_a_scene
async def test_stopping_resets_both_sides(scene):
    near, far = await scene.connect(await scene.mac())
    await scene.stop()
    assert near.is_reset and far.is_reset
    await scene.start()


def test_downloads_share_the_bus_with_each_other_and_with_another_service():
    scene = Scene(Bus)

    async def act():
        service = builtin.serve(scene.node, "PC")
        macs = [await scene.mac(0), await scene.mac(1)]
        ends = [await scene.connect(macs[n % 2]) for n in range(4)]
        for _, far in ends:
            far.to_send += bytes(200_000)
        read, end = 0, scene.network.clock.us + 10e6
        while scene.network.clock.us < end:
            read += len((await scene.nodes[2].request(service.address, user=b"\1")).data)
        return read, [len(near.received) for near, _ in ends]

    read, downloads = scene.play(act())
    assert min(downloads) > 0.7 * max(downloads)
    assert read > 70_000 and sum(downloads) > 70_000  # of the wire's 240,000


@pytest.mark.parametrize("megabytes", cases([1], [50]))
@in_a_scene
async def test_memory_stays_flat_over_a_long_download(scene, megabytes):
    near, far = await scene.connect(await scene.mac())
    ours, sizes = [tracemalloc.Filter(True, "*/lib/applebus/*")], []
    tracemalloc.start()
    try:
        for _ in range(5 * megabytes):
            far.to_send += bytes(200_000)
            await until(lambda: len(near.received) == 200_000)
            near.received.clear()
            sizes.append(
                sum(t.size for t in tracemalloc.take_snapshot().filter_traces(ours).traces)
            )
    finally:
        tracemalloc.stop()
    assert max(sizes) < 40_000, sizes
