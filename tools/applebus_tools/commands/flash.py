import argparse
import sys

from applebus_rp2 import settings

from ..board import Board
from ..build import board_files
from ..build.install import install, read_file
from .board_settings import add_settings, check, has_flags, read_settings, settings_file


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help="the board's serial port (default: the one Pico found)")
    add_settings(parser)


def run(args: argparse.Namespace) -> None:
    content, firmware = read_settings(args), board_files()
    with Board(args.port) as board:
        if content is None and has_flags(args):
            content = read_file(board, settings.FILE, settings.MAX_BYTES + 1)
            if content is not None:
                check(content, f"the board's {settings.FILE}")
        print(install(board, settings_file(args, content) | firmware, _show_progress))
        board.reset()
    print("The board is restarting. Its REPL has the node as `node`.")


def _show_progress(number: int, count: int, name: str) -> None:
    if sys.stdout.isatty():
        print(f"\r\x1b[K{number}/{count} {name}", end="\n" if number == count else "", flush=True)
    else:
        print(f"{number}/{count} {name}", flush=True)
