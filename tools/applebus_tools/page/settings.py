"""The server's settings. A password comes in, and never goes out."""

import asyncio
from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from pathlib import Path

from aiohttp import web

from applebus import AppleBusError

from ..printing.folder import check_queue
from ..server import settings_file
from ..server.server import Server
from ..server.settings import Mistakes, Settings, checked
from ..server.sharing import folder_fault
from ..terminal import computers_name
from . import common
from .common import SERVER, Refusal, note

routes = web.RouteTableDef()


@routes.get("/api/settings")
async def show(request: web.Request) -> web.Response:
    server = request.app[SERVER]
    shown = asdict(server.settings)
    del shown["password"], shown["page"]
    answer = {
        "settings": shown,
        "hasPassword": bool(server.settings.password),
        "usualName": computers_name(31),
        "file": str(server.file),
    }
    return web.json_response(answer)


@routes.post("/api/settings")
async def change(request: web.Request) -> web.Response:
    """What is left out stays as it is. `agreed` is to the Macs' being sent away."""
    server = request.app[SERVER]
    given, agreed = await common.fields(request, settings=dict, agreed=bool)
    old = server.settings
    try:
        new = checked(asdict(old) | given | {"page": asdict(old.page)})
        if faults := await asyncio.to_thread(lambda: dict(_faults_here(old, new, server.file))):
            raise Mistakes(faults)
    except Mistakes as mistakes:
        raise Refusal("some settings need mending", mistakes=mistakes.by_key) from None
    if server.is_changing:
        raise ValueError("the last change is still under way; try again in a minute")
    if server.has_macs and server.would_disconnect(new) and not agreed:
        raise Refusal("this disconnects the Macs", needsAgreement=True)
    _store(server, new)
    note(request, "You changed the settings")
    server.change(new)
    return web.json_response({})


def _faults_here(old: Settings, new: Settings, file: Path) -> Iterator[tuple[str, str]]:
    """Of what is new. An old disk's drive may only be unplugged."""
    for n, disk in enumerate(new.disks):
        is_new = disk.path not in [each.path for each in old.disks]
        if is_new and (fault := folder_fault(disk, file)):
            yield f"disks.{n}.path", fault
    for n, printer in enumerate(new.printers):
        try:
            if printer.queue and printer not in old.printers:
                check_queue(printer.queue)
        except AppleBusError as error:
            yield f"printers.{n}.queue", str(error).removeprefix("--to").lstrip(": ")


def _store(server: Server, new: Settings) -> None:
    """Only what has changed, so that the command's flags do not get into the file."""
    stored = settings_file.read(server.file) if server.file.exists() else Settings()
    values = {each.name: getattr(new, each.name) for each in fields(new)}
    changes = {
        key: value for key, value in values.items() if value != getattr(server.settings, key)
    }
    settings_file.write(server.file, checked(asdict(replace(stored, **changes))))
