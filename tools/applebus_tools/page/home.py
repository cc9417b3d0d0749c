"""How everything stands, which the page asks for once a second."""

from dataclasses import asdict
from typing import Any

from aiohttp import web

from applebus import macroman

from ..files import programs
from ..files.display import count
from ..files.unpack import unar
from ..printing import ghostscript
from ..server.part import Part
from ..server.server import INTERNET, Server
from .common import SERVER
from .pico import picos

routes = web.RouteTableDef()


@routes.get("/api/state")
async def state(request: web.Request) -> web.Response:
    server = request.app[SERVER]
    settings = server.settings
    server.neighbours.watch()
    answer = {
        "name": settings.server_name,
        "hasPassword": bool(settings.password),
        "isChanging": server.is_changing,
        "links": [
            {"title": each.title, "place": each.place, "isUp": each.is_up, "problem": each.problem}
            for each in server.network.connections.values()
        ],
        "parts": [
            {
                "title": part.title,
                "name": part.name.object if part.name else "",
                "isOn": part.is_on,
                "problem": part.problem,
                "detail": _detail(server, part),
            }
            for part in server.parts.values()
        ],
        "disks": _disks(server),
        "macs": _macs(server),
        "hasLooked": server.neighbours.has_looked,
        "neighbours": [
            {"name": each.name, "address": each.address, "names": each.names}
            for each in server.neighbours.by_address.values()
        ],
        "picos": picos(request.app),
        "looksAtUsb": any(link.startswith("usb:") for link in settings.links),
        "collectable": _collectable(server),
        "missing": _missing_programs(),
        "events": [asdict(event) for event in server.activity.latest()],
    }
    return web.json_response(answer)


def _detail(server: Server, part: Part) -> str:
    if not part.is_on:
        return "Starting…"
    if part is not server.parts.get(INTERNET):
        return f"On, as “{part.name.object}”" if part.name else "On"
    if not server.gateway or not server.gateway.is_serving:
        return "Waiting until no other gateway answers"
    return f"On, with {count(len(server.gateway.macs), 'Mac')}"


def _disks(server: Server) -> list[dict[str, Any]]:
    if not (sharing := server.sharing):
        return []
    paths = {volume: disk.path for disk, volume in sharing.volumes.items()}
    shared = [
        {"name": macroman.decode(each.name), "path": paths.get(each), "isLocked": each.read_only}
        for each in sharing.server.volumes.values()
    ]
    problems = [(disk.path, why) for disk, why in sharing.problems.items() if disk in sharing.disks]
    return shared + [{"path": path, "problem": why} for path, why in problems]


def _macs(server: Server) -> list[dict[str, Any]]:
    if not (sharing := server.sharing):
        return []
    volumes = sharing.server.volumes
    return [
        {
            "who": sharing.describe(user.name, user.address),
            "disks": [macroman.decode(volumes[id].name) for id in user.volumes if id in volumes],
        }
        for user in sharing.server.users
        if user.logged_in
    ]


def _collectable(server: Server) -> list[dict[str, Any]]:
    if not (collector := server.collector):
        return []
    return [
        {"name": name, "isOnUsb": is_on_usb, "problem": collector.problems.get(name)}
        for name, is_on_usb in collector.picos().items()
    ]


def _missing_programs() -> dict[str, str]:
    """What to install, by what it is for."""
    missing = {}
    for purpose, find in (("printing", ghostscript.program), ("unpacking", unar.installed)):
        try:
            find()
        except (ghostscript.NotInstalled, programs.Unsupported) as error:
            missing[purpose] = str(error)
    return missing
