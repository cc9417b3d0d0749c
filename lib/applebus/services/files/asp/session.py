"""One workstation's session: whether it is still there, and what the server asks of it."""

import asyncio

from applebus.errors import AppleBusError
from applebus.wire import asp
from applebus.wire.atp import MAX_DATA

from .history import History

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from applebus import Address, Node, Request, Service, Transaction

_RETRY_MS = 1000
_QUIET_RETRY_MS = 250  # when no other workstation's data can be holding this one's up
_PROD_MS = 30
_TICKLE_MISSED_MS = asp.TICKLE_MS + 5000


class Session:
    user: "Any"  # whom its commands are carried out for
    ended = False

    def __init__(
        self, node: "Node", service: "Service", id: int, opening: "Request", failure: int
    ) -> None:
        self._node, self._service, self.id = node, service, id
        self.address: Address = opening.source.at(asp.decode(opening.user)[1])
        self.opening_tid = opening.tid
        self.history = History(failure)
        self.fetches: list[Transaction] = []  # of the writes that are under way
        self.heard_at = self._logged_in_at = node.now()
        self._last_heard_before_rival = -1

    def note_rival(self) -> None:
        """Its node has opened another session. That may mean that the Mac has restarted."""
        self._last_heard_before_rival = self.heard_at

    def cause_to_end(self) -> str:
        """Why it should be taken for gone, or ""."""
        since = self._node.since
        if self.user.logged_in:  # else it must not hold its place, however much it says
            self._logged_in_at = self.heard_at
        # A restarted Mac's files must not stay busy for two minutes. One missed tickle will do.
        if self._last_heard_before_rival == self.heard_at:
            if since(self.heard_at) >= _TICKLE_MISSED_MS:
                return "has restarted"
        return "has gone silent" if since(self._logged_in_at) >= asp.SILENCE_MS else ""

    def end(self, why: str) -> None:
        self.ended = True
        for fetch in self.fetches[:]:
            fetch.cancel()
        self.history.release()
        self.user.end(why)

    def fetch(self, write: "Request", size: int, is_quiet: bool) -> "Transaction":
        """Ask for up to `size` bytes of a write's data. It stays in `fetches` until taken out."""
        retry_ms = _QUIET_RETRY_MS if is_quiet else _RETRY_MS
        fetch = self._service.request(
            self.address,
            asp.encode_room(size),
            user=asp.encode(asp.WRITE_CONTINUE, self.id, asp.decode(write.user)[2]),
            packets=(size + MAX_DATA - 1) // MAX_DATA,
            exactly_once=True,
            timeout_ms=retry_ms,
            retries=asp.SILENCE_MS // retry_ms,
            release_s=30,
        )
        self.fetches.append(fetch)
        if not self._node.link.keeps_order:  # no cable, so it may be an emulator
            asyncio.create_task(self._prod(fetch))
        return fetch

    async def _prod(self, fetch: "Transaction") -> None:
        """In Mini vMac, System 7.5 sits on its data for 680 ms unless another packet comes."""
        await asyncio.sleep(_PROD_MS / 1000)
        if not (fetch.done or fetch.packet(0).done):
            self.tickle()

    def tickle(self) -> None:
        try:
            self._send(asp.TICKLE, 0, 0).cancel()  # it is never answered
        except (AppleBusError, ValueError):
            pass  # three more are due before the Mac gives up

    async def send_attention(self, code: int) -> bool:
        """Gives whether it was answered."""
        return await self._signal(asp.ATTENTION, code)

    async def send_close(self) -> None:
        await self._signal(asp.CLOSE, 0)

    async def _signal(self, function: int, code: int) -> bool:
        try:
            await self._send(function, code, 2)
        except (AppleBusError, ValueError):  # the latter once the socket is closed
            return False
        return True

    def _send(self, function: int, code: int, retries: int) -> "Transaction":
        user = asp.encode(function, self.id, code)
        return self._service.request(
            self.address, user=user, packets=1, timeout_ms=_RETRY_MS, retries=retries
        )
