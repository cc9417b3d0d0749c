"""One Mac's turn at the printer, from its first query to its last job."""

import asyncio

from ...errors import AppleBusError, ConnectionLost
from . import queries, spool
from .intake import Intake, PostScriptIntake

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .connection import Connection

OPENING_MS = 100  # a Mac needs a moment before it can take our first request
SIGNED_OFF_S = 3
_SHOW_S = 15  # in mid-job a driver reads no message, and asks for the status only after 10 s
FULL_S, _LOOK_S = 300, 3  # how long a job waits for room on the disk, and between looks
_BUSY = b"busy; source: AppleTalk"


class Reception:
    """`show` sets the printer's status, and whether that is a fault. The rest are `Spooler`'s."""

    def __init__(
        self,
        jobs: spool.Spool,
        imagewriter: bool,
        read_ahead: bool,
        gap_ms: int,
        show: "Callable[..., None]",
        on_job: "Callable[[spool.Job], object]",
        on_full: "Callable[[], object]",
        make_room: "Callable[[], object]",
    ) -> None:
        self._spool, self._imagewriter = jobs, imagewriter
        self._read_ahead, self._gap_ms = read_ahead and not imagewriter, gap_ms
        self._show, self._on_job, self._on_full, self._make_room = show, on_job, on_full, make_room
        self._intake = Intake if imagewriter else PostScriptIntake
        self.kind = self._intake.kind

    async def serve(self, connection: "Connection") -> None:
        try:
            intake, reason = self._intake(self._spool), "the printer was stopped"
        except MemoryError:
            connection.hang_up()
            raise
        try:
            self._show(_BUSY)
            try:
                await self._take(connection, intake)
            except AppleBusError as error:
                reason = str(error)
                if intake.is_whole(connection.closed_by_peer):
                    self._ended(intake.end_job())
        except (OSError, MemoryError) as error:
            reason = spool.explain(error)
            self._ended(intake.abandon(reason))
            await self._complain(connection, reason)
            await asyncio.sleep(0 if connection.lost else _SHOW_S)
            await connection.close()
        finally:
            connection.hang_up()
            self._show(b"idle")
            self._ended(intake.abandon(reason))

    async def _take(self, connection: "Connection", intake: Intake) -> None:
        await asyncio.sleep(OPENING_MS / 1000)
        room = 0
        while True:
            if room <= 0:
                room = self._spool.room() or await self._wait_for_room(connection)
            if not intake.signed_off:
                connection.ask()
            self._make_room()
            packets, end = await (
                _last_read(connection) if intake.signed_off else connection.read()
            )
            if self._gap_ms:
                await asyncio.sleep(self._gap_ms / 1000)
            room -= sum([len(data) for data in packets])
            while packets:
                # Not before there is a file: making it keeps a Pico from the bus for too long.
                if self._read_ahead and intake.job and room > 0 and not end:
                    connection.ask()
                intake.feed(packets.pop(0))
            if end:
                self._ended(intake.end_job())
            while intake.queries:
                query, default = intake.queries.pop(0)
                for reply in queries.answer(query, default, intake.prepared):
                    await connection.write(reply)
            if end:
                await connection.write(b"", True)

    async def _wait_for_room(self, connection: "Connection") -> int:
        """As for paper. If we hung up, the Mac would say only that it cannot print."""
        self._on_full()
        await self._complain(connection, spool.FULL)
        for _ in range(FULL_S // _LOOK_S):
            if connection.lost:
                break
            await asyncio.sleep(_LOOK_S)
            if room := self._spool.room():
                self._show(_BUSY)
                return room
        await connection.close()
        raise ConnectionLost(spool.FULL)

    async def _complain(self, connection: "Connection", reason: str) -> None:
        """Say what is wrong as a printer would."""
        error = b"PrinterError: " + reason.encode()
        self._show(error, True)
        try:
            if not self._imagewriter:
                await asyncio.wait_for(connection.write(b"%%[ " + error + b" ]%%\n"), 10)
        except (ConnectionLost, asyncio.TimeoutError):
            pass

    def _ended(self, job: "spool.Job | None") -> None:
        if job:
            self._on_job(job)


async def _last_read(connection: "Connection") -> "tuple[list[bytes], bool]":
    """If it is asked for more just as it closes, an ImageWriter's driver may never close."""
    await asyncio.sleep(OPENING_MS / 1000)
    try:
        return await asyncio.wait_for(connection.read(), SIGNED_OFF_S)
    except asyncio.TimeoutError:
        await connection.close()
        raise ConnectionLost(connection.lost)
