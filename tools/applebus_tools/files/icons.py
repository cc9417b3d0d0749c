"""A file's own icon, as a PNG."""

import asyncio
import io
import struct
from collections.abc import Callable
from typing import Any, cast

from PIL import Image

from applebus.services.files.client import AFPError, Entry, Fork
from applebus.services.files.volumes.image.desktop import ICON_ROW, bundle_icons
from applebus.services.files.volumes.image.resources import Resources

HAS_BUNDLE, HAS_CUSTOM_ICON = 0x20, 0x04  # in byte 8 of the Finder's information
_MONOCHROME, _COLOUR = 1, 3  # AFP's kinds: ICN# with its mask, and icl8
_CUSTOM_ID = -16455 & 0xFFFF
_SIDE = 32, 32
_MAX_READS = 1000  # of one resource fork, which may be anyone's

_CUBE, _RAMP = range(255, -1, -51), [17 * level for level in range(14, 0, -1) if level % 3]
# The Mac's 256 colours: a cube less its black, ramps of red, green, blue and grey, and black
_COLOURS = [(red, green, blue) for red in _CUBE for green in _CUBE for blue in _CUBE][:-1]
for _red, _green, _blue in ((1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)):
    _COLOURS += [(_red * level, _green * level, _blue * level) for level in _RAMP]
_PALETTE = b"".join(map(bytes, _COLOURS)) + bytes(3)

Bitmaps = tuple[bytes, bytes]  # monochrome, and colour or b""


async def icon_of(entry: Entry, program: Entry | None = None) -> bytes:
    """Or b"". Until a Finder has seen its `program`, only that has a file's icon."""
    flags, info, (plain, colour) = entry.finder_info[8], entry.finder_info, (b"", b"")
    try:
        if flags & HAS_CUSTOM_ICON:
            holder = await entry.find("Icon\r") if entry.is_folder else entry
            plain, colour = await _from_resources(holder, _custom)
        if not plain and not entry.is_folder and (plain := await entry.icon(_MONOCHROME)):
            colour = await entry.icon(_COLOUR)
        if not plain and not entry.is_folder and program:
            plain, colour = await _from_resources(program, lambda fork: _bundled(fork, info))
    except (AFPError, OSError, struct.error):
        return b""
    return _as_png(plain, colour) if len(plain) >= 256 else b""


class _Blocking:
    """A server's fork, for the reader of resources, which cannot await and so runs in a thread."""

    def __init__(self, fork: Fork) -> None:
        self._fork, self._loop, self._reads = fork, asyncio.get_running_loop(), 0

    def read(self, offset: int, count: int) -> bytes:
        self._fork.offset, self._reads = offset, self._reads + 1
        if self._reads > _MAX_READS:
            raise OSError("its resources have no end")
        return asyncio.run_coroutine_threadsafe(self._fork.read(count), self._loop).result()


async def _from_resources(file: Entry, find: Callable[[Any], Bitmaps]) -> Bitmaps:
    async with await file.open(resource=True, share=True) as fork:
        return await asyncio.to_thread(find, _Blocking(fork))


def _custom(fork: Any) -> Bitmaps:
    resources = Resources(fork)
    places = [next(resources.places(type, _CUSTOM_ID), (0, 0)) for type in (b"ICN#", b"icl8")]
    return cast(Bitmaps, tuple(fork.read(*place) for place in places))


def _bundled(fork: Any, info: bytes) -> Bitmaps:
    rows = struct.iter_unpack(ICON_ROW, bundle_icons(fork, info[4:8]))
    places = {kind: (at, length) for type, kind, at, length in rows if type == info[:4]}
    return fork.read(*places.get(_MONOCHROME, (0, 0))), fork.read(*places.get(_COLOUR, (0, 0)))


def _as_png(plain: bytes, colour: bytes) -> bytes:
    if len(colour) == 1024:
        picture = Image.frombytes("P", _SIDE, colour)
        picture.putpalette(_PALETTE)
    else:
        picture = Image.frombytes("1", _SIDE, plain[:128], "raw", "1;I")
    picture = picture.convert("RGBA")
    # The Finder draws black even where the mask lacks it.
    mask = bytes(ink | shape for ink, shape in zip(plain[:128], plain[128:]))
    picture.putalpha(Image.frombytes("1", _SIDE, mask))
    picture.save(png := io.BytesIO(), "PNG")
    return png.getvalue()
