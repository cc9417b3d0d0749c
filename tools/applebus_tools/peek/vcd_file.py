"""Value change dumps, through pyvcd."""

import io
import re
from collections.abc import Iterator
from typing import IO, Any

from vcd.reader import Token, TokenKind, VCDParseError, tokenize

from .packet import CaptureError

MAX_SIGNALS = 65536
_MAX_NAME = 256
_MAX_LINE = 8192
_MAX_TOKEN = 1 << 20
_MAX_NS = 1 << 63
_UNITS = ("s", "ms", "us", "ns", "ps", "fs", "as", "zs")
_LEVELS: dict[int | str, int] = {0: 0, 1: 1, "0": 0, "1": 1, "l": 0, "L": 0, "h": 1, "H": 1}
_KEYWORD = r"\$(?:date|version|comment|timescale|scope|var)\b"
_VARIABLE = re.compile(r"(\$var\s+\S+\s+\S+\s+\S+\s+)([^$\[\s][^$\[]*)")
_ESCAPED = re.compile(r"_hex((?:[0-9a-f]{2})+)_")


def is_vcd(start: str) -> bool:
    return bool(re.search(r"(?m)^\s*" + _KEYWORD, start))


def _escape_name(variable: re.Match[str]) -> str:
    name = variable[2].rstrip()
    as_hex = name.encode(errors="surrogateescape").hex()
    return f"{variable[1]}_hex{as_hex}_{variable[2][len(name) :]}"


def _unescape(name: str) -> str:
    return _ESCAPED.sub(lambda run: bytes.fromhex(run[1]).decode(errors="surrogateescape"), name)


class _Lines(io.RawIOBase):
    """The text, a line at a time, as the tokenizer wants it: ASCII, with names in hex."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text
        self._begun = False
        self._unread = b""
        self.at_end = False
        self.number = self.since_token = 0

    def readinto(self, buffer: Any) -> int:
        unread = self._unread or self._next_line()
        size = min(len(unread), len(buffer))
        buffer[:size], self._unread = unread[:size], unread[size:]
        return size

    def _next_line(self) -> bytes:
        while True:
            line = self._text.readline(_MAX_LINE)
            self.number += 1
            self.at_end = len(line) < _MAX_LINE and not line.endswith("\n")
            self._begun = self._begun or is_vcd(line)  # sigrok-cli may put a line in front
            if self._begun or not line:
                break
        if "$var" in line:
            line = _VARIABLE.sub(_escape_name, line)
        self.since_token += len(line.strip())
        if self.since_token > _MAX_TOKEN:
            raise ValueError("a section has no $end within 1 MiB")
        return line.encode("ascii", "replace")


class VcdRecording:
    def __init__(self, text: IO[str]) -> None:
        self.channels: list[str] = []
        self.ns = 0
        self._indexes: dict[str, int] = {}
        self._tick = (0, 1)  # nanoseconds, as a fraction
        self._lines = _Lines(text)
        self._tokens = self._tokenize()
        for token in self._tokens:
            if token.kind is TokenKind.ENDDEFINITIONS:
                break
            self._define(token)
        else:
            raise EOFError
        if not self._tick[0]:
            raise CaptureError("it has no $timescale")

    def _define(self, token: Token) -> None:
        if token.kind is TokenKind.TIMESCALE:
            magnitude, unit = token.timescale
            self._tick = (magnitude * 10**9, 1000 ** _UNITS.index(unit.value))
        elif token.kind is TokenKind.VAR and token.var.size == 1:
            if token.var.id_code not in self._indexes:
                if len(self.channels) == MAX_SIGNALS:
                    raise CaptureError(f"it has more than {MAX_SIGNALS} signals; export fewer")
                self._indexes[token.var.id_code] = len(self.channels)
                self.channels.append(_unescape(token.var.ref_str)[:_MAX_NAME])

    def levels(self) -> Iterator[tuple[int, int]]:
        for token in self._tokens:
            kind = token.kind
            if kind is TokenKind.CHANGE_TIME:
                ns = token.time_change * self._tick[0] // self._tick[1]
                if not self.ns <= ns < _MAX_NS:
                    raise self._damage("its time is out of order")
                self.ns = ns
            elif kind is TokenKind.CHANGE_SCALAR or kind is TokenKind.CHANGE_VECTOR:
                scalar = kind is TokenKind.CHANGE_SCALAR
                code, value = token.scalar_change if scalar else token.vector_change
                if code in self._indexes and value in _LEVELS:
                    yield self._indexes[code], _LEVELS[value]

    def _tokenize(self) -> Iterator[Token]:
        try:
            for token in tokenize(self._lines):
                self._lines.since_token = 0
                yield token
        except (VCDParseError, ValueError) as error:
            problem = re.sub(r"^\d+:\d+: ", "", str(error))[:80]
            stray = r"a word starts with '\1', which is not VCD"
            raise self._damage(re.sub(r"^confused: (.)", stray, problem))

    def _damage(self, problem: str) -> Exception:
        if self._lines.at_end:
            return EOFError()
        return CaptureError(f"line {self._lines.number}: {problem}")
