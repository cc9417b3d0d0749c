"""What an ATP packet means depends on those before it: this pairs replies with their requests.

Nothing in a packet says that it is ASP's or PAP's. A socket is known by the name that it answered
for, or by a session's opening. In a capture that starts later, a request's shape must do.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from applebus import PacketError
from applebus.wire import (
    afp,
    asp,
    atp,
    ddp,
    describe_afp,
    describe_ip,
    describe_pap,
    macip,
    nbp,
    pap,
)
from applebus.wire.describe import Layer

MAX_REMEMBERED = 1024  # sockets, and transactions; the oldest is forgotten
_ASP, _PAP, _OTHER = "ASP", "PAP", "other"
_BY_TYPE = {"afpserver": _ASP, "laserwriter": _PAP, "imagewriter": _PAP, "lq": _PAP}
_PAP_REQUESTS = (pap.OPEN, pap.SEND_DATA, pap.TICKLE, pap.CLOSE, pap.SEND_STATUS)
_STATUS_REQUESTS = {asp.encode(asp.GET_STATUS): _ASP, bytes((0, pap.SEND_STATUS, 0, 0)): _PAP}

# A node and a socket. One conversation may be seen both with its networks and without.
End = tuple[int, int]
Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


@dataclass
class _Transaction:
    protocol: str
    user: bytes
    data: bytes
    length: int  # in packets, at most
    parts: dict[int, tuple[bytes, bytes]] = field(default_factory=dict)


class Conversations:
    def __init__(self) -> None:
        self._sockets: dict[End, str] = {}
        self._transactions: dict[tuple[End, End, int], _Transaction] = {}

    def follow(self, datagram: ddp.Datagram) -> Iterator[Layer]:
        """The layers above those that a datagram has by itself. Give it each in turn."""
        source = datagram.source.node, datagram.source.socket
        to = datagram.destination.node, datagram.destination.socket
        if datagram.type == ddp.NBP:
            self._learn_names(datagram.data)
        elif datagram.type == macip.DDP_TYPE:
            yield from describe_ip.packet(datagram.data)
        elif datagram.type == ddp.ATP and macip.SOCKET in (source[1], to[1]):
            yield from _macip(datagram)
        elif datagram.type == ddp.ATP and ddp.ZIP_SOCKET not in (source[1], to[1]):
            control, bitmap, tid, user, data = atp.decode(datagram.data)
            if control & atp.FUNCTION == atp.REQUEST:
                protocol = self._protocol(source, to, bool(control & atp.EXACTLY_ONCE), user, data)
                asked = _Transaction(protocol, user, data, atp.bitmap_length(bitmap))
                yield from self._request(source, to, tid, asked)
            elif control & atp.FUNCTION == atp.RESPONSE and (to, source, tid) in self._transactions:
                asked = self._transactions[to, source, tid]
                if control & atp.END_OF_MESSAGE:
                    asked.length = bitmap + 1
                yield from self._response(source, asked, bitmap, user, data)

    def _learn_names(self, packet: bytes) -> None:
        code, _, entities = nbp.decode(packet)
        for name, address, _ in entities if code == nbp.REPLY else ():
            end, protocol = (address.node, address.socket), _BY_TYPE.get(name.type.lower(), _OTHER)
            # A socket can have several names, and a printer's type can be any.
            if protocol != _OTHER or end not in self._sockets:
                _remember(self._sockets, end, protocol)

    def _protocol(self, source: End, to: End, once: bool, user: bytes, data: bytes) -> str:
        if once and not data and user[0] == asp.OPEN and asp.decode(user)[2] == asp.VERSION:
            if user[1] != pap.SEND_DATA:
                return _ASP
        if once and len(data) == 4 and user[0] and user[1:] == bytes((pap.OPEN, 0, 0)):
            if data[0] and 0 < data[1] <= pap.MAX_QUANTUM and self._sockets.get(to) != _ASP:
                return _PAP
        known = self._sockets.get(to) or self._sockets.get(source)
        if known == _ASP and not asp.CLOSE <= user[0] <= asp.ATTENTION:
            return _OTHER
        if known == _PAP and user[1] not in _PAP_REQUESTS:
            return _OTHER
        return known or _by_shape(once, user, data)

    def _request(self, source: End, to: End, tid: int, asked: _Transaction) -> Iterator[Layer]:
        earlier = self._transactions.pop((source, to, tid), None)
        if asked.protocol == _OTHER:
            return
        if earlier and (earlier.user, earlier.data) == (asked.user, asked.data):
            asked = earlier  # a retry, whose bitmap names only what is missing
        _remember(self._transactions, (source, to, tid), asked)
        _remember(self._sockets, to, asked.protocol)
        if asked.protocol == _PAP:
            yield describe_pap.packet(asked.user, asked.data)
            if asked.user[1] == pap.OPEN:
                _remember(self._sockets, (source[0], asked.data[0]), _PAP)
        else:
            if asked.user[0] == asp.OPEN:
                _remember(self._sockets, (source[0], asked.user[1]), _ASP)
            yield from describe_afp.request(asked.user, asked.data)

    def _response(
        self, source: End, asked: _Transaction, sequence: int, user: bytes, data: bytes
    ) -> Iterator[Layer]:
        if asked.protocol == _PAP:
            yield describe_pap.packet(user, data)
            if user[1] == pap.OPEN_REPLY:
                _remember(self._sockets, (source[0], data[0]), _PAP)
            return
        yield describe_afp.response(asked.user, sequence, user)
        if asked.user[0] == asp.OPEN and not asp.decode_opened(user)[2]:
            _remember(self._sockets, (source[0], user[0]), _ASP)
        asked.parts[sequence] = user, data
        if len(data) < atp.MAX_DATA:  # Apple's server does not always mark the end
            asked.length = sequence + 1
        numbers = range(asked.length)
        if sequence in numbers and all(number in asked.parts for number in numbers):
            whole = b"".join(asked.parts[number][1] for number in numbers)
            yield from describe_afp.reply(asked.user, asked.data, asked.parts[0][0], whole)


def _macip(datagram: ddp.Datagram) -> Iterator[Layer]:
    control, _, _, _, data = atp.decode(datagram.data)
    if control & atp.FUNCTION == atp.REQUEST and datagram.destination.socket == macip.SOCKET:
        yield describe_ip.request(data)
    elif control & atp.FUNCTION == atp.RESPONSE and datagram.source.socket == macip.SOCKET:
        yield describe_ip.reply(data)


def _by_shape(once: bool, user: bytes, data: bytes) -> str:
    if data:
        is_call = once and user[0] in (asp.COMMAND, asp.WRITE) and _is_afp_call(data)
        return _ASP if is_call else _OTHER
    if once and user[0] and user[1] == pap.SEND_DATA:
        return _PAP
    return _STATUS_REQUESTS.get(user, _OTHER)


def _is_afp_call(data: bytes) -> bool:
    """Whether it has just a call's fields, and perhaps a pad."""
    try:
        return 0 <= len(data) - len(afp.encode_request(data[0], *afp.decode_request(data))) <= 1
    except (PacketError, IndexError):
        return False


def _remember(table: dict[Key, Value], key: Key, value: Value) -> None:
    table.pop(key, None)
    table[key] = value
    if len(table) > MAX_REMEMBERED:
        del table[next(iter(table))]
