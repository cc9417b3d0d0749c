"""The folder and the time that one job is given for its conversion."""

import asyncio
import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from threading import Event

from applebus import AppleBusError

SECONDS = 300


class ConversionError(AppleBusError):
    """The job is at fault. The message says how, and `output` has any pages from before that."""

    def __init__(self, message: str, output: Path | None = None) -> None:
        super().__init__(message)
        self.output = output


class Workspace:
    def __init__(self, folder: Path, stopping: Event) -> None:
        self.folder, self._stopping = folder, stopping
        self._deadline = time.monotonic() + SECONDS

    def check(self) -> None:
        """Raises if the work must end now."""
        if self._stopping.is_set():
            raise InterruptedError("The printer was stopped.")
        if time.monotonic() > self._deadline:
            raise ConversionError(f"The job was stopped: it ran for more than {SECONDS} s.")


@contextlib.contextmanager
def temporary(stopping: Event | None = None) -> Iterator[Workspace]:
    """Another thread may set `stopping`."""
    with tempfile.TemporaryDirectory(prefix="applebus-") as folder:
        yield Workspace(Path(folder), stopping or Event())


async def in_thread(convert: Callable[[bytes, Event], bytes], job: bytes) -> bytes:
    """If the task is cancelled, the conversion is told to stop."""
    stopping = Event()
    try:
        return await asyncio.to_thread(convert, job, stopping)
    finally:
        stopping.set()
