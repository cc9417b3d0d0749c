"""The "internet" setting at work: a MacIP gateway on the radio's sockets."""

import asyncio

from applebus.services.internet.gateway import Gateway
from applebus.services.internet.uplinks.board import BoardUplink

from .. import board
from ..usb import say

_LOOK_S = 0.1


class Internet:
    def __init__(self) -> None:
        self.gateway = Gateway(board.node, BoardUplink(board.wifi.station.name_server), say)

    async def run(self) -> None:
        while not board.wifi.station.is_up:  # another gateway, or its Macs, may be on Wi-Fi
            await asyncio.sleep(_LOOK_S)
        await self.gateway.run()
