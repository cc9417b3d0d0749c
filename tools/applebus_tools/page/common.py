"""What the page's parts share: the server, and how a request is read and refused."""

from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from applebus import AppleBusError

from ..files.reasons import reason
from ..server.server import Server

SERVER = web.AppKey("server", Server)
ERRORS = (AppleBusError, OSError, ValueError)  # those that an owner can do something about


class Refusal(AppleBusError):
    """With details for the page, such as which login it should ask for."""

    def __init__(self, message: str, **details: object) -> None:
        super().__init__(message)
        self.details = details


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except ERRORS as error:
        answer = {"error": reason(error), **getattr(error, "details", {})}
        return web.json_response(answer, status=400)


async def fields(request: web.Request, **kinds: type) -> list[Any]:
    """The values of a JSON body, each of its declared type."""
    body = await request.json()
    for name, kind in kinds.items():
        if not isinstance(body, dict) or not isinstance(body.get(name), kind):
            raise ValueError(f"the request lacks its {name}")
    return [body[name] for name in kinds]


def has_hung_up(request: web.Request) -> bool:
    return not request.transport or request.transport.is_closing()


def note(request: web.Request, text: str, kind: str = "page") -> None:
    request.app[SERVER].activity.note(kind, text)
