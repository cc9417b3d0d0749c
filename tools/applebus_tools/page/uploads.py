"""A dropped file: received, unpacked, and copied as `applebus files put --unpack` does it.

The answer is a line of JSON now and then, and the result last. Hanging up cancels.
"""

import asyncio
import json
import os
import re
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from aiohttp import web

from applebus import Cancelled, macroman
from applebus.services.files import disk_images
from applebus.services.files.client import Entry
from applebus.services.printing.spool import file_name

from ..files import text
from ..files.copy import Copier
from ..files.reasons import reason
from ..files.survey import Tree, survey
from ..files.unpack.download import Download, mac_name, numbered
from ..files.unpack.folders import date_of
from ..files.unpack.layers import Unpacker, is_packed
from ..files.unpack.scratch import MAX_FORK, check_room
from ..files.unpack.span import Span
from .common import ERRORS, has_hung_up, note
from .disks import shown_path
from .logins import LOGINS

PATIENCE_S = 60  # with a browser that has stopped sending, or taking
_TELL_S = 0.25
_MAX_NOTES = 20
_EXTENSIONS = re.compile(r"(?<=.)(\.[a-z]{2,5})+$", re.IGNORECASE)
_FLAG_HINT = "; --replace overwrites that"

routes = web.RouteTableDef()


@dataclass
class _Progress:
    stage: str = "unpacking"  # then copying, and done or failed
    done: int = 0
    size: int = 0
    made: str = ""
    notes: list[str] = field(default_factory=list)
    clashes: bool = False

    def warn(self, line: str) -> None:
        self.clashes |= line.endswith(_FLAG_HINT)
        if len(self.notes) < _MAX_NOTES:
            self.notes.append(line.removesuffix(_FLAG_HINT))


@routes.put("/api/upload")
async def upload(request: web.Request) -> web.StreamResponse:
    progress, response = _Progress(), web.StreamResponse()
    with tempfile.TemporaryDirectory(prefix="applebus-") as scratch:
        # Some formats take their contents' name from the download's.
        name = file_name(macroman.encode(mac_name(request.query.get("name", ""))))
        await _receive(request, file := Path(scratch, name))
        async with request.app[LOGINS].entry(request) as folder:
            response.content_type = "application/x-ndjson"
            response.force_close()  # or a browser that cancels reads on, to keep the connection
            await response.prepare(request)
            telling = asyncio.create_task(_keep_telling(response, progress))
            try:
                is_whole = await _put(request, file, folder, progress)
            except ERRORS as error:
                is_whole = False
                progress.warn(reason(error))
            finally:
                telling.cancel()
    progress.stage = "done" if is_whole else "failed"
    if progress.made:
        note(request, f"You put {progress.made} in {shown_path(request)}")
    with suppress(ConnectionError):
        await _tell(response, progress)
    return response


async def _receive(request: web.Request, file: Path) -> None:
    if request.content_length is None or request.content_length > MAX_FORK:
        raise ValueError("an old Mac's files are smaller than 2 GB")
    check_room(request.content_length)
    with file.open("wb") as stream:
        try:
            while block := await asyncio.wait_for(request.content.readany(), PATIENCE_S):
                await asyncio.to_thread(stream.write, block)
        except (asyncio.TimeoutError, RuntimeError):  # aiohttp's, if it had hung up already
            raise ValueError("the browser stopped sending") from None
    if 0 < (modified := float(request.query.get("modified", 0))) < 2**32:
        os.utime(file, (modified, modified))


async def _put(request: web.Request, file: Path, folder: Entry, progress: _Progress) -> bool:
    def advance(done: int, _: str) -> None:
        if has_hung_up(request):
            raise Cancelled("it was cancelled")
        progress.done += done

    unpacker = Unpacker(lambda line: progress.warn(line.replace(f"{file.parent}{os.sep}", "")))
    copier = Copier(progress.warn, advance, replace="replace" in request.query, to_mac=True)
    with ExitStack() as stack:
        opening = _for_the_mac(request.query, file, unpacker, stack)
        if tree := await asyncio.to_thread(asyncio.run, opening):
            progress.stage, progress.size = "copying", tree.size
            advance(0, "")
            if await copier.copy(tree, folder, set()):
                progress.made = tree.item.name
    return not (copier.failed or unpacker.failed)


async def _for_the_mac(
    query: Mapping[str, str], file: Path, unpacker: Unpacker, stack: ExitStack
) -> Tree[Any] | None:
    name, date = mac_name(query.get("name", "")), date_of(file)
    data = Span.of(stack.enter_context(file.open("rb")))
    download = Download(numbered(name, 1), date, date, data=data)
    # There, an image is worth more whole: it becomes a disk.
    is_for_images = query["path"].split(":")[1:] == [macroman.decode(disk_images.FOLDER)]
    as_it_is = "plain" in query or is_for_images
    if not as_it_is and is_packed(download):
        held = stack.enter_context(unpacker.open(file))
        if len(held) > 1:  # in one folder, which has a draft's name until all of them are there
            name = _EXTENSIONS.sub("", name)[:24].rstrip() + " Folder"
            held = [Download(name, date, date, bytes(32), is_folder=True, inside=held)]
        return await survey(held[0]) if held else None
    download.settle(False)
    tree = await survey(download)
    if not as_it_is and download.finder_info.startswith(b"TEXT"):
        await text.for_a_mac(tree, unpacker.warn)
    return tree


async def _keep_telling(response: web.StreamResponse, progress: _Progress) -> None:
    with suppress(ConnectionError):
        while True:
            await _tell(response, _Progress(progress.stage, progress.done, progress.size))
            await asyncio.sleep(_TELL_S)


async def _tell(response: web.StreamResponse, progress: _Progress) -> None:
    await response.write(json.dumps(asdict(progress)).encode() + b"\n")
