"""AppleTalk Transaction Protocol packets."""

from struct import pack

from ..errors import PacketError

# The control byte: one function, then flags, then the release timer in the low three bits.
FUNCTION, REQUEST, RESPONSE, RELEASE = 0xC0, 0x40, 0x80, 0xC0
EXACTLY_ONCE, END_OF_MESSAGE, SEND_STATUS = 0x20, 0x10, 0x08
RELEASE_TIMER = 0x07
HEADER = 8
LAYOUT = ">BBH4s"  # control, bitmap or sequence number, TID, user bytes
MAX_DATA = 578
MAX_PACKETS = 8
NO_USER_BYTES = bytes(4)


def check(user: bytes, data: bytes) -> None:
    if len(user) > 4:
        raise ValueError(f"there are 4 user bytes, not {len(user)}")
    if len(data) > MAX_DATA:
        raise ValueError(f"an ATP packet carries at most {MAX_DATA} bytes, not {len(data)}")


def encode(control: int, bitmap: int, tid: int, user: bytes, data: bytes = b"") -> bytes:
    """In a response, `bitmap` is the sequence number. Short user bytes are padded."""
    check(user, data)
    return pack(LAYOUT, control, bitmap, tid, user) + data


def control_of(packet: bytes) -> int:
    """The control byte of a packet that is well formed."""
    if len(packet) < HEADER:
        raise PacketError(f"an ATP packet of {len(packet)} bytes")
    control, bitmap = packet[0], packet[1]
    if not control & FUNCTION:
        raise PacketError("an ATP packet with no function")
    if control & FUNCTION == RESPONSE and bitmap >= MAX_PACKETS:
        raise PacketError(f"an ATP response numbered {bitmap}")
    return control


def decode(packet: bytes) -> "tuple[int, int, int, bytes, bytes]":
    """Control, bitmap or sequence number, TID, user bytes and data."""
    control = control_of(packet)
    return control, packet[1], packet[2] << 8 | packet[3], packet[4:HEADER], packet[HEADER:]


def bitmap_length(bitmap: int) -> int:
    """The number of packets up to the last that it names."""
    count = 4 if bitmap >> 4 else 0
    while bitmap >> count:  # not by bin(), as a Pico is slow to make a string
        count += 1
    return count


def sole_response(request: bytes, data: bytes) -> bytes:
    """The first and last packet of a response, with no user bytes."""
    return pack(">BBBBI", RESPONSE | END_OF_MESSAGE, 0, request[2], request[3], 0) + data


def release_seconds(control: int) -> int:
    """How long an exactly-once response is kept. Undefined values get the longest time."""
    return 30 << min(control & RELEASE_TIMER, 4)
