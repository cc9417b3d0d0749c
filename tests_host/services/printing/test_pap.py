"""PAP's two ends. The packets here are laid out from Inside AppleTalk, with no code of ours."""

import asyncio
import struct

import pytest

from applebus import ConnectionLost, PacketError, Timeout
from applebus.services.printing import client
from applebus.services.printing.server import Server
from applebus.wire import pap
from applebus_tools.sim import loop
from helpers import cases, needs_tshark, tshark, write_pcap
from node_rig import Rig, atp, two_nodes
from printing_rig import Office, document, files, long_document

ATP, ONCE, ANY, LAST = 3, 0x60, 0x40, 0x90
ID, MAC_SOCKET = 42, 250


class Mac(Rig):
    """Node 77, before a server that takes one connection."""

    def __init__(self):
        super().__init__()
        self.server = Server(self.node, "Printer:LaserWriter")
        self.server.status, self.tid = b"status: idle", 0
        self.server.service.registered.wait()
        self.frames()

    def frames(self):
        frames, self._sent[:] = self._sent[:], []
        return frames

    async def tell(self, socket, packet, seconds=0.01, source=77, from_socket=201):
        header = struct.pack(">BBBHBBB", 10, source, 1, 5 + len(packet), socket, from_socket, ATP)
        self.link.arrive(header + packet)
        await asyncio.sleep(seconds)
        return [heard for heard in self.heard() if heard.type == ATP]

    async def ask(self, socket, user, data=b"", control=ONCE, bitmap=1, **options):
        """The user bytes and data of each response, with the node that it went to."""
        self.tid += 1
        self.last = await self.tell(socket, atp(control, bitmap, self.tid, data, user), **options)
        return [(h.to, h.data[4:8], h.data[8:]) for h in self.last if h.data[0] >> 6 == 2]

    def open(self, quantum=8, waited=0, **options):
        data = struct.pack(">BBH", MAC_SOCKET, quantum, waited)
        return self.ask(128, bytes((ID, 1, 0, 0)), data, **options)

    def send_data(self, sequence, id=ID, **options):
        return self.ask(129, struct.pack(">BBH", id, 3, sequence), bitmap=0xFF, **options)

    async def connected(self, quantum=8):
        accepting = asyncio.create_task(self.server.accept())
        await asyncio.sleep(0)
        assert await self.open(quantum) == [(77, b"*\2\0\0", b"\x81\x08\0\0\x0cstatus: idle")]
        return await accepting


def with_mac(test):
    def run():
        mac = Mac()
        loop.run(mac.clock, test(mac))
        assert mac.node.log == []

    return run


@with_mac
async def test_status_is_given_during_a_job_and_others_are_told_busy(mac):
    await mac.connected()
    mac.server.status = b"status: busy"
    status = await mac.ask(128, b"\0\x08\0\0", control=ANY, source=5)
    assert status == [(5, b"\0\x09\0\0", b"\0\0\0\0\x0cstatus: busy")]
    assert await mac.open(source=5) == [(5, b"*\2\0\0", b"\0\x08\xff\xff\x0cstatus: busy")]


@with_mac
async def test_one_whose_acceptance_was_lost_is_accepted_again(mac):
    await mac.connected()
    assert (await mac.open(control=ANY))[0][2][:4] == b"\x81\x08\0\0"


@with_mac
async def test_a_mac_that_restarts_and_picks_the_same_id_does_not_join_its_old_job(mac):
    reading = asyncio.create_task((await mac.connected()).read())
    await asyncio.sleep(0.01)
    answer = bytes((LAST, 0)) + mac.heard()[0].data[2:4] + b"*\4\0\0data"
    await mac.tell(129, answer, from_socket=MAC_SOCKET)
    await reading
    assert (await mac.open())[0][2][2:4] == b"\xff\xff"


@pytest.mark.parametrize(
    ("ended", "source", "id", "dropped"),
    [(1, 77, 43, True), (0, 77, 43, False), (1, 5, 43, False), (1, 77, ID, False)],
    ids=["close lost", "in mid-job", "another Mac", "a late copy"],
)
def test_a_mac_whose_close_was_lost_need_not_wait_for_itself(ended, source, id, dropped):
    async def scenario(mac):
        connection = await mac.connected()
        reading = asyncio.create_task(connection.read())
        await asyncio.sleep(0.01)
        answer = bytes((LAST, 0)) + mac.heard()[0].data[2:4] + bytes((ID, 4, ended, 0)) + b"job"
        await mac.tell(129, answer, from_socket=MAC_SOCKET)
        await reading
        await mac.ask(128, bytes((id, 1, 0, 0)), bytes((MAC_SOCKET, 8, 0, 0)), source=source)
        assert bool(connection.lost) == dropped

    with_mac(scenario)()


@with_mac
async def test_the_longest_wait_wins_the_arbitration(mac):
    await mac.open(source=5)
    accepting = asyncio.create_task(mac.server.accept())
    await asyncio.sleep(0)
    assert await mac.open(waited=4, source=5) == []
    assert [(to, data[2:4]) for to, _, data in await mac.open(waited=300, source=6)] == [
        (5, b"\xff\xff")
    ]
    last = await mac.open(waited=299, source=7, seconds=2)
    assert [(to, data[2:4]) for to, _, data in last] == [(7, b"\xff\xff"), (6, b"\0\0")]
    assert (await accepting).peer.node == 6


@with_mac
async def test_writes_keep_to_the_quantum_and_only_the_last_has_the_eof(mac):
    connection = await mac.connected(quantum=2)
    writing = asyncio.create_task(connection.write(b"x" * 1100, True))
    assert await mac.send_data(1) == 2 * [(77, b"*\4\0\0", b"x" * 512)]
    assert await mac.send_data(2) == [(77, b"*\4\1\0", b"x" * 76)]
    await writing


@with_mac
async def test_stale_and_foreign_requests_get_no_data(mac):
    connection = await mac.connected(quantum=1)
    asyncio.create_task(connection.write(b"a" * 512 + b"b" * 512 + b"c" * 512 + b"d"))
    assert len(await mac.send_data(1)) == 1
    assert await mac.send_data(1) == await mac.send_data(3) == []
    assert await mac.send_data(2, id=43) == await mac.send_data(2, source=78) == []
    assert await mac.ask(129, b"*\x63\0\2") == []
    assert (await mac.send_data(2))[0][2] == b"b" * 512
    assert (await mac.send_data(0))[0][2] == b"c" * 512  # 0 is from one that does not count


@with_mac
async def test_sequence_numbers_wrap_to_one(mac):
    connection = await mac.connected(quantum=1)
    connection._granted = connection._asked = 0xFFFE
    asyncio.create_task(connection.write(bytes(2000)))
    assert [len(await mac.send_data(n)) for n in (0xFFFF, 2, 1, 2)] == [1, 0, 1, 1]
    for sequence in (b"\xff\xff", b"\0\1"):
        reading = asyncio.create_task(connection.read())
        await asyncio.sleep(0.01)
        (request,) = mac.heard()
        assert request.socket == MAC_SOCKET
        assert (request.data[:2], request.data[4:]) == (b"\x60\xff", b"*\3" + sequence)
        answer = bytes((LAST, 0)) + request.data[2:4] + b"*\4\x80\0data"
        await mac.tell(129, answer, from_socket=MAC_SOCKET)
        assert await reading == ([b"data"], True)


@with_mac
async def test_tickles_keep_a_connection_and_two_silent_minutes_end_it(mac):
    connection = await mac.connected()
    for bitmap in (1, 0, 1, 0):
        assert await mac.ask(129, b"*\5\0\0", control=ANY, bitmap=bitmap, seconds=100) == []
        assert {(h.data[0], h.data[4:]) for h in mac.last} == {(ANY, b"*\5\0\0")}
    assert not connection.lost
    with pytest.raises(ConnectionLost, match="silent for two minutes"):
        await asyncio.wait_for(connection.read(), 41)


@with_mac
async def test_closing_is_answered_and_ends_reads_and_writes(mac):
    connection = await mac.connected()
    waiting = asyncio.gather(connection.read(), connection.write(b"x"), return_exceptions=True)
    assert await mac.ask(129, b"*\6\0\0") == [(77, b"*\7\0\0", b"")]
    assert [type(error) for error in await waiting] == [ConnectionLost] * 2
    connection.abort()
    await asyncio.sleep(100)
    assert mac.heard() == []


@with_mac
async def test_bad_openings_are_dropped(mac):
    accepting = asyncio.create_task(mac.server.accept())
    for data in (b"", b"\xfa\x08\0", b"\0\x08\0\0", b"\xff\x08\0\0"):
        assert await mac.ask(128, b"*\1\0\0", data) == []
    assert await mac.open(bitmap=0) == [] and not accepting.done()


@pytest.mark.parametrize("data", [b"", b"\0\0\0\0", b"\0\0\0\0\3ab"])
def test_a_short_status_is_an_error(data):
    with pytest.raises(PacketError):
        pap.decode_status(data)


def test_the_client_says_when_there_is_no_printer_and_frees_its_socket():
    network, one, two = two_nodes()
    other = two.serve(None, lambda request: b"\x81\x08\0\0\0")
    with pytest.raises(PacketError, match="is not a printer"):
        loop.run(network.clock, client.connect(one, other.address))
    with pytest.raises(Timeout):
        loop.run(network.clock, client.connect(one, other.address.at(200)))
    assert len({one.serve(None, print).number for _ in range(127)}) == 127


@pytest.mark.parametrize("read_ahead", [False, True])
@pytest.mark.parametrize("size", cases([200_000], [5_000_000]))
def test_a_job_arrives_whole_when_frames_are_lost_repeated_and_late(tmp_path, size, read_ahead):
    office, job = Office(tmp_path, read_ahead=read_ahead), long_document(size)
    office.ether.loss = office.ether.repeats = office.ether.reordering = 0.05
    office.run(office.print(job))
    assert files(tmp_path) == {"Long.waiting.ps": job}


def test_ten_workstations_at_once_are_served_in_the_order_that_they_came(tmp_path):
    order = []
    office = Office(tmp_path, on_job=lambda job: order.append(job.stem[-1]))
    nodes = [office.ether.node(20 + number) for number in range(10)]

    async def one(number):
        await asyncio.sleep(1 + 3.1 * number)
        await office.print(document(b"Job %d" % number), node=nodes[number])

    async def main():
        holder = await office.connect()
        everyone = asyncio.gather(*map(one, range(10)))
        await asyncio.sleep(40)
        await holder.close()
        await everyone

    office.run(main())
    assert order == list("0123456789")
    assert files(tmp_path) == {f"Job {n}.waiting.ps": document(b"Job %d" % n) for n in range(10)}


@needs_tshark
def test_tshark_reads_a_whole_job(tmp_path):
    office, frames = Office(tmp_path / "jobs"), []
    office.ether.tap = frames.append

    async def main():
        await office.status()
        await office.print(document())
        await office.connect()
        await asyncio.sleep(60)

    office.run(main())
    capture = write_pcap(tmp_path / "job.pcap", frames)
    rows = tshark(capture, "prap.function", "prap.quantum", "prap.status", "prap.eof", where="prap")
    assert {row[0] for row in rows} == set("123456789")
    assert ["2", "8", "status: idle", ""] in rows and ["4", "", "", "1"] in rows
    assert tshark(capture, "frame.number", where="_ws.malformed") == []
