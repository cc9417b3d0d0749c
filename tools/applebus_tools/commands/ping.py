import argparse
import time

from applebus import Timeout
from applebus.wire import echo

from .options import add_link, joined_node, locate, real_number, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("target", help="node, net.node, or a name such as Lisa:AppleBus Node")
    add("-c", "--count", type=whole_number(1, 1_000_000), default=4)
    add("--size", type=whole_number(4, echo.MAX_DATA), default=32, help="bytes in each echo")
    add("--interval", type=real_number(0, 3600), default=0.2, help="seconds between echoes")
    add_link(parser)


def run(args: argparse.Namespace) -> int:
    answered = 0
    with joined_node(args.link) as node:
        to = locate(node, args.target).at(0)
        for number in range(1, args.count + 1):
            began = time.perf_counter()
            try:
                node.ping(to, number.to_bytes(4, "big").ljust(args.size, b".")).wait()
            except Timeout as error:
                print(f"{number}: {error}", flush=True)
            else:
                answered += 1
                ms = 1000 * (time.perf_counter() - began)
                print(f"{number}: {args.size} bytes from {to} in {ms:.1f} ms", flush=True)
            time.sleep(args.interval if number < args.count else 0)
    print(f"{answered} of {args.count} answered")
    return 0 if answered else 1
