"""The parts of AFP's replies that repeat: a server's status, its volumes, a folder's records."""

from struct import pack, unpack_from

from ..errors import PacketError
from .afp import IS_FOLDER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

CAN_COPY, CAN_CHANGE_PASSWORD, DO_NOT_SAVE_PASSWORD, HAS_MESSAGES = 1, 2, 4, 8  # a server's flags
NEEDS_PASSWORD = 0x80  # a volume's flag
ICON_SIZE = 256  # with its mask


def encode_status(
    name: bytes,
    machine: bytes,
    versions: "Sequence[bytes]",
    methods: "Sequence[bytes]",
    flags: int,
    icon: bytes,
) -> bytes:
    body, offsets = _string(name), []
    for part in (_string(machine), _strings(versions), _strings(methods), icon):
        body += bytes(len(body) & 1)
        offsets.append(10 + len(body) if part else 0)
        body += part
    return pack(">5H", *(offsets + [flags])) + body


def decode_status(data: bytes) -> "tuple[bytes, bytes, list[bytes], list[bytes], int, bytes]":
    """Name, machine type, versions, login methods, flags, and the icon or b""."""
    name = _take(data, 10)
    machine, versions, methods, icon, flags = unpack_from(">5H", data)
    picture = data[icon : icon + ICON_SIZE] if icon else b""
    return name, _take(data, machine), _list(data, versions), _list(data, methods), flags, picture


def encode_volume(flags: int, name: bytes) -> bytes:
    """One volume in the reply to GetSrvrParms."""
    return bytes((flags,)) + _string(name)


def decode_volumes(count: int, data: bytes) -> "list[tuple[int, bytes]]":
    """Each volume's flags and name."""
    volumes, offset = [], 0
    for _ in range(count):
        name = _take(data, offset + 1)
        volumes.append((data[offset], name))
        offset += 2 + len(name)
    return volumes


def encode_record(is_folder: bool, parameters: bytes, found: bool = False) -> bytes:
    """One item of Enumerate's reply; or, `found`, of CatSearch's, whose length omits two bytes."""
    if len(parameters) & 1:
        parameters += b"\0"
    return pack("BB", len(parameters) + (0 if found else 2), is_folder and IS_FOLDER) + parameters


def decode_records(count: int, data: bytes, found: bool = False) -> "list[tuple[bool, bytes]]":
    """Whether each item is a folder, and its parameters."""
    records, offset = [], 0
    for _ in range(count):
        end = offset + data[offset] + (2 if found else 0) if offset < len(data) else 0
        if not offset + 2 <= end <= len(data):
            raise PacketError("a record runs past the end of its AFP block")
        records.append((bool(data[offset + 1] & IS_FOLDER), data[offset + 2 : end]))
        offset = end + (end & 1)
    return records


def _string(text: bytes) -> bytes:
    return bytes((len(text),)) + text


def _strings(texts: "Sequence[bytes]") -> bytes:
    return bytes((len(texts),)) + b"".join([_string(text) for text in texts])


def _take(data: bytes, offset: int) -> bytes:
    if offset >= len(data) or offset + data[offset] >= len(data):
        raise PacketError("a name runs past the end of its AFP block")
    return data[offset + 1 : offset + 1 + data[offset]]


def _list(data: bytes, offset: int) -> "list[bytes]":
    if offset >= len(data):
        raise PacketError("a list lies past the end of its AFP block")
    texts, at = [], offset + 1
    for _ in range(data[offset]):
        texts.append(_take(data, at))
        at += 1 + len(texts[-1])
    return texts
