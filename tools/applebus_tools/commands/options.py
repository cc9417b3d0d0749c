"""Arguments that several commands share."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import applebus
from applebus.node import Node
from applebus_rp2 import settings

JOIN_SECONDS = 15


def add_link(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--link",
        metavar="URL",
        help="such as ltoudp:// or tashtalk://PORT (default: $APPLEBUS_LINK, or else ltoudp://)",
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="check this file and use it as applebus.json"
    )


def read_settings(path: Path | None) -> dict[str, bytes]:
    """The file to add to the board's, if one was named."""
    if path is None:
        return {}
    with path.open("rb") as file:
        content = file.read(settings.MAX_BYTES + 1)
    settings.parse(content)
    return {settings.FILE: content}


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
