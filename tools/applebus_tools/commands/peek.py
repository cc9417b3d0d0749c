import argparse
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path

from applebus import Address, macroman

from ..peek import decode, extcap, files, live, pcap, show
from ..peek.packet import FAULTS, LOCALTALK, CaptureError, Packet
from ..peek.search import Pattern
from ..peek.selection import Selection
from ..terminal import composed, warn
from .options import add_link, real_number, whole_number

_MAX_LAST = 100_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.allow_abbrev = False
    add = parser.add_argument
    add("file", nargs="?", type=Path, help="pcap, pcapng, or a logic analyser's VCD or CSV")
    add_link(parser)
    add("--port", nargs="?", const="", help="listen through a board (alone: the one Pico)")
    add("--channel", type=composed, metavar="NAME", help="of a recording (default: the busiest)")
    add("--rate", type=real_number(1e5, 1e11), metavar="HZ", help="for a CSV that has no times")
    add("--count", type=whole_number(1, 10**12), metavar="N", help="stop after N packets")
    add(
        "--last", type=whole_number(1, _MAX_LAST), metavar="N", help="only the newest N, at the end"
    )
    add("--write", type=Path, metavar="FILE", help="also save them in a new .pcap or .pcapng file")
    add("--install-extcap", nargs="?", const="", metavar="FOLDER", help="add Peek to Wireshark")

    formats = parser.add_argument_group("formats (default: a line for each packet)")
    add = formats.add_mutually_exclusive_group().add_argument
    for name, help in (
        ("short", "with the first 16 bytes"),
        ("long", "with every byte"),
        ("json", "a line of JSON for each packet"),
    ):
        add(f"--{name}", dest="format", action="store_const", const=name, default="line", help=help)

    add = parser.add_argument_group("filters").add_argument
    add("--control", action="store_true", help="keep RTS, CTS, ENQ and ACK")
    add("--node", action="append", metavar="[NET.]NODE", help="to or from this node")
    add("--socket", action="append", type=whole_number(1, 254), metavar="N", help="to or from it")
    names = [name.lower() for name in decode.PROTOCOLS]
    add(
        "--protocol",
        action="append",
        type=str.lower,
        choices=names,
        metavar="NAME",
        help=", ".join(names),
    )
    add("--fault", action="append", type=str.lower, choices=[*FAULTS, "any"], help="bad frames")
    add(
        "--find",
        type=composed,
        metavar="PATTERN",
        help="text and $xx; ? is any byte, and * any run",
    )
    add("--match-case", action="store_true", help="of the text to find")


def run(args: argparse.Namespace) -> None:
    if args.install_extcap is not None:
        path = extcap.install(Path(args.install_extcap) if args.install_extcap else None)
        print(f"wrote {path}; restart Wireshark and look for LocalTalk among the interfaces")
        return
    _check(args)
    selection, shown = _selection(args), 0
    with ExitStack() as stack:
        packets = stack.enter_context(_source(args))
        # A file's first packet tells what to write, and its reading shows that it is a capture.
        first = list(islice(packets, 1)) if args.file else []
        writer = None
        if args.write:
            output = stack.enter_context(args.write.open("wb"))
            as_pcapng = args.write.suffix.lower() == ".pcapng"
            writer = pcap.Writer(output, as_pcapng, first[0].link_type if first else LOCALTALK)
        if not args.file:
            stack.enter_context(live.stop_on_terminate())
            stack.enter_context(suppress(KeyboardInterrupt))
            warn("listening; Ctrl-C stops")
        entries = islice(selection.entries(chain(first, packets), warn), args.count)
        unmarked = 0
        try:
            for entry in _newest(entries, args.last) if args.last else entries:
                if writer:
                    writer.write(entry.packet)
                    unmarked += bool(entry.packet.fault) and not writer.keeps_marks
                shown += 1
                _print(entry, args)
        finally:
            sys.stdout.flush()
            if unmarked:
                warn(f"{args.write} has {unmarked} bad frames that only a .pcapng file can mark")
            warn(selection.summary(shown))


def _check(args: argparse.Namespace) -> None:
    if sum(source is not None for source in (args.file, args.link, args.port)) > 1:
        raise ValueError("give one of a file, --link and --port")
    if not args.file and (args.channel or args.rate):
        raise ValueError("--channel and --rate are for a logic analyser's file")
    if args.write and args.write.is_file() and args.write.stat().st_size:
        raise ValueError(f"{args.write} exists; remove it or choose another name")


def _selection(args: argparse.Namespace) -> Selection:
    nodes = [Address.parse(node) for node in args.node or ()]
    if any(node.socket for node in nodes):
        raise ValueError("--node takes no socket; give that with --socket")
    faults = args.fault or ()
    return Selection(
        control=args.control,
        nodes=nodes,
        sockets=args.socket or (),
        protocols=[name for name in decode.PROTOCOLS if name.lower() in (args.protocol or ())],
        faults=FAULTS if "any" in faults else faults,
        pattern=None if args.find is None else Pattern(args.find, args.match_case),
    )


@contextmanager
def _source(args: argparse.Namespace) -> Iterator[Iterator[Packet]]:
    if args.file:
        with args.file.open("rb") as file:
            try:
                yield files.read(
                    file, lambda text: warn(f"{args.file}: {text}"), args.channel, args.rate
                )
            except CaptureError as error:
                raise CaptureError(macroman.printable(f"{args.file}: {error}"))
    elif args.port is not None:
        with live.from_board(args.port or None, args.control) as packets:
            yield packets
    else:
        with live.from_link(args.link, warn) as packets:
            yield packets


def _newest(entries: Iterator[show.Entry], count: int) -> Iterator[show.Entry]:
    """However the capture ends, what it holds is given first."""
    queue: deque[show.Entry] = deque(maxlen=count)
    try:
        queue.extend(entries)
    except (Exception, KeyboardInterrupt):
        yield from queue
        raise
    yield from queue


def _print(entry: show.Entry, args: argparse.Namespace) -> None:
    if args.format == "json":
        text = show.as_json(entry)
    else:
        text = show.as_text(entry, args.format, highlight=sys.stdout.isatty())
    print(text, flush=not args.file)
