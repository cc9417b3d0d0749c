"""A run of bytes within a download, which is read only when it is wanted."""

import io
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

BLOCK = 1 << 16


@dataclass(frozen=True)
class Span:
    source: Callable[[int, int], bytes]  # given an offset and a count
    start: int
    length: int

    @staticmethod
    def of(file: IO[bytes]) -> "Span":
        def read(offset: int, count: int) -> bytes:
            file.seek(offset)
            return file.read(count)

        return Span(read, 0, file.seek(0, os.SEEK_END))

    def read(self, offset: int, count: int) -> bytes:
        count = min(count, self.length - offset)
        return self.source(self.start + offset, count) if count > 0 and offset >= 0 else b""

    def part(self, start: int, length: int) -> "Span":
        if length and start + length > self.length:
            end = start + length
            raise ValueError(
                f"it is cut short: {self.length:,} of {end:,} bytes; download it again"
            )
        return Span(self.source, self.start + start, length)

    def blocks(self) -> Iterator[bytes]:
        return (self.read(offset, BLOCK) for offset in range(0, self.length, BLOCK))

    def file(self) -> IO[bytes]:
        return io.BufferedReader(_File(self), BLOCK)


EMPTY = Span.of(io.BytesIO())


class _File(io.RawIOBase):
    def __init__(self, span: Span) -> None:
        self._span, self._at = span, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = max(0, offset + (0, self._at, self._span.length)[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        data = self._span.read(self._at, len(buffer))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)
