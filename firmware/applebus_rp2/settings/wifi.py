"""The "wifi" object. No message here shows any of it, as a slip may put the password anywhere."""

from . import rules

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RULES = {"ssid": [str], "password": [str], "country": [str], "time_server": [str]}
_WORLDWIDE = "XX"


def checked_wifi(given: "dict[str, Any] | None") -> "dict[str, str]":
    """Every key but `time_server`, which may be absent. An open network's password is empty."""
    if given is None or "ssid" not in given:
        raise ValueError('"mode": "wifi" needs "wifi": {"ssid": "...", "password": "..."}')
    if any([key not in _RULES for key in given]):
        raise ValueError('"wifi" has only country, password, ssid and time_server')
    rules.check_object("wifi.", given, _RULES)
    wifi = dict({"password": "", "country": _WORLDWIDE}, **given)
    ssid, password, country = wifi["ssid"], wifi["password"], wifi["country"].upper()
    if not _is_plain(ssid) or not 1 <= len(ssid.encode()) <= 32:
        raise ValueError('"wifi.ssid" must be the network\'s name, of 1 to 32 bytes')
    if password and not (_is_plain(password) and _is_password(password.encode())):
        raise ValueError(
            '"wifi.password" must be 8 to 63 characters or 64 hex digits; an open network has none'
        )
    if len(country) != 2 or not "A" <= min(country) <= max(country) <= "Z":
        raise ValueError('"wifi.country" must be two letters, such as "US" or "DE"')
    if "time_server" in wifi and not _is_host(wifi["time_server"]):
        raise ValueError('"wifi.time_server" must be a name such as "pool.ntp.org", or an address')
    return dict(wifi, country=country)


def _is_plain(text: str) -> bool:
    """With no control character, and no half of an emoji, as MicroPython leaves \\u escapes."""
    codes = [ord(char) for char in text]
    return not any([c < 0x20 or 0x7F <= c < 0xA0 or 0xD800 <= c < 0xE000 for c in codes])


def _is_host(name: str) -> bool:
    labels, letters = name.lower().split("."), "abcdefghijklmnopqrstuvwxyz0123456789-"
    return len(name) < 254 and all([label and not label.strip(letters) for label in labels])


def _is_password(key: bytes) -> bool:
    return 8 <= len(key) <= 63 or (len(key) == 64 and not key.lower().strip(b"0123456789abcdef"))
