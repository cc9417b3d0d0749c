import argparse
import os
from pathlib import Path
from typing import Any

from applebus_rp2 import settings

from ..build import board_files, image, models
from ..emulator import speed_up
from ..terminal import composed_url
from .board_settings import add_settings, check, has_flags, read_settings, settings_file
from .options import Once, whole_number

_JOINING = "It answers on the link once it has tested its address, which can take minutes here."


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--tcp",
        type=whole_number(0, 65535),
        metavar="PORT",
        help="offer the REPL on this loopback port (0: any) instead of a pseudo-terminal",
    )
    add(
        "--files",
        action=Once,
        type=Path,
        metavar="DIR",
        help="put this folder's files on the board as well",
    )
    add("--blank", action="store_true", help="MicroPython alone, to try applebus flash on")
    add(
        "--link",
        action=Once,
        type=composed_url,
        metavar="URL",
        help="put the Pico's pins on this ltoudp:// or tashtalk:// link (default: on nothing)",
    )
    add(
        "--card-image",
        action=Once,
        type=Path,
        metavar="FILE",
        help="a microSD card, which is changed in place",
    )
    add_settings(parser)


def run(args: argparse.Namespace) -> None:
    files = {} if args.blank else board_files()
    if args.files and not args.files.is_dir():
        raise ValueError(f"{args.files} is not a folder")
    for path in args.files.rglob("*") if args.files else ():
        if path.is_file():
            files[path.relative_to(args.files).as_posix()] = path.read_bytes()
    content = read_settings(args)
    if content is None:
        content = files.get(settings.FILE)
        if content is not None and has_flags(args):
            check(content)
    files |= settings_file(args, content)
    chosen = _wiring(files.get(settings.FILE, b"{}"))
    micropython = image.find()
    if (model := image.model_of(micropython)).family != models.RP2040:
        raise ValueError(f"{micropython} is for the {model.name}; the emulator is an RP2040")
    speed_up.ensure()
    from ..emulator.card import Card
    from ..emulator.console import PseudoTerminal, TcpPort, serve
    from ..emulator.pico import flash_of
    from ..emulator.relay import Relay

    flash = flash_of(micropython, files)
    card = Card(args.card_image) if args.card_image else None
    if card and chosen["share"] and (pins := chosen["share"]["card"]):
        card.cs, card.sck = pins["cs"], pins["sck"]
    relay = Relay(args.link) if args.link else None
    port = PseudoTerminal() if args.tcp is None and os.name == "posix" else TcpPort(args.tcp or 0)
    print("Booting an emulated Pico, which is tens of times slower than a real one.", flush=True)

    def ready() -> None:
        print(f"Ready: mpremote connect {port.name}", flush=True)
        if relay:
            print(_JOINING, flush=True)

    serve(flash, port, ready, relay, card, chosen["pins"])


def _wiring(content: bytes) -> dict[str, Any]:
    """Broken settings among --files are the board's to refuse."""
    try:
        return settings.parse(content, lambda _: None)
    except ValueError:
        return settings.parse(b"{}")
