"""ZIP for an end node: its own zone, and the list of zones."""

from .. import macroman
from ..errors import AppleBusError, LimitReached
from ..runners.operation import Operation
from ..wire import zone_list
from ..wire.ddp import ZIP_SOCKET
from .atp_requester import Transaction

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..address import Address
    from .atp_requester import Requester, Response
    from .rtmp_stub import RtmpStub

MAX_ZONES = 1024
NO_ZONE = "*"
_ROUTER_WAIT_MS, _ROUTER_POLL_MS = 1000, 50
_TIMEOUT_MS, _RETRIES = 1000, 4


class ZoneQuery(Operation):  # type: ignore[type-arg]
    """Ends with our zone or with the list. With no router, those are "*" and no zones."""

    def __init__(self, requester: "Requester", rtmp: "RtmpStub", only_mine: bool) -> None:
        super().__init__(requester.ddp.runner)
        self._requester, self._rtmp, self._only_mine = requester, rtmp, only_mine
        self._zones: list[str] = []
        requester.ddp.track(self)
        self._find_router(_ROUTER_WAIT_MS)

    def _find_router(self, left_ms: int) -> None:
        datagrams = self._requester.ddp
        if self.done:
            return
        if self._only_mine and self._rtmp.zone:
            self.end(self._rtmp.zone)
        elif datagrams.router:
            self._ask(datagrams.router.at(ZIP_SOCKET))
        elif left_ms <= 0:
            self.end(NO_ZONE if self._only_mine else [])
        else:
            if datagrams.link.address:
                if left_ms % (_ROUTER_WAIT_MS // 2) == 0:
                    self._rtmp.ask()
                left_ms -= _ROUTER_POLL_MS
            self.runner.timers.after(_ROUTER_POLL_MS, lambda: self._find_router(left_ms))

    def _ask(self, router: "Address") -> None:
        if self._only_mine:
            user = zone_list.encode_request(zone_list.GET_MY_ZONE, 0)
        else:
            user = zone_list.encode_request(zone_list.GET_ZONE_LIST, 1 + len(self._zones))
        try:
            asked = Transaction(self._requester, router, b"", user, 1, False, _TIMEOUT_MS, _RETRIES)
        except LimitReached as error:
            self.end(None, error)
        else:
            asked.then(lambda asked: self._answered(router, asked))

    def _answered(self, router: "Address", asked: "Operation[Response]") -> None:
        try:
            zones, last = zone_list.decode_response(*asked.result().packets[0])
        except AppleBusError as error:
            self.end(None, error)
            return
        self._zones += zones
        if self._only_mine:
            self.end(zones and zones[0] or NO_ZONE)
        elif len(self._zones) > MAX_ZONES:
            self.end(None, LimitReached(f"{router} lists more than {MAX_ZONES} zones"))
        elif last or not zones:
            self.end(_distinct(self._zones))
        elif not self.done:
            self._ask(router)


def _distinct(zones: "list[str]") -> "list[str]":
    """A router whose list changes between two of our requests may send a name twice."""
    seen, distinct = {b""}, []
    for zone in zones:
        key = macroman.fold(macroman.encode(zone))
        if key not in seen:
            seen.add(key)
            distinct.append(zone)
    return distinct
