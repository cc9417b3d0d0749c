"""A server's output, which must never hold the server up.

A write waits for as long as a pipe is full or a terminal is paused, and fails once either has
closed. So a thread does the writing, and lines that it cannot keep up with are counted and dropped.
"""

import io
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

MAX_WAITING = 1000  # writes, each of a line or a few
LAST_WORDS_S = 1  # how long a reader has for what still waits at the end


class _Queue(io.RawIOBase):
    def __init__(self, file: Any) -> None:
        self._file, self._dropped = file, 0
        self._waiting: deque[bytes] = deque()
        self._changed = threading.Condition()
        threading.Thread(target=self._drain, daemon=True).start()

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._file.isatty())

    def write(self, data: Any) -> int:
        with self._changed:
            if len(self._waiting) < MAX_WAITING and not self._dropped:
                self._waiting.append(bytes(data))
                self._changed.notify_all()
            else:
                self._dropped += bytes(data).count(b"\n")
        return len(data)

    def close(self) -> None:
        with self._changed:
            super().close()
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._waiting, LAST_WORDS_S)

    def _drain(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self.closed)
                if not self._waiting:
                    return
                data = self._waiting[0]
            with suppress(OSError):
                while data and (written := self._file.write(data)):
                    data = data[written:]
            with self._changed:
                self._waiting.popleft()
                if self._dropped and not self._waiting:
                    note = f"{self._dropped} lines were left out, as nothing read them{os.linesep}"
                    self._waiting.append(note.encode())
                    self._dropped = 0
                self._changed.notify_all()


def _queued(stream: TextIO) -> TextIO:
    stream.flush()
    # Not through its buffer, whose lock a waiting thread would hold when Python exits.
    queue: Any = _Queue(getattr(stream.buffer, "raw", stream.buffer))
    return io.TextIOWrapper(queue, stream.encoding, stream.errors, line_buffering=True)


@contextmanager
def never_blocking() -> Iterator[None]:
    """Within this, printing on standard output or standard error neither waits nor fails."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if isinstance(stream, io.TextIOWrapper):
                stack.enter_context(redirect(stack.enter_context(_queued(stream))))
        yield
