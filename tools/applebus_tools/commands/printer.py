import argparse
import asyncio
from collections.abc import Callable
from pathlib import Path

from applebus import ConnectionDenied, Name, NameInUse
from applebus.node import Node
from applebus.services.printing.spool import PARTIAL, WAITING

from .. import log_output, signals, terminal
from ..files import remote
from ..printing import printer
from ..printing.collecting import collect
from ..printing.folder import Converter, check_queue, claimed
from .options import Once, add_link, computers_name, joined_node, settle


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="where each job becomes a PDF")
    add("--name", help="the printer's name in the Chooser (default: this computer's)")
    add_options(parser)
    once = parser.add_mutually_exclusive_group().add_argument
    once("--convert", action="store_true", help="make PDFs of the jobs in the folder, and stop")
    once(
        "--collect",
        type=terminal.composed,
        metavar="SERVER",
        help="make PDFs of the jobs that wait on this Pico, and stop",
    )
    add(
        "--password",
        action="store_true",
        help=f"for --collect; the password is ${terminal.PASSWORD_VARIABLE}, or is asked for",
    )
    add_link(parser)


def add_options(parser: argparse.ArgumentParser) -> None:
    """Those that `share --printer` has too, and that `serve` reads."""
    add = parser.add_argument
    add("--imagewriter", action="store_true", help="be an ImageWriter II, not a LaserWriter")
    add(
        "--to",
        action=Once,
        metavar="QUEUE",
        help="also print each PDF on this printer of the system's",
    )
    add("--keep", action="store_true", help="keep each print job as it came, beside its PDF")


def check_options(args: argparse.Namespace) -> None:
    if args.to is not None:
        check_queue(args.to)


async def serve(
    node: Node, folder: Path, name: str, args: argparse.Namespace, say: Callable[[str], object]
) -> None:
    await printer.serve(node, folder, name, args.imagewriter, args.to, args.keep, say)


def run(args: argparse.Namespace) -> int:
    check_options(args)
    if args.password and args.collect is None:
        raise ValueError("--password goes with --collect; a printer takes jobs from anyone")
    with signals.as_interrupts():
        if args.collect is not None:
            return _collect(args)
        return _convert(args) if args.convert else _be_a_printer(args)


def _be_a_printer(args: argparse.Namespace) -> int:
    name = terminal.composed(args.name or computers_name(32))
    Name(name, "LaserWriter").check_registrable()
    with log_output.never_blocking(), joined_node(args.link) as node:
        try:
            asyncio.run(_serve_until_ended(node, name, args))
        except NameInUse:
            terminal.say("choose another name with --name")  # the node has said which is taken
            return 1
    return 0


async def _serve_until_ended(node: Node, name: str, args: argparse.Namespace) -> None:
    """Until the printer fails, which raises, or the node is closed, or a signal comes."""
    with signals.as_events(ctrl_c=False) as (asked, _):
        endings = (serve(node, args.folder, name, args, terminal.say), node.closed(), asked.wait())
        tasks = [asyncio.ensure_future(ending) for ending in endings]
        ended = (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)  # the printer notes a job cut off
    for task in ended:
        task.result()


def _convert(args: argparse.Namespace) -> int:
    converter = Converter(args.folder, terminal.say, args.to, args.keep)
    with claimed(args.folder):
        results = [converter.convert(job) for job in converter.waiting()]
        for kind in (".ps", ".iw"):
            for job in sorted(args.folder.glob(f"[!.]*{PARTIAL}{kind}")):
                terminal.say(f"{job.name} was cut off. To try it, change {PARTIAL} to {WAITING}")
    if not results:
        terminal.say(f"no jobs are waiting in {args.folder}")
    return int(not all(results))


def _collect(args: argparse.Namespace) -> int:
    server = args.collect
    password = remote.password(terminal.PASSWORD_VARIABLE, server) if args.password else ""
    with joined_node(args.link) as node:
        settle(node)
        options = {"password": password, "queue": args.to, "keep": args.keep}
        try:
            made, problems = asyncio.run(
                collect(node, server, args.folder, terminal.say, **options)
            )
        except ConnectionDenied as error:
            raise ConnectionDenied(str(error).replace("--user", "--password"))
    if not (made or problems):
        terminal.say(f"no jobs are waiting on {server}")
    return int(problems > 0)
