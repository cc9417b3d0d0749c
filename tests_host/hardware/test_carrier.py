"""The KiCad project is the circuit, and the board's check passes it and fails a spoiled copy."""

import json
import math
import re
import shutil
import subprocess
import sys
import zipfile
from functools import cache

import pytest
from circuit_rig import ROOT, assert_makes_the_nets
from hardware.pcb import BOARD, ORDER, PROJECT, SYSTEM_PYTHON, layout, schematic

from hardware import circuit, drawings


def read(path):
    """KiCad's brackets as nested lists."""
    stack = [[]]
    for word in re.findall(r'[()]|"[^"]*"|[^\s()]+', path.read_text("utf-8")):
        if word == "(":
            stack.append([])
        elif word == ")":
            stack[-2].append(stack.pop())
        else:
            stack[-1].append(word.strip('"'))
    return stack[0][0]


def every(item, kind):
    return [inner for inner in item if isinstance(inner, list) and inner[0] == kind]


def one(item, kind):
    return every(item, kind)[0][1:]


def spot(x, y):
    return round(float(x), 2), round(float(y), 2)


def test_kicads_schematic_is_current():
    for name, text in schematic.files(drawings.schematic()).items():
        assert (PROJECT / name).read_text("utf-8") == text


def test_the_wires_of_kicads_schematic_make_the_circuit():
    sheet = read(BOARD.with_suffix(".kicad_sch"))
    library = {symbol[1]: symbol for symbol in one(sheet, "lib_symbols")}
    links = [[spot(*end[1:]) for end in one(wire, "pts")] for wire in every(sheet, "wire")]
    links += [(spot(*one(label, "at")[:2]), label[1]) for label in every(sheet, "label")]
    places = {}
    for symbol in every(sheet, "symbol"):
        reference = every(symbol, "property")[0][2]
        x, y, degrees = map(float, one(symbol, "at"))
        for pin in every(one(library[one(symbol, "lib_id")[0]], "symbol"), "pin"):
            offset = complex(*map(float, one(pin, "at")[:2])) * 1j ** (degrees / 90)
            at = spot(x + offset.real, y - offset.imag)
            if pin[1] == "power_in":
                links.append((at, one(pin, "name")[0]))
            else:
                places[reference, one(pin, "number")[0]] = at
    assert_makes_the_nets(places, links)


def test_each_footprint_belongs_to_its_symbol():
    symbols = {
        (f"/{one(symbol, 'uuid')[0]}", *(field[2] for field in every(symbol, "property")[:3]))
        for symbol in every(read(BOARD.with_suffix(".kicad_sch")), "symbol")
        if every(symbol, "property")[0][2] in circuit.PARTS
    }
    footprints = {
        (one(part, "path")[0], *(text[2] for text in every(part, "fp_text")[:2]), part[1])
        for part in every(read(BOARD), "footprint")
        if "board_only" not in one(part, "attr")
    }
    assert len(symbols) == len(circuit.PARTS) and symbols == footprints


def test_no_rule_is_switched_off_that_kicad_has_on():
    settings = json.loads(BOARD.with_suffix(".kicad_pro").read_text())["board"]["design_settings"]
    ignored = {rule for rule, level in settings["rule_severities"].items() if level == "ignore"}
    assert ignored == {"missing_courtyard", "npth_inside_courtyard", "pth_inside_courtyard"}
    assert not settings["drc_exclusions"]


@cache
def has_kicad():
    probe = [SYSTEM_PYTHON, "-c", "import pcbnew; assert pcbnew.Version().startswith('6.')"]
    return shutil.which(SYSTEM_PYTHON) and not subprocess.run(probe, capture_output=True).returncode


@pytest.fixture
def copy(tmp_path, monkeypatch):
    if not has_kicad():
        pytest.skip("KiCad 6 is not installed")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))
    return shutil.copytree(PROJECT, tmp_path / "kicad") / BOARD.name


def order(board, *flags, python=(SYSTEM_PYTHON,)):
    command = [*python, "-m", "hardware.pcb", board, "--out", board.parent / "order", *flags]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)


def assert_is_the_kept_order(folder):
    def plots(path):
        with zipfile.ZipFile(path / "gerbers.zip") as archive:
            texts = {name: archive.read(name) for name in archive.namelist()}
        return {name: re.sub(rb".*GenerationSoftware.*", b"", text) for name, text in texts.items()}

    made, kept = plots(folder), plots(ORDER)
    assert made.keys() == kept.keys()
    assert [name for name in kept if made[name] != kept[name]] == []
    assert (folder / "bom.csv").read_bytes() == (ORDER / "bom.csv").read_bytes()


def test_the_kept_order_comes_from_a_board_that_passes(copy):
    run = order(copy)
    assert run.returncode == 0, run.stderr
    assert_is_the_kept_order(copy.parent / "order")


def test_the_board_is_the_layouts(copy):
    shutil.rmtree(copy.parent)
    copy.parent.mkdir()
    run = order(copy, "--lay-out")
    if "install the package kicad-footprints" in run.stderr:
        pytest.skip("kicad-footprints is not installed")
    assert run.returncode == 0, run.stderr
    assert_is_the_kept_order(copy.parent / "order")


def net_number(text, net):
    return re.search(rf'\(net (\d+) "{layout.net_name(net)}"\)', text)[1]


def with_track(net, start, end):
    def spoil(text):
        ends = [f"{x + layout.ORIGIN[0]} {y + layout.ORIGIN[1]}" for x, y in (start, end)]
        track = f'(start {ends[0]}) (end {ends[1]}) (width 0.25) (layer "F.Cu")'
        return text.rstrip()[:-1] + f"(segment {track} (net {net_number(text, net)})))"

    return spoil


def without_the_tx_track(text):
    return re.sub(rf".*\(segment .*\(net {net_number(text, 'TX')}\).*\n", "", text)


def with_u1s_a_and_b_exchanged(text):
    return text.replace('"/A"', '"/?"').replace('"/B"', '"/A"').replace('"/?"', '"/B"')


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (with_track("TX", (41, 10.16), (41, 14)), r"actual 0.0000 mm.*\n.*\n.*/DE"),
        (with_track("GND", (40, 10.5), (41, 10.5)), r"\[clearance\].*\n.*\n(.*\n)?.*/TX"),
        (with_track("GND", (52, 39), (52, 48)), r"\[items_not_allowed\].*\n.*antenna"),
        (without_the_tx_track, r"\[unconnected_items\]"),
        (with_u1s_a_and_b_exchanged, "U1 pin 6 is on /B; the circuit has it on /A"),
        (lambda text: text.replace('"4.7 kΩ"', '"47 kΩ"'), "R1 is 47 kΩ; the circuit has 4.7 kΩ"),
        (lambda text: text[:5000], "KiCad cannot read"),
    ],
    ids=["short", "gap", "antenna", "open", "nets", "value", "cut short"],
)
def test_a_spoiled_board_fails_and_nothing_is_written(copy, spoil, complaint):
    copy.write_text(spoil(copy.read_text("utf-8")), "utf-8")
    run = order(copy)
    assert run.returncode == 1 and re.search(complaint, run.stderr), run.stderr
    assert not (copy.parent / "order").exists()


def test_a_board_without_its_rules_is_refused(copy):
    copy.with_suffix(".kicad_pro").unlink()
    assert "carrier.kicad_pro is missing" in order(copy).stderr


def test_a_python_without_kicad_names_the_one_to_use(tmp_path):
    run = order(tmp_path / BOARD.name, python=(sys.executable, "-S"))
    assert run.returncode == 1 and f"{SYSTEM_PYTHON} -m hardware.pcb" in run.stderr


def test_the_sockets_earth_blade_fits_the_drilled_hole_at_its_largest():
    """One project has it as 2.5 by 1.0 mm. Makers allow a plated hole to be 0.08 mm small."""
    with zipfile.ZipFile(ORDER / "gerbers.zip") as archive:
        drills = archive.read(f"{BOARD.stem}-PTH.drl").decode()
    sizes = dict(re.findall(r"^(T\d+)C([\d.]+)$", drills, re.MULTILINE))
    x, y = layout.PLACES["J1"].at  # it faces the left edge
    before_it, found, _ = drills.partition(f"X{x + 4.7:g}Y{layout.HEIGHT - y:g}\n")
    tool = re.findall(r"^T\d+$", before_it, re.MULTILINE)[-1]
    assert found and float(sizes[tool]) - 0.08 > math.hypot(2.5 + 0.1, 1.0 + 0.1)
