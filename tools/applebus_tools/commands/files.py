import argparse
import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from applebus import AppleBusError, Name, macroman
from applebus.services.files.client import AFPError, Client

from ..files import display, local, remote, speed, text
from ..files.convert.converter import Converter
from ..files.copy import Copier, bytes_lacking
from ..files.display import warn
from ..files.reasons import reason
from ..files.remote import Place
from ..files.survey import ITEM_ERRORS, Tree, survey
from ..files.unpack.download import Download
from ..files.unpack.layers import Unpacker
from ..files.unpack.scratch import check_room
from ..terminal import composed
from .options import add_link, joined_node, settle, whole_number
from .progress import progress

_PLACE = "Server:Disk:Folder:File, or a start of that; Server@Zone for another zone"


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    parsers = {}
    for name, action, summary in (
        ("ls", _list, "list the servers, a server's disks, or a folder"),
        ("get", _get, "copy a file, a folder or a disk from a Mac"),
        ("put", _put, "copy files and folders to a Mac"),
        ("mkdir", _make_folder, "make a folder on a Mac"),
        ("rm", _remove, "delete from a Mac, for good"),
        ("unpack", _unpack, "turn archives, disk images and other downloads into Mac files"),
        ("convert", _convert, "make modern copies of a Mac's text, pictures and documents"),
        ("speed", _time, "time writes, reads and listings on one server, or several side by side"),
    ):
        parsers[name] = actions.add_parser(name, help=summary, description=summary)
        parsers[name].set_defaults(action=action)
    for name in ("put", "unpack", "convert"):
        parsers[name].add_argument("files", nargs="+", type=Path, metavar="FILE")
    for name in ("ls", "get", "put", "mkdir", "rm", "speed"):
        add = parsers[name].add_argument
        add("place", nargs={"ls": "?", "speed": "+"}.get(name), metavar="PLACE", help=_PLACE)
        secret = f"the password is ${remote.PASSWORD_VARIABLE}, or is asked for"
        add("--user", metavar="NAME", help=f"instead of a guest; {secret}")
        add_link(parsers[name])
    add = parsers["get"].add_argument
    add("folder", nargs="?", type=Path, default=Path(), metavar="FOLDER", help="default: this one")
    add("--skip-busy", action="store_true", help="finish without the files that the Mac is using")
    add = parsers["unpack"].add_argument
    add("--to", type=Path, metavar="FOLDER", help="default: beside each download")
    add = parsers["convert"].add_argument
    add("--to", type=Path, default=Path("Converted"), metavar="FOLDER", help="default: Converted")
    add("--odt", action="store_true", help="make word processors' documents editable, not PDFs")
    add = parsers["put"].add_argument
    add("--unpack", action="store_true", help="send what the downloads hold, as unpack makes it")
    add("--text", action="store_true", help="give text files a Mac's characters and line ends")
    for name in ("get", "put", "unpack"):
        add = parsers[name].add_argument
        add("--replace", action="store_true", help="overwrite files that have the same names")
    parsers["rm"].add_argument("--recursive", action="store_true", help="with all that is in it")
    add = parsers["speed"].add_argument
    add("--kilobytes", type=whole_number(1, 100_000), default=200, help="default: 200")
    add("--items", type=whole_number(1, 30_000), default=100, help="to list; default: 100")
    add("--rounds", type=whole_number(1, 1000), default=3, help="default: 3")


def run(args: argparse.Namespace) -> int:
    needs_password = getattr(args, "user", None) and args.place
    args.password = remote.password(remote.PASSWORD_VARIABLE, args.user) if needs_password else ""
    try:
        return int(not asyncio.run(args.action(args)))
    except AFPError as error:
        place = args.place if isinstance(args.place, str) else " or ".join(args.place)
        raise AppleBusError(f"{macroman.printable(place)}: {reason(error)}")


@asynccontextmanager
async def _logged_in(args: argparse.Namespace, place: Place) -> AsyncIterator[Client]:
    with joined_node(args.link) as node:
        settle(node)
        async with await remote.log_in(node, place.server, args.user, args.password) as client:
            yield client


async def _list(args: argparse.Namespace) -> bool:
    if not args.place or args.place.startswith("@") and ":" not in args.place:
        return await _list_servers(args.link, composed(args.place or "")[1:])
    place = Place.parse(args.place)
    async with _logged_in(args, place) as client:
        if not place.names:
            volumes = await client.volumes()
            for name in volumes:
                print(Place(place.server, (name,)))
            if not volumes:
                warn("this login is offered no disk; a Mac's owner sees all, with --user")
            return True
        entry = await remote.reach(client, place)
        entries = await entry.entries() if entry.is_folder else [entry]
    print(display.HEADING, *map(display.row, entries), sep="\n")
    if entry.is_private:
        warn("this login may not see all that is in it")
    return True


async def _list_servers(link: str | None, zone: str) -> bool:
    with joined_node(link) as node:
        settle(node)
        found = await node.lookup(Name("=", "AFPServer", zone))
    for name in sorted((entity.name.object for entity in found), key=str.casefold):
        print(macroman.printable(f"{name}@{zone or '*'}" if zone or "@" in name else name))
    if not found:
        warn("no file server answers; is File Sharing on, and AppleTalk active in the Chooser?")
    return bool(found)


async def _get(args: argparse.Namespace) -> bool:
    place = Place.parse(args.place, 1)
    async with _logged_in(args, place) as client:
        top = await remote.reach(client, place)
        with display.counter() as counter:
            tree = await survey(top, counter.update)
        if len(place.names) == 1:
            tree.inside = [each for each in tree.inside if not remote.is_housekeeping(each.item)]
        with local.target_folder(args.folder, warn) as folder:
            with display.copying(
                tree.size, replace=args.replace, skip_busy=args.skip_busy
            ) as copier:
                whole = await copier.copy(tree, folder, set())
    if copier.busy and not args.skip_busy:
        warn("quit the Mac's applications, and run this again for the files that were in use")
        warn("a running System's own files never come free; --skip-busy finishes without them")
    return whole


async def _put(args: argparse.Namespace) -> bool:
    place, complaints = Place.parse(args.place, 1), []

    def complain(line: str) -> None:
        complaints.append(line)
        warn(line)

    unpacker = Unpacker(warn)
    with ExitStack() as stack:
        trees: list[Tree[Any]] = []
        for path in args.files:
            if args.unpack:
                trees += [await survey(each) for each in stack.enter_context(unpacker.open(path))]
            else:
                trees.append(await survey(stack.enter_context(local.source_item(path, complain))))
                _warn_of_new_names(trees[-1])
        if not trees:
            return False
        for tree in trees if args.text else ():
            await text.for_a_mac(tree, warn)
        async with _logged_in(args, place) as client:
            folder, taken = await remote.reach(client, place), set[str]()
            if not folder.is_folder:
                raise ValueError(f"{place} is a file; name the folder to copy into")
            size = sum(tree.size for tree in trees)
            with display.copying(size, replace=args.replace, to_mac=True) as copier:
                for tree in trees:
                    await copier.copy(tree, folder, taken)
    return not (copier.failed or unpacker.failed or complaints)


def _warn_of_new_names(tree: Tree[local.Local]) -> None:
    for item in (each.item for each in tree):
        if item.name.count("#") > item.path.name.count("#"):
            warn(f"{item.path} has a name that a Mac cannot, and becomes {item.name}")


async def _make_folder(args: argparse.Namespace) -> bool:
    place = Place.parse(args.place, 2)
    async with _logged_in(args, place) as client:
        await (await remote.reach(client, place.parent)).create(place.names[-1], is_folder=True)
    return True


async def _remove(args: argparse.Namespace) -> bool:
    place = Place.parse(args.place, 2)
    async with _logged_in(args, place) as client:
        top = await remote.reach(client, place)
        if not args.recursive:
            if top.offspring:
                held = display.count(top.offspring, "item")
                raise ValueError(f"{place} holds {held}; --recursive deletes all that is in it")
            await top.delete()
            return True
        deleted, kept = await remote.delete_all(top, warn)
    print(f"{display.count(deleted, 'item')} deleted" + (f", {kept:,} FAILED" if kept else ""))
    return not kept


async def _time(args: argparse.Namespace) -> bool:
    places, folders = [Place.parse(each, 1) for each in args.place], []
    async with AsyncExitStack() as stack:
        node = stack.enter_context(joined_node(args.link))
        settle(node)
        for place in places:
            client = await remote.log_in(node, place.server, args.user, args.password)
            folders.append(await remote.reach(await stack.enter_async_context(client), place))
        with progress("measuring"):
            results = await speed.measure(folders, args.kilobytes, args.items, args.rounds)
    print(*speed.table([str(place) for place in places], results), sep="\n")
    return True


async def _unpack(args: argparse.Namespace) -> bool:
    copier, unpacker = Copier(warn, lambda *_: None, args.replace, compare=True), Unpacker(warn)
    taken: dict[Path, set[str]] = {}
    for path in args.files:
        to = args.to or path.parent
        try:
            if path.is_dir() and (not args.to or to.resolve() == path.resolve()):
                raise ValueError("it is a folder; give --to, with another for the Mac's files")
            with unpacker.open(path) as downloads:
                await _store(downloads, path, to, copier, taken.setdefault(to.resolve(), set()))
        except ITEM_ERRORS as error:
            unpacker.fail(f"{getattr(error, 'filename', None) or path}: {reason(error)}")
    return not (copier.failed or unpacker.failed)


async def _store(
    downloads: list[Download], path: Path, to: Path, copier: Copier, taken: set[str]
) -> None:
    if not downloads:
        return
    trees = [await survey(download) for download in downloads]
    with local.target_folder(to, warn) as folder:
        check_room(await bytes_lacking(trees, folder), to)
        for download, tree in zip(downloads, trees):
            if await folder.holds(download.name, path):
                warn(f"{path}: the file in it has the same name; give another --to")
                copier.failed += 1
                continue
            copied, present = copier.copied, copier.present
            if await copier.copy(tree, folder, taken):
                made = to / (await folder.find(download.name)).path.name
                is_old = copier.copied == copied and copier.present > present
                print(macroman.printable(f"{made} is there already" if is_old else str(made)))


async def _convert(args: argparse.Namespace) -> bool:
    converter = Converter(warn, lambda path: print(macroman.printable(str(path))), args.odt)
    with ExitStack() as stack:
        sources = [stack.enter_context(local.source_item(path, warn)) for path in args.files]
        await converter.convert([await survey(source) for source in sources], args.to)
    others = (
        (converter.present, "there already"),
        (converter.passed_over, "left out (programs, or with no data fork)"),
        (converter.failed, "NOT CONVERTED"),
    )
    words = "".join(f", {number:,} {what}" for number, what in others if number)
    print(f"{display.count(converter.converted, 'file')} converted{words}")
    return not converter.failed
