"""Places on a Mac, written `Server@Zone:Disk:Folder:File`, and the login that reaches them."""

from collections.abc import Callable
from typing import NamedTuple

from applebus import AppleBusError, ConnectionDenied, NotFound, macroman
from applebus.node import Node
from applebus.services.files.client import AFPError, Client, Entry, connect
from applebus.wire import afp

from .. import terminal
from .display import warn
from .reasons import reason
from .survey import ITEM_ERRORS, is_mac_name, survey

PASSWORD_VARIABLE, DISK_PASSWORD_VARIABLE = terminal.PASSWORD_VARIABLE, "APPLEBUS_DISK_PASSWORD"
_FORMS = ("Server:Disk:Folder", "Server:Disk, or a folder in it", "Server:Disk:Name")
_SHARINGS_OWN_FOLDER = "\3\2\1Move&Rename"
_TABLES = {"AppleShare PDS": b"BTFL", "Desktop DB": b"BTFL", "Desktop DF": b"DTFL"}  # with types


class Place(NamedTuple):
    server: str
    names: tuple[str, ...]  # the disk's, and then each within the last

    @staticmethod
    def parse(text: str, least: int = 0) -> "Place":
        """It must have at least so many names after the server's."""
        server, *names = terminal.composed(text).removesuffix(":").split(":")
        macroman.encode("".join([server, *names]))
        if not server or len(names) < least or not all(map(is_mac_name, names)):
            form = _FORMS[least]
            raise ValueError(f"write {form}, with 1 to 31 characters in each name, not {text!r}")
        return Place(server, tuple(names))

    def __str__(self) -> str:
        return macroman.printable(":".join([self.server, *self.names]))

    @property
    def parent(self) -> "Place":
        return Place(self.server, self.names[:-1])


def is_housekeeping(entry: Entry) -> bool:
    """Of an item at a disk's top: whether the Mac made it, keeps changing it, and would again."""
    if entry.is_folder:
        return entry.name == _SHARINGS_OWN_FOLDER and not entry.offspring
    return _TABLES.get(entry.name) == entry.finder_info[:4]


def password(variable: str, of: str) -> str:
    return terminal.composed(terminal.password(variable, f"of {of}"))


async def log_in(node: Node, server: str, user: str | None, secret: str) -> Client:
    try:
        client = await connect(node, server, user and terminal.composed(user), secret)
    except NotFound:
        hint = "is File Sharing on? `applebus files ls` lists the servers"
        raise NotFound(f"no file server is named {server!r}; {hint}")
    except ConnectionDenied as error:
        raise ConnectionDenied(f"{error}{'; give --user' if 'guests' in str(error) else ''}")
    except AFPError as error:
        if error.result not in (afp.USER_NOT_AUTH, afp.PARAM_ERROR, afp.BAD_UAM):
            raise ConnectionDenied(f"cannot log in: {reason(error)}")
        why = "the name or the password is wrong" if user else "no guests; give --user"
        raise ConnectionDenied(f"the server refuses the login: {why}")
    if client.method.lower() == afp.CLEAR_TEXT.decode().lower():
        warn("this server takes passwords only in clear text, which others can read")
    return client


async def reach(client: Client, place: Place) -> Entry:
    volumes = await client.volumes()
    wanted = macroman.fold(macroman.encode(place.names[0]))
    named = [name for name in volumes if macroman.fold(macroman.encode(name)) == wanted]
    if not named:
        offered = macroman.printable(", ".join(volumes)) or "none"
        raise NotFound(f"{place}: there is no such disk for this login, which has {offered}")
    secret = password(DISK_PASSWORD_VARIABLE, "the disk") if volumes[named[0]] else ""
    reached = 1
    try:
        entry = await client.open(named[0], secret)
        for name in place.names[1:]:
            reached += 1
            entry = await entry.find(name)
    except AFPError as error:
        raise AppleBusError(f"{Place(place.server, place.names[:reached])}: {reason(error)}")
    return entry


async def delete_all(top: Entry, complain: Callable[[str], object]) -> tuple[int, int]:
    """With all that is in it. Gives how many items went, and how many could not."""
    deleted = kept = 0
    for each in await survey(top):
        try:
            await each.item.delete()
            deleted += 1
        except ITEM_ERRORS as error:
            complain(f"{each.path} was not deleted: {each.problem or reason(error)}")
            kept += 1
    return deleted, kept
