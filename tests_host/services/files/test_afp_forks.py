"""Reading, writing, deny modes and locks."""

import asyncio
import errno
import gc
import random

import pytest

from applebus.protocols.atp_requester import Transaction
from applebus.wire import afp, asp
from sharing_rig import READING_AHEAD, Office, in_office

DATA = random.Random(1).randbytes(20_000)
pytestmark = pytest.mark.usefixtures("with_and_without_reading_ahead")


@in_office
async def test_both_forks_go_in_and_come_out(office):
    mac = await office.mac()
    await mac.put(b"App", DATA)
    await mac.put(b"App", DATA[::-1], resource=True)
    assert (office.folder / "App").read_bytes() == DATA
    assert (await mac.get(b"App"), await mac.get(b"App", True)) == (DATA, DATA[::-1])
    assert [line.removeprefix("Guest at 0.1 ") for line in office.reports[1:]] == [
        f"{verb} 20000 bytes of {fork}: Disk/App"
        for verb in ("wrote", "read")
        for fork in ("data", "resources")
    ]


@in_office
async def test_where_a_read_ends(office):
    mac = await office.mac()
    await mac.put(b"a", DATA[:5000] + b"one\x8dtwo")
    fork = await mac.open(b"a")

    async def read(*fields):
        result, (data,) = await mac.attempt(afp.READ, fork, *fields)
        return result, len(data)

    assert await read(0, 100_000, 0, 0) == (0, 4608)  # cut to fit, which is not the end
    assert await read(4608, 100_000, 0, 0) == (afp.END_OF_FILE, 399)
    assert await read(0, 4624, 0, 0) == (0, 4624)
    assert await read(5000, 7, 0, 0) == (0, 7)
    assert await read(5007, 1, 0, 0) == await read(0x7FFFFFFF, 9, 0, 0) == (afp.END_OF_FILE, 0)
    assert await read(0, 0, 0, 0) == (0, 0)
    assert await read(5000, 100, 0x7F, 13) == (0, 4)
    assert await read(5000, 100, 0xFF, 13) == (afp.END_OF_FILE, 7)
    assert await read(-1, 1, 0, 0) == await read(0, -1, 0, 0) == (afp.PARAM_ERROR, 0)
    two_packets = await mac.command(afp.encode_request(afp.READ, fork, 0, 9000, 0, 0), 2)
    assert two_packets == (0, DATA[:1156])


@in_office
async def test_what_was_read_ahead_is_not_served_after_a_write(office):
    await office.start(platform=READING_AHEAD)
    reader, writer = await office.mac(), await office.mac()
    await writer.put(b"a", DATA)
    mine, theirs = await reader.open(b"a"), await writer.open(b"a")
    writer.outgoing = None
    writing = asyncio.ensure_future(writer.call(afp.WRITE, 0, theirs, 1000, 3))
    await asyncio.sleep(0.1)
    await reader.read(mine, 0, 1000)
    assert office.server.listener.read_ahead._held
    writer.outgoing = b"new"
    await writing
    assert await reader.read(mine, 1000, 1000) == b"new" + DATA[1003:2000]


@in_office
async def test_a_long_read_is_fetched_once_and_before_it_is_asked_for(office):
    await office.start(platform=READING_AHEAD)
    mac = await office.mac()
    await mac.put(b"a", DATA)
    fork, reads = await mac.open(b"a"), []
    real = office.volume.store.forks[0].read
    office.volume.store.forks[0].read = lambda at, count: (
        reads.extend(range(at, at + count)) or real(at, count)
    )
    await mac.call(afp.READ, fork, 0, len(DATA), 0, 0)
    assert reads == list(range(2 * 4608))
    assert await mac.read(fork, 4608, len(DATA) - 4608) == DATA[4608:]
    assert len(reads) == len(set(reads))


@pytest.mark.parametrize("change", ["lock", "resize", "close", "owner"])
@in_office
async def test_a_read_sees_what_has_happened_since_the_last(office, change):
    reader, other = await office.mac(), await office.mac()
    await other.put(b"a", DATA)
    mine, theirs = await reader.open(b"a"), await other.open(b"a")
    await reader.read(mine, 0, 1000)
    if change == "lock":
        await other.call(afp.BYTE_RANGE_LOCK, 0, theirs, 1000, 1)
    elif change == "resize":
        await other.call(afp.SET_FORK_PARMS, theirs, afp.DATA_LENGTH, 1000)
    elif change == "close":
        office.server.remove(office.volume)
    else:
        (office.folder / "a").write_bytes(b"")
        await asyncio.sleep(0.6 * office.platform.reads_ahead)
    result, (data,) = await reader.attempt(afp.READ, mine, 1000, 1000, 0, 0)
    errors = {"lock": afp.LOCK_ERROR, "close": afp.PARAM_ERROR}
    assert (result, data) == (errors.get(change, afp.END_OF_FILE), b"")


async def read_with_losses(office, mac, fork, losing):
    carry, losing = office.ether.carry, set(losing)

    def lossy(sender, frame):
        if frame[8] >> 6 != 2 or frame[9] not in losing:
            return carry(sender, frame)
        losing.remove(frame[9])

    office.ether.carry = lossy
    reading = asyncio.ensure_future(mac.attempt(afp.READ, fork, 0, 4608, 0, 0))
    await asyncio.sleep(0.1)
    assert not losing
    return reading


async def read_and_forget(office, mac, fork, losing):
    """A read, some of whose packets are lost on the way, and then dropped by ATP."""
    reading = await read_with_losses(office, mac, fork, losing)
    assert office.node._kept._shed((0, 0), 0)
    return reading


@pytest.mark.parametrize("has_room", [True, False])
@in_office
async def test_a_full_heap_keeps_one_reply_and_makes_another_macs_again(office, has_room):
    mac, other = await office.mac(), await office.mac()
    await mac.put(b"a", DATA)
    office.server.listener.has_room = has_room
    reading = await read_with_losses(office, mac, await mac.open(b"a"), [2, 7])
    await other.open(b"a")
    assert any(kept.size > 4608 for kept in office.node._kept.requests.values()) == has_room
    assert await reading == (0, (DATA[:4608],))


@in_office
async def test_a_reply_that_atp_had_no_room_to_keep_is_made_again_whole(office):
    mac = await office.mac()
    await mac.put(b"a", DATA[:4000])
    reading = await read_and_forget(office, mac, await mac.open(b"a"), [2])
    assert await reading == (afp.END_OF_FILE, (DATA[:4000],))


@pytest.mark.parametrize(
    ("losing", "length", "given"),
    [([3], 0, 3 * 578), ([1, 5], 1200, 5 * 578), ([2, 5], 1200, 1200), ([0, 3], 600, 3 * 578)],
)
@in_office
async def test_a_reply_that_is_shorter_when_made_again_still_ends(office, losing, length, given):
    mac, other = await office.mac(), await office.mac()
    await mac.put(b"a", DATA)
    fork, theirs = await mac.open(b"a"), await other.open(b"a")
    reading = await read_and_forget(office, mac, fork, losing)
    await other.call(afp.SET_FORK_PARMS, theirs, afp.DATA_LENGTH, length)
    assert await asyncio.wait_for(reading, 2.5) == (
        0 if losing[0] else afp.END_OF_FILE,
        (DATA[:given],),
    )


def test_a_read_that_fails_when_made_again_waits_and_is_not_cut_short(tmp_path):
    async def scenario(office):
        mac, other = await office.mac(), await office.mac()
        await mac.put(b"a", DATA[:4000])
        fork, theirs = await mac.open(b"a"), await other.open(b"a")
        reading = await read_and_forget(office, mac, fork, [3])
        await other.call(afp.BYTE_RANGE_LOCK, 0, theirs, 0, -1)
        await asyncio.sleep(3)
        await other.call(afp.CLOSE_FORK, theirs)
        assert await asyncio.wait_for(reading, 2.5) == (afp.END_OF_FILE, (DATA[:4000],))

    Office(tmp_path).run(scenario, faults=1)


@in_office
async def test_where_a_write_goes(office):
    mac = await office.mac()
    await mac.put(b"a", b"0123456789")
    fork, mac.outgoing = await mac.open(b"a"), b"abc"
    assert await mac.call(afp.WRITE, afp.FROM_END, fork, -1, 3) == (12,)
    assert await mac.call(afp.WRITE, 0, fork, 14, 1000) == (17,)  # less came than was counted
    assert await mac.call(afp.WRITE, 0, fork, 99, 0) == (99,)
    assert await mac.result(afp.WRITE, afp.FROM_END, fork, -18, 3) == afp.PARAM_ERROR
    assert await mac.result(afp.WRITE, 0, fork, 0, -3) == afp.PARAM_ERROR
    assert await mac.result(afp.WRITE, 0, fork, 0x7FFFFFFE, 3) == afp.DISK_FULL
    assert await mac.result(afp.WRITE, 0, await mac.open(b"a", 1), 0, 3) == afp.ACCESS_DENIED
    assert await mac.result(afp.READ, await mac.open(b"a", 2), 0, 3, 0, 0) == afp.ACCESS_DENIED
    assert await mac.result(afp.SET_FORK_PARMS, fork, afp.RESOURCE_LENGTH, 0) == afp.BITMAP_ERROR
    assert await mac.result(afp.GET_FORK_PARMS, fork, afp.RESOURCE_LENGTH) == afp.BITMAP_ERROR
    assert await mac.call(afp.GET_FORK_PARMS, fork, afp.DATA_LENGTH) == (0x200, b"\0\0\0\x11")
    await mac.call(afp.FLUSH_FORK, fork)
    assert (office.folder / "a").read_bytes() == b"012345678abc\0\0abc"


@in_office
async def test_every_pair_of_access_and_deny_modes(office):
    first, second = await office.mac(), await office.mac()
    await first.create(b"a")
    rights = [set(), {"r"}, {"w"}, {"r", "w"}]
    modes = {a | d << 4: (rights[a], rights[d]) for a in range(4) for d in range(4)}
    for held, (has, denies) in modes.items():
        fork = await first.open(b"a", held)
        for asked, (wants, would_deny) in modes.items():
            fields = (0, second.volume, afp.ROOT, afp.ATTRIBUTES, asked, b"a")
            result, (_, number, attributes) = await second.attempt(afp.OPEN_FORK, *fields)
            assert attributes[1] & (afp.DATA_OPEN | afp.RESOURCE_OPEN) == afp.DATA_OPEN
            if wants & denies or has & would_deny:
                assert (result, number) == (afp.DENY_CONFLICT, 0)
            else:
                await second.call(afp.CLOSE_FORK, number)
        await second.call(afp.CLOSE_FORK, await second.open(b"a", 0x33, resource=True))
        await first.call(afp.CLOSE_FORK, fork)
    assert await first.on(afp.DELETE, b"a") == 0


@in_office
async def test_locks(office):
    one, two = await office.mac(), await office.mac()
    await one.put(b"a", b"0123456789")
    mine, theirs = await one.open(b"a"), await two.open(b"a")
    lock = afp.BYTE_RANGE_LOCK
    assert await one.call(lock, afp.FROM_END, mine, -6, 2) == (4,)
    assert await one.result(lock, 0, mine, 5, 5) == afp.RANGE_OVERLAP
    assert await two.result(lock, 0, theirs, 0, -1) == afp.LOCK_ERROR
    assert await two.result(lock, afp.UNLOCK, theirs, 4, 2) == afp.RANGE_NOT_LOCKED
    assert await one.result(lock, afp.UNLOCK, mine, 4, 1) == afp.RANGE_NOT_LOCKED
    assert await one.result(lock, 0, mine, -1, 1) == afp.PARAM_ERROR
    assert await two.attempt(afp.READ, theirs, 1, 9, 0, 0) == (afp.LOCK_ERROR, (b"123",))
    two.outgoing = b"xxxx"
    assert await two.result(afp.WRITE, 0, theirs, 1, 4) == afp.LOCK_ERROR
    assert await two.result(afp.SET_FORK_PARMS, theirs, afp.DATA_LENGTH, 5) == afp.LOCK_ERROR
    assert await two.call(afp.WRITE, 0, theirs, 6, 4) == (10,)
    assert await one.read(mine) == b"012345xxxx"
    # Each Mac takes a byte past the end of a file, which picks its Trash.
    assert await one.result(lock, 0, mine, 20, 1) == 0
    assert [await two.result(lock, 0, theirs, at, 1) for at in (20, 21)] == [afp.LOCK_ERROR, 0]
    await one.call(lock, afp.UNLOCK, mine, 4, 2)
    await one.call(afp.CLOSE_VOL, one.volume)
    assert await two.result(lock, 0, theirs, 0, 21) == 0
    office.server.max_locks, office.server.max_forks = 2, 1
    assert await two.result(lock, 0, theirs, 30, 1) == afp.NO_MORE_LOCKS
    with pytest.raises(afp.AFPError, match=str(afp.TOO_MANY_FILES_OPEN)):
        await two.open(b"a")


@in_office
async def test_exchanged_files_keep_their_ids_and_take_their_locks_along(office):
    mac, other = await office.mac(), await office.mac()
    await mac.put(b"Letter", b"old")
    await mac.put(b"temp", b"new")
    id, fork = await mac.ask_for(b"Letter", afp.ID), await mac.open(b"temp", 0x23)
    assert await mac.on(afp.EXCHANGE_FILES, afp.ROOT, b"Letter", b"temp") == 0
    await mac.write(fork, b"er", 3)
    assert (await other.get(b"Letter"), await other.ask_for(b"Letter", afp.ID)) == (b"newer", id)
    with pytest.raises(afp.AFPError, match=str(afp.DENY_CONFLICT)):
        await other.open(b"Letter")
    assert await other.on(afp.DELETE, b"temp") == 0


@pytest.mark.parametrize(
    "error, result",
    [(errno.ENOSPC, afp.DISK_FULL), (errno.EIO, afp.MISC_ERROR), (errno.EACCES, afp.ACCESS_DENIED)],
)
@in_office
async def test_what_the_disk_refuses_is_never_a_success(office, monkeypatch, error, result):
    def refuse(*_):
        raise OSError(error, "refused")

    mac = await office.mac()
    await mac.put(b"a", DATA)
    fork, mac.outgoing = await mac.open(b"a"), DATA[: asp.QUANTUM]
    await mac.write(fork, b"x")
    onlooker = await mac.open(b"a", afp.MAY_READ)
    with monkeypatch.context() as patch:
        for method in ("read", "write", "resize"):
            patch.setattr(type(office.volume.store.forks[0]), method, refuse)
        patch.setattr("os.fsync", refuse)
        assert await mac.result(afp.WRITE, 0, fork, 0, 9000) == result
        assert await mac.result(afp.READ, fork, 0, 9000, 0, 0) == result
        assert await mac.result(afp.SET_FORK_PARMS, fork, afp.DATA_LENGTH, 1) == result
        assert await mac.result(afp.CLOSE_FORK, onlooker) == 0
        assert await mac.result(afp.FLUSH_FORK, fork) == result
        assert await mac.result(afp.CLOSE_FORK, fork) == result
    assert await mac.result(afp.CLOSE_FORK, fork) == afp.PARAM_ERROR
    assert await mac.get(b"a") == b"x" + DATA[1:]


@in_office
async def test_each_block_of_a_long_write_is_stored_before_its_reply(office):
    await office.start(stalls=True)
    mac = await office.mac()
    await mac.create(b"a")
    fork, mac.outgoing = await mac.open(b"a"), DATA[: asp.QUANTUM]
    assert await mac.call(afp.WRITE, 0, fork, 0, len(DATA)) == (4608,)
    assert (office.folder / "a").read_bytes() == DATA[:4608]


@in_office
async def test_a_read_that_was_made_ahead_and_never_asked_for_is_not_logged(office):
    (office.folder / "a").write_bytes(DATA[:9000])
    mac = await office.mac()
    fork = await mac.open(b"a")
    await mac.call(afp.READ, fork, 0, 4624, 0, 0)
    await mac.call(afp.CLOSE_FORK, fork)
    assert office.reports == ["Guest at 0.1 connected"]


@in_office
async def test_a_write_that_has_ended_keeps_none_of_its_packets(office):
    mac = await office.mac()
    await mac.put(b"a", DATA)
    await asyncio.sleep(0.1)
    gc.collect()
    transactions = [each for each in gc.get_objects() if type(each) is Transaction]
    assert not [
        t for t in transactions if t.ddp.link is office.node.link and t.done and not t.error
    ]


def test_a_fault_of_ours_is_an_error_and_is_logged(tmp_path):
    async def scenario(office):
        mac = await office.mac()
        office.volume.space = lambda: 1 / 0
        assert await mac.result(afp.GET_VOL_PARMS, mac.volume, afp.BYTES_FREE) == afp.MISC_ERROR
        assert await mac.names() == []

    Office(tmp_path).run(scenario, faults=1)
