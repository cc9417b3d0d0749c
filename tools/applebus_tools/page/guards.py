"""Keeps other sites and strangers out of the page, and keeps files from running in it."""

import asyncio
import contextlib
import hmac
import ipaddress
import socket
from base64 import b64decode

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from yarl import URL

from ..server.settings import Page

_GUESS_S = 1  # for each wrong password, during which no other is tried
_MAX_WAITING = 64  # requests, behind those
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' blob:; frame-src 'self' blob:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_POLICY_FOR_FILES = "default-src 'none'; sandbox"
_POLICY_FOR_PDFS = "frame-ancestors 'self'"  # a browser's viewer has its own sandbox, and no other


def admit(page: Page) -> Middleware:
    turn, waiting = asyncio.Lock(), asyncio.Semaphore(_MAX_WAITING)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _is_our_host(request.host, page) or _is_from_elsewhere(request):
            raise web.HTTPForbidden(text="This page answers only to its own address.")
        if page.password:
            if waiting.locked():
                raise web.HTTPTooManyRequests
            async with waiting, turn:
                given = _password_in(request)
                if not hmac.compare_digest(given, page.password.encode()):
                    await asyncio.sleep(_GUESS_S if given else 0)
                    ask = {"WWW-Authenticate": 'Basic realm="applebus", charset="UTF-8"'}
                    raise web.HTTPUnauthorized(headers=ask, text="Give any name with the password.")
        return await handler(request)

    return check


async def confine(request: web.Request, response: web.StreamResponse) -> None:
    policy = _POLICY_FOR_FILES if request.path.startswith("/api/") else _POLICY
    is_pdf = response.content_type == "application/pdf"
    response.headers["Content-Security-Policy"] = _POLICY_FOR_PDFS if is_pdf else policy
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
    response.headers.setdefault("Cache-Control", "no-store")


def _is_our_host(host: str, page: Page) -> bool:
    """Another site can point a name of its own at this computer, but cannot use a number."""
    try:
        name = URL(f"http://{host}").host or ""
        with contextlib.suppress(ValueError):
            return ipaddress.ip_address(name).is_loopback or not page.is_private
    except ValueError:
        return False
    ours = socket.gethostname().lower()
    names = () if page.is_private else (ours, ours.partition(".")[0] + ".local")
    return name in ("localhost", *names)


def _is_from_elsewhere(request: web.Request) -> bool:
    """A link from anywhere may open the page, and do no more."""
    own = f"http://{request.host}"
    is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    return request.headers.get("Origin", own) != own or is_foreign and request.path != "/"


def _password_in(request: web.Request) -> bytes:
    try:
        login = b64decode(request.headers.get("Authorization", "").removeprefix("Basic "))
    except ValueError:
        return b""
    return login.partition(b":")[2]
