"""Logging in with the server's one password, under any user name."""

import asyncio
import os

from applebus import macroman
from applebus.wire import afp
from applebus.wire.afp import AFPError

from .. import des

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .user import User


async def begin(user: "User", method: bytes, name: bytes, secret: bytes) -> None:
    user.challenge = None
    two_way = method == afp.TWO_WAY.lower()
    if not two_way and method not in (afp.ONE_WAY.lower(), afp.CLEAR_TEXT.lower()):
        raise AFPError(afp.BAD_UAM)
    if not 0 < len(name) <= afp.MAX_NAME:
        raise AFPError(afp.PARAM_ERROR)
    user.name = macroman.decode(name)
    if method == afp.CLEAR_TEXT.lower():
        return await _judge(user, (secret + bytes(8))[:8] == user.server.password)
    user.challenge = (os.urandom(8), two_way)
    raise AFPError(afp.AUTH_CONTINUE, user.id, user.challenge[0])


async def finish(user: "User", id: int, secret: bytes) -> "Any":
    (number, two_way), user.challenge = user.challenge, None
    if id != user.id or len(secret) < (16 if two_way else 8):
        raise AFPError(afp.PARAM_ERROR)
    key = user.server.password or b""
    key = des.two_way_key(key) if two_way else key
    await _judge(user, des.encrypt(key, number) == secret[:8])
    return (des.encrypt(key, secret[8:16]),) if two_way else None


async def _judge(user: "User", right: bool) -> None:
    if not right:
        user.report("gave a wrong password")
        await asyncio.sleep(1)
        raise AFPError(afp.USER_NOT_AUTH)
    user.logged_in = True
    user.report("connected")
