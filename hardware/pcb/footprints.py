"""The two footprints that KiCad 6 lacks. design.md says what each dimension was checked against."""

from pathlib import Path

from .layout import XY

PITCH, ROWS_APART = 2.54, 17.78
PICO_PINS = {n: (0.0, PITCH * (n - 1)) for n in range(1, 21)}
PICO_PINS |= {n: (ROWS_APART, PITCH * (40 - n)) for n in range(21, 41)}
PICO_BODY = (-1.61, -1.37), (19.39, 49.63)  # 21 by 51 mm
ANTENNA = (1.79, 40.4), (15.99, 52.0)  # a Pico W's, and on past the carrier's edge

# From the middle of the socket's face, which is towards +y. Unchecked by the maker's drawing.
DIN_PINS = {5: (-3.4, -8.5), 2: (-1.3, -8.5), 1: (1.3, -8.5), 3: (3.4, -8.5)}
DIN_PINS |= {8: (-3.4, -11.0), 7: (-0.9, -11.0), 4: (1.3, -11.0), 6: (3.4, -11.0)}
DIN_SHELL = {(-6.75, -5.5): 2.3, (0.0, -4.7): 3.0, (6.75, -5.5): 2.3}  # round, for a tab or a post
DIN_BODY = (-7.0, -13.4), (7.0, 0.0)

_FONT = "(effects (font (size 1 1) (thickness 0.15)))"


def _xy(point: XY) -> str:
    return f"{point[0]:g} {point[1]:g}"


def _corners(start: XY, end: XY) -> list[XY]:
    return [start, (end[0], start[1]), end, (start[0], end[1])]


def _pad(number: int | str, at: XY, drill: float = 1.0, ring: float = 0.3) -> str:
    shape, size = "rect" if number == 1 else "circle", drill + 2 * ring
    return (
        f'(pad "{number}" thru_hole {shape} (at {_xy(at)}) (size {size:g} {size:g})'
        f" (drill {drill:g}) (layers *.Cu *.Mask))"
    )


def _lines(layer: str, *points: XY) -> list[str]:
    width = {"F.SilkS": 0.15, "F.Fab": 0.1, "F.CrtYd": 0.05}[layer]
    return [
        f'(fp_line (start {_xy(a)}) (end {_xy(b)}) (layer "{layer}") (width {width}))'
        for a, b in zip(points, points[1:])
    ]


def _box(layer: str, start: XY, end: XY) -> list[str]:
    return _lines(layer, *_corners(start, end), start)


def _text(words: str, at: XY, kind: str = "user", layer: str = "F.SilkS") -> str:
    return f'(fp_text {kind} "{words}" (at {_xy(at)}) (layer "{layer}") {_FONT})'


def _pico() -> list[str]:
    middle = ROWS_APART / 2
    keep_out = " ".join(f"(xy {_xy(corner)})" for corner in _corners(*ANTENNA))
    return [
        '(descr "Raspberry Pi Pico, Pico W, Pico 2 or Pico 2 W, on two 1x20 sockets")',
        *(_pad(number, at) for number, at in PICO_PINS.items()),
        *_box("F.Fab", *PICO_BODY),
        *_box("F.SilkS", *PICO_BODY),
        *_box("F.CrtYd", (-1.9, -2.7), (19.7, 49.9)),
        *_box("F.SilkS", (middle - 4, -1.37), (middle + 4, 4.2)),
        _text("USB", (middle, 3)),
        _text("antenna", (middle, 45.5)),
        '(zone (net 0) (net_name "") (layers F&B.Cu) (name "antenna") (hatch full 0.5)'
        " (keepout (tracks not_allowed) (vias not_allowed) (pads not_allowed)"
        f" (copperpour not_allowed) (footprints allowed)) (polygon (pts {keep_out})))",
    ]


def _mini_din() -> list[str]:
    return [
        '(descr "Mini-DIN-8 socket, right angle. NOT CHECKED against the maker\'s drawing")',
        *(_pad(number, at) for number, at in sorted(DIN_PINS.items())),
        *(_pad("SH", at, drill, ring=0.4 if at[0] else 0.3) for at, drill in DIN_SHELL.items()),
        *_box("F.Fab", *DIN_BODY),
        *_lines("F.SilkS", (-7.1, -7.5), (-7.1, -13.5), (7.1, -13.5), (7.1, -7.5)),
        *(line for x in (-7.1, 7.1) for line in _lines("F.SilkS", (x, -3.5), (x, -0.5))),
        *_box("F.CrtYd", (-8.6, -13.7), (8.6, 0.3)),
    ]


def write(library: Path) -> None:
    library.mkdir(exist_ok=True)
    for name, items in (("Pico", _pico()), ("Mini-DIN-8", _mini_din())):
        lines = [
            f'(footprint "{name}" (version 20211014) (generator applebus) (layer "F.Cu")',
            "(attr through_hole)",
            _text("REF**", (0, 2), "reference"),
            _text(name, (0, 4), "value", "F.Fab"),
            *items,
        ]
        (library / f"{name}.kicad_mod").write_text("\n  ".join(lines) + "\n)\n", "utf-8")
