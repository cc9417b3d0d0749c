"""The RTMP stub: learn this network's number and a router, and forget a silent router."""

from ..address import BROADCAST, Address
from ..wire import ddp, rtmp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..runners.timers import Timer
    from .ddp import Ddp

ROUTER_LIFE_MS = 50_000


class RtmpStub:
    zone: "str | None" = None  # only a node on an extended network knows without asking

    def __init__(self, datagrams: "Ddp") -> None:
        self._datagrams = datagrams
        self.ageing: Timer | None = None
        datagrams.open(self.receive, ddp.RTMP_SOCKET)

    def ask(self) -> None:
        """Ask any router to speak now, rather than at its next broadcast."""
        everyone = Address(0, BROADCAST, ddp.RTMP_SOCKET)
        request = bytes((rtmp.WHO_IS_MY_ROUTER,))
        self._datagrams.send(ddp.RTMP_SOCKET, everyone, ddp.RTMP_REQUEST, request)

    def receive(self, datagram: ddp.Datagram) -> None:
        if datagram.type != ddp.RTMP_DATA or datagram.hops:
            return
        self._datagrams.router = router = rtmp.decode_sender(datagram.data)
        self._datagrams.net = router.net
        timers = self._datagrams.runner.timers
        timers.cancel(self.ageing)
        self.ageing = timers.after(ROUTER_LIFE_MS, self.forget)

    def forget(self) -> None:
        self._datagrams.router = None
