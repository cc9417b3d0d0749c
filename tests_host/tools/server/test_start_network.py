"""The server's links, with a stand-in for a Pico. test_page_with_a_pico.py has the emulated one."""

import asyncio
import socket
import struct
from base64 import b64encode
from contextlib import asynccontextmanager

import pytest

from applebus import Address
from applebus.links.host import usb
from applebus.wire import usb as wire
from applebus_tools.server import network
from applebus_tools.server.activity import Activity
from real_time import PATIENCE_S

FROM_THE_BUS, FROM_THE_LAN = b"\xff\x09\x01\0\7\4\4\4ab", b"\xff\x0a\x01\0\7\4\4\4cd"


async def until(condition):
    for _ in range(100 * PATIENCE_S):
        if condition():
            return
        await asyncio.sleep(0.01)
    pytest.fail("it never happened")


class Pico:
    """Without `flags` it is some other board, which says nothing."""

    def __init__(self, flags):
        self.flags, self.heard, self.is_open = flags, b"", False

    async def serve(self, reader, writer):
        self._writer, self.is_open = writer, True
        while data := await reader.read(4096):
            self.heard += data
            if self.flags is not None and (wire.SYN in data or wire.HELLO in data):
                hello = struct.pack(wire.PICO_HELLO, wire.HELLO, wire.VERSION, self.flags)
                self.send(hello + b"Den")
        self.is_open = False

    def send(self, message):
        self._writer.write(b"%c%s\n" % (wire.TO_PC, b64encode(message)))


class Desk:
    """A server's network, an emulator's end of LToUDP, and the list of USB ports."""

    def __init__(self, monkeypatch):
        self.ports, self.log, self._heard = [], [], []
        monkeypatch.setattr(usb, "ports", lambda: list(self.ports))
        monkeypatch.setattr(network, "_LOOK_S", 0.02)

    @asynccontextmanager
    async def running(self, *more_links):
        with socket.socket(type=socket.SOCK_DGRAM) as self._lan:
            self._lan.bind(("127.0.0.1", 0))
            self._lan.setblocking(False)
            with socket.socket(type=socket.SOCK_DGRAM) as free:
                free.bind(("127.0.0.1", 0))
                self._ours = free.getsockname()
            link = f"ltoudp://127.0.0.1:{self._ours[1]}?peer=127.0.0.1:{self._lan.getsockname()[1]}"
            links = (link, "usb://", *more_links)
            self.network = network.Network(links, "Attic", Activity(self.log.append))
            tending = asyncio.create_task(self.network.run())
            try:
                await self.says("The local network is connected")
                yield
            finally:
                tending.cancel()
                self.network.close()

    @asynccontextmanager
    async def plugged_in(self, flags):
        pico = Pico(flags)
        async with await asyncio.start_server(pico.serve, "127.0.0.1") as port:
            self.ports.append(f"socket://127.0.0.1:{port.sockets[0].getsockname()[1]}")
            await until(lambda: pico.is_open)
            yield pico
            self.ports.clear()
            await until(lambda: not pico.is_open)

    async def says(self, text):
        await until(lambda: any(text in line for line in self.log))

    def send(self, frame):
        self._lan.sendto(b"emul" + frame, self._ours)

    def has_heard(self, frame):
        try:
            while True:
                self._heard.append(self._lan.recv(1024)[4:])
        except BlockingIOError:
            return frame in self._heard


@pytest.fixture
def desk(monkeypatch):
    return Desk(monkeypatch)


def test_a_pico_comes_and_goes_and_is_one_network_with_ltoudp(desk):
    async def main():
        async with desk.running():
            for turn in (b"1", b"2"):
                desk.log.clear()
                async with desk.plugged_in(0) as pico:
                    await desk.says("The Pico Den is connected")
                    pico.send(FROM_THE_BUS[:-1] + turn)
                    desk.send(FROM_THE_LAN)
                    await until(lambda turn=turn: desk.has_heard(FROM_THE_BUS[:-1] + turn))
                    await until(lambda pico=pico: usb.encode(FROM_THE_LAN) in pico.heard)
                await desk.says("The Pico Den was unplugged")
                assert len(desk.log) == 2

    asyncio.run(main())


def test_a_picos_files_are_reached_the_quick_way(desk):
    async def main():
        async with desk.running(), desk.plugged_in(wire.SERVES_FILES) as pico:
            await desk.says("The Pico Den is connected")
            node, server = desk.network.node, Address(0, 9, 130)
            pico.send(FROM_THE_BUS)
            await until(lambda: desk.network.is_behind_usb(server))
            ours = (await node.joined()).node
            assert await node.link.call_directly(Address(0, 10, 130), 7, b"read", b"") is None
            call = asyncio.create_task(node.link.call_directly(server, 7, b"read", b""))
            header = struct.pack(wire.CALL_HEADER, wire.CALL, 1, 9, 130, ours, 7, False)
            await until(lambda: usb.encode(header + b"read") in pico.heard)
            pico.send(struct.pack(wire.REPLY_HEADER, wire.REPLY, 1, 0) + b"data")
            assert await call == (0, b"data")

    asyncio.run(main())


def test_a_pico_that_bridges_to_ltoudp_itself_makes_no_loop(desk):
    async def main():
        async with desk.running(), desk.plugged_in(wire.BRIDGES_WIFI) as pico:
            await desk.says("The Pico Den is connected")
            pico.send(FROM_THE_BUS)
            desk.send(FROM_THE_LAN)
            await asyncio.sleep(0.5)
            assert not desk.has_heard(FROM_THE_BUS) and usb.encode(FROM_THE_LAN) not in pico.heard

    asyncio.run(main())


def test_a_board_that_is_not_ours_gets_its_port_back(desk, monkeypatch):
    monkeypatch.setattr(usb, "EMULATOR_WAIT_S", 1)
    monkeypatch.setattr(network, "_STRANGER_S", 0)

    async def main():
        async with desk.running(), desk.plugged_in(None) as board:
            await desk.says("does not answer")
            await until(lambda: not board.is_open)
            await asyncio.sleep(0.3)
            assert not board.is_open

    asyncio.run(main())


def test_an_adapters_port_is_left_to_its_own_link(desk, tmp_path):
    async def main():
        desk.ports.append(port := str(tmp_path / "port"))
        async with desk.running(f"tashtalk://{port}"):
            await until(lambda: f"tashtalk://{port}" in desk.network.connections)
            assert not any(each.usb_port for each in desk.network.connections.values())

    asyncio.run(main())
