import argparse
import asyncio
import os
import time
from pathlib import Path
from typing import Any

from applebus import NameInUse, macroman
from applebus.node import Node
from applebus.services.files.disk_images import DiskImages
from applebus.services.files.server import FileServer
from applebus.services.files.volumes.folder import open_volume
from applebus.services.files.volumes.image import open_image

from .. import log_output, signals, terminal
from ..files import local
from ..files.unpack.span import Span
from ..terminal import PASSWORD_VARIABLE, composed, say
from . import printer
from .options import Once, add_link, computers_name, joined_node

WARNING_MINUTES = 1


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    each = "each folder or disk image becomes a disk on the Mac"
    add("folders", nargs="+", type=Path, metavar="FOLDER", help=each)
    add("--name", help="the server's name in the Chooser (default: this computer's)")
    add("--read-only", action="store_true", help="let no Mac change anything")
    add(
        "--password",
        action="store_true",
        help=f"admit no guests; the password is ${PASSWORD_VARIABLE}, or is asked for",
    )
    add("--message", default="", metavar="TEXT", help="a greeting, which System 7 shows at login")
    add(
        "--printer",
        action=Once,
        type=Path,
        metavar="FOLDER",
        help="be a LaserWriter too, with PDFs going here",
    )
    printer.add_options(parser)
    add_link(parser)
    # Or `--pass secret` would share a folder named secret.
    parser.allow_abbrev = False


def run(args: argparse.Namespace) -> int:
    for folder in args.folders:
        if not folder.is_dir():
            _check_image(folder)
    if not args.printer and (args.imagewriter or args.to or args.keep):
        raise ValueError("--imagewriter, --to and --keep need --printer FOLDER")
    printer.check_options(args)
    password = _password() if args.password else None
    with signals.as_interrupts(), log_output.never_blocking(), joined_node(args.link) as node:
        try:
            asyncio.run(_serve(node, args, password))
        except NameInUse:
            say("choose another name with --name")  # the node has said which is taken
            return 1
    return 0


def _check_image(path: Path) -> None:
    if not path.is_file():
        raise ValueError(f"{path} is not a folder or a disk image")
    with path.open("rb") as file:
        try:
            open_image(Span.of(file), 0)
        except (OSError, ValueError) as error:
            raise ValueError(f"{path} is not a folder, and {error.args[-1]}")


def _add_disks(server: FileServer, args: argparse.Namespace) -> list[DiskImages]:
    """Those that were named come first, so that a Disk Images folder cannot crowd them out."""
    named, found = [], []
    for path in (path for path in args.folders if path.is_dir()):
        volume = server.add(str(path.resolve()), read_only=args.read_only)
        access = "read-only " if volume.read_only else ""
        say(f'{path} is the {access}disk "{macroman.decode(volume.name)}"')
        found.append(DiskImages(server, volume))
    for path in (path for path in args.folders if not path.is_dir()):
        with local.source_item(path, say) as file:
            folder = open_volume(str(file.path.parent), "Images", True, False)
            named.append(DiskImages(server, folder, macroman.encode(file.name)))
        named[-1].look()
        if not named[-1].volumes:
            raise ValueError(f"{path} cannot be shared")
    for images in found:
        images.look()
    return named + found


def _password() -> str:
    password = terminal.password(PASSWORD_VARIABLE, "for the Macs (up to 8 characters)")
    os.environ.pop(PASSWORD_VARIABLE, None)  # no program that prints is to inherit it
    return composed(password)


async def _serve(node: Node, args: argparse.Namespace, password: str | None) -> None:
    name = composed(args.name or computers_name(31))
    server = FileServer(
        node,
        name,
        password=password,
        message="\r".join(composed(args.message).splitlines()),
        report=lambda text: say(f"{time.strftime('%H:%M:%S')} {text}"),
    )
    with signals.as_events() as (asked, hurried):
        await _serve_until(asked, hurried, server, node, name, args)


async def _serve_until(
    asked: asyncio.Event,
    hurried: asyncio.Event,
    server: FileServer,
    node: Node,
    name: str,
    args: argparse.Namespace,
) -> None:
    tasks: list[asyncio.Future[Any]] = [asyncio.create_task(asked.wait())]
    try:
        tasks += [asyncio.create_task(images.run()) for images in _add_disks(server, args)]
        await server.start()
        say(
            f'On the Mac, open the Chooser from the Apple menu, click AppleShare, choose "{name}" '
            + (
                "and give any name with the password."
                if args.password
                else "and connect as a guest."
            )
        )
        say("Ctrl-C stops the server.")
        tasks.append(asyncio.ensure_future(node.closed()))
        if args.printer:
            tasks.append(asyncio.create_task(printer.serve(node, args.printer, name, args, say)))
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            task.result()
        if asked.is_set() and server.users:
            say("The Macs have a minute to save their work and leave. Ctrl-C again stops now.")
            tasks[0] = asyncio.create_task(hurried.wait())
            tasks.append(asyncio.create_task(server.warn(WARNING_MINUTES)))
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await server.stop()
        await asyncio.gather(*tasks, return_exceptions=True)  # the printer notes a job cut off
