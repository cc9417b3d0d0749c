"""`applebus start` in a process of its own: its page at work, and a Mac's waits meanwhile."""

import asyncio
import importlib.util
import json
import random
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import AsyncIterator, Awaitable, Iterator
from pathlib import Path

import aiohttp

import applebus
from applebus.node import Node
from applebus.wire import afp

from ..sim.workstation import Workstation
from .sharing import FILES, loopback_pair, peak_megabytes

MEGABYTES = (5, 500)
_BLOCK = random.Random(1).randbytes(1_000_000)
_CALL_S = 0.02  # between the Mac's calls
_PATIENCE_MS = 300_000
# Gives the milliseconds until a frame has rows, and until one has the folder's whole count.
_OPEN = """async ([path, whole]) => {
    const began = performance.now(), times = [];
    const shown = new Promise((resolve) => addEventListener("hashchange", resolve));
    location.hash = `disks?path=${path}`;
    await shown;
    const isWhole = () => document.querySelector("main [role=status].soft").textContent === whole;
    for (const isThere of [() => document.querySelector("tbody tr"), isWhole]) {
        do await new Promise(requestAnimationFrame); while (!isThere());
        times.push(performance.now() - began);
    }
    return times;
}"""


class _Bench:
    def __init__(self, home: Path, url: str, http: aiohttp.ClientSession, mac: Workstation) -> None:
        self._home, self._url, self._http, self._mac = home, url, http, mac

    async def timed(self, label: str, work: Awaitable[str | None]) -> str:
        """Work that times itself gives its own figure."""
        began, task, worst = time.monotonic(), asyncio.ensure_future(work), 0.0
        while not task.done():
            asked = time.monotonic()
            await self._mac.call(afp.GET_VOL_PARMS, self._mac.volume, 0xFF)
            worst = max(worst, time.monotonic() - asked)
            await asyncio.wait([task], timeout=_CALL_S)
        took = task.result() or f"{time.monotonic() - began:.2f} s"
        return f"{label}: {took}; the Mac's longest wait {1000 * worst:.0f} ms"

    async def transfers(self, size: int) -> AsyncIterator[str]:
        name, file = f"{size} MB", self._home / "download.zip"
        with zipfile.ZipFile(file, "w") as archive, archive.open(f"{name}/Data", "w") as data:
            for _ in range(size):
                data.write(_BLOCK)
        least = size * len(_BLOCK)
        yield await self.timed(f"a zip of {name} dropped and unpacked", self._upload(file))
        yield await self.timed("saved with its forks", self._save(f"Mac:{name}:Data", least))
        yield await self.timed("its folder saved as a zip", self._save(f"Mac:{name}", least))
        yield await self.timed("deleted", self._delete(f"Mac:{name}"))

    async def folders(self, chromium: str) -> AsyncIterator[str]:
        from playwright.async_api import async_playwright

        async def show(count: int) -> str:
            first, whole = await page.evaluate(_OPEN, [f"Mac:{count}", f"{count:,} items"])
            return f"its first rows after {first / 1000:.2f} s, and all after {whole / 1000:.2f} s"

        async def search(text: str) -> None:
            await page.get_by_label("Find by name").fill(text)
            await page.get_by_text(text).wait_for()

        async with async_playwright() as playwright:
            browser = await playwright.chromium.launch(executable_path=chromium)
            page = await browser.new_page(locale="en-GB")
            await page.goto(f"{self._url}#disks")
            for count in FILES:
                await asyncio.to_thread(_fill, self._home / "Mac" / str(count), count)
                yield await self.timed(f"a folder of {count:,} new files", show(count))
                yield await self.timed("one found by name", search(f"Document {count - 1}.txt"))
            await browser.close()
        yield await self.timed(f"{FILES[0]:,} files deleted", self._delete(f"Mac:{FILES[0]}"))

    async def _upload(self, file: Path) -> None:
        query = {"path": "Mac", "name": file.name}
        with file.open("rb") as content:
            async with self._http.put("/api/upload", params=query, data=content) as response:
                result = json.loads((await response.read()).splitlines()[-1])
        if result["stage"] != "done":
            raise applebus.AppleBusError(f"the upload failed: {result}")

    async def _save(self, path: str, least: int) -> None:
        async with self._http.get("/api/save", params={"path": path, "forks": ""}) as response:
            if sum([len(block) async for block in response.content.iter_any()]) < least:
                raise applebus.AppleBusError(f"not all of {path} was saved")

    async def _delete(self, path: str) -> None:
        (await self._http.post("/api/delete", params={"path": path})).release()


def _fill(folder: Path, count: int) -> None:
    folder.mkdir()
    for number in range(count):
        (folder / f"Document {number}.txt").touch()


async def _measure(node: Node, home: Path, url: str, pid: int) -> list[str]:
    mac, lines = Workstation(node, await node.find("Bench:AFPServer", timeout_ms=60_000)), []
    await mac.mount(b"Mac")
    patience = aiohttp.ClientTimeout(_PATIENCE_MS / 1000)
    async with aiohttp.ClientSession(url, raise_for_status=True, timeout=patience) as http:
        bench = _Bench(home, url, http, mac)
        lines.append(await bench.timed("with the page idle", asyncio.sleep(3)))
        for size in MEGABYTES:
            lines += [line async for line in bench.transfers(size)]
            lines.append(f"peak memory after {size} MB: {peak_megabytes(pid):.1f} MB")
        if (chromium := shutil.which("chromium")) and importlib.util.find_spec("playwright"):
            lines += [line async for line in bench.folders(chromium)]
        else:
            lines.append("folders are timed in a browser, so they need chromium and playwright")
    await mac.leave()
    return lines


def figures() -> Iterator[str]:
    if sys.platform != "linux":
        yield "this suite reads /proc, so it needs Linux"
        return
    ours, theirs = loopback_pair()
    with tempfile.TemporaryDirectory() as top:
        home = Path(top)
        (home / "start.json").write_text('{"name": "Bench", "printers": [], "collect": ""}')
        command = [sys.executable, "-m", "applebus_tools", "start", f"{top}/Mac", "--no-browser"]
        command += ["--port", "0", "--link", theirs, "--settings", f"{top}/start.json"]
        node = applebus.join(ours)
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                url = next(line for line in server.stdout or () if "http://" in line).split()[-1]
                lines = asyncio.run(_measure(node, home, url, server.pid))
            finally:
                server.kill()
                node.close()
    yield from lines
