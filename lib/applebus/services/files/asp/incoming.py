"""The data of a write, which the server has to ask the workstation for."""

from applebus.errors import AppleBusError
from applebus.wire.atp import MAX_PACKETS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from applebus import Request, Transaction

    from .session import Session


class Incoming:
    _fetch: "Transaction | None" = None
    _taken = 0

    def __init__(
        self, session: "Session", write: "Request", buffer: memoryview, whole: bool
    ) -> None:
        """With `whole`, the server waits for quiet, and none of it is given until all has come."""
        self._session, self._write, self._buffer, self._whole = session, write, buffer, whole
        self._packets: list[bytes] = []

    async def receive(self, size: int, piece_size: int) -> memoryview:
        """The next piece of up to `size` bytes in all, so that a disk can work while more comes."""
        fetch = self._fetch = self._fetch or self._session.fetch(self._write, size, self._whole)
        start, packets = self._taken, self._packets
        # The short piece goes first, so that only one is left to write when the last packet comes.
        end = size if self._whole else start + (size - start - 1) % piece_size + 1
        if end == size:
            packets = [data for _, data in (await fetch).packets]
        while end < size and len(packets) < MAX_PACKETS and sum(map(len, packets)) < end:
            packet = await fetch.packet(len(packets))
            if packet is None:
                break
            packets.append(packet)
        filled = at = 0
        for packet in packets:
            if at + len(packet) > start and at < end:
                part = memoryview(packet)[max(0, start - at) : end - at]
                self._buffer[filled : filled + len(part)] = part
                filled += len(part)
            at += len(packet)
        self._taken += filled
        return self._buffer[:filled]

    async def close(self) -> None:
        """A Mac expects no reply before its data has gone, even if the write has failed."""
        fetch, self._fetch, self._packets = self._fetch, None, []
        if fetch:
            try:
                if not fetch.done:
                    await fetch
            except AppleBusError:
                pass
            finally:
                self._session.fetches.remove(fetch)
