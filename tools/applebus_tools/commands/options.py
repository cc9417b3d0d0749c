"""Arguments that several commands share."""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import applebus
from applebus import Address, Name, NotFound
from applebus.links.url import or_default
from applebus.node import Node

from ..terminal import composed, composed_url
from ..terminal import computers_name as computers_name
from .progress import progress

JOIN_SECONDS = 15


class Once(argparse.Action):
    """For a flag that one might repeat to have both, though only the last would count."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest, None) not in (None, values):
            hint = "; `applebus route` joins links" if self.dest == "link" else ""
            raise argparse.ArgumentError(self, f"give only one{hint}")
        setattr(namespace, self.dest, values)


def add_link(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--link",
        action=Once,
        type=composed_url,
        metavar="URL",
        help="such as ltoudp:// or tashtalk://PORT (default: $APPLEBUS_LINK, or else ltoudp://)",
    )


@contextmanager
def joined_node(url: str | None) -> Iterator[Node]:
    node = applebus.join(composed_url(or_default(url)))
    try:
        joining = node.joined()
        with node.runner:
            node.runner.timers.after(JOIN_SECONDS * 1000, lambda: joining.end(None, _late(node)))
        with progress("joining"):
            joining.wait()
        yield node
    finally:
        node.close()


def _late(node: Node) -> applebus.Timeout:
    if trouble := getattr(node.link, "error", None):
        return applebus.Timeout(f"could not join within {JOIN_SECONDS} s: {trouble}")
    return applebus.Timeout(f"found no free address within {JOIN_SECONDS} s")


def name_pattern(text: str, type: str = "=") -> Name:
    """`object:type@zone`, in which `type` stands for a missing one, and = for a missing object."""
    entity, at, zone = composed(text).partition("@")
    if ":" in entity + zone:
        return Name.parse(entity + at + zone)
    return Name(entity or "=", type, zone)


def settle(node: Node) -> None:
    """Give a router a moment to answer the request that a node sends as it joins."""
    for _ in range(20):
        if not node.router:
            time.sleep(0.01)


def locate(node: Node, target: str, type: str = "=") -> Address:
    """An address as it is, or by lookup: `object`, `object:type@zone`, or a node's `type`."""
    settle(node)
    try:
        address = Address.parse(target)
    except ValueError:
        if target.replace(".", "").replace(":", "").isdigit():
            raise
        pattern = name_pattern(target, type)
        with progress(f"looking for {pattern}"):
            return node.find(pattern).wait()
    if address.socket or type == "=":
        return address
    for entity in node.lookup(Name("=", type)).wait():
        if entity.address.at(0).matches(address):
            return Address.parse(entity.address)
    raise NotFound(f"node {address} has no {type} in this zone")


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not text.strip().isdecimal() or not lowest <= int(text) <= highest:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {lowest} to {highest}")
        return int(text)

    return number


def real_number(lowest: float, highest: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        with suppress(ValueError):
            if "_" not in text and lowest <= float(text) <= highest:  # float reads 0_5 as 5
                return float(text)
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from {lowest:g} to {highest:g}")

    return number
