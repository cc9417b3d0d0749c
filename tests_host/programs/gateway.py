"""A gateway on either Python, whose sequence numbers soon wrap."""

import asyncio
import sys

import applebus
from applebus.services.internet import tcp_relay
from applebus.services.internet.gateway import Gateway

if sys.implementation.name == "micropython":
    from applebus.services.internet.uplinks.board import BoardUplink

    uplink = BoardUplink(lambda: "192.0.2.30")
else:
    from applebus.services.internet.uplinks.host import HostUplink

    uplink = HostUplink()


class NearTheWrap:
    @staticmethod
    def getrandbits(_):
        return 2**32 - 20_000


async def main():
    node = applebus.join()
    node.name_check_ms = 0
    await Gateway(node, uplink, print).run()


tcp_relay.random = NearTheWrap
asyncio.run(main())
