"""applebus.json, as people save it and as they get it wrong."""

import json
import re
import subprocess
import unicodedata

import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from applebus import macroman
from applebus_rp2 import settings
from applebus_rp2.settings import text
from helpers import MICROPYTHON, ROOT, needs_micropython

GIVEN = {"name": "Zoë", "node": 200, "server": True, "pins": {"rx": 5}}


def test_the_defaults(tmp_path):
    chosen = settings.read(str(tmp_path / "missing.json"))
    assert (chosen["name"], chosen["server"], chosen["probes"]) == (None, False, 640)
    assert chosen["pins"] == {"tx": 2, "de": 3, "rx": 4}


def test_the_manual_lists_every_setting():
    manual = (ROOT / "docs" / "board.md").read_text(encoding="utf-8")
    table = manual.partition("## Settings")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) == set(settings.parse(b"{}"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_reads_the_same(encoding, newline):
    text = json.dumps(GIVEN, indent=1, ensure_ascii=False).replace("\n", newline)
    chosen = settings.parse(text.encode(encoding))
    assert (chosen["name"], chosen["node"], chosen["probes"]) == ("Zoë", 200, 3840)
    assert chosen["pins"] == {"tx": 2, "de": 3, "rx": 5}


@pytest.mark.parametrize("quoted", ["“%s”", '"%s”', '“%s"', "„%s“", "«\xa0%s\xa0»"])
def test_quotation_marks_as_textedit_curls_them(quoted):
    name, pins = quoted % "name" + ": " + quoted % "Kim’s", quoted % "pins"
    content = f'{{{name}, {pins}: {{}},\n"share": {{"name": "“A” \\"B”"}}}}'
    chosen = settings.parse(content.encode(), pytest.fail)
    assert (chosen["name"], chosen["share"]["name"]) == ("Kim’s", '“A” "B”')


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b'{"node": 1,', "not valid JSON"),
        (b"{\\rtf1\\ansi\\ansicpg1252\\cocoartf2761\n", "rich text; in TextEdit"),
        (b'{"name": "Zo\xeb"}', "not UTF-8"),
        (b"[]", "one object"),
        (b"[" * 4000, "not valid JSON"),
        (b" " * 4097, "longer than 4096"),
        (b'{"nmae": "x"}', 'no setting "nmae"'),
        (b'{"node": 255}', '"node" must be'),
        (b'{"node": true}', '"node" must be'),
        (b'{"node": "9"}', "to 254, with no quotes"),
        (b'{"node": 9.0}', "to 254, with no point"),
        (b'{"name": ""}', '"name" is empty'),
        (b"```json\n{}\n```", "line 1 .* remove the lines of ```"),
        (b'{"server": "yes"}', '"server" must be true or false'),
        (b'{"name": "="}', '"name": '),
        (b'{"name": "Lab "}', "a space at one end"),
        (b'{"name": "A\\tB"}', "control character"),
        (b'{"name": "Zos\\u030c"}', "Mac Roman has no"),
        (b'{"name": "\\ud83d"}', "emoji"),
        ("{}".encode("utf-32"), "not UTF-8"),
        (b'{"pins": {"cs": 3}}', 'no setting "pins.cs"; there are de, rx, tx'),
        (b'{"share": true}', '"share" must be an object'),
        (b'{"share": {}, "bridge": {}}', '"share" does not go with "bridge"'),
        (b'{"share": {}, "mode": "tashtalk"}', '"share" does not go with "mode"'),
        (b'{"share": {"folder": "/a"}}', 'no setting "share.folder"'),
        (b'{"share": {"path": "/sd/Mac"}}', 'for a card write "card": true'),
        (b'{"share": {"card": "yes"}}', "true or false, or an object"),
        (b'{"share": {"card": {"cs": 4}}}', '"share.card.cs" is GP4, which "pins" gives'),
        (b'{"share": {"card": {"cs": 25}}}', "radio"),
        (b'{"share": {"card": {"cs": 16}}}', "four different pins"),
        (b'{"share": {"card": {"sck": 10}}}', '"share.card.mosi" must be one of 11, 15, 27, with'),
        (b'{"share": {"name": "%s"}}' % (b"n" * 32), "at most 31"),
        (b'{"share": {"printer": "="}}', '"share.printer": '),
        (b'{"mode": "router"}', '"mode" must be'),
        (b'{"pins": {"tx": 30}}', '"pins.tx" must be'),
        (b'{"pins": {"tx": 3}}', "three different pins"),
        (b'{"mode": "tashtalk", "bridge": {}}', "does not go with"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_names_the_key_or_the_cause(content, message):
    with pytest.raises(ValueError, match=f"^applebus.json: .*{message}"):
        settings.parse(content)


@pytest.mark.parametrize("use", ["tx", "de", "rx"])
@pytest.mark.parametrize("pin", [23, 24, 25, 29])
def test_the_radios_pins_are_refused_unless_the_board_is_known_to_have_none(use, pin):
    content = json.dumps({"pins": {use: pin}}).encode()
    with pytest.raises(ValueError, match=f'"pins.{use}" is GP{pin}, which a Pico W'):
        settings.parse(content)
    assert settings.parse(content, radio=False)["pins"][use] == pin


# The text, what is said of it, and whether MicroPython's json has always let it pass.
SLIPS = [
    ('{\n"node": 9,\n}', "line 2 is not valid JSON: remove the comma before }", True),
    ('{"node": 9\r"led": true}', "line 1 is not valid JSON: a comma or } is missing", True),
    ('{\r\n"node" 9}', "line 2 is not valid JSON: a colon is missing", True),
    ('{"node": 9,,"led": true}', "line 1 is not valid JSON: a key is missing before ,", True),
    ('{"node": 9]', "line 1 is not valid JSON: a comma or } is missing", True),
    ('{"node": 09}', "line 1 is not valid JSON: write a number in plain digits", True),
    ('{"node": 9, "name": "a\\q"}', "line 1 is not valid JSON: write \\ as \\\\", True),
    ('{\n\n// mine\n"node": 9}', "line 3 is not valid JSON: remove the comment", False),
    ('{"node": 9// mine\n}', "line 1 is not valid JSON: remove the comment", False),
    ('# mine\n{"node": 9}', "line 1 is not valid JSON: remove the comment", False),
    ('{\n"server": True}', "line 2 is not valid JSON: write true, not True", False),
    ("{'node': 9}", "line 1 is not valid JSON: it has single quotes", False),
    ("{node: 9}", 'line 1 is not valid JSON: put keys and text in " quotes', False),
    ('{"name": "Lab}', 'line 1 is not valid JSON: a closing " is missing', False),
    ('{\xa0"node": 9}', "line 1 is not valid JSON: there is a no-break space", False),
    ('{"node": 9}\n{}', "line 2 is not valid JSON: there is more after the closing }", False),
]
ON_MICROPYTHON = """\
import sys
sys.path[:0] = sys.argv[1:]
from applebus_rp2 import settings
for text in %r:
    try:
        print("node", settings.parse(text, lambda fault: print(fault, end="; "))["node"])
    except ValueError as error:
        print(error)
"""


@needs_micropython
def test_a_slip_is_named_alike_on_both_pythons_and_a_pico_forgives_what_it_did():
    program = ON_MICROPYTHON % [slip.encode() for slip, _, _ in SLIPS]
    command = [MICROPYTHON, "-c", program, ROOT / "lib", ROOT / "firmware"]
    lines = subprocess.check_output(command, text=True).splitlines()
    assert len(lines) == len(SLIPS)
    for (slip, cause, forgiven), on_the_pico in zip(SLIPS, lines):
        with pytest.raises(ValueError) as refusal:
            settings.parse(slip.encode())
        assert str(refusal.value).startswith(f"applebus.json: {cause}")
        assert on_the_pico == str(refusal.value) + "; node 9" * forgiven


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e30, 1e30) | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)


@examples(derandomize=True, deadline=None, max_examples=60)
@given(JSON, st.booleans(), st.sampled_from([None, 1, "\t"]))
def test_no_fault_is_found_in_good_json(value, escaped, indent):
    content = json.dumps({"a": value}, ensure_ascii=escaped, indent=indent).encode()
    assert text.load(content, pytest.fail) == {"a": value}


def test_a_repeated_key_is_reported_and_the_last_counts():
    said = []
    content = b'{"pins": {"rx": 5,\n"rx": 6},\n"bridge": {"rx": 1}, "node": 1,\n"node": 2}'
    chosen = settings.parse(content, said.append)
    assert (chosen["pins"]["rx"], chosen["node"]) == (6, 2)
    assert said == [
        'applebus.json: line 2: "rx" is given twice, and the last one counts',
        'applebus.json: line 4: "node" is given twice, and the last one counts',
    ]


def test_decomposed_accents_are_composed_in_every_name():
    letters = "".join(char for char in macroman.decode(bytes(range(128, 256))) if char.isalpha())
    assert text.composed(unicodedata.normalize("NFD", letters)) == letters
    share = dict.fromkeys(("name", "path", "password", "printer"), "Zoe\u0308")
    chosen = settings.parse(json.dumps({"name": "Zoe\u0308", "share": share}).encode())
    assert [chosen["name"], *(chosen["share"][key].strip("/") for key in share)] == ["Zoë"] * 5
    assert settings.parse(b'{"bridge": {"zone": "Gene\\u0300ve"}}')["bridge"]["zone"] == "Genève"


def shared(share):
    return settings.parse(json.dumps({"share": share}).encode())


def test_what_a_share_serves():
    assert shared({})["server"] and shared({})["probes"] == 3840
    pins = {"miso": 16, "cs": 17, "sck": 18, "mosi": 19}
    for share, path, card in [
        ({}, "/share", None),
        ({"card": True}, None, pins),
        ({"card": {"cs": 5}, "path": "Macs//Plus/"}, "/Macs/Plus", pins | {"cs": 5}),
    ]:
        assert (shared(share)["share"]["path"], shared(share)["share"]["card"]) == (path, card)


@pytest.mark.parametrize(
    "path",
    ["", "/", "//", ".", "/share/..", "/lib", "lib/applebus", "/./lib", "/applebus", "/boot.py"]
    + ["/applebus.json", "/applebus_rp2", "/\0", "/~s"],
)
def test_a_share_cannot_hold_the_firmware_or_the_settings(path):
    with pytest.raises(ValueError, match='"share.path" must'):
        shared({"path": path})


@pytest.mark.parametrize("value", ['"sesame-ouvre"', '"sesa\u65e5"', "sesa", '"sesa', '["sesa"]'])
def test_a_bad_password_is_not_shown(value):
    with pytest.raises(ValueError, match="password|line 1") as refusal:
        settings.parse(b'{"share": {"password": %s}}' % value.encode())
    assert "sesa" not in str(refusal.value) and "\u65e5" not in str(refusal.value)
