"""Mac Roman, the character set of every name on the bus."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_UPPER_HALF = (
    "ÄÅÇÉÑÖÜáàâäãåçéèêëíìîïñóòôöõúùûü"
    "†°¢£§•¶ß®©™´¨≠ÆØ∞±≤≥¥µ∂∑∏π∫ªºΩæø"
    "¿¡¬√ƒ≈∆«»…\u00a0ÀÃÕŒœ–—“”‘’÷◊ÿŸ⁄€‹›\ufb01\ufb02"
    "‡·‚„‰ÂÊÁËÈÍÎÏÌÓÔ\uf8ffÒÚÛÙıˆ˜¯˘˙˚¸˝˛ˇ"
)
# Inside AppleTalk folds a to z and these thirteen letters, and no others.
_SMALL = b"\x88\x8a\x8b\x8c\x8d\x8e\x96\x9a\x9b\x9f\xbe\xbf\xcf"
_CAPITAL = b"\xcb\x80\xcc\x81\x82\x83\x84\x85\xcd\x86\xae\xaf\xce"


def _characters(text: str) -> "Iterator[str]":
    """MicroPython keeps for ever each character that a loop or an index gives, but not a slice."""
    return (text[at : at + 1] for at in range(len(text)))


def encode(text: str) -> bytes:
    plain = text.encode()
    if len(plain) == len(text):
        return plain
    encoded = bytearray()
    for char in _characters(text):
        if char >= "\x80" and char not in _UPPER_HALF:
            raise ValueError(f"Mac Roman has no {char} (U+{ord(char):04X})")
        encoded.append(ord(char) if char < "\x80" else 128 + _UPPER_HALF.index(char))
    return bytes(encoded)


def decode(data: bytes) -> str:
    if not data or max(data) < 128:
        return str(data, "ascii")
    return "".join([_character(byte) for byte in data])


def _character(code: int) -> str:
    return str(bytes((code,)), "ascii") if code < 128 else _UPPER_HALF[code - 128 : code - 127]


def fold(data: bytes) -> bytes:
    """The form in which names are compared: case is ignored and accents are not."""
    folded = bytearray(data.upper())
    for index, byte in enumerate(folded):
        if byte >= 128:
            letter = _SMALL.find(bytes((byte,)))
            if letter >= 0:
                folded[index] = _CAPITAL[letter]
    return bytes(folded)


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that a terminal cannot obey them."""
    codes = text.encode("utf-8", "replace")
    if not codes or (min(codes) >= 32 and max(codes) < 127):  # which saves a Pico 8 ms a line
        return text
    return "".join([_spelled_out(char) for char in _characters(text)])


def _spelled_out(char: str) -> str:
    return f"\\x{ord(char):02x}" if char < " " or "\x7f" <= char < "\xa0" else char
