"""IPv4 packets, and the ICMP and UDP inside them. An address is its four bytes."""

from array import array
from collections import namedtuple
from struct import pack, unpack_from

from ..errors import PacketError

ICMP, TCP, UDP = 1, 6, 17
HEADER = 20
MTU = 576  # what every host takes, and a datagram holds
ECHO_REPLY, UNREACHABLE, ECHO, MASK_REQUEST, MASK_REPLY = 0, 3, 8, 17, 18  # ICMP's types
NO_HOST, NO_PROTOCOL, NO_PORT = 1, 2, 3  # what is unreachable
_MORE_FRAGMENTS, _OFFSET = 0x2000, 0x1FFF
_TIME_TO_LIVE = 64

# `offset` is a fragment's place in bytes, and `more` is true of every fragment but the last.
Packet = namedtuple(
    "Packet", ("source", "destination", "protocol", "data", "id", "offset", "more", "header")
)


def dotted(address: bytes) -> str:
    return ".".join([str(byte) for byte in address])


def parse(text: str) -> "bytes | None":
    """The address that `dotted` writes so, if there is one."""
    try:
        address = bytes([int(part) for part in text.split(".")])
    except (ValueError, OverflowError):
        return None
    return address if len(address) == 4 and dotted(address) == text else None


def checksum(*parts: bytes) -> bytes:
    """Zeros if the parts hold their own right checksum. Only the last may have an odd length."""
    total = 0
    for part in parts:
        total += sum(array("H", part + b"\0" if len(part) & 1 else part))
    return pack("H", -total % 0xFFFF)  # in this machine's byte order, as the words were


def pseudo_header(source: bytes, destination: bytes, protocol: int, length: int) -> bytes:
    """What TCP's and UDP's checksums also cover."""
    return pack(">4s4sHH", source, destination, protocol, length)


def encode(source: bytes, destination: bytes, protocol: int, data: bytes, id: int) -> "list[bytes]":
    """One packet, or its fragments if it would be longer than the MTU."""
    step = MTU - HEADER if len(data) <= MTU - HEADER else MTU - HEADER & ~7
    packets = []
    for offset in range(0, len(data) or 1, step):
        part = data if len(data) <= step else data[offset : offset + step]
        place = offset >> 3 | (_MORE_FRAGMENTS if offset + step < len(data) else 0)
        start = pack(">BBHHHBB", 0x45, 0, HEADER + len(part), id, place, _TIME_TO_LIVE, protocol)
        ends = source + destination
        packets.append(start + checksum(start, ends) + ends + part)
    return packets


def decode(packet: bytes) -> Packet:
    """Its options are skipped."""
    if len(packet) < HEADER or packet[0] >> 4 != 4:
        raise PacketError("not an IPv4 packet")
    first, _, length, id, place, _, protocol = unpack_from(">BBHHHBB", packet)
    size = 4 * (first & 15)
    if not HEADER <= size <= length <= len(packet):
        raise PacketError(
            f"an IP packet of {len(packet)} bytes says {length}, {size} in its header"
        )
    header = packet[:size]
    if any(checksum(header)):
        raise PacketError("an IP header's checksum is wrong")
    offset, more = 8 * (place & _OFFSET), bool(place & _MORE_FRAGMENTS)
    return Packet(
        header[12:16], header[16:20], protocol, packet[size:length], id, offset, more, header
    )


def encode_icmp(type: int, code: int, body: bytes) -> bytes:
    start = bytes((type, code))
    return start + checksum(start, body) + body


def decode_icmp(packet: Packet) -> "tuple[int, int, bytes]":
    """The type, the code, and all that follows the checksum."""
    if len(packet.data) < 8 or any(checksum(packet.data)):
        raise PacketError("an ICMP message is cut short, or its checksum is wrong")
    return packet.data[0], packet.data[1], packet.data[4:]


def quote(packet: Packet) -> bytes:
    """The body of an ICMP error about this packet."""
    return b"".join((bytes(4), packet.header, packet.data[:8]))


def encode_udp(source: bytes, destination: bytes, from_port: int, port: int, data: bytes) -> bytes:
    start = pack(">HHH", from_port, port, 8 + len(data))
    check = checksum(pseudo_header(source, destination, UDP, 8 + len(data)), start, data)
    return start + (check if any(check) else b"\xff\xff") + data  # zeros would mean none


def decode_udp(packet: Packet) -> "tuple[int, int, bytes]":
    """The source port, the destination port and the data."""
    data = packet.data
    if len(data) < 8 or len(data) != data[4] << 8 | data[5]:
        raise PacketError(f"a UDP datagram of {len(data)} bytes, with another length")
    from_port, port, length, check = unpack_from(">HHHH", data)
    if check and any(checksum(pseudo_header(packet.source, packet.destination, UDP, length), data)):
        raise PacketError("a UDP checksum is wrong")
    return from_port, port, data[8:]
