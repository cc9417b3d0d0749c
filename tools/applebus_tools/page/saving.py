"""A Mac's files, for this computer: as they are, with their forks, or in a modern form."""

import asyncio
import tempfile
from contextlib import aclosing
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from applebus import macroman
from applebus.services.files.client import Entry

from ..files import local, pack
from ..files.convert.converter import Converter
from ..files.copy import Copier
from ..files.reasons import reason
from ..files.survey import survey
from .common import ERRORS, has_hung_up, note
from .disks import shown_path
from .logins import LOGINS
from .uploads import PATIENCE_S

MAX_DOCUMENT = 32 << 20  # it is converted, and shown, in memory
_CHUNK = 1 << 16
# None of these can hold a script that would run in the page.
_MEDIA_TYPES = {
    ".txt": "text/plain",
    ".png": "image/png",
    ".gif": "image/gif",
    ".jpg": "image/jpeg",
    ".pdf": "application/pdf",
}
_BYTES = "application/octet-stream"

routes = web.RouteTableDef()


@routes.get("/api/save")
async def save(request: web.Request) -> web.StreamResponse:
    """With `check`, it says only whether it could: a browser shows no download's error."""
    async with request.app[LOGINS].entry(request) as entry:
        if "check" in request.query:
            for resource in () if entry.is_folder else (False, True):
                async with await pack.open_to_read(entry, resource):
                    pass
            return web.json_response({})
        if entry.is_folder:
            return await _send(request, pack.as_zip(await survey(entry)), entry.name + ".zip")
        if "forks" in request.query:
            return await _send(request, pack.as_macbinary(entry), entry.name + ".bin")
        return await _send(request, pack.fork_of(entry), entry.name)


async def _send(request: web.Request, blocks: pack.Stream, name: str) -> web.StreamResponse:
    response, chunk = web.StreamResponse(headers=_attachment(name, _BYTES)), bytearray()
    await response.prepare(request)
    try:
        async with aclosing(blocks):
            async for block in blocks:
                chunk += block
                if len(chunk) >= _CHUNK:
                    await asyncio.wait_for(response.write(bytes(chunk)), PATIENCE_S)
                    chunk.clear()
        await response.write(bytes(chunk))
    except (*ERRORS, asyncio.TimeoutError) as error:
        has_left = isinstance(error, asyncio.TimeoutError) or has_hung_up(request)
        why = "the browser stopped taking it" if has_left else reason(error)
        note(request, f"{shown_path(request)} was not saved: {why}", "problem")
        if request.transport:
            request.transport.abort()  # or the browser would take a part for the whole
    return response


@routes.get("/api/document")
async def document(request: web.Request) -> web.Response:
    with tempfile.TemporaryDirectory(prefix="applebus-") as scratch:
        async with request.app[LOGINS].entry(request) as entry:
            if entry.is_folder or entry.data_length + entry.resource_length > MAX_DOCUMENT:
                raise ValueError(f"only a file of up to {MAX_DOCUMENT >> 20} MB can be shown")
            original = await _fetch(entry, Path(scratch, "original"))
        made = await asyncio.to_thread(asyncio.run, _convert(original, Path(scratch, "modern")))
        name = entry.name.removesuffix(made.suffix) + made.suffix
        headers = _attachment(name, _MEDIA_TYPES.get(made.suffix, _BYTES))
        return web.Response(body=made.read_bytes(), headers=headers)


async def _fetch(file: Entry, folder: Path) -> Path:
    complaints: list[str] = []
    with local.target_folder(folder, complaints.append) as target:
        if not await Copier(complaints.append, lambda *_: None).copy(
            await survey(file), target, set()
        ):
            raise ValueError(complaints[-1])
        return (await target.find(file.name)).path


async def _convert(original: Path, folder: Path) -> Path:
    complaints, made = ["it has no modern form"], list[Path]()
    with local.source_item(original, complaints.append) as item:
        await Converter(complaints.append, made.append).convert([await survey(item)], folder)
    if not made:
        raise ValueError(complaints[-1].rpartition(" was not converted: ")[2])
    return made[0]


def _attachment(name: str, media_type: str) -> dict[str, str]:
    name = quote(macroman.printable(name).replace("/", "-"), safe="")
    disposition = f"attachment; filename*=UTF-8''{name}"
    return {"Content-Type": media_type, "Content-Disposition": disposition}
