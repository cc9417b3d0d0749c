"""Mac names and the names of their files. Here both are Mac Roman; a disk spells the latter."""

from binascii import crc32

from applebus import macroman
from applebus.wire import afp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

STORE = b"/.applebus"
JOURNAL = STORE + b"/journal-v1"
KEPT = STORE + b"/kept-"  # begins the name of a file that was set aside
DRAFT = b"/.applebus-draft"  # begins the name of a file that is not yet whole
LAYOUTS = (b".AppleDouble", b".rsrc", b".finf")  # other programs' folders of side files
SECOND = b"%00"  # begins a name that the disk would otherwise take for another's
# What macOS means by U+F020 and on, on disks that refuse these characters
PRIVATE = b'"*/<>?\\| .'
_HIDDEN = b"/.AppleDouble/.rsrc/.finf/.AppleDB/.AppleDesktop/.DS_Store/.fseventsd/.Trashes/"
_HIDDEN_STARTS = (b"._", b".applebus", b".Spotlight-")
_REFUSED = b'"*/<>?\\|\x7f'
_DEVICES = b"/CON/PRN/AUX/NUL/CONIN$/CONOUT$/COM#/LPT#/"
_HEX = b"0123456789ABCDEF"


def parent(where: bytes) -> bytes:
    return where[: where.rfind(b"/")] if where else b""


def last(where: bytes) -> bytes:
    return where[where.rfind(b"/") + 1 :]


def is_within(where: bytes, folder: bytes) -> bool:
    """Or is that folder itself."""
    return where == folder or where.startswith(folder + b"/")


def beside(where: bytes, prefix: bytes = b"._") -> bytes:
    """The place of a side file. The root's cannot lie beside it, which is outside."""
    at = where.rfind(b"/") + 1
    return where[:at] + prefix + where[at:] if where else STORE + b"/root"


def is_side_file(where: bytes) -> bool:
    return last(where).startswith(b"._") or last(parent(where)) in LAYOUTS


def is_hidden(stored: bytes) -> bool:
    if stored[0] != 0x2E:
        return False
    for start in _HIDDEN_STARTS:
        if stored.startswith(start):
            return True
    return b"/" + stored + b"/" in _HIDDEN


def is_ascii(stored: bytes) -> bool:
    """And has nothing that is escaped."""
    return max(stored) < 128 and b"%" not in stored


def is_plain(stored: bytes) -> bool:
    """Whether a Mac sees this name just as it is."""
    return len(stored) < 32 and max(stored) < 128 and b"%" not in stored and b":" not in stored


def mac_name(stored: bytes, decode: "Callable[[bytes], bytes]") -> bytes:
    """What a Mac sees. `decode` is the disk's."""
    if is_plain(stored):
        return stored
    roman = decode(stored)
    name = unescape(roman.replace(b"\0", b"_"))
    return shorten(name, stored) if len(name) > afp.MAX_NAME or b"\0" in roman else name


def is_named(stored: bytes, folded: bytes, decode: "Callable[[bytes], bytes]") -> bool:
    """Whether a Mac sees this file under that name."""
    if is_hidden(stored):
        return False
    if is_plain(stored):
        return stored.upper() == folded
    return macroman.fold(mac_name(stored, decode)) == folded


def check(name: bytes) -> None:
    if not 0 < len(name) <= afp.MAX_NAME or b":" in name or b"\0" in name:
        raise afp.AFPError(afp.PARAM_ERROR)


def escape(name: bytes) -> bytes:
    """With %XX for what any of Windows, FAT and Unix would refuse, change or misread."""
    stem = name.split(b".")[0].rstrip(b" ").upper()
    if stem[3:].isdigit() and len(stem) == 4:
        stem = stem[:3] + b"#"
    escaped = b""
    for at in range(len(name)):
        char = name[at : at + 1]
        if (
            char < b" "
            or char in _REFUSED
            or (at == 0 and (char == b"." or b"/" + stem + b"/" in _DEVICES))
            or (at == len(name) - 1 and char in b". ")
            or (char == b"%" and _code_at(name, at + 1) >= 0)
            or (char == b"~" and name[at + 1 : at + 2].isdigit())  # another file's short name
        ):
            char = code(name[at])
        escaped += char
    return escaped


def second_spelling(escaped: bytes) -> bytes:
    """A stored name that no disk takes for another: it is marked, and has no accents."""
    return SECOND + b"".join([code(byte) if byte > 127 else bytes((byte,)) for byte in escaped])


def code(byte: int) -> bytes:
    return bytes((0x25, _HEX[byte >> 4], _HEX[byte & 15]))


def unescape(stored: bytes) -> bytes:
    """Undo what `escape` and a disk's spelling did. Any other % stands for itself."""
    if stored.startswith(SECOND) and len(stored) > 3:
        stored = stored[3:]
    name = _decode(stored, 1)
    stored = _decode(stored, 128)
    if name == stored or b":" in name or escape(name) != stored:
        return stored.replace(b":", b"/")
    return name


def shorten(readable: bytes, stored: bytes, salt: int = 0) -> bytes:
    """A Mac name for a file whose own does not fit, or is not its alone."""
    dot = readable.rfind(b".")
    if dot < 1 or len(readable) - dot > 6:
        dot = len(readable)
    tail = ("#%08X" % crc32(stored, salt)).encode() + readable[dot:]
    return readable[: min(dot, afp.MAX_NAME - len(tail))] + tail


def _code_at(text: bytes, at: int) -> int:
    high, low = _HEX.find(text[at : at + 1]), _HEX.find(text[at + 1 : at + 2])
    return high * 16 + low if at + 2 <= len(text) and high >= 0 and low >= 0 else -1


def _decode(text: bytes, lowest: int) -> bytes:
    parts = text.split(b"%")
    text = parts[0]
    for part in parts[1:]:
        byte = _code_at(part, 0)
        text += bytes((byte,)) + part[2:] if byte >= lowest else b"%" + part
    return text
