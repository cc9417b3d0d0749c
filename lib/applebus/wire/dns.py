"""As much of DNS as answers one question."""

from collections import namedtuple
from struct import pack, unpack_from

from ..errors import PacketError

ADDRESS, POINTER, ANY = 1, 12, 255  # types of record
NO_ERROR, SERVER_FAILURE, NO_SUCH_NAME, NOT_IMPLEMENTED = 0, 2, 3, 4
_HEADER = 12
_IS_REPLY, _OPCODE, _RECURSION_DESIRED, _RECURSION_AVAILABLE = 0x8000, 0x7800, 0x0100, 0x0080
_INTERNET = 1
_MAX_LABEL, _MAX_NAME = 63, 255
_THE_NAME_ASKED = 0xC000 | _HEADER  # a pointer to it

# `labels` are the parts of the name, and `question` is the whole section as it came.
Query = namedtuple("Query", ("id", "flags", "labels", "type", "question"))


def decode_query(data: bytes) -> Query:
    if len(data) < _HEADER:
        raise PacketError(f"a DNS query of {len(data)} bytes")
    id, flags, questions = unpack_from(">HHH", data)
    if flags & (_IS_REPLY | _OPCODE) or questions != 1:
        raise PacketError("not a standard DNS query with one question")
    labels, offset = [], _HEADER
    while offset < len(data) and 0 < data[offset] <= _MAX_LABEL:
        labels.append(data[offset + 1 : offset + 1 + data[offset]])
        offset += 1 + data[offset]
    if offset + 5 > len(data) or data[offset] or offset - _HEADER >= _MAX_NAME:
        raise PacketError("a DNS question is cut short, or its name is too long")
    type = data[offset + 1] << 8 | data[offset + 2]
    return Query(id, flags, labels, type, data[_HEADER : offset + 5])


def encode_name(labels: "list[bytes]") -> bytes:
    return b"".join([bytes((len(label),)) + label for label in labels]) + b"\0"


def encode_reply(
    query: Query, code: int, records: "list[tuple[int, bytes]]", seconds_to_live: int
) -> bytes:
    """Each record is a type and its data, and is of the name that was asked."""
    flags = _IS_REPLY | query.flags & _RECURSION_DESIRED | _RECURSION_AVAILABLE | code
    parts = [pack(">6H", query.id, flags, 1, len(records), 0, 0), query.question]
    for type, data in records:
        parts += [
            pack(">HHHIH", _THE_NAME_ASKED, type, _INTERNET, seconds_to_live, len(data)),
            data,
        ]
    return b"".join(parts)
