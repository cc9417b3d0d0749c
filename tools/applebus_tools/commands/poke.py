import argparse
import itertools
import time
from collections import Counter
from pathlib import Path

from applebus.links.link import SENT
from applebus.wire.describe import describe

from ..peek.show import hex_dump
from ..poke import fields, saved, senders
from ..terminal import composed
from .options import add_link, joined_node, real_number, whole_number

_TICKS_A_SECOND = 60
_LONGEST_INTERVAL = 86400


def configure(parser: argparse.ArgumentParser) -> None:
    parser.allow_abbrev = False
    parser.epilog = "Numbers are 128, $80, 0x80 or %10000000. In a shell, put '$80' in quotes."
    parser.add_argument(
        "name", nargs="?", type=composed, help="a saved packet, which any fields given change"
    )
    add_link(parser)
    parser.add_argument(
        "--port", nargs="?", const="", help="send from a board (alone: the one Pico)"
    )
    parser.add_argument(
        "--repeat",
        type=whole_number(0, 10**9),
        default=1,
        metavar="N",
        help="times to send; 0 is until Ctrl-C",
    )
    parser.add_argument(
        "--interval",
        type=interval,
        default=0.0,
        help="seconds between sends, or sixtieths as in 30ticks",
    )
    parser.add_argument("--stop-on-error", action="store_true", help="stop at a send that fails")
    parser.add_argument(
        "--file",
        type=Path,
        default=Path("packets.txt"),
        help="the saved packets (default: packets.txt)",
    )
    instead = parser.add_argument_group("instead of sending").add_mutually_exclusive_group()
    instead.add_argument("--show", action="store_true", help="print the packet and its length")
    instead.add_argument(
        "--save", type=composed, metavar="NAME", help="save the packet, replacing any so named"
    )
    instead.add_argument("--list", action="store_true", help="list the saved packets")
    groups = {kind: parser.add_argument_group(f"{kind.upper()} fields") for kind in fields.KINDS}
    for name, (kind, help, highest, words) in fields.FIELDS.items():
        add = groups[kind].add_argument
        if words == fields.SWITCH:
            add(f"--{name}", dest=name, action=argparse.BooleanOptionalAction, help=help)
        else:
            add(
                f"--{name}",
                dest=name,
                metavar="N" if highest else "|".join(words) or "TEXT",
                help=help,
            )


def interval(text: str) -> float:
    number = text.strip().removesuffix("ticks").removesuffix("tick")
    seconds = real_number(0, _LONGEST_INTERVAL)(number)
    return seconds if number == text.strip() else seconds / _TICKS_A_SECOND


def run(args: argparse.Namespace) -> int | None:
    if args.link is not None and args.port is not None:
        raise ValueError("give --link or --port, not both")
    if args.list:
        for name, values in saved.load(args.file).packets.items():
            print(f"{name}: {_summary(values)}")
        return None
    values = _values(args)
    frame = fields.build(values, 0)  # so that a mistake shows before anything is opened
    if args.save is not None:
        saved.save(args.file, args.save, values)
        print(f"saved {args.save} in {args.file}: {describe(frame)}")
    elif args.show:
        data = values.get("data", b"")
        assert isinstance(data, bytes)
        print(*fields.lines(values), sep="\n")
        print(f"\n{len(frame)} bytes, {len(data)} of them data: {describe(frame)}")
        print(*hex_dump(frame), sep="\n")
    elif args.port is not None:
        with senders.on_board(args.port or None) as board:
            return _send(board, values, args)
    else:
        with joined_node(args.link) as node:
            return _send(senders.LinkSender(node.link), values, args)
    return None


def _summary(values: fields.Values) -> str:
    try:
        return describe(fields.build(values, 0))
    except ValueError as error:
        return f"not ready to send: {error}"


def _values(args: argparse.Namespace) -> dict[str, fields.Value]:
    values = {}
    if args.name is not None:
        packets, name = saved.load(args.file).packets, saved.clean_name(args.name)
        if name not in packets:
            raise ValueError(f"{args.file} has no packet named {name!r}; --list shows what it has")
        values = packets[name]
    for name in fields.FIELDS:
        given = getattr(args, name)
        if isinstance(given, bool):
            values[name] = "yes" if given else "no"
        elif given is not None:
            values[name] = fields.parse(name, composed(given))
    return values


def _send(sender: senders.Sender, values: fields.Values, args: argparse.Namespace) -> int:
    node = sender.address()
    frame = fields.build(values, node)
    print(f"node {node}, {len(frame)} bytes: {describe(frame)}", flush=True)
    results: Counter[str] = Counter()
    try:
        for number in range(1, args.repeat + 1) if args.repeat else itertools.count(1):
            if number > 1:
                time.sleep(args.interval)
            result = sender.send(frame)
            results[result] += 1
            print(f"{number}: {result}", flush=True)
            if result != SENT and args.stop_on_error:
                break
    except KeyboardInterrupt:
        if args.repeat:
            raise
    finally:
        if results.total() > 1:
            print(", ".join(f"{count} {result}" for result, count in results.items()))
    return int(results[SENT] != results.total())
