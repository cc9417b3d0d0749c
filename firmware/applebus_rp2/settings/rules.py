"""What each setting may be."""

from applebus.name import Name

from .text import composed, shown

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PIN = (0, 29)
_RADIO_PINS = (23, 24, 25, 29)
# A rule is a range of whole numbers, a list of types, or the rules of an object.
_RULES: "dict[str, Any]" = {
    "node": (1, 254),
    "probes": (1, 1_000_000),
    "name_check_ms": (0, 600_000),
    "name": [str],
    "mode": [str],
    "server": [bool],
    "led": [bool],
    "time": [bool],
    "internet": [bool],
    "utc_offset": [int, float],
    "pins": {"tx": _PIN, "de": _PIN, "rx": _PIN},
    "bridge": [dict],
    "share": [dict],
    "wifi": [dict],
}
_KIND_NAMES = {str: "text in quotes", bool: "true or false", dict: "an object in { }"}
_KIND_NAMES.update({int: "a number such as -5", float: "5.5, with no quotes"})


def check(given: "Any") -> None:
    """Also composes the accents in names."""
    if not isinstance(given, dict):
        raise ValueError("it must hold one object in { }")
    check_object("", given, _RULES)
    mode = given.get("mode", "node")
    if mode not in ("node", "tashtalk", "wifi"):
        raise ValueError('"mode" must be "node", "tashtalk" or "wifi"')
    if "wifi" in given and "mode" not in given:
        raise ValueError('"wifi" needs "mode": "wifi"; to keep it unused, write "mode": "node"')
    if given.get("internet") and mode != "wifi":
        raise ValueError('"internet" needs a Pico W, with "mode": "wifi"')
    jobs = [f'"{key}"' for key in ("share", "bridge") if key in given]
    if mode == "tashtalk" or (mode == "wifi" and "bridge" in given):
        jobs.append(f'"mode": "{mode}"')
    if len(jobs) > 1:
        raise ValueError(f"{jobs[0]} does not go with {jobs[1]}")
    hours = given.get("utc_offset", 0)
    if not -12 <= hours <= 14 or hours * 4 % 1:
        raise ValueError('"utc_offset" must be hours from -12 to 14; 5:30 is written 5.5')
    if "name" in given:
        given["name"] = checked_name("name", given["name"])
    if type(given.get("bridge", {}).get("zone")) is str:
        given["bridge"]["zone"] = composed(given["bridge"]["zone"])


def check_object(prefix: str, given: "dict[str, Any]", rules: "dict[str, Any]") -> None:
    for key, value in given.items():
        if key not in rules:
            known = ", ".join(sorted(rules))
            raise ValueError(f"there is no setting {shown(prefix + str(key))}; there are {known}")
        rule = rules[key]
        if type(rule) is tuple:
            if type(value) is not int or not rule[0] <= value <= rule[1]:
                bare = {str: ", with no quotes", float: ", with no point"}.get(type(value), "")
                raise ValueError(
                    f'"{prefix}{key}" must be a whole number from {rule[0]} to {rule[1]}{bare}'
                )
            continue
        kinds = [dict] if type(rule) is dict else rule
        if type(value) not in kinds:
            names = ", or ".join([_KIND_NAMES[kind] for kind in kinds])
            raise ValueError(f'"{prefix}{key}" must be {names}')
        if type(rule) is dict:
            check_object(f"{prefix}{key}.", value, rule)


def check_pins(key: str, pins: "dict[str, int]", radio: bool) -> None:
    if len(set(pins.values())) < len(pins):
        count = "three" if len(pins) == 3 else "four"
        raise ValueError(f'"{key}" must be {count} different pins')
    for use, pin in pins.items():
        if radio and pin in _RADIO_PINS:
            raise ValueError(
                f'"{key}.{use}" is GP{pin}, which a Pico W\'s radio uses and no Pico brings out'
            )


def checked_name(key: str, name: str) -> str:
    if not name:
        raise ValueError(f'"{key}" is empty; leave it out to have the default')
    # Nobody would guess these when typing the name.
    if name != name.strip() or any([ord(char) < 32 or ord(char) in (127, 160) for char in name]):
        raise ValueError(f'"{key}" has a control character, a no-break space or a space at one end')
    if any([0xD800 <= ord(char) < 0xE000 for char in name]):  # half a character cannot be printed
        raise ValueError(f'"{key}" has an emoji or the like, which Mac Roman lacks')
    name = composed(name)
    try:
        Name(name, "Node").check_registrable()
    except ValueError as error:
        raise ValueError(f'"{key}": {error}')
    return name
