"""CatSearch, with which the Finder's Find looks through a whole volume."""

import asyncio
from struct import pack, unpack

from applebus import macroman
from applebus.wire import afp, afp_lists
from applebus.wire.afp import AFPError

from .parameters import check_bitmaps, describe_among_others

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..volumes.interface import Item
    from .call import Call
    from .user import User

_PART_OF_NAME = 31  # a bit of the search bitmap
_BOUNDED = {
    afp.PARENT_ID: "parent_id",
    afp.CREATED: "created",
    afp.MODIFIED: "modified",
    afp.BACKED_UP: "backed_up",
    afp.DATA_LENGTH: "data_length",
    afp.RESOURCE_LENGTH: "resource_length",
}
_PAGE_MS = 1000  # the Mac stands still until it has an answer
_HEADER = 24
_MAX_REPLY = 512  # given a full packet, System 7.5.3 gives up and says that nothing was found
_POSITION = ">HHI8x"  # not zero; the volume; how many items have been looked at


class _Question:
    """The first specification has values and lower bounds; the second, masks and upper bounds."""

    def __init__(self, files: int, bitmap: int, specifications: bytes) -> None:
        self._partial = bitmap >> _PART_OF_NAME
        bitmap &= ~(1 << _PART_OF_NAME)
        if bitmap & ~(sum(_BOUNDED) | afp.ATTRIBUTES | afp.FINDER_INFO | afp.LONG_NAME):
            raise AFPError(afp.BITMAP_ERROR)
        kind = afp.FILE if files else afp.FOLDER
        self._low = afp.decode_parameters(kind, bitmap, specifications[2:])
        self._name = macroman.fold(self._low.pop(afp.LONG_NAME, b""))
        self._high = {}
        if self._low:
            second = specifications[specifications[0] + 4 :]
            unnamed = [code.replace("p", "H") for code in kind]
            self._high = afp.decode_parameters(unnamed, bitmap, second)

    def matches(self, item: "Item") -> bool:
        name = macroman.fold(item.name)
        if self._name and not (self._name in name if self._partial else self._name == name):
            return False
        for bit, low in self._low.items():
            high = self._high[bit]
            if bit == afp.ATTRIBUTES:
                fits = not (item.attributes ^ low) & high
            elif bit == afp.FINDER_INFO:
                fits = not any([(a ^ b) & mask for a, b, mask in zip(item.finder_info, low, high)])
            elif item.is_folder and bit >= afp.OFFSPRING:
                fits = bit == afp.OFFSPRING and low <= item.offspring <= high
            else:
                fits = low <= getattr(item, _BOUNDED[bit]) <= high
            if not fits:
                return False
        return True


async def _cat_search(user: "User", call: "Call", *fields: "Any") -> "Any":
    id, wanted, position, files, folders, bitmap, specifications = fields
    volume, server = user.volume(id), user.server
    check_bitmaps(user, files, folders)
    if not files | folders or wanted < 1:
        raise AFPError(afp.PARAM_ERROR if wanted < 1 else afp.BITMAP_ERROR)
    question = _Question(files, bitmap, specifications)
    begun, _, skip = unpack(_POSITION, position)
    kept, user.search = user.search, None
    if begun and kept and kept[0] == position:
        _, walk, item = kept
        seen = skip
    else:  # from the top, passing over what earlier pages have covered
        walk, item, seen, skip = volume.walk(), None, 0, skip if begun else 0
    room, began = min(len(call.buffer), _MAX_REPLY) - _HEADER, server.now_ms()
    records: list[bytes] = []
    while len(records) < wanted and (seen <= skip or server.ms_since(began) < _PAGE_MS):
        try:
            item = item or next(walk)
        except StopIteration:
            raise AFPError(
                afp.END_OF_FILE, position, files, folders, len(records), b"".join(records)
            )
        asked = folders if item.is_folder else files
        try:
            found = seen >= skip and asked and question.matches(item)
        except OSError:
            found = False  # it has gone, or cannot be read
        if found:
            parameters = describe_among_others(user, item, asked)
            record = afp_lists.encode_record(item.is_folder, parameters, True)
            room -= len(record)
            if room < 0:
                break
            records.append(record)
        item, seen = None, seen + 1
        if not seen % 16:
            await asyncio.sleep(0)
            user.volume(id)  # it may have been closed meanwhile
    position = pack(_POSITION, 1, id, seen)
    user.search = (position, walk, item)
    return position, files, folders, len(records), b"".join(records)


CALLS: "dict[int, Callable[..., Any]]" = {afp.CAT_SEARCH: _cat_search}
