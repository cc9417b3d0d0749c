"""MacIP's packets in words: its own, and the IP that it carries."""

from .. import macroman
from . import ip, macip, tcp
from .describe import Layer, layer, size_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_CODES = {macip.ASSIGN: "assign", macip.INFORM: "inform", macip.REFUSED: "refused"}
_TCP_FLAGS = ("FIN", "SYN", "RST", "PSH", "ACK", "URG")  # from the lowest bit
_ICMP = {
    ip.ECHO_REPLY: "echo reply",
    ip.UNREACHABLE: "unreachable",
    ip.ECHO: "echo request",
    ip.MASK_REQUEST: "mask request",
    ip.MASK_REPLY: "mask reply",
}


def request(data: bytes) -> Layer:
    function = _function(macip.decode_code(data))
    return layer("MacIP", function, function=function)


def reply(data: bytes) -> Layer:
    code, address, name_server, broadcast, mask, message = macip.decode_reply(data)
    given = {"address": address, "name_server": name_server, "broadcast": broadcast, "mask": mask}
    fields = {name: ip.dotted(value) for name, value in given.items()}
    function, said = _function(code), macroman.decode(message)
    words = [function, "reply"] + [f"{name} {fields[name]}" for name in given if any(given[name])]
    text = " ".join(words) + (f' "{said}"' if said else "")
    return layer("MacIP", text, function=function, message=said, **fields)


def packet(data: bytes) -> "Iterator[Layer]":
    """Nothing inside a fragment is decoded."""
    found = ip.decode(data)
    source, to = ip.dotted(found.source), ip.dotted(found.destination)
    text, inner = f"{source} > {to}", _ABOVE_IP.get(found.protocol)
    if found.offset or found.more:
        text, inner = f"{text} {'' if found.more else 'last '}fragment at {found.offset}", None
    if not inner:
        text += f" protocol {found.protocol}, {size_text(len(found.data))}"
    place = {"id": found.id, "offset": found.offset, "more": found.more}
    yield layer("IP", text, source=source, destination=to, type=found.protocol, **place)
    if inner:
        yield inner(found)


def _function(code: int) -> str:
    return _CODES.get(code, f"code {code}")


def _icmp(packet: ip.Packet) -> Layer:
    type, code, _ = ip.decode_icmp(packet)
    text = _ICMP.get(type, f"type {type}") + (f" code {code}" if code else "")
    return layer("ICMP", text, type=type, code=code)


def _udp(packet: ip.Packet) -> Layer:
    source, to, data = ip.decode_udp(packet)
    text = f"{source} > {to}, {size_text(len(data))}"
    return layer("UDP", text, source=source, destination=to, length=len(data))


def _tcp(packet: ip.Packet) -> Layer:
    source, to, sequence, ack, bits, window, data, mss = tcp.decode(packet)
    flags = [name for bit, name in enumerate(_TCP_FLAGS) if bits >> bit & 1]
    words = [f"{source} > {to}"] + flags + [f"sequence {sequence} ack {ack} window {window}"]
    text = " ".join(words) + (f" MSS {mss}" if mss else "") + ", " + size_text(len(data))
    numbers = {"sequence": sequence, "ack": ack, "window": window, "mss": mss, "length": len(data)}
    return layer("TCP", text, source=source, destination=to, flags=flags, **numbers)


_ABOVE_IP = {ip.ICMP: _icmp, ip.UDP: _udp, ip.TCP: _tcp}
