"""What a file has besides its data: the AppleDouble file `._name` beside it.

Ours has macOS's two entries, Finder information and the resource fork. As in macOS's, the first
goes on with extended attributes. One of those is our record: the dates and AFP's other parameters.
"""

from struct import pack, unpack_from

from ....wire import afp
from . import names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .disk import Disk

    # Attributes; the three dates, packed; Finder information; the fork's length
    Summary = tuple[int, bytes | memoryview, bytes | memoryview, int]

ATTRIBUTE = b"org.applebus.afp\0"
RECORD = ">BBHiiiiI6s2x"
RECORD_SIZE, HEADER_SIZE = 32, 180
VERSION = 1
# The record's fields. STAMP and LENGTH are the data file's own date and size when MODIFIED was set.
FLAGS, ATTRIBUTES, CREATED, MODIFIED, BACKED_UP, STAMP, LENGTH, PRODOS = range(1, 9)
APART, HAS_PRODOS = 1, 2  # flags: the fork is in .rsrc/name; PRODOS is not to be worked out
STORED_BITS = 0x05E6  # the attributes that are neither "invisible" nor "open"
INVISIBLE = 0x40  # in the high byte of the Finder's flags, at 8

_START = (
    b"\0\5\x16\7\0\2\0\0Mac OS X        \0\2"
    b"\0\0\0\x09\0\0\0\x32\0\0\0\x82"  # Finder information: at 50, 130 bytes
    b"\0\0\0\2\0\0\0\xb4"  # the resource fork: at 180, and its length follows
)
_ATTRIBUTES = b"\0\0ATTR" + pack(">4I14xHIIHB", 0, 180, 148, 32, 1, 148, 32, 0, 17) + ATTRIBUTE
_OUR_TABLE = _ATTRIBUTES + bytes((VERSION,))
_SUMMARY = ">I99xBH16xI"  # the fork's length, and the record's FLAGS, ATTRIBUTES and LENGTH
# Each summary is read into this, as copies would be half of a listing's garbage.
_header = bytearray(HEADER_SIZE)
_INFO, _DATES = memoryview(_header)[50:82], memoryview(_header)[152:164]


def beside(where: bytes, prefix: bytes = b"._") -> bytes:
    """The place of a side file. The root's cannot lie beside it, which is outside."""
    at = where.rfind(b"/") + 1
    return where[:at] + prefix + where[at:] if where else names.STORE + b"/root"


def fresh(finder_info: bytes, record: "list[Any]") -> bytes:
    return _START + bytes(4) + finder_info + _ATTRIBUTES + pack(RECORD, *record)


def _is_ours(head: "bytes | bytearray", size: int) -> bool:
    """Whether a ._ file that starts so is just as we make them, and has the fork that it claims."""
    if not (head.startswith(_START) and head.startswith(_OUR_TABLE, 82)):
        return False
    return size > HEADER_SIZE or (size == HEADER_SIZE and head.startswith(b"\0\0\0\0", 46))


def summary(disk: "Disk", folder: bytes, stored: bytes, size: int) -> "Summary | None":
    """For a Pico's windows, and good until the next. None unless our header tells all."""
    try:
        held = disk.read_side(stored, _header)
        if not held:
            start = disk.read(folder + b"/._" + stored, HEADER_SIZE + 1) or b""
            held = len(start)
            _header[:held] = start[:HEADER_SIZE]
        if not _is_ours(_header, held) or _header[46] > 127:
            return None
        length, flags, bits, noted = unpack_from(_SUMMARY, _header, 46)
        if noted != size:
            return None
        if flags & APART:
            length = disk.fork_length(stored)
            if length is None:
                length = (disk.stat(folder + b"/.rsrc/" + stored) or (0, 0))[1]
    except OSError:
        return None
    bits = bits & STORED_BITS | (afp.INVISIBLE if _INFO[8] & INVISIBLE else 0)
    return bits, _DATES, _INFO, length


class Side:
    """What is known of one item from its side files. The class's values are for none."""

    finder_info = b""
    ours = False  # it has our record
    damaged = False
    source = b""  # the AppleDouble file
    info_at = record_at = length_at = 0  # in it; all are set only if it can change in place
    fork_file = b""
    fork_at = fork_length = 0

    def __init__(self, disk: "Disk", where: bytes) -> None:
        """Reads the `._` file if it is just as we make them. `layouts` reads any other."""
        self.disk, self.where = disk, where
        double = beside(where)
        head = disk.read(double, HEADER_SIZE + 1) if disk else None
        if head and _is_ours(head, len(head)):
            self.source = self.fork_file = double
            self.info_at, self.record_at, self.length_at = 50, 148, 46
            self.fork_at, self.fork_length = HEADER_SIZE, unpack_from(">I", head, 46)[0]
            self.finder_info, self.ours = head[50:82], True
            self.record: list[Any] = list(unpack_from(RECORD, head, 148))
            return
        self.exists = head is not None
        self.record = [VERSION, 0, 0, afp.NEVER, afp.NEVER, afp.NEVER, afp.NEVER, 0, b""]

    def save(self) -> bool:
        """Write the Finder information and the record. False if only `rewrite` can."""
        if self.record_at:
            with self.disk.open(self.source, "r+b") as file:
                file.seek(self.info_at)
                between = file.read(self.record_at - self.info_at)[32:]
                file.seek(self.info_at)  # one write, so that a kill leaves all or nothing
                file.write(self.finder_info + between + pack(RECORD, *self.record))
                self.disk.sync(file)
        elif self.source or self.damaged or self.fork_file:
            return False
        else:
            self.disk.write(beside(self.where), "wb", fresh(self.finder_info, self.record))
        return True


NO_SIDE = Side(None, b"")  # type: ignore[arg-type]  # for all that are listed with none
