"""The `applebus` command."""

import argparse
import importlib
import os
import sys

import applebus
from applebus import macroman

from .terminal import tolerate_any_text

COMMANDS = {
    "start": "serve disks, printers and the time to old Macs, with a page to run it from",
    "share": "share folders with the Macs on a link",
    "files": "copy files to and from a Mac's File Sharing",
    "printer": "be a LaserWriter or an ImageWriter that makes PDFs",
    "print": "print a file on a LaserWriter",
    "build": "write the board's files, or one drag-and-drop image",
    "flash": "install the firmware on a board that runs MicroPython",
    "demo": "watch nodes join a simulated bus and talk",
    "emulate": "boot the real image on an emulated Pico",
    "lookup": "find names",
    "ping": "time echoes from a node",
    "zones": "list the zones",
    "speed": "measure transfers from a node's built-in service",
    "serve": "be a node on this computer, and give Macs the Internet and the time",
    "peek": "capture and decode traffic",
    "poke": "build packets and send them",
    "bridge": "join a TashTalk adapter's bus to LToUDP",
    "route": "route between networks",
    "ubung": "load-test a simulated bus",
    "bench": "measure the firmware on the emulated Pico",
}


def _complain(message: str) -> None:
    """It may quote the bus or a file, which a terminal must not obey."""
    print("applebus:", "\n".join(map(macroman.printable, message.split("\n"))), file=sys.stderr)


def main(argv: list[str] | None = None) -> int:
    tolerate_any_text()
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(
        prog="applebus", description="A LocalTalk node on a Raspberry Pi Pico, and its tools."
    )
    parser.add_argument("--version", action="version", version=applebus.__version__)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + "."
        )
        if argv[:1] == [name]:  # the others may be slow to import
            module = importlib.import_module(f"{__package__}.commands.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    try:
        return int(args.run(args) or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (applebus.AppleBusError, ValueError) as error:
        _complain(str(error))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _complain(f"{where}{error.strerror or error}")
    except KeyboardInterrupt:
        return 130
    return 1
