"""Fetches the jobs that wait on a Pico. Each leaves the Pico only once its PDF is on this disk."""

import asyncio
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from applebus import macroman
from applebus.node import Node
from applebus.services.files.client import AFPError, Client, Entry
from applebus.services.files.volumes.folder.disks import names
from applebus.services.printing import intake, spool
from applebus.wire import afp

from ..files.reasons import has_result, reason
from ..files.remote import log_in
from . import ghostscript
from .folder import Converter, claimed

_JOBS = "Print Jobs"
_WAITING, _FAILED = spool.WAITING + ".ps", spool.FAILED + ".ps"
# How the file server shows a name of over 31 characters, which hides the job's state
_SHORTENED = re.compile(r"#[0-9A-F]{8}\.ps$")
_TITLE = re.compile(rb"(?<![^\r\n\x04])%%Title:[^\r\n]*")
_MAX_NAMESAKES = 10_000


class Collected(NamedTuple):
    made: int  # jobs that became PDFs
    problems: int  # jobs that are still on the server, and of which `say` has been told why


async def collect(
    node: Node,
    server: str,
    folder: Path,
    say: Callable[[str], object] = lambda _: None,
    *,
    password: str = "",
    queue: str | None = None,
    keep: bool = False,
) -> Collected:
    """Make PDFs in `folder` of the jobs on `server`, which is a name or `name@zone`.

    `say` is given a line for each job, at times from another thread. Raises AppleBusError if the
    server cannot be reached, Ghostscript is missing, or a printer is using the folder.
    """

    def tell(line: str) -> None:
        say(macroman.printable(line))

    ghostscript.program()
    folder.mkdir(parents=True, exist_ok=True)
    collector = _Collector(folder, Converter(folder, tell, queue, keep), tell)
    with claimed(folder):
        async with await log_in(node, server, "applebus" if password else None, password) as client:
            for job in await _jobs_on(client):
                await collector.take(job)
    return Collected(collector.made, collector.problems)


async def _jobs_on(client: Client) -> list[Entry]:
    """Those that wait or may, the oldest first."""
    found: list[Entry] = []
    for volume, is_locked in (await client.volumes()).items():
        try:
            jobs = None if is_locked else await (await client.open(volume)).find(_JOBS)
        except AFPError as error:
            if not has_result(error, afp.OBJECT_NOT_FOUND):
                raise
        else:
            found += await jobs.entries() if jobs and jobs.is_folder else []
    files = sorted((each for each in found if not each.is_folder), key=lambda each: each.modified)
    return [each for each in files if each.name.endswith(_WAITING) or _SHORTENED.search(each.name)]


class _Collector:
    def __init__(self, folder: Path, converter: Converter, say: Callable[[str], object]) -> None:
        self._folder, self._converter, self._say = folder, converter, say
        self.made = self.problems = 0

    async def take(self, job: Entry) -> None:
        if job.data_length > spool.MAX_JOB_BYTES:
            return self._complain(f"{job.name} stays on the server: it is too large for a job")
        try:
            content = await _read(job)
        except AFPError as error:
            return self._complain(f"{job.name} could not be fetched: {reason(error)}")
        title = _title_if_waiting(job.name, content)
        if title is None:
            self._say(f"{job.name} stays on the server: it is not a whole job")
            return
        # Beside the PDFs, since a job that fails or is to be kept is renamed to join them.
        with tempfile.TemporaryDirectory(prefix=".applebus-", dir=self._folder) as place:
            copy = Path(place, title + _WAITING)
            copy.write_bytes(content)
            pdf = await self._make_pdf(copy)
            has_to_wait = not pdf and copy.exists()
        if pdf:
            self.made += 1
            await self._delete(job)
            self.problems += not await asyncio.to_thread(self._converter.pass_on, pdf)
        else:
            self.problems += 1
            if not has_to_wait:
                await self._mark_failed(job, title)

    async def _make_pdf(self, copy: Path) -> Path | None:
        try:
            return await asyncio.to_thread(self._converter.make_pdf, copy)
        except asyncio.CancelledError:
            self._converter.stopping.set()
            raise

    async def _delete(self, job: Entry) -> None:
        try:
            await job.delete()
        except AFPError as error:
            self._complain(f"{job.name} will be fetched again, as it stays there: {reason(error)}")

    async def _mark_failed(self, job: Entry, title: str) -> None:
        """So that it is not fetched again."""
        start = macroman.decode(names.unescape(_as_a_pico_spells(title)))
        for number in range(1, _MAX_NAMESAKES):
            ending = f" {number}{_FAILED}" if number > 1 else _FAILED
            try:
                return await job.rename(start[: afp.MAX_NAME - len(ending)].rstrip() + ending)
            except AFPError as error:
                if not has_result(error, afp.OBJECT_EXISTS):
                    self._say(f"{job.name} will be fetched again: {reason(error)}")
                    return

    def _complain(self, line: str) -> None:
        self.problems += 1
        self._say(line)


async def _read(job: Entry) -> bytes:
    content = bytearray()
    async with await job.open() as fork:
        while piece := await fork.read():
            content += piece
    return bytes(content)


def _title_if_waiting(name: str, content: bytes) -> str | None:
    """As the start of a file's name here. A shortened name is told by its hash of the whole."""
    if name.endswith(_WAITING):
        return spool.file_name(macroman.encode(name.removesuffix(_WAITING)))
    comment = _TITLE.search(content.rpartition(intake.SEPARATOR)[2])
    title = spool.file_name(intake.title_in(comment[0]) if comment else b"")
    shown, stem = macroman.encode(name), _as_a_pico_spells(title)
    for number in range(1, _MAX_NAMESAKES):
        stored = stem + (b" %d" % number if number > 1 else b"") + _WAITING.encode()
        if names.mac_name(stored, bytes) == shown:
            return title
    return None


def _as_a_pico_spells(title: str) -> bytes:
    codes = macroman.encode(title)
    return b"".join(names.code(code) if code > 127 else bytes([code]) for code in codes)
