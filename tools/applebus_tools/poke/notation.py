"""Numbers and data, written as in Apple's Poke."""

import re
import unicodedata

from applebus import macroman

_NUMBERS = ((r"([0-9]+)", 10), (r"(?:\$|0x)([0-9a-f]+)", 16), (r"%([01]+)", 2))


def parse_number(text: str, highest: int) -> int:
    for pattern, base in _NUMBERS:
        if match := re.fullmatch(pattern, text.strip().lower()):
            digits = match[1].lstrip("0") or "0"
            if len(digits) > 64 or int(digits, base) > highest:
                raise ValueError(f"{text.strip()} is outside 0 to {highest}")
            return int(digits, base)
    raise ValueError(f"{text!r} is not a number; write 128, $80, 0x80 or %10000000")


def format_number(number: int, highest: int) -> str:
    return f"${number:0{4 if highest > 0xFF else 2}X}"


def split_data(text: str) -> list[str | int]:
    """Each character, and the value of each `$xx`."""
    parts: list[str | int] = []
    for match in re.finditer(r"(?s)\$([0-9a-fA-F]{2})|.", unicodedata.normalize("NFC", text)):
        if match[0] == "$":
            where = f"character {match.start() + 1}"
            raise ValueError(f"the $ at {where} needs two hex digits; a dollar sign is $24")
        parts.append(int(match[1], 16) if match[1] else match[0])
    return parts


def parse_data(text: str) -> bytes:
    parts = split_data(text)
    return b"".join(bytes((p,)) if isinstance(p, int) else macroman.encode(p) for p in parts)


def format_data(data: bytes) -> str:
    """ASCII alone, with no space at either end for an editor to trim."""
    text = "".join(chr(b) if 0x20 <= b < 0x7F and b != ord("$") else f"${b:02X}" for b in data)
    return re.sub(r"^ | $", "$20", text)
