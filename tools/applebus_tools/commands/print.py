import argparse
import asyncio
import sys
from pathlib import Path

from applebus import Address, Name, NotFound, macroman
from applebus.node import Node
from applebus.services.printing import client

from .. import signals
from ..printing import sending
from . import cups
from .options import Once, add_link, joined_node, locate, settle


def configure(parser: argparse.ArgumentParser) -> None:
    task = parser.add_mutually_exclusive_group(required=True).add_argument
    task("file", nargs="?", type=Path, metavar="FILE", help="PostScript or a PDF")
    task("--status", action="store_true", help="show the printer's status instead")
    task(
        "--install-cups",
        nargs="?",
        const="",
        metavar="FOLDER",
        help="install the CUPS back end for this link instead (default: in CUPS's own folder)",
    )
    parser.add_argument(
        "--to",
        action=Once,
        metavar="NAME",
        help="a LaserWriter, or NAME@ZONE (default: the zone's only one)",
    )
    add_link(parser)


class _Screen(sending.Listener):
    """The printer's own words go to standard output, and the rest to standard error."""

    _counting = False

    def finish_line(self) -> None:
        if self._counting:
            print(file=sys.stderr)
        self._counting = False

    def status(self, text: str) -> None:
        self.finish_line()
        print(text, file=sys.stderr)

    def message(self, text: str) -> None:
        self.finish_line()
        print(text, flush=True)

    def progress(self, sent: int, size: int) -> None:
        line = f"sent {sent:,} of {size:,} bytes"
        if sys.stderr.isatty():
            print("\r" + line, end="", file=sys.stderr, flush=True)
            self._counting = True
        elif sent == size:
            print(line, file=sys.stderr)


def run(args: argparse.Namespace) -> None:
    if args.install_cups is not None:
        folder = Path(args.install_cups) if args.install_cups else None
        print(f"installed {cups.install(folder, args.link)}")
        if closed := cups.out_of_reach():
            print(
                f"CUPS runs it as another user, who cannot enter {closed}: "
                "install applebus in a place such as /opt, and do this again",
                file=sys.stderr,
            )
        return
    content = b"" if args.status else sending.checked(args.file.read_bytes())
    with signals.as_interrupts(), joined_node(args.link) as node:
        printer = locate(node, args.to, sending.TYPE) if args.to else _only_printer(node)
        if args.status:
            print(sending.readable(asyncio.run(client.status(node, printer))))
            return
        screen = _Screen()
        try:
            asyncio.run(sending.send(node, printer, content, screen, args.file.stem))
        finally:
            screen.finish_line()


def _only_printer(node: Node) -> Address:
    settle(node)
    found = node.lookup(Name("=", sending.TYPE)).wait()
    if not found:
        raise NotFound("there is no LaserWriter in this zone")
    if len(found) > 1:
        names = ", ".join(sorted(macroman.printable(entity.name.object) for entity in found))
        raise ValueError(f"choose a printer with --to: {names}")
    return Address.parse(found[0].address)
