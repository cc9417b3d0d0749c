"""The time server, asked in bytes as tardis sends them."""

import asyncio
import time
from datetime import datetime

import pytest

from applebus import NameInUse
from applebus.services.time_server import TimeServer
from applebus_tools.sim import loop
from node_rig import two_nodes

AT_START_UP = b"\0" + bytes(4) + b"\x04Lisa"


def ask(monkeypatch, local, user=bytes(4)):
    monkeypatch.setattr(time, "localtime", local.timetuple)
    _, server, mac = two_nodes()
    TimeServer(server, "Attic")
    address = mac.find("Attic:TimeLord").wait()
    return mac.request(address, AT_START_UP, user=user, packets=1, exactly_once=True).wait()


@pytest.mark.parametrize(
    "text",
    ["2025-01-01 00:00:00", "2028-02-29 23:59:59", "2028-12-31 12:00:01", "2029-01-01 00:00:00"]
    + ["2040-02-06 06:28:15", "2040-02-06 06:28:16"],
)
def test_it_tells_local_time_in_seconds_from_1904(monkeypatch, text):
    local = datetime.fromisoformat(text)
    seconds = int((local - datetime(1904, 1, 1)).total_seconds()) % 2**32
    assert ask(monkeypatch, local).packets == [(b"\0\0\0\x0c", seconds.to_bytes(4, "big"))]


def test_a_clock_that_was_never_set_is_not_passed_on(monkeypatch):
    refusal = (b"\0\0\0\x0a", b"\x1dThe server's clock is not set")
    assert ask(monkeypatch, datetime(2021, 1, 1)).packets == [refusal]


def test_an_unknown_request_is_refused(monkeypatch):
    assert ask(monkeypatch, datetime(2026, 1, 1), b"\0\0\0\x01").user == b"\0\0\0\x0a"


def test_run_reports_a_name_in_use_and_gives_its_own_up_when_cancelled():
    network, one, two = two_nodes()

    async def scene():
        first = TimeServer(one, "Attic")
        running = asyncio.create_task(first.run())
        await asyncio.sleep(1)
        with pytest.raises(NameInUse):
            await TimeServer(two, "Attic").run()
        running.cancel()
        await asyncio.sleep(1)
        assert not await two.lookup("=:TimeLord")

    loop.run(network.clock, scene())
