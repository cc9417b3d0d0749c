"""Finds resources in a resource fork, without holding its map."""

from struct import unpack_from

from .volume import damaged

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..interface import Fork

_AT_ONCE = 32  # rows of the map


class Resources:
    def __init__(self, fork: "Fork") -> None:
        self.fork = fork
        self._data_at, map_at = unpack_from(">II", self.read(0, 8))
        self._types_at: int = map_at + unpack_from(">H", self.read(map_at + 24, 2))[0]

    def read(self, offset: int, count: int) -> bytes:
        data = self.fork.read(offset, count)
        if len(data) < count:
            raise damaged("a resource is cut short")
        return data

    def places(self, type: bytes, id: "int | None" = None) -> "Iterator[tuple[int, int]]":
        """The offset and length of each resource of a type, or of the one with this ID."""
        count = list_at = 0
        types = unpack_from(">H", self.read(self._types_at, 2))[0] + 1 & 0xFFFF
        for first in range(0, types, _AT_ONCE):
            rows = self.read(self._types_at + 2 + 8 * first, 8 * min(_AT_ONCE, types - first))
            for at in range(0, len(rows), 8):
                if rows.startswith(type, at):
                    count, list_at = unpack_from(">HH", rows, at + 4)
                    count, list_at = count + 1, self._types_at + list_at
        for first in range(0, count, _AT_ONCE):
            rows = self.read(list_at + 12 * first, 12 * min(_AT_ONCE, count - first))
            for at in range(0, len(rows), 12):
                if id is None or rows[at] << 8 | rows[at + 1] == id:
                    start = self._data_at + int.from_bytes(rows[at + 5 : at + 8], "big")
                    yield start + 4, unpack_from(">I", self.read(start, 4))[0]
                    if id is not None:
                        return
