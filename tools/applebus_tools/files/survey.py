"""A whole tree, listed before anything is done to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from applebus import LimitReached, PacketError
from applebus.wire.afp import MAX_NAME, AFPError

from .item import Source
from .reasons import reason

MAX_DEPTH, MAX_ITEMS = 100, 500_000
# What costs one item. Anything else, such as a lost session, ends the command.
ITEM_ERRORS = (AFPError, PacketError, OSError, ValueError)

T = TypeVar("T", bound=Source)


@dataclass
class Tree(Generic[T]):
    item: T
    path: str
    inside: "list[Tree[T]]" = field(default_factory=list)
    problem: str = ""  # why it cannot be had, or not all of it

    def __iter__(self) -> "Iterator[Tree[T]]":
        """What is in a folder comes before the folder."""
        for each in self.inside:
            yield from each
        yield self

    @property
    def size(self) -> int:
        return sum(each.item.data_length + each.item.resource_length for each in self)


def is_mac_name(name: str) -> bool:
    return 0 < len(name) <= MAX_NAME and ":" not in name and "\0" not in name


async def survey(top: T, counted: Callable[[int], object] = lambda _: None) -> Tree[T]:
    count = 0

    async def visit(item: Any, path: str, above: tuple[int, ...]) -> Tree[T]:
        nonlocal count
        tree: Tree[T] = Tree(item, path)
        if not is_mac_name(item.name):
            tree.problem = "its name is not one that AFP can ask for"
        elif item.is_folder and (item.id in above or len(above) >= MAX_DEPTH):
            tree.problem = f"it is inside itself, or over {MAX_DEPTH} folders deep"
        elif item.is_folder:
            if item.is_private:
                tree.problem = "this login may not see all that is in it"
            try:
                entries = await item.entries()
            except ITEM_ERRORS as error:
                tree.problem, entries = tree.problem or reason(error), []
            count += len(entries)
            if count > MAX_ITEMS:
                raise LimitReached(f"there are over {MAX_ITEMS:,} items; take a folder at a time")
            counted(len(entries))
            for each in entries:
                tree.inside.append(await visit(each, f"{path}:{each.name}", (*above, item.id)))
        return tree

    return await visit(top, top.name, ())
