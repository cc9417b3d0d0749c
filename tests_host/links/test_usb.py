"""The PC's end of `usb://`, on ports that play a Pico's part, laid out from docs/formats.md."""

import base64
import random
import re

import pytest

from applebus import Address, LinkError
from applebus.links.host import usb
from applebus.links.url import open_link
from applebus_tools.sim.clock import Clock, VirtualRunner

KNOCK = b"\x16\r"


def line(message):
    return b"%c%s\n" % (0x1E, base64.b64encode(message))


def messages(data):
    found = []
    while data := data.lstrip(KNOCK):
        assert data[0] == ord("#")
        end = 3 + (data[1] - 128) * 128 + data[2] - 128
        assert end - 3 <= 1206 and not set(data[3:end]) & set(b"\1\2\3\4\5\6\r\n")
        found.append(re.sub(b"}(.)", lambda m: bytes((m[1][0] ^ 0x40,)), data[3:end], flags=re.S))
        data = data[end:]
    return found


class Pico:
    def __init__(self, name=b"Attic", version=1, at_repl=None):
        self.hello, self.at_repl = b"\0H%c\1%s" % (version, name), at_repl
        self.unread, self.got, self.is_plugged_in, self.closed = b"", [], True, False

    def write(self, data):
        if not self.is_plugged_in:
            raise OSError("no such device")
        if self.at_repl:
            self.unread += b"\r\n>>> " if data == KNOCK else self.at_repl + b"\r\n>>> "
        elif data == KNOCK:
            self.unread += b"a line of the log\r\n" + line(b"")
        else:
            self.got += messages(data)
            self.unread += line(self.hello) if self.got[-1][:2] == b"\0H" else b""
        return len(data)

    def read(self):
        data, self.unread = self.unread[:7], self.unread[7:]
        return data

    def close(self):
        self.closed = True


def plug_in(monkeypatch, **picos):
    def open_port(port, **_):
        if not (port in picos and picos[port].is_plugged_in):
            raise LinkError(f"cannot open {port}")
        return picos[port]

    monkeypatch.setenv(usb.PORTS_VARIABLE, ",".join(picos))
    monkeypatch.setattr(usb, "open_port", open_port)
    monkeypatch.setattr(usb, "SerialStream", lambda port: port)


def run(link, clock, seconds):
    for _ in range(int(100 * seconds)):
        clock.run(0.01)
        link.poll()


def test_the_one_pico_that_has_applebus_is_found(monkeypatch):
    other = Pico(at_repl=b"ImportError: no module named 'applebus_rp2'")
    plug_in(monkeypatch, COM3=other, COM4=Pico("Zoë\x1b".encode()))
    link = open_link("usb://")
    assert (link.port, link.serves_files, other.closed) == ("COM4", True, True)
    assert link.board_name.startswith("Zoë") and link.board_name.isprintable()


@pytest.mark.parametrize(
    ("picos", "why"),
    [
        ({}, "found no Pico on USB"),
        ({"A": {}, "B": {"name": b"Den"}}, "choose one of usb://A Attic, usb://B Den"),
        ({"A": {"version": 2}}, "A has another version of applebus; run applebus flash"),
        ({"A": {"at_repl": b"ImportError: no module"}}, "A lacks applebus"),
        ({"A": {"at_repl": b"LinkError: applebus is off the bus"}}, "says: applebus is off the"),
    ],
)
def test_each_refusal_names_its_cause_and_frees_the_ports(monkeypatch, picos, why):
    plug_in(monkeypatch, **(picos := {port: Pico(**how) for port, how in picos.items()}))
    with pytest.raises(LinkError, match=why):
        open_link("usb://")
    assert all(pico.closed for pico in picos.values())


@pytest.fixture
def started(monkeypatch):
    plug_in(monkeypatch, A=(pico := Pico()))
    link, clock = open_link("usb://A"), Clock()
    with (runner := VirtualRunner(clock)):
        link.start(runner)
    return pico, link, clock


@pytest.mark.parametrize("data", [random.Random(1).randbytes(4624), b"\r" * 4624, b"x\n" * 999])
def test_a_calls_data_is_cut_only_between_escapes(started, data):
    pico, link, clock = started
    call = link.call_directly(Address(0, 9, 130), 5, b"block", data)
    _, request, *pieces = pico.got
    assert request.endswith(b"block") and {piece[:2] for piece in pieces} == {b"\0D"}
    assert b"".join(piece[2:] for piece in pieces) == data
    pico.unread += line(b"\0R" + request[2:4] + b"\0\0done")
    run(link, clock, 0.1)
    assert call.result() == (0, b"done")


def test_a_call_whose_reply_is_lost_ends_at_the_next_hello(started):
    _, link, clock = started
    call = link.call_directly(Address(0, 9, 130), 5, b"block", b"")
    run(link, clock, 2.5)
    assert call.done and call.result() is None


def test_it_outlasts_an_unplugging_and_damaged_lines(started):
    pico, link, clock = started
    pico.is_plugged_in = False
    run(link, clock, 5)
    assert link.error and link.transmit(b"\1\2\1\0\2") != usb.SENT
    pico.is_plugged_in, pico.unread = True, line(b"\0H") + line(b"\0R")[:-2] + b"\n"
    run(link, clock, 3)
    assert not link.error and link.counters()["bad_frames"] == 2
    assert [str(report) for report in link.runner.log] == [
        "A was unplugged; trying again",
        "A is back",
    ]
