"""Looking after a Pico on USB. Each visit stops its server, and restarts it."""

import asyncio
from collections.abc import Callable
from typing import Any

from aiohttp import web

from applebus.wire import afp

from ..board import Board
from ..build import configuration, models, upkeep
from ..server.settings import name_fault
from ..terminal import composed
from .common import SERVER, fields, note
from .logins import LOGINS

# What is being done, by port: a description, and how far it has got from 0 to 1
VISITS = web.AppKey("visits", dict[str, tuple[str, float]])
# Each Pico's applebus.json, when it was last read. It stays here, as it may have passwords.
STORED = web.AppKey("stored", dict[str, bytes | None])

routes = web.RouteTableDef()


def picos(app: web.Application) -> list[dict[str, Any]]:
    return [
        {
            "port": each.usb_port,
            "name": each.link.board_name if each.link else "",
            "isUp": each.is_up,
            "servesFiles": each.is_up and each.link.serves_files,
            "problem": each.problem,
            "visit": app[VISITS].get(each.usb_port),
        }
        for each in app[SERVER].network.connections.values()
        if each.usb_port
    ]


@routes.post("/api/pico/settings")
async def read_settings(request: web.Request) -> web.Response:
    def read(board: Board) -> upkeep.Settings:
        request.app[STORED][board.port] = upkeep.stored_settings(board)
        return upkeep.read_settings(board)

    return web.json_response((await _visit(request, "Reading its settings", read))._asdict())


@routes.post("/api/pico/check")
async def check(request: web.Request) -> web.Response:
    """So that a mistake costs no restart. `update` checks again, against what the Pico has."""
    changes, name = await fields(request, changes=dict, name=str)
    if fault := name_fault(composed(name), afp.MAX_NAME):  # in plainer words than the board's
        raise ValueError(f'"share.name" {fault}')
    if (port := request.query.get("port", "")) in request.app[STORED]:
        configuration.changed(request.app[STORED][port], changes)
    return web.json_response({})


@routes.post("/api/pico/test")
async def self_test(request: web.Request) -> web.Response:
    verdict = await _visit(request, "Testing its wiring", upkeep.self_test)
    return web.json_response(verdict._asdict())


@routes.post("/api/pico/update")
async def update(request: web.Request) -> web.Response:
    """With `isNew`, a Pico that has no settings gets the usual ones."""
    changes, is_new = await fields(request, changes=dict, isNew=bool)
    port, doing = request.query.get("port", ""), "Writing to it. Leave it plugged in"

    def progress(number: int, count: int, name: str) -> None:
        request.app[VISITS][port] = doing, (number - 1) / count

    def install(board: Board) -> str:
        is_blank = is_new and upkeep.stored_settings(board) is None
        return upkeep.update(board, progress, upkeep.USUAL_SETTINGS if is_blank else changes)

    summary = await _visit(request, doing, install)
    request.app[STORED].pop(port, None)
    note(request, f"You updated the Pico on {port}")
    return web.json_response({"summary": summary})


@routes.get("/api/pico/image")
async def image(request: web.Request) -> web.Response:
    if not (model := models.MODELS.get(request.query.get("board", ""))):
        raise ValueError(f"the boards are {', '.join(models.MODELS)}")
    return web.Response(body=await asyncio.to_thread(upkeep.uf2, model))


async def _visit(request: web.Request, doing: str, act: Callable[[Board], Any]) -> Any:
    port, visits = request.query.get("port", ""), request.app[VISITS]

    def visit() -> Any:
        with upkeep.visit(port) as board:
            return act(board)

    if port in visits:
        raise ValueError("that Pico is busy; wait until it has finished")
    visits[port] = doing, 0
    try:
        await request.app[LOGINS].leave_idle()  # a session would not outlast the restart
        async with request.app[SERVER].network.lending(port):
            return await asyncio.to_thread(visit)
    finally:
        visits.pop(port, None)
