"""The TimeLord protocol, by which tardis sets a Mac's clock. Each packet is an ATP packet."""

from struct import pack

from . import pstring

TYPE = "TimeLord"
# The user bytes of the request, and of the two replies.
GET_TIME, REFUSED, GRANTED = b"\0\0\0\0", b"\0\0\0\x0a", b"\0\0\0\x0c"


def encode_time(local: "tuple[int, ...]") -> bytes:
    """A `time.localtime()` as seconds from 1904. They wrap in 2040, as a Mac's clock does."""
    year, _, _, hour, minute, second, _, day_of_year = local[:8]
    days = 365 * (year - 1904) + (year - 1901) // 4 + day_of_year - 1
    return pack(">I", ((days * 24 + hour) * 60 + minute) * 60 + second & 0xFFFFFFFF)


def encode_refusal(reason: str) -> bytes:
    return pstring.encode(reason.encode())
