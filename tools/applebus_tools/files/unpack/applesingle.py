"""AppleSingle: a table of a file's parts. AppleDouble is the same, without the data fork."""

import struct

from .download import Download, afp_date, mac_date, mac_name, numbered, utf_8_or
from .scratch import Scratch
from .span import EMPTY, Span

_SINGLE, _DOUBLE = b"\0\5\x16\0", b"\0\5\x16\7"
_DATA, _RESOURCE, _NAME, _OLD_INFO, _DATES, _FINDER_INFO, _MAC_INFO = 1, 2, 3, 7, 8, 9, 10
_BLANK = b"This resource fork intentionally left blank"


def recognise(file: Download, is_download: bool) -> bool:
    """Early Intel Macs wrote the numbers backwards."""
    return file.data.read(0, 4) in (_SINGLE, _SINGLE[::-1]) or is_download and is_double(file.data)


def is_double(span: Span) -> bool:
    return span.read(0, 4) == _DOUBLE


def read(file: Download, scratch: Scratch) -> list[Download]:
    name = file.name.removeprefix("._").removesuffix(".rsrc").removesuffix(".as")
    made = Download(name or "Untitled", file.modified, file.modified)
    parts = describe(made, file.data)
    if _NAME in parts:
        made.name = mac_name(utf_8_or(parts[_NAME].read(0, 255), "mac_roman"))
    made.name, made.data = numbered(made.name, 1), parts.get(_DATA, EMPTY)
    scratch.admit((made.data_length, made.resource_length))
    return [made]


def describe(item: Download, span: Span) -> dict[int, Span]:
    """Give `item` its resource fork, Finder information and dates. Returns all the parts."""
    header = span.part(0, 26).read(0, 26)
    order = "<" if header.startswith(_SINGLE[::-1]) else ">"
    size = 12 * struct.unpack_from(order + "H", header, 24)[0]
    table = struct.iter_unpack(order + "3I", span.part(26, size).read(0, size))
    parts = {id: span.part(at, length) for id, at, length in table}

    def field(id: int, count: int) -> bytes:
        return parts.get(id, EMPTY).read(0, count)

    if not item.is_folder and not field(_RESOURCE, 286).startswith(_BLANK, 16):
        item.resource = parts.get(_RESOURCE, EMPTY)
    if any(info := field(_FINDER_INFO, 32)):
        item.finder_info = info.ljust(32, b"\0")
    if len(dates := field(_DATES, 8)) == 8:
        created, modified = struct.unpack(order + "2i", dates)
        item.modified = afp_date(modified, item.modified)
        item.created = afp_date(created, item.modified)
    elif header.startswith(b"Macintosh", 8) and len(dates := field(_OLD_INFO, 8)) == 8:
        created, modified = struct.unpack(">2I", dates)
        item.modified = mac_date(modified, item.modified)
        item.created = mac_date(created, item.modified)
    item.locked = field(_MAC_INFO, 4)[3:] in (b"\1", b"\3")
    return parts
