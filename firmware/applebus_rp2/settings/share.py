"""The "share" object: what a Pico serves to Macs."""

from applebus import macroman

from . import rules
from .text import composed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULT_PATH = "/share"
CARD_PATH = "/sd"
_MAX_NAME, _MAX_PASSWORD = 31, 8
_RULES = {
    "path": [str],
    "card": [bool, dict],
    "name": [str],
    "password": [str],
    "read_only": [bool],
    "printer": [bool, str],
}
_SPI_PINS = {"miso": 0, "sck": 2, "mosi": 3}  # each one's place in a group of four


def checked_share(
    given: "dict[str, Any]", card_pins: "dict[str, int]", bus_pins: "dict[str, int]"
) -> "dict[str, Any]":
    """Every key, and None for a `path`, `card`, `name` or `password` that there is not."""
    rules.check_object("share.", given, _RULES)
    share: dict[str, Any] = {"name": None, "password": None, "read_only": False, "printer": False}
    share.update(given)
    card = given.get("card", False)
    share["card"] = None if card is False else _card(card, card_pins, bus_pins)
    path = given.get("path", None if share["card"] else DEFAULT_PATH)
    share["path"] = None if path is None else _path(path)
    for key in ("name", "printer"):
        if type(share[key]) is str:
            share[key] = rules.checked_name("share." + key, share[key])
    if len(share["name"] or "") > _MAX_NAME:
        raise ValueError(f'"share.name" has at most {_MAX_NAME} characters')
    if "password" in given:
        share["password"] = _password(given["password"])
    return share


def _card(given: "Any", usual: "dict[str, int]", bus_pins: "dict[str, int]") -> "dict[str, int]":
    pins = dict(usual)
    if given is not True:
        rules.check_object("share.card.", given, {use: (0, 29) for use in usual})
        pins.update(given)
    rules.check_pins("share.card", pins, True)
    for use in sorted(pins):
        if pins[use] in bus_pins.values():
            raise ValueError(f'"share.card.{use}" is GP{pins[use]}, which "pins" gives to the bus')
    block = pins["sck"] >> 3 & 1
    for use in ("sck", "mosi", "miso"):
        able = [n for n in range(_SPI_PINS[use], 29, 4) if use == "sck" or n >> 3 & 1 == block]
        if pins[use] not in able:
            listed = ", ".join([str(pin) for pin in able if not 23 <= pin <= 25])
            beside = "" if use == "sck" else f', with "sck" on GP{pins["sck"]}'
            raise ValueError(f'"share.card.{use}" must be one of {listed}{beside}')
    return pins


def _path(path: str) -> str:
    """A folder that holds nothing which the Pico runs or is set up by."""
    parts = [part for part in composed(path).split("/") if part]
    if any([char < " " or char == "\\" or 0xD800 <= ord(char) < 0xE000 for char in path]):
        raise ValueError('"share.path" must be a folder on the Pico, such as "/share"')
    if not parts or "." in parts or ".." in parts:
        raise ValueError('"share.path" must be a folder of its own, such as "/share"')
    top = parts[0]
    if "/" + top == CARD_PATH:
        raise ValueError('"share.path" is a folder of the flash; for a card write "card": true')
    if top == "lib" or top[0] == "~" or top.startswith("applebus") or top.endswith(".py"):
        raise ValueError('"share.path" must not be the firmware\'s or the settings\'; try "/share"')
    return "/" + "/".join(parts)


def _password(password: str) -> str:
    password = composed(password)
    try:
        if 0 < len(macroman.encode(password)) <= _MAX_PASSWORD and min(password) >= " ":
            return password
    except ValueError:
        pass  # its message would show a part of the password
    raise ValueError(f'"share.password" must be 1 to {_MAX_PASSWORD} characters that a Mac has')
