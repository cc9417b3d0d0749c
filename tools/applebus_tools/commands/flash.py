import argparse
import sys

from ..board import Board
from ..build import board_files
from ..install import install
from .options import add_settings, read_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help="the board's serial port (default: the one Pico found)")
    add_settings(parser)


def run(args: argparse.Namespace) -> None:
    files = read_settings(args.settings) | board_files()
    with Board(args.port) as board:
        print(install(board, files, _show_progress))
        board.reset()
    print("The board is restarting. Its REPL has the node as `node`.")


def _show_progress(number: int, count: int, name: str) -> None:
    if sys.stdout.isatty():
        print(f"\r\x1b[K{number}/{count} {name}", end="\n" if number == count else "", flush=True)
    else:
        print(f"{number}/{count} {name}", flush=True)
