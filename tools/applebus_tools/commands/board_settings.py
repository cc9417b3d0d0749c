"""The flags that make a board's applebus.json, for `flash`, `build` and `emulate`."""

import argparse
from pathlib import Path
from typing import Any

from applebus_rp2 import settings
from applebus_rp2.settings import text
from applebus_rp2.settings.share import DEFAULT_PATH

from .. import terminal
from ..build import configuration
from ..text_file import readings
from .options import real_number

PASSWORD_VARIABLE, WIFI_VARIABLE = terminal.PASSWORD_VARIABLE, "APPLEBUS_WIFI_PASSWORD"
_OFF_FLAGS = {"folder": "path", "read-only": "read_only"}
_OFF_FLAGS |= {key: key for key in ("card", "name", "password", "printer")}
_SERVICES = {
    "time": "tell Macs the time, once the Pico's clock is set",
    "internet": "let every Mac on the bus use the Wi-Fi network, through MacIP",
}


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
    for flag, key in _OFF_FLAGS.items():
        undone = "--share, and keep the rest" if key == "path" else f"--{flag}"
        add.add_argument(
            f"--no-{flag}",
            dest="share" if key == "path" else key,
            action="store_const",
            const=False,
            help=f"undo {undone}",
        )
    add.add_argument("--no-share", action="store_true", help="forget all of these first")
    wifi = parser.add_argument_group("Wi-Fi bridge").add_mutually_exclusive_group()
    wifi.add_argument(
        "--wifi",
        metavar="NETWORK",
        help=f"bridge to LToUDP on it; the password is ${WIFI_VARIABLE}, or is asked for",
    )
    wifi.add_argument("--no-wifi", action="store_true", help="be a node, and forget the network")
    clock = parser.add_argument_group("clock")
    for flag, kind, name, summary in (
        ("utc-offset", real_number(-12, 14), "HOURS", "how far it is ahead of UTC, such as 5.5"),
        ("time-server", str, "HOST", "set it from this one, over Wi-Fi"),
    ):
        either, key = clock.add_mutually_exclusive_group().add_argument, flag.replace("-", "_")
        either(f"--{flag}", type=kind, metavar=name, default=argparse.SUPPRESS, help=summary)
        either(
            f"--no-{flag}",
            dest=key,
            action="store_const",
            const=None,
            default=argparse.SUPPRESS,
            help=f"undo --{flag}",
        )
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
    return configuration.check(content, name, terminal.warn)


def show(content: bytes | None, replaced: bytes | None = None) -> None:
    """The settings that result, and which are lost if they take the place of others."""
    print("Settings:", *configuration.describe(content), sep="\n  ")
    if lost := configuration.dropped(replaced, content):
        terminal.warn(f"--settings drops what was set before: {', '.join(lost)}")


def has_flags(args: argparse.Namespace) -> bool:
    if _services(args) or "utc_offset" in args or "time_server" in args:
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
    _change_clock(args, given)
    given.update(_services(args))
    content = configuration.written(given)
    check(content)
    return {settings.FILE: content}


def _flags(args: argparse.Namespace) -> dict[str, Any]:
    keys = ("card", "name", "password", "read_only", "printer")
    flags = {"path": args.share} | {key: getattr(args, key) for key in keys}
    return {key: value for key, value in flags.items() if value is not None}


def _services(args: argparse.Namespace) -> dict[str, bool]:
    return {key: getattr(args, key) for key in _SERVICES if getattr(args, key) is not None}


def _change_share(args: argparse.Namespace, given: dict[str, Any]) -> None:
    flags = {key: value for key, value in _flags(args).items() if value is not False}
    if flags:
        _turn_on(args, flags, given)
    if share := given.get("share"):
        had_a_card = share.get("card", False) is not False
        for key in _flags(args).keys() - flags.keys():
            share.pop(key, None)
        if had_a_card and args.card is False and "path" not in share:
            raise ValueError("--no-card leaves nothing to serve; add --share, or use --no-share")
    if args.share is False and share is not None and share.get("card", False) is False:
        raise ValueError("--no-folder leaves nothing to serve; add --card, or use --no-share")


def _turn_on(args: argparse.Namespace, flags: dict[str, Any], given: dict[str, Any]) -> None:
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
        given.pop("internet", None)
        if given.get("mode") == "wifi":
            del given["mode"]
    elif args.wifi is not None:
        password = terminal.password(WIFI_VARIABLE, "for the Wi-Fi network (none if it is open)")
        chosen = {"ssid": readings(args.wifi)[0], "password": readings(password)[0]}
        given.update(mode="wifi", wifi=given.get("wifi", {}) | chosen)
    if args.internet and given.get("mode") != "wifi":
        raise ValueError("--internet goes with --wifi")


def _change_clock(args: argparse.Namespace, given: dict[str, Any]) -> None:
    if getattr(args, "time_server", None) is not None and given.get("mode") != "wifi":
        raise ValueError("--time-server goes with --wifi")
    for key, within in (("utc_offset", given), ("time_server", given.get("wifi", {}))):
        if key in args:
            within.pop(key, None)
            if (value := getattr(args, key)) is not None:
                within[key] = value
