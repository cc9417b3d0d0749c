"""Puts the page's parts together, and listens."""

import errno
import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from aiohttp import web

from applebus import AppleBusError

from ..server.server import Server
from ..server.settings import Page
from . import disks, guards, home, pico, printing, saving, settings, uploads
from .common import SERVER, explain_errors
from .logins import LOGINS, Logins

_STATIC = Path(__file__).with_name("static")
# Not by `mimetypes`, which on Windows takes any program's word from the registry.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PARTS = (home, disks, uploads, saving, printing, pico, settings)


@asynccontextmanager
async def serving(server: Server) -> AsyncIterator[str]:
    """Gives the page's address."""
    page = server.settings.page
    app = web.Application(middlewares=[guards.admit(page), explain_errors])
    app.on_response_prepare.append(guards.confine)
    app[SERVER], app[LOGINS] = server, Logins(server)
    app[pico.VISITS], app[pico.STORED] = {}, {}
    for part in _PARTS:
        app.add_routes(part.routes)
    app.add_routes([web.get("/{name:[a-z.]*}", _static)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        yield await _listen(runner, page)
    finally:
        await runner.cleanup()
        await app[LOGINS].close()


async def _listen(runner: web.AppRunner, page: Page) -> str:
    host = f"[{page.address}]" if ":" in page.address else page.address
    if page.address in ("0.0.0.0", "::"):
        host = socket.gethostname()
    try:
        await web.TCPSite(runner, page.address, page.port).start()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            advice = f"if that is applebus, open http://{host}:{page.port}/; else give --port"
            raise AppleBusError(f"another program has port {page.port}: {advice}") from None
        why = os.strerror(error.errno) if error.errno else error
        raise AppleBusError(f"the page cannot be at {host}:{page.port}: {why}") from None
    return f"http://{host}:{runner.addresses[0][1]}/"


async def _static(request: web.Request) -> web.Response:
    file = _STATIC / (request.match_info["name"] or "index.html")
    if file.suffix not in _TYPES or not file.is_file():
        raise web.HTTPNotFound
    return web.Response(body=file.read_bytes(), content_type=_TYPES[file.suffix], charset="utf-8")
