"""The flags that make a board's applebus.json, for `flash`, `build` and `emulate`."""

import argparse
import json
from pathlib import Path
from typing import Any

from applebus_rp2 import settings
from applebus_rp2.modes import half_bridge
from applebus_rp2.settings import text
from applebus_rp2.settings.share import DEFAULT_PATH

from .. import terminal
from ..text_file import readings

PASSWORD_VARIABLE, WIFI_VARIABLE = terminal.PASSWORD_VARIABLE, "APPLEBUS_WIFI_PASSWORD"
_SERVICES = {"time": "tell Macs the time, once the Pico's clock is set"}


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="check this file and use it as applebus.json"
    )
    add = parser.add_argument_group("file server", "Each changes one setting, and no other.")
    add.add_argument(
        "--share",
        nargs="?",
        const=True,
        type=terminal.composed,
        metavar="FOLDER",
        help=f"serve this folder of the Pico's flash (default: as it is set, or {DEFAULT_PATH})",
    )
    add.add_argument("--card", action="store_const", const=True, help="serve a microSD card")
    add.add_argument("--name", type=terminal.composed, help="the server's name in the Chooser")
    add.add_argument(
        "--password",
        action="store_const",
        const=True,
        help=f"admit no guests; the password is ${PASSWORD_VARIABLE}, or is asked for",
    )
    add.add_argument("--read-only", action="store_const", const=True, help="let no Mac write")
    add.add_argument(
        "--printer",
        nargs="?",
        const=True,
        type=terminal.composed,
        metavar="NAME",
        help="also be a LaserWriter, whose jobs go into the shared folder",
    )
    add.add_argument("--no-share", action="store_true", help="forget all of these first")
    wifi = parser.add_argument_group("Wi-Fi bridge").add_mutually_exclusive_group()
    wifi.add_argument(
        "--wifi",
        metavar="NETWORK",
        help=f"bridge to LToUDP on it; the password is ${WIFI_VARIABLE}, or is asked for",
    )
    wifi.add_argument("--no-wifi", action="store_true", help="be a node, and forget the network")
    services = parser.add_argument_group("other services")
    for key, summary in _SERVICES.items():
        services.add_argument(f"--{key}", action=argparse.BooleanOptionalAction, help=summary)


def read_settings(args: argparse.Namespace) -> bytes | None:
    """The file that was named, if one was."""
    return None if args.settings is None else read_checked(args.settings)


def read_checked(path: Path) -> bytes:
    with path.open("rb") as file:
        content = file.read(settings.MAX_BYTES + 1)
    check(content, str(path))
    return content


def check(content: bytes, name: str = settings.FILE) -> dict[str, Any]:
    chosen = settings.parse(content, terminal.warn, file=name)
    if chosen["bridge"] is not None:
        try:
            half_bridge.check(chosen["bridge"], chosen["pins"].values())
        except ValueError as error:
            raise ValueError(f"{name}: {error}")
    return chosen


def has_flags(args: argparse.Namespace) -> bool:
    if _services(args):
        return True
    return bool(_flags(args) or args.no_share or args.no_wifi or args.wifi is not None)


def settings_file(args: argparse.Namespace, content: bytes | None) -> dict[str, bytes]:
    """What to put on the board: `content`, which has been checked, as the flags change it."""
    if not has_flags(args):
        return {} if content is None else {settings.FILE: content}
    given = text.load(content or b"{}", lambda _: None)
    if args.no_share:
        given.pop("share", None)
    _change_share(args, given)
    _change_wifi(args, given)
    given.update(_services(args))
    written = json.dumps(given, indent=2, ensure_ascii=False) + "\n"
    content = written.encode(errors="backslashreplace")
    check(content)
    return {settings.FILE: content}


def _flags(args: argparse.Namespace) -> dict[str, Any]:
    keys = ("card", "name", "password", "read_only", "printer")
    flags = {"path": args.share} | {key: getattr(args, key) for key in keys}
    return {key: value for key, value in flags.items() if value is not None}


def _services(args: argparse.Namespace) -> dict[str, bool]:
    return {key: getattr(args, key) for key in _SERVICES if getattr(args, key) is not None}


def _change_share(args: argparse.Namespace, given: dict[str, Any]) -> None:
    if not (flags := _flags(args)):
        return
    if "share" not in given and not flags.keys() & {"path", "card"}:
        raise ValueError(f"--{min(flags).replace('_', '-')} goes with --share or --card")
    if args.password:
        typed = terminal.password(PASSWORD_VARIABLE, "for the Macs (up to 8 characters)")
        flags["password"] = terminal.composed(typed)
    if args.card and "share" in given and given["share"].get("card", False) is False:
        given["share"].setdefault("path", DEFAULT_PATH)  # which a card would otherwise replace
    share = given.setdefault("share", {})
    for key, value in flags.items():
        if value is not True:
            share[key] = value
        elif share.get(key, False) is False:  # or else its folder, pins or name stay
            share[key] = DEFAULT_PATH if key == "path" else True


def _change_wifi(args: argparse.Namespace, given: dict[str, Any]) -> None:
    if args.no_wifi:
        given.pop("wifi", None)
        if given.get("mode") == "wifi":
            del given["mode"]
    elif args.wifi is not None:
        password = terminal.password(WIFI_VARIABLE, "for the Wi-Fi network (none if it is open)")
        chosen = {"ssid": readings(args.wifi)[0], "password": readings(password)[0]}
        given.update(mode="wifi", wifi=given.get("wifi", {}) | chosen)
