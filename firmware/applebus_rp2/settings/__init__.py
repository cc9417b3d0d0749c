"""`applebus.json`: read, check and fill in. The same files run on the PC."""

from applebus.node import NAME_CHECK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Report = Callable[[str], object]

FILE = "applebus.json"
NOTE = FILE + ".problem.txt"  # on a card: what is wrong with the file there
MAX_BYTES = 4096
DEFAULT_PINS = {"tx": 2, "de": 3, "rx": 4}
DEFAULT_CARD_PINS = {"miso": 16, "cs": 17, "sck": 18, "mosi": 19}
USER_PROBES, SERVER_PROBES = 640, 3840


def read(path: str, report: "Report" = print, radio: bool = True) -> "dict[str, Any]":
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        if error.errno != 2:  # ENOENT
            raise ValueError(f"{FILE} cannot be read: {error}")
        return _filled_in({})
    return parse(data, report, radio)


def parse(
    data: bytes, report: "Report" = print, radio: bool = True, file: str = FILE
) -> "dict[str, Any]":
    """Every setting, with defaults. `name`, `bridge` and `share` may be None.

    Raises only ValueError, and tells `report` of lesser faults. `radio`: it may be a Pico W.
    """
    from .text import load  # its names stay in the heap, so only when there is a file

    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is longer than {MAX_BYTES} bytes")
        given = load(data, lambda fault: report(f"{file}: {fault}"))
        return checked(given, radio)
    except ValueError as error:
        raise ValueError(f"{file}: {error}")


def checked(given: "Any", radio: bool = True) -> "dict[str, Any]":
    """As `parse`, from what a file holds."""
    from .rules import check, check_pins
    from .share import checked_share
    from .wifi import checked_wifi

    check(given)
    chosen = _filled_in(given)
    check_pins("pins", chosen["pins"], radio)
    if "share" in given:
        chosen["share"] = checked_share(given["share"], DEFAULT_CARD_PINS, chosen["pins"])
    if chosen["mode"] == "wifi":
        chosen["wifi"] = checked_wifi(given.get("wifi"))
    return chosen


def _filled_in(given: "dict[str, Any]") -> "dict[str, Any]":
    server = given.get("server", "share" in given or given.get("internet", False))
    chosen = {"name": None, "node": 0, "server": server, "mode": "node", "led": True}
    chosen.update(probes=SERVER_PROBES if server else USER_PROBES, name_check_ms=NAME_CHECK_MS)
    chosen.update(bridge=None, share=None, wifi=None, time=False, internet=False, utc_offset=None)
    chosen.update(given)
    return dict(chosen, pins=dict(DEFAULT_PINS, **given.get("pins", {})))
