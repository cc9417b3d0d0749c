"""`applebus.json`: read, check and fill in. The same file runs on the PC."""

import json

from applebus.name import Name
from applebus.node import NAME_CHECK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FILE = "applebus.json"
MAX_BYTES = 4096
DEFAULT_PINS = {"tx": 2, "de": 3, "rx": 4}
USER_PROBES, SERVER_PROBES = 640, 3840
_NUMBERS = {"node": (1, 254), "probes": (1, 1_000_000), "name_check_ms": (0, 600_000)}
_KINDS: "dict[str, Any]" = {
    "name": str,
    "mode": str,
    "server": bool,
    "led": bool,
    "pins": dict,
    "bridge": dict,
}
_KIND_NAMES = {str: "text in quotes", bool: "true or false", dict: "an object in { }"}


def read(path: str) -> "dict[str, Any]":
    try:
        with open(path, "rb") as file:
            return parse(file.read(MAX_BYTES + 1))
    except OSError as error:
        if error.errno != 2:  # ENOENT
            raise ValueError(f"{FILE} cannot be read: {error}")
    return parse(b"{}")


def parse(data: bytes) -> "dict[str, Any]":
    """Every setting, with defaults. `name` and `bridge` may be None. Raises only ValueError."""
    try:
        given = _load(data)
        for key, value in given.items():
            _check(key, value)
    except ValueError as error:
        raise ValueError(f"{FILE}: {error}")
    settings = {"name": None, "node": 0, "server": False, "mode": "node", "led": True}
    settings.update(probes=SERVER_PROBES if given.get("server") else USER_PROBES)
    settings.update(name_check_ms=NAME_CHECK_MS, bridge=None)
    settings.update(given)
    if settings["mode"] != "node" and settings["bridge"] is not None:
        raise ValueError(f'{FILE}: "bridge" does not go with "mode": "tashtalk"')
    return dict(settings, pins=dict(DEFAULT_PINS, **given.get("pins", {})))


def _load(data: bytes) -> "dict[str, Any]":
    if len(data) > MAX_BYTES:
        raise ValueError(f"it is longer than {MAX_BYTES} bytes")
    text = _decode(data)
    try:
        given = json.loads(text)
    except (ValueError, RuntimeError, TypeError):  # too deep; on MicroPython, a list as a key
        hint = ' (it has curly quotes; use ")' if "“" in text or "”" in text else ""
        raise ValueError(f"it is not valid JSON{hint}" if text.strip() else "it is empty")
    if not isinstance(given, dict):
        raise ValueError("it must hold one object in { }")
    return given


def _decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in data[:2]:  # as PowerShell saves it
        low = 1 if data[0] in (0, 0xFE) else 0
        units = [data[i + low] | data[i + 1 - low] << 8 for i in range(0, len(data) - 1, 2)]
        text = "".join([chr(unit) for unit in units])
    else:
        try:
            text = data.decode()
        except UnicodeError:
            raise ValueError("it is not UTF-8; save it as UTF-8")
    return text[1:] if text.startswith("\ufeff") else text


def _check(key: str, value: "Any") -> None:
    if key in _NUMBERS:
        _check_number(key, value, *_NUMBERS[key])
    elif key not in _KINDS:
        known = ", ".join(sorted(list(_NUMBERS) + list(_KINDS)))
        raise ValueError(f"there is no setting {json.dumps(key)}; there are {known}")
    elif type(value) is not _KINDS[key]:
        raise ValueError(f'"{key}" must be {_KIND_NAMES[_KINDS[key]]}')
    elif key == "mode" and value not in ("node", "tashtalk"):
        raise ValueError('"mode" must be "node" or "tashtalk"')
    elif key == "name":
        _check_name(value)
    elif key == "pins":
        for pin, number in value.items():
            if pin not in DEFAULT_PINS:
                raise ValueError(f'"pins" has tx, de and rx, not {json.dumps(pin)}')
            _check_number(f"pins.{pin}", number, 0, 29)
        if len(set(dict(DEFAULT_PINS, **value).values())) < 3:
            raise ValueError('"pins" must be three different pins')


def _check_number(key: str, value: object, lowest: int, highest: int) -> None:
    if type(value) is not int or not lowest <= value <= highest:
        raise ValueError(f'"{key}" must be a whole number from {lowest} to {highest}')


def _check_name(name: str) -> None:
    # Nobody would guess these when typing the name.
    if name != name.strip() or any([ord(char) < 32 or ord(char) in (127, 160) for char in name]):
        raise ValueError('"name" has a control character, a no-break space or a space at one end')
    if any([0x300 <= ord(char) < 0x370 for char in name]):
        raise ValueError('"name" has an accent apart from its letter; type the letter again')
    try:
        Name(name, "Node").check_registrable()
    except ValueError as error:
        raise ValueError(f'"name": {error}')
