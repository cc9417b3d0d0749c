"""Memory runs out once, at each call in turn that the server's own code makes during a copy."""

import asyncio
import inspect
import itertools
import sys
from contextlib import suppress

from applebus.wire import afp, asp
from helpers import cases
from sharing_rig import Office

DATA = bytes(range(250)) * 20


def is_the_servers(code):
    path = code.co_filename
    ours = "services/files/" in path and "/volumes/" not in path
    return ours and not code.co_flags & inspect.CO_COROUTINE


async def copy(mac):
    await mac.call(afp.CREATE_FILE, afp.HARD_CREATE, mac.volume, afp.ROOT, b"a")
    fork = await mac.open(b"a", 0x33)
    try:
        await mac.write(fork, DATA)
        assert await mac.read(fork) == DATA
    finally:
        await mac.call(afp.CLOSE_FORK, fork)
    assert await mac.names() == [b"a"]


def test_a_call_is_answered_and_the_copy_can_be_made_again(tmp_path):
    async def fails_at(office, mac, number):
        def trace(frame, *_):
            if is_the_servers(frame.f_code) and next(calls) == number:
                raise MemoryError  # which ends the tracing

        calls, before = itertools.count(), sys.gettrace()
        sys.settrace(trace)
        try:
            with suppress(afp.AFPError):
                await copy(mac)
                assert (tmp_path / "a").read_bytes() == DATA
        finally:
            sys.settrace(before)
        for fork in list(office.server.users[0].forks):  # one that would not close
            await mac.call(afp.CLOSE_FORK, fork)
        assert not office.server.openings and not office.volume.store.forks
        await copy(mac)
        return next(calls) > number

    async def scenario(office):
        mac = await office.mac()
        for number in itertools.count(0, cases([11], [1])[0]):
            if not await fails_at(office, mac, number):
                break
        assert number > 100
        assert all("MemoryError" in line for line in office.node.log)

    Office(tmp_path).run(scenario, faults=None)


def test_a_call_with_no_memory_even_for_its_error_fails_at_the_next_try(tmp_path, monkeypatch):
    def full(*_):
        raise MemoryError

    async def scenario(office):
        mac = await office.mac()
        with monkeypatch.context() as patch:
            patch.setattr(asp, "encode_reply", full)
            creating = asyncio.ensure_future(mac.create(b"a"))
            await asyncio.sleep(1)
        assert await creating == afp.MISC_ERROR
        assert await mac.create(b"b") == 0

    Office(tmp_path).run(scenario, faults=1)
