"""Rebuilds the pictures, the lists and the tables in README.md. Needs ngspice."""

import shutil
import sys
from pathlib import Path

from . import drawings, report, tables

HERE = Path(__file__).parent


def main() -> None:
    if not shutil.which("ngspice"):
        sys.exit("ngspice is not on the path; install it and try again")
    for draw in (drawings.schematic, drawings.connectors, drawings.module):
        draw().drawing.save(str(HERE / f"{draw.__name__}.svg"))
    (HERE / "netlist.csv").write_text(tables.as_csv(tables.netlist()), "utf-8")

    margins, tails = report.measure(HERE / "far-end.svg")
    page = (HERE / "README.md").read_text("utf-8")
    page = tables.fill(page, "parts", tables.parts())
    page = tables.fill(page, "breadboard", tables.breadboard())
    page = tables.fill(page, "margins", margins)
    page = tables.fill(page, "tails", tails)
    (HERE / "README.md").write_text(page, "utf-8")


if __name__ == "__main__":
    main()
