"""The applebus.json on a card, which changes the board's key by key."""

import os

from . import FILE, MAX_BYTES, NOTE, checked
from .text import lines, load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ADVICE = "The Pico does not serve until that is mended. Then put the card back, and power it up."


def read(card: str, names: "list[str]", own_path: str, radio: bool) -> "dict[str, Any]":
    """The settings that result from the files `names` in the folder `card`, if there are any.

    A fault is a ValueError, and is also written beside them for an owner who has no terminal.
    """
    try:
        if names[1:]:
            raise ValueError(f"{names[1]} is there too; keep only one of them")
        content = _start_of(f"{card}/{names[0]}") if names else b"{}"
        chosen = apply(content, _start_of(own_path), radio)
    except (ValueError, OSError) as error:
        cause = f"it cannot be read: {error}" if isinstance(error, OSError) else error
        fault = f"{(names or [FILE])[0]} on the card: {cause}"
        _leave_note(f"{card}/{NOTE}", f"{fault}\r\n\r\n{_ADVICE}\r\n")
        raise ValueError(fault)
    _leave_note(f"{card}/{NOTE}", "")
    return chosen


def apply(content: bytes, own: bytes, radio: bool = True) -> "dict[str, Any]":
    """No slip is forgiven here: a repeated "share", for one, could drop a password."""
    if len(content) > MAX_BYTES:
        raise ValueError(f"it is longer than {MAX_BYTES} bytes")
    changes, given = load(content, _refuse), load(own, lambda _: None)
    pins = (checked(merged({}, given), radio)["share"] or {}).get("card")
    try:
        chosen = checked(merged(given, changes), radio)
        if not chosen["share"] or chosen["share"]["card"] != pins:
            raise ValueError('"share.card" cannot be changed from the card')
        if chosen["mode"] == "wifi" and not radio:
            raise ValueError('"mode" is "wifi", which needs a Pico W or a Pico 2 W')
    except ValueError as error:
        raise ValueError(_line_of(str(error), content) + str(error))
    return chosen


def merged(old: "Any", changes: "Any") -> "Any":
    """As RFC 7396 has it: objects are joined, null removes a key, and anything else replaces."""
    if type(changes) is not dict:
        return changes
    result = dict(old) if type(old) is dict else {}
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        else:
            result[key] = merged(result.get(key), value)
    return result


def _refuse(slip: str) -> None:
    raise ValueError(slip.replace("and the last one counts", "so join the two"))


def _line_of(fault: str, content: bytes) -> str:
    """Where the first key that a fault names is, if the file has it."""
    path, found = (fault.split('"') + [""])[1].split("."), ""
    for number, line in enumerate(lines(content), 1):
        while path and f'"{path[0]}"' in line:
            found = f"line {number}: "
            path.pop(0)
    return found


def _start_of(path: str) -> bytes:
    with open(path, "rb") as file:
        return bytes(file.read(MAX_BYTES + 1))


def _leave_note(path: str, note: str) -> None:
    """An empty one removes the last."""
    try:
        if note:
            with open(path, "wb") as file:
                file.write(note.encode())
        else:
            os.remove(path)
    except OSError:
        pass  # there was none, or the card is full; the REPL's prompt says it too
