"""The netlist, the parts list and the page's tables, as text."""

import csv
import io
import re
from collections.abc import Sequence

from .circuit import JUMPERS, PARTS

Rows = Sequence[Sequence[str]]


def as_csv(rows: Rows) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def fill(page: str, name: str, rows: Rows) -> str:
    """`page` with `rows` as the table that follows the comment `<!-- name -->`."""
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    table = "".join("| " + " | ".join(line) + " |\n" for line in lines)
    before, marker, after = page.partition(f"<!-- {name} -->\n")
    if not marker:
        raise ValueError(f"the page has no place for the table of {name}")
    return before + marker + table + re.sub(r"\A(\|.*\n)*", "", after)


def netlist() -> Rows:
    rows = [(p.net, ref, p.number, p.name) for ref, part in PARTS.items() for p in part.pins]
    return [("Net", "Part", "Pin", "Pin name"), *sorted(rows)]


def parts() -> Rows:
    rows = [(ref, p.value, p.maker, p.number, p.purpose) for ref, p in PARTS.items()]
    return [("Part", "Value", "Maker", "Part number", "Purpose"), *rows]


def strip(hole: str) -> tuple[int, bool]:
    """The breadboard's five joined holes that `hole` is one of: its row, and which side."""
    return int(hole[1:]), hole[0] < "f"


def breadboard() -> Rows:
    rows = [("What", "Holes")]
    net_at: dict[tuple[int, bool], str] = {}
    for reference, part in PARTS.items():
        net_at |= {strip(pin.hole): pin.net for pin in part.pins}
        if len(part.pins) == 2:
            holes = " to ".join(pin.hole for pin in part.pins)
        else:
            holes = ", ".join(f"{pin.number} in {pin.hole}" for pin in part.pins)
            holes = "pin " + holes
        rows.append((f"{reference}, {part.value}", holes))
    return rows + [(f"Wire, {net_at[strip(start)]}", f"{start} to {end}") for start, end in JUMPERS]
