"""The same calls blocking and then awaited, for either Python. test_ltoudp.py is the other end."""

import asyncio

import applebus

node = applebus.join()
LINE = bytes(range(11, 211)) * 150 + b"\n"


def calls():
    """Yields each operation, and is sent its result or its error."""
    address = yield node.find("ZOë:é≈", timeout_ms=8000)
    print(address)
    print((yield node.confirm("Zoë:Écho", address, timeout_ms=30_000)))
    response = yield node.request(address, LINE[:578], exactly_once=True, retries=25)
    assert response.data == LINE[:578] * 8
    print(len(response.data), "bytes")
    stream = yield node.connect((yield node.find("=:Lines", timeout_ms=8000)), retries=25)
    stream.write(LINE)
    yield stream.drain()
    assert (yield stream.read()) == LINE
    print(len(LINE), "bytes")
    print(type((yield node.find("No:Body", timeout_ms=40))).__name__)
    print(type((yield node.ping(9, timeout_ms=20))).__name__)
    yield None


def blocking():
    steps = calls()
    operation = next(steps)
    while operation:
        try:
            outcome = operation.wait()
        except applebus.AppleBusError as error:
            outcome = error
        operation = steps.send(outcome)


async def awaited():
    steps = calls()
    operation = next(steps)
    while operation:
        try:
            outcome = await operation
        except applebus.AppleBusError as error:
            outcome = error
        operation = steps.send(outcome)
    both = await asyncio.gather(*[node.request("1:128", x, retries=25) for x in (b"a", b"b")])
    print("gathered", *[response.data for response in both])
    endless = node.request("9:9", retries=None)
    try:
        await asyncio.wait_for(endless, 0.05)
    except asyncio.TimeoutError:
        await asyncio.sleep(0)
        print("timed out", type(endless.error).__name__)


blocking()
asyncio.run(awaited())
