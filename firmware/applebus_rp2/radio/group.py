"""LToUDP on the radio, whose socket holds one datagram on MicroPython 1.25 and four after it."""

import gc
import select
import socket

import machine

from applebus.links import ltoudp
from applebus.links.link import LINK_DOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..engine.runner import PicoRunner
    from .station import Station

_ON_RECEIVE = 20  # a socket option: MicroPython 1.28 is the first to call it for UDP
_LOOK_MS = 1
_READ_BYTES = 608  # one more than a good datagram has, so that a longer one is seen to be
_MAX_WAITING, _MOST_IN_A_POLL = 16, 16
# A collection lasts long enough to miss datagrams. This is the garbage allowed before an early one,
# but no more than a quarter of what is free, as a file server makes garbage that we do not see.
_GARBAGE, _GARBAGE_A_FRAME = 24_000, 200


class Group(ltoudp.LtoUdpLink):
    def __init__(self, station: "Station", runner: "PicoRunner") -> None:
        self._station = station
        self._socket = udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        ltoudp.join_group(udp, ltoudp.GROUP, ltoudp.PORT)
        super().__init__(udp, [(ltoudp.GROUP, ltoudp.PORT)], 0, 0, False, 1)
        poller = select.poll()
        poller.register(udp, select.POLLIN)
        self._ready = poller.ipoll  # unlike a recv() that fails, it allocates nothing
        self._waiting: list[Any] = []
        self._garbage, self._allowed = 0, _GARBAGE
        udp.setsockopt(socket.SOL_SOCKET, _ON_RECEIVE, runner.serve)
        self._timer = machine.Timer(-1, period=_LOOK_MS, callback=runner.serve)

    def poll(self) -> None:
        if self._fetch():
            self._hand_over()

    def _fetch(self) -> bool:
        """Empty the socket, ahead of any other work. True if a datagram is waiting."""
        while len(self._waiting) < _MAX_WAITING:
            for _ in self._ready(0):
                self._waiting.append(self._socket.recvfrom(_READ_BYTES))
                break
            else:
                break
        return bool(self._waiting)

    def _hand_over(self) -> None:
        for _ in range(_MOST_IN_A_POLL):
            datagram, sender = self._waiting.pop(0)
            self._garbage += 2 * len(datagram) + _GARBAGE_A_FRAME
            self.take(datagram, sender)
            if not self._fetch():
                break

    def transmit(self, frame: bytes) -> str:
        if not self._station.is_connected():
            return LINK_DOWN
        self._garbage += 3 * len(frame) + _GARBAGE_A_FRAME
        if self._garbage > self._allowed:
            # Now, as a burst is the answer to a request, and this may be the request.
            gc.collect()
            self._garbage, self._allowed = 0, min(_GARBAGE, gc.mem_free() // 4)
        return super().transmit(frame)

    def close(self) -> None:
        self._timer.deinit()
        super().close()
