"""Browsing any server's disks, and making, renaming and deleting on them."""

from typing import Any

from aiohttp import web

from applebus import macroman
from applebus.services.files.client import Entry

from ..files import icons, remote
from ..files.convert.converter import is_document
from ..terminal import composed
from .common import fields, note
from .logins import LOGINS, OURS

# Items in one answer. The few fill a screen at once, and take a second or two on LocalTalk.
_FEW, _MANY = 100, 1000
_INVISIBLE = 0x40
_MAX_COMPLAINTS = 5

routes = web.RouteTableDef()


@routes.get("/api/disks")
async def list_disks(request: web.Request) -> web.Response:
    logins, server = request.app[LOGINS], request.query.get("server", OURS)
    async with logins.client(server) as client:
        disks = list(await client.volumes())
    return web.json_response({"disks": disks, "user": logins.user_on(server)})


@routes.post("/api/login")
async def log_in(request: web.Request) -> web.Response:
    disk, user, password = map(composed, await fields(request, disk=str, user=str, password=str))
    await request.app[LOGINS].remember(request.query.get("server", OURS), disk, user, password)
    return web.json_response({})


@routes.get("/api/folder")
async def list_folder(request: web.Request) -> web.Response:
    start = max(1, int(request.query.get("start", 1)))
    count = _FEW if start == 1 or request.query.get("server") else _MANY
    async with request.app[LOGINS].entry(request) as folder:
        if not folder.is_folder:
            raise ValueError("it is a file, and not a folder")
        entries = await folder.entries(start, count)
    answer = {
        "items": [_describe(each) for each in entries if not each.finder_info[8] & _INVISIBLE],
        "next": start + count if len(entries) == count else None,
        "isPrivate": folder.is_private,
        "isWritable": folder.is_writable,
    }
    return web.json_response(answer)


def _describe(entry: Entry) -> dict[str, Any]:
    described = {
        "name": entry.name,
        "modified": entry.modified,
        "hasOwnIcon": bool(entry.finder_info[8] & icons.HAS_CUSTOM_ICON),
    }
    if entry.is_folder:
        return described | {"isFolder": True, "count": entry.offspring}
    return described | {
        "codes": macroman.decode(entry.finder_info[:8]),
        "data": entry.data_length,
        "resources": entry.resource_length,
        "hasBundle": bool(entry.finder_info[8] & icons.HAS_BUNDLE),
        "isLocked": entry.locked,
        "isDocument": is_document(entry),
    }


@routes.get("/api/icon")
async def icon(request: web.Request) -> web.Response:
    """Of the `name` in a folder. `program` is one there with the same creator, and a bundle."""
    name, program = request.query.get("name", ""), request.query.get("program")
    async with request.app[LOGINS].entry(request) as folder:
        entry = await folder.find(name)
        png = await icons.icon_of(entry, await folder.find(program) if program else None)
    return web.Response(body=png, content_type="image/png") if png else web.Response(status=204)


@routes.post("/api/folder")
async def make_folder(request: web.Request) -> web.Response:
    name = await _new_name(request)
    async with request.app[LOGINS].entry(request) as folder:
        await folder.create(name, is_folder=True)
    note(request, f"You made the folder {shown_path(request)}/{name}")
    return web.json_response({})


@routes.post("/api/rename")
async def rename(request: web.Request) -> web.Response:
    name = await _new_name(request)
    async with request.app[LOGINS].entry(request) as entry:
        _refuse_a_disk(request)
        await entry.rename(name)
    note(request, f"You renamed {shown_path(request)} to {name}")
    return web.json_response({})


@routes.post("/api/delete")
async def delete(request: web.Request) -> web.Response:
    complaints: list[str] = []
    async with request.app[LOGINS].entry(request) as entry:
        _refuse_a_disk(request)
        deleted, kept = await remote.delete_all(entry, complaints.append)
    if deleted:
        note(request, f"You deleted {'part of ' * bool(kept)}{shown_path(request)}")
    if kept:
        raise ValueError("\n".join(complaints[:_MAX_COMPLAINTS]))
    return web.json_response({})


def shown_path(request: web.Request) -> str:
    """As the server's log writes one."""
    server = request.query.get("server")
    return f"{server}: " * bool(server) + request.query["path"].replace(":", "/")


async def _new_name(request: web.Request) -> str:
    (name,) = await fields(request, name=str)
    return composed(name)


def _refuse_a_disk(request: web.Request) -> None:
    if not request.query["path"].partition(":")[2]:
        raise ValueError("that is a whole disk")
