"""What a seed port is told about its network."""

from .. import macroman
from ..name import MAX_FIELD
from ..wire.rtmp import FIRST_STARTUP_NET
from ..wire.zip import MAX_COUNT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def folded(zone: str) -> bytes:
    plain = zone.encode()
    return plain.upper() if len(plain) == len(zone) else macroman.fold(macroman.encode(zone))


def is_network(first: int, last: int) -> bool:
    return 0 < first <= last < FIRST_STARTUP_NET


def range_text(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"


class Seed:
    """A number, or a range such as "3-5", and zones. The first zone is the default."""

    def __init__(self, net: "int | str", *zones: str) -> None:
        numbers = [part.strip() for part in str(net).split("-")]
        readable = len(numbers) <= 2 and all(part.isdigit() for part in numbers)
        try:
            self.first, self.last = (int(numbers[0]), int(numbers[-1])) if readable else (0, 0)
        except ValueError:  # ² is a digit, but no number
            self.first = self.last = 0
        if not is_network(self.first, self.last):
            raise ValueError(
                f"net is a number from 1 to {FIRST_STARTUP_NET - 1}, or a range such as 3-5,"
                f" not {repr(net)}"
            )
        _check_zones(zones)
        self.zones = zones


def _check_zones(zones: "Sequence[str]") -> None:
    if not 0 < len(zones) <= MAX_COUNT:
        raise ValueError(f"a net needs a zone, and has at most {MAX_COUNT}")
    seen = set()
    for zone in zones:
        try:
            key = folded(zone)
        except ValueError as error:
            raise ValueError(f"zone {repr(zone)}: {error}")
        if not 0 < len(key) <= MAX_FIELD or zone in ("*", "=") or macroman.printable(zone) != zone:
            raise ValueError(
                f"a zone is 1 to {MAX_FIELD} printable characters, other than * or =,"
                f" not {repr(zone)}"
            )
        if zone != zone.strip():
            raise ValueError(f"zone {repr(zone)} starts or ends with a space")
        if key in seen:
            raise ValueError(f"zone {repr(zone)} is given twice")
        seen.add(key)
