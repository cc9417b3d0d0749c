"""Arguments that several commands share."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import applebus
from applebus.node import Node

JOIN_SECONDS = 15


def add_link(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--link",
        metavar="URL",
        help="such as ltoudp:// or tashtalk://PORT (default: $APPLEBUS_LINK, or else ltoudp://)",
    )


@contextmanager
def joined_node(url: str | None) -> Iterator[Node]:
    node = applebus.join(url)
    try:
        joining = node.joined()
        with node._runner:
            late = applebus.Timeout(f"found no free address within {JOIN_SECONDS} s")
            node._runner.timers.after(JOIN_SECONDS * 1000, lambda: joining._end(None, late))
        joining.wait()
        yield node
    finally:
        node.close()


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not text.strip().isdigit() or not lowest <= int(text) <= highest:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {lowest} to {highest}")
        return int(text)

    return number


def real_number(lowest: float, highest: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not lowest <= float(text) <= highest:
            raise argparse.ArgumentTypeError(f"{text} is not from {lowest:g} to {highest:g}")
        return float(text)

    return number
