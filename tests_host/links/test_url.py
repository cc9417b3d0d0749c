"""A link's URL says one thing, or is refused with the cause."""

import subprocess

import pytest

from applebus.links import ltoudp
from applebus.links.url import Url, open_link
from applebus.router.seed import Seed
from helpers import MICROPYTHON, ROOT, needs_micropython

BAD_ESCAPES = ["100%A", "100%", "%+1", "%-0", "% 1a", "%1 a", "%1%41", "%0x41", "%1_0", "%FF"]


@pytest.mark.parametrize("text", BAD_ESCAPES)
def test_an_escape_is_two_hex_digits(text):
    with pytest.raises(ValueError, match="write % as %25"):
        Url(f"tap://x?zone={text}")


def test_escapes():
    assert Url("tap://x?zone=100%25A%20%c3%A9é").take("zone") == "100%A éé"


@needs_micropython
def test_escapes_on_micropython():
    code = f"""
from applebus.links.url import Url
for text in {[*BAD_ESCAPES, "%41%2fé"]}:
    try:
        print(Url("tap://x?zone=" + text).take("zone"))
    except ValueError:
        pass
"""
    assert subprocess.check_output([MICROPYTHON, "-c", code], cwd=ROOT / "lib") == "A/é\n".encode()


@pytest.mark.parametrize("text", ["²", "+1", "-1", "1_0", "%201"])
def test_a_number_is_plain_digits(text):
    with pytest.raises(ValueError, match="node is a number from 1 to 254"):
        Url(f"tap://x?node={text}").take_addressing()
    with pytest.raises(ValueError, match="is not host:port"):
        Url("tcp://x").endpoint(f"x:{text}")
    with pytest.raises(ValueError, match="net is a number"):
        Seed(text, "Lab")


def test_an_empty_number_is_the_default():
    assert Url("tap://x?node=&server=&probes=").take_addressing()[1:] == (0, False, 8)


def test_full_width_digits_are_digits():
    seven = "\N{FULLWIDTH DIGIT SEVEN}"
    assert Url(f"tap://x?node={seven}").take_number("node", 0, 1, 254) == 7
    assert Seed(seven, "Lab").first == 7


def test_a_switch_with_no_value_is_not_taken_for_off():
    with pytest.raises(ValueError, match="server is a number from 0 to 1"):
        Url("tap://x?server").take_addressing()


@pytest.mark.parametrize(
    "rest",
    [f"?interface={text}" for text in ("127.1", "127.0.0.1_0", "+127.0.0.1", "127.0.0.256", "lo")]
    + ["239.1:1954", "239.192.76.8_4:1954", "239.192.76.84.1:1954"],
)
def test_a_group_and_its_interface_are_four_numbers(monkeypatch, rest):
    monkeypatch.setattr(ltoudp, "join_group", lambda *_: pytest.fail("it would have joined"))
    with pytest.raises(ValueError, match="is not an IPv4 address"):
        open_link(f"ltoudp://{rest}")
