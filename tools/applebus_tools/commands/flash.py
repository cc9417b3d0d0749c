import argparse
import sys

from applebus import AppleBusError
from applebus_rp2 import settings

from .. import terminal
from ..board import Board
from ..build import board_files, configuration, formatting, upkeep
from ..build.install import install
from .board_settings import add_settings, check, has_flags, read_settings, settings_file, show


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help="the board's serial port (default: the one Pico found)")
    parser.add_argument(
        "--format-card",
        action="store_true",
        help="erase the microSD card and make it FAT, after showing its size and asking",
    )
    add_settings(parser)


def run(args: argparse.Namespace) -> None:
    given, firmware = read_settings(args), board_files()
    with upkeep.visit(args.port) as board:
        before, on_the_card = upkeep.stored_settings(board), upkeep.card_settings(board)
        if given is None and before is not None and has_flags(args):
            check(before, f"the board's {settings.FILE}")
        content = before if given is None and has_flags(args) else given
        own = settings_file(args, content)
        print(install(board, own | firmware, _show_progress))
        content = own.get(settings.FILE, before)
        try:
            chosen = configuration.check(content or b"{}", f"the board's {settings.FILE}")
        except ValueError as error:
            if args.format_card:  # which needs to know the card's pins
                raise
            terminal.warn(str(error))
        else:
            show(content, None if given is None else before)
            pins = chosen["share"] and chosen["share"]["card"]
            if args.format_card:
                _format_card(board, pins or settings.DEFAULT_CARD_PINS)
            elif pins and content and on_the_card is not None:
                _show_the_cards(on_the_card, content)
    print("The board is restarting. Its REPL has the node as `node`.")


def _show_progress(number: int, count: int, name: str) -> None:
    if sys.stdout.isatty():
        print(f"\r\x1b[K{number}/{count} {name}", end="\n" if number == count else "", flush=True)
    else:
        print(f"{number}/{count} {name}", flush=True)


def _show_the_cards(content: bytes, own: bytes) -> None:
    if fault := configuration.fault_on_card(content, own):
        terminal.warn(f"{fault}. The Pico will not serve")
    else:
        print(
            f"The card's {settings.FILE} overrides:", *configuration.describe(content), sep="\n  "
        )


def _format_card(board: Board, pins: dict[str, int]) -> None:
    board.soft_reset()  # into the firmware that has just been written
    print(f"The card has {formatting.open_card(board, pins)}.")
    try:
        answer = input("Formatting erases ALL that is on it. Type yes to go on: ")
    except EOFError:
        answer = ""
    if answer.strip().lower() != "yes":
        raise AppleBusError("the card was left as it is")
    print("Formatting. A large card takes some minutes; leave the Pico plugged in.", flush=True)
    formatting.format_card(board)
    print("The card is formatted, and empty.")
