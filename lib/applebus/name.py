"""Entity names, written `object:type@zone`."""

from . import macroman

MAX_FIELD = 32
_ANY = b"="
_ANY_RUN = b"\xc5"  # ≈


class Name:
    """A name or a pattern. `=` matches a whole field, and one `≈` any run within a field."""

    def __init__(self, object: str, type: str, zone: str = "*") -> None:
        self.object = object
        self.type = type
        self.zone = zone or "*"
        self.encoded = tuple(macroman.encode(field) for field in (object, type, self.zone))
        for field in self.encoded:
            if len(field) > MAX_FIELD:
                raise ValueError(f"{self}: each part has at most {MAX_FIELD} characters")
        self._folded = tuple(macroman.fold(field) for field in self.encoded)

    @staticmethod
    def parse(text: "str | Name") -> "Name":
        """Read `object:type` or `object:type@zone`. For parts that hold : or @, call Name()."""
        if isinstance(text, Name):
            return text
        object, _, rest = text.partition(":")
        type, _, zone = rest.partition("@")
        if not object or not type:
            raise ValueError(f"{repr(text)} is not a name; write object:type or object:type@zone")
        return Name(object, type, zone)

    @property
    def is_pattern(self) -> bool:
        return any(field == _ANY or _ANY_RUN in field for field in self.encoded)

    def check_registrable(self) -> None:
        if self.is_pattern or not self.object or not self.type:
            raise ValueError(f"{self}: a registered name has an object, a type and no wildcards")
        if self.zone != "*":
            raise ValueError(f"{self}: a node registers in its own zone; leave the zone out")
        if 0xFF in (self.encoded[0][0], self.encoded[1][0]):
            raise ValueError(f"{self}: that first character is reserved")

    def matches(self, name: "Name") -> bool:
        """Whether this pattern finds `name`. Zones are the routers' business."""
        mine, theirs = self._folded, name._folded
        return _field_matches(mine[1], theirs[1]) and _field_matches(mine[0], theirs[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Name) and self._folded == other._folded

    def __hash__(self) -> int:
        return hash(self._folded)

    def __repr__(self) -> str:
        return macroman.printable(f"{self.object}:{self.type}@{self.zone}")


def _field_matches(pattern: bytes, field: bytes) -> bool:
    if pattern == _ANY or pattern == field:
        return True
    start, run, end = pattern.partition(_ANY_RUN)
    fits = bool(run) and len(field) >= len(start) + len(end)
    return fits and field.startswith(start) and field.endswith(end)
