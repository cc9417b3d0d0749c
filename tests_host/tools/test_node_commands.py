"""lookup, ping, zones, speed and serve, on loopback."""

import re
import signal
from contextlib import closing

import pytest

import applebus
from applebus.services import builtin
from applebus_tools import cli
from helpers import APPLEBUS
from real_time import PATIENCE_S, fixed_pair, next_line, peer, router, running


@pytest.fixture
def run(capsys):
    def run(url, *words):
        status = cli.main([*words, "--link", url])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


@pytest.fixture
def url():
    with peer() as (node, url):
        builtin.serve(node, "Lisa")
        node.serve("Evil\x1b[2J:Other", print)
        yield url


def test_lookup(run, url):
    listed = "0.1:129          Evil\\x1b[2J:Other@*\n0.1:128          Lisa:AppleBus Node@*\n"
    assert run(url, "lookup", "--max", "2", "--seconds", "30") == (0, listed)
    assert run(url, "lookup", "=:apple≈", "--max", "1", "--seconds", "30")[1] in listed
    status, said = run(url, "lookup", "=:=@Far", "--seconds", "0.1")
    assert (status, "there is no router" in said) == (1, True)


@pytest.mark.parametrize("pattern", ["Lisa", "li≈", "Lisa@*"])
def test_a_name_alone_is_of_any_type(run, url, pattern):
    said = "0.1:128          Lisa:AppleBus Node@*\n"
    assert run(url, "lookup", pattern, "--max", "1", "--seconds", "30") == (0, said)


@pytest.mark.parametrize("typed", ["Zoe\u0308", "Zo\udcc3\udcab"], ids=["macOS", "ASCII locale"])
def test_an_accent_as_it_may_be_typed(run, typed):
    with peer() as (node, url):
        builtin.serve(node, "Zoë")
        assert "Zoë:AppleBus" in run(url, "lookup", typed, "--max", "1", "--seconds", "30")[1]
        assert " from 0.1" in run(url, "ping", typed, "--interval", "0")[1]
        assert "0.1:128 has the name" in run(url, "serve", "--name", typed)[1]


def test_a_computers_name_is_used_as_far_as_a_mac_can_show_it(run, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "Zoë-日本.local")
    with peer() as (node, url):
        builtin.serve(node, "Zoë-")
        assert "0.1:128 has the name Zoë-:" in run(url, "serve")[1]


@pytest.mark.parametrize("target", ["1", "0.1", "lisa", "Lisa:AppleBus Node"])
def test_ping(run, url, target):
    status, said = run(url, "ping", target, "-c", "3", "--interval", "0", "--size", "585")
    assert status == 0 and re.search(r"\d: 585 bytes from 0.1 in [\d.]+ ms\n", said)
    assert re.search(r"\d of 3 answered\n$", said)


def test_ping_with_no_answer(run, url):
    said = "1: no reply from 0.9 after 1 try\n0 of 1 answered\n"
    assert run(url, "ping", "9", "-c", "1") == (1, said)


@pytest.mark.parametrize("target", [(), ("1",)], ids=["any", "address"])
def test_speed(run, url, target):
    status, said = run(url, "speed", *target, "--seconds", "0.1")
    figures = (
        r"0.1:128: 8-packet reads, [\d.]+ kB/s\n0.1:128: one-packet transactions, \d+ a second\n"
    )
    assert status == 0 and re.fullmatch(figures, said)


def test_zones(run, url):
    assert run(url, "zones") == (0, "no router, so no zones\n")
    with router() as near:
        assert run(near, "zones") == (0, "Far\nNear (ours)\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("lookup", ":no object"), "is not a name"),
        (("ping", "1.300"), "is outside"),
        (("ping", "1.2.3"), "is not an address"),
        (("serve", "--name", "="), "no wildcards"),
        (("serve", "--name", "日本"), "Mac Roman has no"),
        (("serve", "--name", "LISA"), "0.1:128 has the name"),
    ],
)
def test_mistakes_get_one_line(run, url, words, message):
    status, said = run(url, *words)
    assert status == 1 and message in said and said.count("\n") == 1


def test_serve_answers_until_ctrl_c():
    ours, theirs = fixed_pair()
    with running(theirs, *APPLEBUS, "serve", "--name", "Café") as process:
        assert next_line(process) == "Café:AppleBus Node@* is at 0.2:128; Ctrl-C stops it"
        with closing(applebus.join(ours)) as node:
            status = node.request(node.find("Café:=").wait(), retries=None).wait()
        assert b"name Caf\x8e\naddress 0.2\n" in status.data
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 130
