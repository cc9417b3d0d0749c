"""HFS's B*-tree, which holds its catalogue, its overflow extents and System 7's desktop."""

from struct import unpack_from

from .volume import damaged

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from .volume import ImageFork

_NODE, _RECORDS_AT = 512, 14
_INDEX, _HEADER, _LEAF = 0, 1, 255  # a node's kind
_MAX_HEIGHT = 8


class BTree:
    def __init__(self, fork: "ImageFork", order: "Callable[[bytes], bytes]" = bytes) -> None:
        """`order` turns a key into bytes that sort as it does."""
        self._fork, self._order = fork, order
        node = fork.read(0, 34)
        if len(node) < 34 or node[8] != _HEADER or node[32:34] != b"\2\0":
            raise damaged("one of its tables has no header. Is it compressed?")
        self._root: int = unpack_from(">I", node, 16)[0]
        # The last keys of the last two calls, with their leaves. The next call often starts there.
        self._given = self._earlier = b"", 0

    def records(self, start: bytes, or_before: bool = False) -> "Iterator[tuple[bytes, bytes]]":
        """Each key and its value, from the key `start` on, or from the last that is not above it.

        One loop goes down the index and then along the leaves, since a Pico's stack is small.
        """
        order, number, height = self._order, self._root, 0
        start, last = order(start), None
        for key, leaf in (self._earlier, self._given):
            if order(key) == start:
                number = leaf
        self._earlier = self._given
        while number:
            node = self._fork.read(number * _NODE, _NODE)
            count = node[11] if len(node) == _NODE and not node[10] else 0
            height += last is None
            is_leaf = count and node[8] == _LEAF
            if not 0 < count < 100 or not is_leaf and (node[8] != _INDEX or last is not None):
                raise damaged("one of its tables has a bad node")
            low, high = 0, count if last is None else 1
            first = order(_record(node, 0)[0]) if is_leaf else b""
            if height > _MAX_HEIGHT or last is not None and first <= last:
                raise damaged("one of its tables has a loop")
            while high - low > 1:
                middle = (low + high) >> 1
                if order(_record(node, middle)[0]) <= start:
                    low = middle
                else:
                    high = middle
            if not is_leaf:
                number = int.from_bytes(_record(node, low)[1][:4], "big")
                continue
            if last is None and not or_before and order(_record(node, low)[0]) < start:
                low += 1
            for index in range(low, count):
                record = _record(node, index)
                self._given = record[0], number
                yield record
            number, last = unpack_from(">I", node)[0], first


def _record(node: bytes, index: int) -> "tuple[bytes, bytes]":
    """The node ends with its records' offsets, last first. A value starts at an even one."""
    end, at = unpack_from(">HH", node, _NODE - 4 - 2 * index)
    if not _RECORDS_AT <= at < end <= _NODE or node[at] < 5 or (at + node[at] + 2) & ~1 >= end:
        raise damaged("one of its tables has a bad record")
    return node[at + 1 : at + 1 + node[at]], node[(at + node[at] + 2) & ~1 : end]
