"""TCP segments, and the arithmetic of their sequence numbers."""

from collections import namedtuple
from struct import pack, unpack_from

from ..errors import PacketError
from . import ip

FIN, SYN, RST, PSH, ACK, URG = 1, 2, 4, 8, 16, 32
HEADER = 20
MAX_DATA = ip.MTU - ip.HEADER - HEADER  # also the MSS of a peer that names none
_END_OF_OPTIONS, _PADDING, _MSS = 0, 1, 2

# `mss` is that option's value, or 0. No other option is read or written.
Segment = namedtuple(
    "Segment", ("from_port", "port", "sequence", "ack", "flags", "window", "data", "mss")
)


def add(sequence: int, count: int) -> int:
    return sequence + count & 0xFFFF_FFFF


def distance(start: int, end: int) -> int:
    """How far `end` is ahead of `start`, across a wrap. Negative if it is behind."""
    return (end - start + 0x8000_0000 & 0xFFFF_FFFF) - 0x8000_0000


def length(flags: int, data: bytes) -> int:
    """In sequence numbers, of which SYN and FIN take one each."""
    return len(data) + bool(flags & SYN) + bool(flags & FIN)


def reset_for(segment: Segment) -> Segment:
    """The answer to a segment of no connection."""
    from_port, port, sequence, ack, flags, _, data, _ = segment
    if flags & ACK:
        return Segment(port, from_port, ack, 0, RST, 0, b"", 0)
    return Segment(port, from_port, 0, add(sequence, length(flags, data)), RST | ACK, 0, b"", 0)


def encode(source: bytes, destination: bytes, segment: Segment) -> bytes:
    from_port, port, sequence, ack, flags, window, data, mss = segment
    rest = pack(">HBBH", 0, _MSS, 4, mss) if mss else b"\0\0"  # the urgent pointer, and options
    header = HEADER - 2 + len(rest)
    start = pack(">HHIIBBH", from_port, port, sequence, ack, header << 2, flags, window)
    covered = ip.pseudo_header(source, destination, ip.TCP, header + len(data))
    return b"".join((start, ip.checksum(covered, start, rest, data), rest, data))


def decode(packet: ip.Packet) -> Segment:
    data = packet.data
    if len(data) < HEADER or not HEADER <= 4 * (data[12] >> 4) <= len(data):
        raise PacketError("a TCP header runs past the end of its packet")
    covered = ip.pseudo_header(packet.source, packet.destination, ip.TCP, len(data))
    if any(ip.checksum(covered, data)):
        raise PacketError("a TCP checksum is wrong")
    from_port, port, sequence, ack, size, flags, window = unpack_from(">HHIIBBH", data)
    header = 4 * (size >> 4)
    mss = _find_mss(data[HEADER:header])
    return Segment(from_port, port, sequence, ack, flags, window, data[header:], mss)


def _find_mss(options: bytes) -> int:
    while len(options) >= 4 and options[0] != _END_OF_OPTIONS:
        if options[0] == _MSS and options[1] == 4:
            return options[2] << 8 | options[3]
        options = options[1 if options[0] == _PADDING else max(options[1], 2) :]
    return 0
