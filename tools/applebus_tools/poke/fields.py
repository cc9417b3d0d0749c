"""A packet's fields, named alike on the command line and in a file, and the frame they make."""

from collections.abc import Mapping
from typing import NamedTuple

from applebus import Address
from applebus.wire import atp, ddp, llap

from . import notation

Value = int | str | bytes
Values = Mapping[str, Value]

KINDS = ("lap", "ddp", "atp")  # each has the fields of those before it
SWITCH = ("yes", "no")
_FUNCTIONS = {"request": atp.REQUEST, "response": atp.RESPONSE, "release": atp.RELEASE}
_FLAGS = {"xo": atp.EXACTLY_ONCE, "eom": atp.END_OF_MESSAGE, "sts": atp.SEND_STATUS}
_LONG_HEADER_ONLY = ("hops", "checksum", "to-net", "from-net", "to-node", "from-node")
_DEFAULT_SOCKET = 254


class Field(NamedTuple):
    kind: str
    help: str
    highest: int = 0  # of a number; 0 if it takes none
    words: tuple[str, ...] = ()


FIELDS = {
    "kind": Field("lap", "which headers to build (default: atp)", words=KINDS),
    "to": Field("lap", "destination node; 255 is everyone", 255),
    "from": Field("lap", "source node (default: ours)", 255),
    "lap-type": Field(
        "lap", "for ddp and atp, 1 is the short header and 2 the long (default)", 255
    ),
    "hops": Field("ddp", "hop count", ddp.MAX_HOPS),
    "checksum": Field(
        "ddp", "a number, auto or wrong (default: 0, none)", 0xFFFF, ("auto", "wrong")
    ),
    "to-net": Field("ddp", "destination network", 0xFFFF),
    "from-net": Field("ddp", "source network", 0xFFFF),
    "to-node": Field("ddp", "final destination node (default: as --to)", 255),
    "from-node": Field("ddp", "first source node (default: as --from)", 255),
    "to-socket": Field("ddp", "destination socket", 255),
    "from-socket": Field("ddp", f"source socket (default: {_DEFAULT_SOCKET})", 255),
    "ddp-type": Field("ddp", "protocol (default for atp: 3)", 255),
    "function": Field("atp", "(default: request)", words=tuple(_FUNCTIONS)),
    "xo": Field("atp", "exactly once", words=SWITCH),
    "eom": Field("atp", "end of message", words=SWITCH),
    "sts": Field("atp", "send transaction status", words=SWITCH),
    "release-timer": Field("atp", "0 to 4 ask for 30 s to 8 min", atp.RELEASE_TIMER),
    "bitmap": Field("atp", "or a response's sequence number (default for a request: 1)", 255),
    "tid": Field("atp", "transaction ID", 0xFFFF),
    **{f"u{n}": Field("atp", f"user byte {n}", 255) for n in (1, 2, 3, 4)},
    "data": Field("lap", "text, with $xx for any byte"),
}


def parse(name: str, text: str) -> Value:
    if name not in FIELDS:
        raise ValueError(f"there is no field {name!r}")
    field, word = FIELDS[name], text.strip().lower()
    try:
        if name == "data":
            return notation.parse_data(text)
        if word in field.words:
            return word
        if not field.highest:
            raise ValueError(f"{text!r} is not one of {', '.join(field.words)}")
        return notation.parse_number(text, field.highest)
    except ValueError as error:
        raise ValueError(f"{name}: {error}")


def lines(values: Values) -> list[str]:
    """One `name = value` for each field that is set, and always for the kind."""

    def text(name: str, value: Value) -> str:
        if isinstance(value, int):
            return notation.format_number(value, FIELDS[name].highest)
        return notation.format_data(value) if isinstance(value, bytes) else value

    values = {"kind": "atp", **values}
    return [f"{name} = {text(name, values[name])}".rstrip() for name in FIELDS if name in values]


def build(values: Values, our_node: int) -> bytes:
    """The frame, without its FCS."""
    kind, data = str(values.get("kind", "atp")), values.get("data", b"")
    assert isinstance(data, bytes)
    for name in values:
        if KINDS.index(FIELDS[name].kind) > KINDS.index(kind):
            raise ValueError(f"a packet of kind {kind} has no {name}")
    numbers = {name: value for name, value in values.items() if isinstance(value, int)}
    needed = {"lap": ("to", "lap-type"), "ddp": ("to", "to-socket", "ddp-type")}
    for name in needed.get(kind, ("to", "to-socket")):
        if name not in numbers:
            raise ValueError(f"a packet of kind {kind} needs the field {name!r}")
    numbers.setdefault("from", our_node)
    if kind == "lap":
        return llap.encode(numbers["to"], numbers["from"], numbers["lap-type"], data)
    return _datagram(
        values, numbers, _transaction(values, numbers, data) if kind == "atp" else data
    )


def _transaction(values: Values, numbers: dict[str, int], data: bytes) -> bytes:
    function = _FUNCTIONS[str(values.get("function", "request"))]
    flags = sum(bit for name, bit in _FLAGS.items() if values.get(name) == "yes")
    control = function | flags | numbers.get("release-timer", 0)
    bitmap = numbers.get("bitmap", int(function == atp.REQUEST))
    user = bytes(numbers.get(f"u{n}", 0) for n in (1, 2, 3, 4))
    return atp.encode(control, bitmap, numbers.get("tid", 0), user, data)


def _datagram(values: Values, numbers: dict[str, int], data: bytes) -> bytes:
    if len(data) > ddp.MAX_DATA:
        raise ValueError(f"a datagram carries at most {ddp.MAX_DATA} bytes, not {len(data)}")
    get, to, source = numbers.get, numbers["to"], numbers["from"]
    destination = Address(get("to-net", 0), get("to-node", to), numbers["to-socket"])
    sender = Address(
        get("from-net", 0), get("from-node", source), get("from-socket", _DEFAULT_SOCKET)
    )
    type, lap_type = get("ddp-type", ddp.ATP), get("lap-type", llap.LONG_DDP)
    if lap_type == llap.SHORT_DDP:
        for name in _LONG_HEADER_ONLY:
            if name in values:
                raise ValueError(f"the short DDP header has no {name}; the long one is lap-type 2")
        return ddp.encode_short(source, sender.socket, destination, type, data)
    if lap_type != llap.LONG_DDP:
        raise ValueError(f"a datagram has lap-type 1 or 2; for {lap_type}, set kind to lap")
    datagram = ddp.Datagram(sender, destination, type, data, get("hops", 0), get("checksum", 0))
    if values.get("checksum") in ("auto", "wrong"):
        datagram = ddp.with_checksum(datagram)
    if values.get("checksum") == "wrong":  # and never 0, which no receiver would check
        datagram = datagram._replace(checksum=datagram.checksum % 0xFFFF + 1)
    return ddp.encode_long(to, source, datagram)
