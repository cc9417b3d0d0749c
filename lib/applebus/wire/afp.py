"""AppleTalk Filing Protocol 1.1 to 2.1: its calls as tables, and one packer for them all.

Names are Mac Roman bytes. Dates are seconds from the start of 2000, in local time.
afp_names.py says what each field of the tables is.
"""

from struct import calcsize, pack, unpack_from

from ..errors import AppleBusError, PacketError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

# Calls
BYTE_RANGE_LOCK, CLOSE_VOL, CLOSE_DIR, CLOSE_FORK, COPY_FILE, CREATE_DIR = range(1, 7)
CREATE_FILE, DELETE, ENUMERATE, FLUSH, FLUSH_FORK = range(7, 12)
GET_FORK_PARMS, GET_SRVR_INFO, GET_SRVR_PARMS, GET_VOL_PARMS, LOGIN, LOGIN_CONT = range(14, 20)
LOGOUT, MAP_ID, MAP_NAME, MOVE_AND_RENAME, OPEN_VOL, OPEN_DIR, OPEN_FORK, READ = range(20, 28)
RENAME, SET_DIR_PARMS, SET_FILE_PARMS, SET_FORK_PARMS, SET_VOL_PARMS, WRITE = range(28, 34)
GET_FILE_DIR_PARMS, SET_FILE_DIR_PARMS = 34, 35
CHANGE_PASSWORD, GET_USER_INFO = 36, 37  # from 2.0
GET_SRVR_MSG, CREATE_ID, DELETE_ID, RESOLVE_ID, EXCHANGE_FILES, CAT_SEARCH = range(38, 44)  # 2.1
OPEN_DT, CLOSE_DT, ADD_ICON = 48, 49, 192
GET_ICON, GET_ICON_INFO, ADD_APPL, REMOVE_APPL, GET_APPL = range(51, 56)
ADD_COMMENT, REMOVE_COMMENT, GET_COMMENT = range(56, 59)

# Results
ACCESS_DENIED, AUTH_CONTINUE, BAD_UAM, BAD_VERSION, BITMAP_ERROR = range(-5000, -5005, -1)
CANT_MOVE, DENY_CONFLICT, DIR_NOT_EMPTY, DISK_FULL, END_OF_FILE = range(-5005, -5010, -1)
FILE_BUSY, FLAT_VOLUME, ITEM_NOT_FOUND, LOCK_ERROR, MISC_ERROR = range(-5010, -5015, -1)
NO_MORE_LOCKS, NO_SERVER, OBJECT_EXISTS, OBJECT_NOT_FOUND, PARAM_ERROR = range(-5015, -5020, -1)
RANGE_NOT_LOCKED, RANGE_OVERLAP, SESSION_CLOSED, USER_NOT_AUTH = range(-5020, -5024, -1)
CALL_NOT_SUPPORTED, OBJECT_TYPE_ERROR, TOO_MANY_FILES_OPEN = range(-5024, -5027, -1)
SERVER_GOING_DOWN, CANT_RENAME, DIR_NOT_FOUND, ICON_TYPE_ERROR = range(-5027, -5031, -1)
VOLUME_LOCKED, OBJECT_LOCKED, CONTAINS_SHARED, ID_NOT_FOUND, ID_EXISTS = range(-5031, -5036, -1)
OTHER_VOLUME, CATALOG_CHANGED, SAME_OBJECT, BAD_ID = range(-5036, -5040, -1)

# Bitmaps: the parameters of files and folders, of files, of folders, and of volumes
ATTRIBUTES, PARENT_ID, CREATED, MODIFIED, BACKED_UP, FINDER_INFO = 1, 2, 4, 8, 0x10, 0x20
LONG_NAME, SHORT_NAME, ID, PRODOS_INFO = 0x40, 0x80, 0x100, 0x2000
DATA_LENGTH, RESOURCE_LENGTH = 0x200, 0x400
OFFSPRING, OWNER_ID, GROUP_ID, ACCESS_RIGHTS = 0x200, 0x400, 0x800, 0x1000
SIGNATURE, VOLUME_ID, BYTES_FREE, BYTES_TOTAL, VOLUME_NAME = 2, 0x20, 0x40, 0x80, 0x100
ANY_FILE_BIT, ANY_FOLDER_BIT, ANY_VOLUME_BIT = 0x27FF, 0x3FFF, 0x01FF

# Attributes of files and folders, then of volumes
INVISIBLE, MULTI_USER, SYSTEM, DATA_OPEN, RESOURCE_OPEN, WRITE_INHIBIT = 1, 2, 4, 8, 0x10, 0x20
BACKUP_NEEDED, RENAME_INHIBIT, DELETE_INHIBIT, COPY_PROTECT = 0x40, 0x80, 0x100, 0x400
SET_ATTRIBUTES = 0x8000  # without it, those named are cleared
READ_ONLY, HAS_PASSWORD, HAS_FILE_IDS, HAS_CAT_SEARCH, BLANK_PRIVILEGES = 1, 2, 4, 8, 0x10

# A call's flag byte, a fork's access mode, an attention's code
RESOURCE_FORK, HARD_CREATE, FROM_END, IS_FOLDER, UNLOCK, THIS_USER = 0x80, 0x80, 0x80, 0x80, 1, 1
MAY_READ, MAY_WRITE, DENY_READ, DENY_WRITE = 1, 2, 0x10, 0x20
SHUTTING_DOWN, CRASHED, MESSAGE_WAITING, DO_NOT_RECONNECT = 0x8000, 0x4000, 0x2000, 0x1000

ROOT_PARENT, ROOT = 1, 2
SHORT_NAMES, LONG_NAMES = 1, 2
NEVER = -0x80000000  # as a backup date
MAX_NAME, MAX_VOLUME_NAME, MAX_TEXT = 31, 27, 199
MAX_TRANSFER = 4624  # the most data that one call or reply carries

VERSIONS = (b"AFPVersion 1.1", b"AFPVersion 2.0", b"AFPVersion 2.1")
GUEST, CLEAR_TEXT = b"No User Authent", b"Cleartxt Passwrd"
ONE_WAY, TWO_WAY = b"Randnum Exchange", b"2-Way Randnum exchange"

# A layout is the fixed fields as `struct` has them, then a space and the fields that vary:
#   p  a string with a length byte       _  a pad to an even offset
#   *  all the rest                      ?  a string at which the block ends, if it is empty
#   P  a path of long names, NULs between them. A path of another type is (type, path).
# A request's layout begins after the call's number. As strings, MicroPython would intern them all.
_PAD, _REST, _OPTIONAL, _PATH = b"_*?P"
REQUESTS = {
    ADD_APPL: b"xHI4sI P",
    ADD_COMMENT: b"xHI P_p",
    ADD_ICON: b"xH4s4sBxIH",
    BYTE_RANGE_LOCK: b"BHii",
    CAT_SEARCH: b"xHi4x16sHHI *",
    CHANGE_PASSWORD: b"x p_p_*",
    CLOSE_DIR: b"xHI",
    CLOSE_DT: b"xH",
    CLOSE_FORK: b"xH",
    CLOSE_VOL: b"xH",
    COPY_FILE: b"xHIHI PPP",
    CREATE_DIR: b"xHI P",
    CREATE_FILE: b"BHI P",
    CREATE_ID: b"xHI P",
    DELETE: b"xHI P",
    DELETE_ID: b"xHI",
    ENUMERATE: b"xHIHHHHH P",
    EXCHANGE_FILES: b"xHII PP",
    FLUSH: b"xH",
    FLUSH_FORK: b"xH",
    GET_APPL: b"xH4sHH",
    GET_COMMENT: b"xHI P",
    GET_FILE_DIR_PARMS: b"xHIHH P",
    GET_FORK_PARMS: b"xHH",
    GET_ICON: b"xH4s4sBxH",
    GET_ICON_INFO: b"xH4sH",
    GET_SRVR_INFO: b"",
    GET_SRVR_MSG: b"xHH",
    GET_SRVR_PARMS: b"",
    GET_USER_INFO: b"BIH",
    GET_VOL_PARMS: b"xHH",
    LOGIN: b" pp?_*",
    LOGIN_CONT: b"xH *",
    LOGOUT: b"",
    MAP_ID: b"BI",
    MAP_NAME: b"B p",
    MOVE_AND_RENAME: b"xHII PPP",
    OPEN_DIR: b"xHI P",
    OPEN_DT: b"xH",
    OPEN_FORK: b"BHIHH P",
    OPEN_VOL: b"xH p_*",
    READ: b"xHiiBB",
    REMOVE_APPL: b"xHI4s P",
    REMOVE_COMMENT: b"xHI P",
    RENAME: b"xHI PP",
    RESOLVE_ID: b"xHIH",
    SET_DIR_PARMS: b"xHIH P_*",
    SET_FILE_DIR_PARMS: b"xHIH P_*",
    SET_FILE_PARMS: b"xHIH P_*",
    SET_FORK_PARMS: b"xHHi",
    SET_VOL_PARMS: b"xHHi",
    WRITE: b"BHii",
}
REPLIES = {  # those of the other calls are empty
    BYTE_RANGE_LOCK: b"i",
    CAT_SEARCH: b"16sHHI *",
    CREATE_DIR: b"I",
    CREATE_ID: b"I",
    ENUMERATE: b"HHH *",
    GET_APPL: b"HI *",
    GET_COMMENT: b" p",
    GET_FILE_DIR_PARMS: b"HHBx *",
    GET_FORK_PARMS: b"H *",
    GET_ICON: b" *",
    GET_ICON_INFO: b"I4sBxH",
    GET_SRVR_INFO: b" *",
    GET_SRVR_MSG: b"HH p",
    GET_SRVR_PARMS: b"iB *",
    GET_USER_INFO: b"H *",
    GET_VOL_PARMS: b"H *",
    LOGIN: b"H *",  # with AUTH_CONTINUE only
    LOGIN_CONT: b" *",
    MAP_ID: b" p",
    MAP_NAME: b"I",
    OPEN_DIR: b"I",
    OPEN_DT: b"H",
    OPEN_FORK: b"HH *",
    OPEN_VOL: b"H *",
    READ: b" *",
    RESOLVE_ID: b"H *",
    WRITE: b"i",
}
# Each bit's parameter, from bit 0. "p" is the offset of a name, which follows the fixed fields.
FILE = ("H", "I", "i", "i", "i", "32s", "p", "p", "I", "I", "I", "", "", "6s")
FOLDER = ("H", "I", "i", "i", "i", "32s", "p", "p", "I", "H", "I", "I", "I", "6s")
VOLUME = ("H", "H", "i", "i", "i", "H", "I", "I", "p")
USER = ("I", "I")


class AFPError(AppleBusError):
    """A call's result is not success. A few results come with the `fields` of a reply."""

    def __init__(self, result: int, *fields: "Any") -> None:
        super().__init__(result)
        self.result, self.fields = result, fields


def encode_request(call: int, *fields: "Any") -> bytes:
    return _pack(bytes((call,)), REQUESTS[call], fields)


def decode_request(data: bytes) -> "Sequence[Any]":
    """The fields after the call's number, which is the first byte."""
    if not data or data[0] not in REQUESTS:
        raise PacketError("not an AFP call")
    return _unpack(data, 1, REQUESTS[data[0]])


def encode_reply(call: int, *fields: "Any") -> bytes:
    return _pack(b"", REPLIES.get(call, b""), fields)


def decode_reply(call: int, data: bytes) -> "Sequence[Any]":
    return _unpack(data, 0, REPLIES.get(call, b""))


def encode_parameters(kind: "Sequence[str]", bitmap: int, values: "dict[int, Any]") -> bytes:
    """Those of `values` that the bitmap names. `kind` is FILE, FOLDER, VOLUME or USER."""
    layout, bit = ">", 1
    fields: list[Any] = []
    named = []
    for code in kind:
        if bitmap & bit:
            if code == "p":
                code = "H"
                named.append(len(fields))
            layout += code
            fields.append(values[bit])
        bit <<= 1
    names = b""
    for index in named:
        name, fields[index] = fields[index], calcsize(layout) + len(names)
        names += bytes((len(name),)) + name
    return pack(layout, *fields) + names


def decode_parameters(kind: "Sequence[str]", bitmap: int, data: bytes) -> "dict[int, Any]":
    """Each parameter that the bitmap names, by its bit."""
    values, offset, bit = {}, 0, 1
    for code in kind:
        if bitmap & bit and code:
            layout = "H" if code == "p" else code
            value = _unpack(data, offset, layout.encode())[0]
            if code == "p":
                value = _unpack(data, value, b" p")[0] if value else b""
            values[bit] = value
            offset += calcsize(">" + layout)
        bit <<= 1
    if sum(values) != bitmap:
        raise PacketError(f"unknown parameters in the bitmap 0x{bitmap:04x}")
    return values


def _pack(block: bytes, layout: bytes, fields: "Sequence[Any]") -> bytes:
    fixed, _, varying = (b">" + layout).partition(b" ")
    index = len(fields) - len(varying) + varying.count(b"_")
    block += pack(fixed, *fields[:index])
    for code in varying:
        if code == _PAD:
            block += bytes(len(block) & 1)
        else:
            field = fields[index]
            index += 1
            if code == _PATH:
                kind, field = field if isinstance(field, tuple) else (LONG_NAMES, field)
                block += bytes((kind,))
            if code == _OPTIONAL and not field:
                break
            if code != _REST:
                if len(field) > 255:
                    raise ValueError(f"a name or path has at most 255 bytes, not {len(field)}")
                block += bytes((len(field),))
            block += field
    return block


def _unpack(data: bytes, offset: int, layout: bytes) -> "Sequence[Any]":
    fixed, _, varying = (b">" + layout).partition(b" ")
    at = offset + calcsize(fixed)
    if at > len(data):
        raise PacketError("an AFP block is cut short")
    fields = unpack_from(fixed, data, offset)
    for code in varying:
        if code == _PAD:
            at += at & 1
        elif code == _REST:
            fields += (data[at:],)
        elif code == _OPTIONAL and at >= len(data):
            fields += (b"",)
        else:
            start = at + (2 if code == _PATH else 1)
            if start > len(data) or start + data[start - 1] > len(data):
                raise PacketError("a name runs past the end of its AFP block")
            text = data[start : start + data[start - 1]]
            fields += ((data[at], text) if code == _PATH and data[at] != LONG_NAMES else text,)
            at = start + len(text)
    return fields
