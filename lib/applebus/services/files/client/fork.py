"""An open fork on a server."""

from ....errors import PacketError
from ....wire import afp, asp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .session import Session

_SECTORS = 4608  # the most whole sectors that a call carries, which a disk moves soonest


class Fork:
    """Reads and writes go on from `offset`. `length` is as it was opened, with our own writes."""

    def __init__(self, session: "Session", number: int, length: int) -> None:
        self._session, self._number = session, number
        self.length = min(length, 0x7FFFFFFF)
        self.offset = 0

    async def read(self, count: int = _SECTORS) -> bytes:
        """What one reply carries, which is at most 4,624 bytes. It is empty only at the end."""
        count = min(count, asp.QUANTUM, self.length - self.offset)
        if count <= 0:
            return b""
        reply = await self._session.call(
            afp.READ, self._number, self.offset, count, 0, 0, room=count
        )
        data: bytes = reply[0][:count]
        if not data:
            raise afp.AFPError(afp.END_OF_FILE)
        self.offset += len(data)
        return data

    async def write(self, data: bytes) -> None:
        start = self.offset
        while part := data[self.offset - start : self.offset - start + _SECTORS]:
            (end,) = await self._session.call(
                afp.WRITE, 0, self._number, self.offset, len(part), data=part
            )
            if not self.offset < end <= self.offset + len(part):
                raise PacketError("the server's account of a write does not fit it")
            self.offset, self.length = end, max(end, self.length)

    async def close(self) -> None:
        await self._session.call(afp.CLOSE_FORK, self._number)

    async def __aenter__(self) -> "Fork":
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        try:
            await self.close()
        except Exception:
            if not kind:  # otherwise the first failure is the one to tell
                raise
