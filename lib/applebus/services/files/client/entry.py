"""A file or folder on a server."""

from collections import namedtuple

from .... import macroman
from ....errors import PacketError
from ....wire import afp, afp_lists, asp
from .fork import Fork

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A folder's ID and a path from there. An empty path means that folder.
Place = namedtuple("Place", ("session", "volume", "folder", "path"))

MAX_ENTRIES = 0xFFFF
# File Sharing locks a file on its disk only if all three are set.
LOCKED = afp.WRITE_INHIBIT | afp.RENAME_INHIBIT | afp.DELETE_INHIBIT
_BOTH = (
    afp.ATTRIBUTES | afp.PARENT_ID | afp.CREATED | afp.MODIFIED | afp.FINDER_INFO | afp.LONG_NAME
)
_FILE = _BOTH | afp.DATA_LENGTH | afp.RESOURCE_LENGTH
_FOLDER = _BOTH | afp.ID | afp.OFFSPRING | afp.ACCESS_RIGHTS
_SEE_FOLDERS_AND_FILES, _MAKE_CHANGES = 3, 4  # in the top byte of the rights, which has this user's
_LARGEST_ICON = 1024
_PAGE = 64  # more than a reply has room for


class Entry:
    """What the server said when it was found. Dates are as on its disk: seconds from 2000."""

    def __init__(self, near: Place, is_folder: bool, parameters: bytes) -> None:
        kind, bitmap = (afp.FOLDER, _FOLDER) if is_folder else (afp.FILE, _FILE)
        values = afp.decode_parameters(kind, bitmap, parameters)
        self.is_folder = is_folder
        self.name = macroman.decode(values[afp.LONG_NAME])
        self.finder_info: bytes = values[afp.FINDER_INFO]
        self.created: int = values[afp.CREATED]
        self.modified: int = values[afp.MODIFIED]
        self.locked = not is_folder and bool(values[afp.ATTRIBUTES] & afp.WRITE_INHIBIT)
        self.data_length: int = 0 if is_folder else values[afp.DATA_LENGTH]
        self.resource_length: int = 0 if is_folder else values[afp.RESOURCE_LENGTH]
        self.id: int = values[afp.ID] if is_folder else 0
        self.offspring: int = values[afp.OFFSPRING] if is_folder else 0
        unseen = ~values[afp.ACCESS_RIGHTS] >> 24 & _SEE_FOLDERS_AND_FILES if is_folder else 0
        self.is_private = bool(unseen)
        self.is_writable = is_folder and bool(values[afp.ACCESS_RIGHTS] >> 24 & _MAKE_CHANGES)
        own = (self.id, b"") if is_folder else (values[afp.PARENT_ID], values[afp.LONG_NAME])
        self._place = Place(near.session, near.volume, *own)
        self._parent = values[afp.PARENT_ID]

    def __repr__(self) -> str:
        return f"<{'folder' if self.is_folder else 'file'} {macroman.printable(self.name)}>"

    async def find(self, path: str) -> "Entry":
        """What is inside this folder, with colons between the names."""
        entry = self
        for name in path.split(":"):
            entry = await fetch(entry._inside(name))
        return entry

    async def entries(self, start: int = 1, count: int = MAX_ENTRIES) -> "list[Entry]":
        """This folder's items. Where memory is short, take `count` at a time."""
        found: list[Entry] = []
        while len(found) < count and start + len(found) <= MAX_ENTRIES:
            wanted = min(_PAGE, count - len(found))
            fields = (_FILE, _FOLDER, wanted, start + len(found), asp.QUANTUM, self._place.path)
            try:
                reply = await self._call(afp.ENUMERATE, *fields, room=asp.QUANTUM)
            except afp.AFPError as error:
                if error.result != afp.OBJECT_NOT_FOUND:
                    raise
                if not found:  # some servers say the same of a folder that has gone
                    await fetch(self._place)
                break
            if not reply[2]:
                break
            for is_folder, parameters in afp_lists.decode_records(reply[2], reply[3]):
                found.append(Entry(self._place, is_folder, parameters))
        return found

    async def create(self, name: str, is_folder: bool = False) -> "Entry":
        """An empty item in this folder. It never takes the place of another."""
        place = self._inside(name)
        if is_folder:
            await place.session.call(afp.CREATE_DIR, *place[1:])
        else:
            await place.session.call(afp.CREATE_FILE, 0, *place[1:])
        return await fetch(place)

    async def open(self, resource: bool = False, write: bool = False, share: bool = False) -> Fork:
        """One of this file's forks. Unless it is shared, no one else may write meanwhile."""
        session, volume, folder, path = self._place
        length = afp.RESOURCE_LENGTH if resource else afp.DATA_LENGTH
        mode = afp.MAY_READ | (afp.MAY_WRITE if write else 0) | (0 if share else afp.DENY_WRITE)
        flag = afp.RESOURCE_FORK if resource else 0
        reply = await session.call(afp.OPEN_FORK, flag, volume, folder, length, mode, _one(path))
        return Fork(session, reply[1], afp.decode_parameters(afp.FILE, length, reply[2])[length])

    async def set(
        self,
        finder_info: "bytes | None" = None,
        created: "int | None" = None,
        modified: "int | None" = None,
        locked: "bool | None" = None,
    ) -> None:
        values = {afp.FINDER_INFO: finder_info, afp.CREATED: created, afp.MODIFIED: modified}
        if finder_info is not None and len(finder_info) != 32:
            raise ValueError(f"Finder information is 32 bytes, not {len(finder_info)}")
        if locked is not None:
            bits = afp.WRITE_INHIBIT if self._place.session.is_afp_1 else LOCKED
            values[afp.ATTRIBUTES] = bits | (afp.SET_ATTRIBUTES if locked else 0)
        bitmap = sum([bit for bit in values if values[bit] is not None])
        call = afp.SET_DIR_PARMS if self.is_folder else afp.SET_FILE_PARMS
        parameters = afp.encode_parameters(afp.FILE, bitmap, values)
        await self._call(call, bitmap, _one(self._place.path), parameters)

    async def icon(self, kind: int = 1) -> bytes:
        """This file's bitmap in its disk's desktop database, or b"". 1 is ICN#, and 3 icl8."""
        session, info = self._place.session, self.finder_info
        try:
            (desktop,) = await session.call(afp.OPEN_DT, self._place.volume)
            reply = await session.call(
                afp.GET_ICON, desktop, info[4:8], info[:4], kind, _LARGEST_ICON, room=_LARGEST_ICON
            )
        except afp.AFPError:
            return b""
        return bytes(reply[0])

    async def rename(self, name: str) -> None:
        new = _encode(name)
        await self._by_name(afp.RENAME, new)
        self.name = name
        if not self.is_folder:
            self._place = Place(*self._place[:3] + (new,))

    async def delete(self) -> None:
        """For good, and a folder only if it is empty."""
        await self._by_name(afp.DELETE)

    def _inside(self, name: str) -> Place:
        if not self.is_folder:
            raise afp.AFPError(afp.OBJECT_TYPE_ERROR)
        return Place(*self._place[:3] + (_encode(name),))

    def _call(self, call: int, *fields: "Any", room: int = 1) -> "Any":
        session, volume, folder, _ = self._place
        return session.call(call, volume, folder, *fields, room=room)

    def _by_name(self, call: int, *more: bytes) -> "Any":
        session, volume, _, _ = self._place
        return session.call(call, volume, self._parent, _encode(self.name), *more)


async def fetch(place: Place) -> Entry:
    session, volume, folder, path = place
    reply = await session.call(afp.GET_FILE_DIR_PARMS, volume, folder, _FILE, _FOLDER, path)
    return Entry(place, bool(reply[2] & afp.IS_FOLDER), reply[3])


def _encode(name: str) -> bytes:
    if not 0 < len(name) <= afp.MAX_NAME or ":" in name or "\0" in name:
        raise ValueError(f"a Mac's name has 1 to {afp.MAX_NAME} characters, and no colon")
    return macroman.encode(name)


def _one(path: bytes) -> bytes:
    """A listed name goes back as a path, where a NUL would lead to another file."""
    if b"\0" in path:
        raise PacketError("AFP cannot name a file that has a NUL in its name")
    return path
