"""Handlers on the emulated Pico: tasks that use files, and first calls that import a module."""

import pytest

from atp_rig import ONCE, REQUEST
from helpers import files_in
from node_rig import atp
from on_the_pins import ATP, answer_as_a_service

GUEST_BOOK = """\
async def sign(request):
    with open("guests.txt", "ab") as book:
        book.write(request.data)
    import asyncio
    await asyncio.sleep(0.01)
    with open("guests.txt", "rb") as book:
        return book.read()
node.serve(None, sign, socket=100)
print("ready")
"""
WAYS_TO_WAIT = {
    "wait": GUEST_BOOK + "node.closed().wait()",
    "asyncio": f"import asyncio\n{GUEST_BOOK}asyncio.get_event_loop().run_forever()",
}


def start(rig, program):
    rig.pico.begin(program)
    rig.wait(lambda: rig.pico.console.endswith(b"ready\r\n"), 2000)


@pytest.mark.parametrize("way", WAYS_TO_WAIT)
def test_an_async_handler_uses_files_and_runs_once(rig, way):
    start(rig, WAYS_TO_WAIT[way])
    asks = [(1, b"Ada "), (1, b"Ada "), (2, b"Bo")]
    answers = [rig.ask(100, ATP, atp(ONCE, 1, *ask), ms=2000)[0][8:] for ask in asks]
    assert answers == [b"Ada ", b"Ada ", b"Ada Bo"]
    assert files_in(rig.pico.flash)["guests.txt"] == b"Ada Bo"


def test_its_tasks_run_again_after_ctrl_c_ended_the_loop(rig):
    start(rig, WAYS_TO_WAIT["asyncio"])
    rig.pico.typed.extend(b"\x03")
    with pytest.raises(RuntimeError, match="KeyboardInterrupt"):
        rig.pico.finish()
    rig.peer.send_datagram(9, 100, ATP, atp(REQUEST, 1, 1, b"Cy"))
    start(rig, "print('ready'); node.closed().wait()")
    rig.wait(lambda: rig.peer.frames, 2000)
    assert rig.peer.frames[0][16:] == b"Cy"


FIRST_CALLS = """\
def relay(request):
    node.open_socket(print)
    node.request("77:150", request.data).then(lambda asked: request.reply(asked.result().data))
node.serve(None, relay, socket=100)
with open("old", "wb") as file:
    file.write(bytes(range(256)) * 64)
def deep(levels):
    if levels:
        return deep(levels - 1)
    with open("old", "rb") as old, open("new", "wb") as new:
        print("ready")
        data = old.read(16384)
        print(data == bytes(range(256)) * 64, new.write(data))
deep(%d)
"""


@pytest.mark.parametrize("depth", [0, 8])
def test_a_handlers_first_call_imports_safely_in_the_middle_of_reading_a_file(rig, depth):
    answer_as_a_service(rig, b"Far", b"Shout", bytes.upper)
    before = files_in(rig.pico.flash)
    start(rig, FIRST_CALLS % depth)
    rig.peer.send_datagram(9, 100, ATP, atp(REQUEST, 1, 1, b"hello"))
    assert rig.pico.finish() == "ready\nTrue 16384\n"
    rig.wait(lambda: any(frame.endswith(b"HELLO") for frame in rig.peer.frames))
    written = dict.fromkeys(("old", "new"), bytes(range(256)) * 64)
    assert files_in(rig.pico.flash) == before | written
