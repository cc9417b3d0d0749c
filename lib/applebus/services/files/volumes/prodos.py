"""An Apple II's file types, and how each follows from a Mac's (Inside AppleTalk, chapter 13)."""

FOLDER = 0x0F
_TEXT = 4
_NAMED = {b"PSYS": 0xFF, b"PS16": 0xB3, b"BINA": 0}


def from_finder_info(info: bytes, is_folder: bool, auxiliary: bytes = b"\0\0") -> bytes:
    """The ProDOS information. `auxiliary` is kept where the Mac's type does not settle it."""
    if is_folder:
        return b"\x0f\0\0\2\0\0"
    name, is_prodos, kind = info[:4], info[4:8] == b"pdos", 0
    if is_prodos and name in _NAMED:
        kind = _NAMED[name]
    elif is_prodos and name[0] == 0x70:
        kind, auxiliary = name[1], bytes((name[3], name[2]))
    elif is_prodos and name[2:] == b"  " and not name[:2].upper().strip(b"0123456789ABCDEF"):
        kind = int(name[:2].decode(), 16)
    else:
        kind, auxiliary = _TEXT if name == b"TEXT" else 0, b"\0\0"
    return bytes((kind, 0)) + auxiliary + b"\0\0"


def type_and_creator(prodos: bytes) -> bytes:
    """The first eight bytes of the Finder's information."""
    if prodos[0] == _TEXT and not any(prodos[2:4]):
        return b"TEXTpdos"
    for name, kind in _NAMED.items():
        if kind == prodos[0]:
            return name + b"pdos"
    return bytes((0x70, prodos[0], prodos[3], prodos[2])) + b"pdos"
