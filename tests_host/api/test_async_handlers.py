"""Handlers written as `async def`, in virtual time and on a thread."""

import asyncio
import threading

import pytest

import applebus
from applebus import ConnectionDenied
from applebus_tools.sim import loop
from atp_rig import LAST, ONCE, REQUEST
from helpers import loopback_pair
from node_rig import Rig, atp, two_nodes


def test_its_result_is_the_answer_and_copies_do_not_run_it_again():
    lab, ran = Rig(), []

    async def slow(request):
        ran.append(request.tid)
        await asyncio.sleep(20)
        return request.data.upper()

    lab.node.serve(None, slow, socket=100)
    for _ in range(3):
        lab.say(100, 3, atp(ONCE, 1, 9, b"late"))
        lab.run(6)
    assert lab.packets() == []
    lab.run(3)
    lab.say(100, 3, atp(ONCE, 1, 9, b"late"))
    assert (lab.packets(), ran) == ([atp(LAST, 0, 9, b"LATE")] * 2, [9])


def test_one_that_fails_is_reported_and_not_run_again():
    lab = Rig()

    async def broken(request):
        raise OSError("no such file")

    lab.node.serve(None, broken, socket=100)
    for _ in range(2):
        lab.say(100, 3, atp(ONCE, 1, 9))
    assert lab.node.log == ["the handler on socket 100 failed: OSError('no such file')"]
    assert (lab.counted("handler_errors"), lab.packets()) == (1, [])


def test_beyond_the_limit_of_tasks_a_request_waits_for_its_retry():
    lab = Rig()

    async def slow(request):
        await asyncio.sleep(1)
        return b"done"

    lab.node.serve(None, slow, socket=100)
    for tid in range(258):
        lab.say(100, 3, atp(ONCE if tid % 2 else REQUEST, 1, tid))
    lab.run(2)
    assert (len(lab.packets()), lab.counted("handlers_busy")) == (256, 2)
    lab.say(100, 3, atp(ONCE, 1, 257))
    lab.run(2)
    assert lab.packets() == [atp(LAST, 0, 257, b"done")]


def test_listeners_clients_and_callbacks_may_await():
    network, one, two = two_nodes()
    heard = []

    async def note(*arguments):
        await two.ping(1)
        heard.append(len(arguments))

    two.open_socket(note, 100)
    two.on_frame(9, note)
    one.open_socket(print).send("2:100", 99, b"")
    network.clock.run(1)
    one.send_frame(2, 9, b"\0\2")
    network.clock.run(1)
    two.ping(1).then(note)
    network.clock.run(1)
    assert (heard, two.log) == ([1, 2, 1], [])


@pytest.mark.parametrize("verdict", [True, False, None])
def test_admit_may_await(verdict):
    network, one, two = two_nodes()

    async def admit(address):
        await asyncio.sleep(1.5)  # by when the request has been repeated
        return verdict

    server = two.listen(None, admit=admit)
    connecting = one.connect(server.address)
    network.clock.run(5)
    assert isinstance(connecting.error, ConnectionDenied) == (not verdict)
    assert [server.accept().done for _ in range(2)] == [bool(verdict), False]


def test_a_program_in_virtual_time():
    network, one, two = two_nodes()

    async def handler(request):
        await asyncio.sleep(120)
        return b"at last"

    async def main():
        began = one.now()
        asking = one.request(two.serve(None, handler).address, exactly_once=True, retries=None)
        return (await asking).data, one.since(began) // 1000

    assert loop.run(network.clock, main()) == (b"at last", 120)


def test_it_runs_on_the_programs_loop_if_there_is_one_and_else_on_its_own():
    node = applebus.join(loopback_pair()[0])

    async def where(request):
        return threading.current_thread().name

    async def ask():
        await node.joined()
        return (await node.request(service.address)).data

    try:
        service = node.serve(None, where)
        node.joined().wait()
        assert node.request(service.address).wait().data == b"applebus tasks"
        assert asyncio.run(ask()) == threading.current_thread().name.encode()
        assert node.request(service.address).wait().data == b"applebus tasks"
    finally:
        node.close()


def test_a_task_that_is_cancelled_before_it_begins_gives_back_its_place():
    lab, events, coroutines = Rig(), [], []

    async def handler():
        events.append("ran")

    async def main():
        tasks = lab.node.runner.tasks("a test")
        while not tasks.full:
            coroutines.append(handler())
            tasks.start(coroutines[-1], on_failure=lambda: events.append("gave up"))
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()
        await asyncio.sleep(1)
        return tasks.full

    assert not loop.run(lab.clock, main())
    assert events == ["gave up"] * 256
    assert not any(each.cr_frame for each in coroutines)  # closed, so none is warned of
