"""MacIP: IP packets in datagrams, and the ATP transaction that gives a Mac its address."""

from collections import namedtuple
from struct import pack, unpack_from

from ..errors import PacketError

SOCKET = 72
DDP_TYPE = 22  # the datagram is one IP packet
GATEWAY, ADDRESS = "IPGATEWAY", "IPADDRESS"  # NBP types; each object is a dotted address
ASSIGN, INFORM, REFUSED = 1, 3, -1
REPLY_USER_BYTES = b"\0\1\0\0"  # the version
_REPLY = ">i4s4s4s4s4s12s"
_REPLY_BYTES = 36

Reply = namedtuple("Reply", ("code", "address", "name_server", "broadcast", "mask", "message"))


def decode_code(data: bytes) -> int:
    """Of a request or a reply. MacTCP fills the rest of a request with rubbish."""
    if len(data) < 4:
        raise PacketError(f"a MacIP packet of {len(data)} bytes")
    return unpack_from(">i", data)[0]  # type: ignore[no-any-return]


def encode_reply(reply: Reply) -> bytes:
    code, address, name_server, broadcast, mask, message = reply
    fields = pack(_REPLY, code, address, name_server, broadcast, b"", mask, b"")
    return b"".join((fields, message, b"\0"))


def decode_reply(data: bytes) -> Reply:
    if len(data) < _REPLY_BYTES:
        raise PacketError(f"a MacIP reply of {len(data)} bytes")
    code, address, name_server, broadcast, _, mask, _ = unpack_from(_REPLY, data)
    return Reply(code, address, name_server, broadcast, mask, data[_REPLY_BYTES:].split(b"\0")[0])
