import argparse
import os
from pathlib import Path

from .. import image
from ..build import board_files
from ..emulator import speed_up
from .options import add_settings, read_settings, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--tcp",
        type=whole_number(0, 65535),
        metavar="PORT",
        help="offer the REPL on this loopback port (0: any) instead of a pseudo-terminal",
    )
    add("--files", type=Path, metavar="DIR", help="put this folder's files on the board as well")
    add("--blank", action="store_true", help="MicroPython alone, to try applebus flash on")
    add_settings(parser)


def run(args: argparse.Namespace) -> None:
    files = {} if args.blank else board_files()
    if args.files and not args.files.is_dir():
        raise ValueError(f"{args.files} is not a folder")
    for path in args.files.rglob("*") if args.files else ():
        if path.is_file():
            files[path.relative_to(args.files).as_posix()] = path.read_bytes()
    files |= read_settings(args.settings)
    micropython = image.find()
    speed_up.ensure()
    from ..emulator.console import PseudoTerminal, TcpPort, serve
    from ..emulator.pico import flash_of

    flash = flash_of(micropython, files)
    port = PseudoTerminal() if args.tcp is None and os.name == "posix" else TcpPort(args.tcp or 0)
    print("Booting an emulated Pico, which is tens of times slower than a real one.", flush=True)
    serve(flash, port, lambda: print(f"Ready: mpremote connect {port.name}", flush=True))
