"""Whatever has wait() can be awaited instead: a line server and two clients at once."""

import asyncio

import applebus


async def shout(server):
    stream = await server.accept()
    stream.write((await stream.readline()).upper())
    stream.close()
    await stream.wait_closed()


async def call(node, address, line):
    stream = await node.connect(address)
    stream.write(line)
    await stream.drain()
    return await asyncio.wait_for(stream.readline(), 30)


async def main():
    node = applebus.join()
    await node.joined()
    server = node.listen(None)
    calls = [call(node, server.address, line) for line in (b"one\n", b"two\n")]
    results = await asyncio.gather(shout(server), shout(server), *calls)
    print(results[2:])
    server.close()


asyncio.run(main())
