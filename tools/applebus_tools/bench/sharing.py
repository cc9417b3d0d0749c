"""`applebus share` in a process of its own, over loopback: listing, copying, and its memory."""

import asyncio
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from pathlib import Path

import applebus
from applebus.node import Node
from applebus.wire import afp

from ..sim.workstation import Workstation

FILES = (3_000, 30_000)
MEGABYTES = (1, 50)
_BLOCK = 1_000_000


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def loopback_pair() -> tuple[str, str]:
    """The links of nodes 1 and 2, which reach only each other."""
    with socket.socket(type=socket.SOCK_DGRAM) as a, socket.socket(type=socket.SOCK_DGRAM) as b:
        a.bind(("127.0.0.1", 0))
        b.bind(("127.0.0.1", 0))
        one, two = (f"127.0.0.1:{end.getsockname()[1]}" for end in (a, b))
    return f"ltoudp://{one}?peer={two}&node=1", f"ltoudp://{two}?peer={one}&node=2"


def peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000


async def _measure(node: Node, folder: Path, pid: int) -> AsyncIterator[str]:
    mac = Workstation(node, await node.find("Bench:AFPServer", timeout_ms=60_000))
    await mac.mount(b"Disk")

    def since(began: tuple[float, float]) -> str:
        wall, cpu = time.monotonic() - began[0], _cpu_seconds(pid) - began[1]
        return f"{wall:.1f} s ({cpu:.1f} s of the server's CPU)"

    for size in MEGABYTES:
        name, block = b"%d MB" % size, bytes(range(250)) * (_BLOCK // 250)
        await mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, name)
        began, fork = (time.monotonic(), _cpu_seconds(pid)), await mac.open(name)
        for index in range(size):
            await mac.write(fork, block, index * _BLOCK)
        for index in range(size):
            if await mac.read(fork, index * _BLOCK, _BLOCK) != block:
                raise applebus.AppleBusError("what was read is not what was written")
        await mac.call(afp.CLOSE_FORK, fork)
        yield f"{size} MB in and out: {since(began)}; peak memory {peak_megabytes(pid):.1f} MB"
    for count in FILES:
        (folder / str(count)).mkdir()
        for number in range(count):
            (folder / str(count) / f"Document {number}.txt").touch()
        began = (time.monotonic(), _cpu_seconds(pid))
        listed = len(await mac.listing(b"%d" % count))
        yield f"{listed:,} files listed as the Finder does, for the first time: {since(began)}"
    await mac.leave()


def figures() -> Iterator[str]:
    async def collect() -> list[str]:
        return [line async for line in _measure(node, folder, server.pid)]

    if sys.platform != "linux":
        yield "this suite reads /proc, so it needs Linux"
        return
    ours, theirs = loopback_pair()
    with tempfile.TemporaryDirectory() as top:
        folder = Path(top, "Disk")
        folder.mkdir()
        command = [sys.executable, "-m", "applebus_tools", "share", str(folder), "--name", "Bench"]
        command += ["--link", theirs]
        node = applebus.join(ours)
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
            try:
                lines = asyncio.run(collect())
            finally:
                server.terminate()
                node.close()
    yield from lines
