"""On CPython, a program's loop polls the stack, and the node's thread does when it cannot."""

import asyncio
import socket
import threading
from contextlib import closing

import pytest

import applebus
from applebus import Timeout
from applebus.runners import threaded
from applebus.runners.host_loop import HostLoop
from real_time import PATIENCE_S, peer

TRIES = 500  # the thread may win any one race for a packet


class Pair:
    """A server that says on which thread it was called, and a client of it."""

    def __init__(self, server, client):
        self.server, self.client = server, client
        client.joined().wait()
        self.address = server.serve(None, lambda _: threading.current_thread().name).address

    def ask(self):
        return self.client.request(self.address, timeout_ms=1000 * PATIENCE_S, retries=0)

    async def loop_takes_over(self):
        await self.server.joined()
        for _ in range(TRIES):
            answer = await asyncio.to_thread(self.ask().wait)  # so the client stays off the loop
            if answer.data == threading.current_thread().name.encode():
                return True
        return False


@pytest.fixture
def pair():
    with peer() as (server, url), closing(applebus.join(url)) as client:
        yield Pair(server, client)


@pytest.fixture
def thread_must_be_rung(monkeypatch):
    monkeypatch.setattr(threaded, "_STAND_BY_S", 10 * PATIENCE_S)


def test_each_loop_in_turn_answers_and_the_thread_does_between_them(pair):
    for _ in range(2):
        assert asyncio.run(pair.loop_takes_over())
        assert pair.ask().wait().data == b"applebus"


def test_the_thread_answers_while_the_loop_is_blocked(pair):
    async def main():
        assert await pair.loop_takes_over()
        assert pair.ask().wait().data == b"applebus"
        assert await pair.loop_takes_over()

    asyncio.run(main())


def test_wait_on_the_loops_thread_calls_the_nodes_thread_back(pair, thread_must_be_rung):
    echo = pair.client.serve(None, lambda request: request.data).address

    async def main():
        assert await pair.loop_takes_over()
        asked = pair.server.request(echo, b"back", timeout_ms=1000 * PATIENCE_S, retries=0)
        assert (asked.wait().data, asked.tries) == (b"back", 1)

    asyncio.run(main())


def test_a_timer_fires_that_is_sooner_than_the_thread_would_wake(pair, thread_must_be_rung):
    async def main():
        assert await pair.loop_takes_over()
        with pytest.raises(Timeout):
            await asyncio.wait_for(pair.server.request("9:9", timeout_ms=1, retries=2), PATIENCE_S)

    asyncio.run(main())


def test_a_loop_that_cannot_watch_descriptors_leaves_all_to_the_thread(pair):
    class AsOnWindows(asyncio.SelectorEventLoop):
        def add_reader(self, *_):
            raise NotImplementedError

        remove_reader = add_reader

    async def main():
        await pair.server.joined()
        await asyncio.sleep(0)
        answer = await pair.ask()
        pair.server.close()
        await asyncio.sleep(0)
        return answer.data

    failures = []
    with closing(AsOnWindows()) as loop:
        loop.set_exception_handler(lambda _, context: failures.append(context))
        assert (loop.run_until_complete(main()), failures) == (b"applebus", [])


def test_the_loop_can_watch_a_file_that_takes_the_number_of_a_closed_link(pair):
    async def main():
        assert await pair.loop_takes_over()
        loop, number = asyncio.get_running_loop(), pair.server.link.fileno()
        pair.server.close()
        sockets = [socket.socket(type=socket.SOCK_DGRAM)]
        while sockets[-1].fileno() < number:
            sockets.append(socket.socket(type=socket.SOCK_DGRAM))
        heir, readable = sockets[-1], asyncio.Event()
        try:
            assert heir.fileno() == number
            heir.bind(("127.0.0.1", 0))
            loop.add_reader(heir, readable.set)
            heir.sendto(b"!", heir.getsockname())
            assert await asyncio.wait_for(readable.wait(), PATIENCE_S)
        finally:
            for each in sockets:
                each.close()

    asyncio.run(main())


def test_tasks_start_in_order_whichever_thread_hands_them_over():
    started = []

    async def note(name):
        started.append(name)

    async def main():
        host = HostLoop()
        thread = threading.Thread(target=host.start, args=(note("the thread's"),))
        thread.start()
        thread.join()
        host.start(note("the loop's"))
        while len(started) < 2:
            await asyncio.sleep(0)

    asyncio.run(main())
    assert started == ["the thread's", "the loop's"]
