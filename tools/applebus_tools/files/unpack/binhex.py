"""BinHex 4.0: a header and two forks, each with a CRC, run-length coded, in 64 characters."""

import re
import struct
from binascii import a2b_base64, crc_hqx
from collections.abc import Iterator
from typing import IO

from ...text_file import as_text
from .download import Download, finder_info, stored_name
from .scratch import Scratch

_ALPHABET = "!\"#$%&'()*+,-012345689@ABCDEFGHIJKLMNPQRSTUVXYZ[`abcdefhijklmpqr"
_BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
_TO_BASE64 = str.maketrans(_ALPHABET, _BASE64)
_FOREIGN = re.compile(f"[^{re.escape(_ALPHABET)}]")
_SPACE = re.compile(r"^[\s>]+|[\s\ufeff]+")  # and the marks of a quoted mail
_BANNER = re.compile(r"\(This\s+file\s+must\s+be\s+converted", re.IGNORECASE)
_START = re.compile(rb"(?m)^\(This file must be converted[^)]*\)\s+:\S{20}")
_RUN = re.compile(rb"\x90(.)", re.DOTALL)
_BLOCK = 1 << 16
_MOST_PER_CHARACTER = 96  # bytes, if all of the text is runs
_AGAIN = "; download it again"


class _Text:
    """The lines of a download, which may have any other text around its files."""

    def __init__(self, text: IO[str]) -> None:
        self._text, self._number, self._ended = text, 0, True

    def line(self) -> str:
        line = self._text.readline(_BLOCK)
        self._number += self._ended
        self._ended = line.endswith("\n")
        return line

    def next_file(self) -> str | None:
        """What follows the next opening colon on its line."""
        announced = False
        while line := self.line():
            if banner := _BANNER.search(line):
                announced, line = True, line[banner.end() :].partition(")")[2]
            start = _SPACE.sub("", line)
            # With no banner, only a whole line of the code is taken for it.
            if start[:1] == ":" and (
                announced or len(start) == 64 and not _FOREIGN.search(start, 1)
            ):
                return start[1:]
        if announced:
            raise ValueError("its BinHex is cut short" + _AGAIN)
        return None

    def code(self, start: str) -> Iterator[str]:
        """Up to the closing colon."""
        line = start
        while True:
            code, colon, _ = _SPACE.sub("", line).partition(":")
            if foreign := _FOREIGN.search(code):
                raise ValueError(f"line {self._number} has {foreign[0]!a}, which is not BinHex")
            yield code
            if colon or not (line := self.line()):
                return
            if line.startswith("--- end of part"):
                while (line := self.line()) and line.strip() != "---":
                    pass
                line = ""


def _decoded(lines: Iterator[str]) -> Iterator[bytes]:
    code = ""
    for line in lines:
        code += line
        whole = len(code) & ~3
        yield a2b_base64(code[:whole].translate(_TO_BASE64))
        code = code[whole:]
    yield a2b_base64(code.translate(_TO_BASE64).ljust(4, "A"))[: len(code) * 3 // 4]


def _expanded(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """0x90 and a count repeat the last byte; with a count of 0 they stand for 0x90."""
    last = held = b""
    for block in blocks:
        parts = _RUN.split(held + block)
        held = b"\x90" if parts[-1].endswith(b"\x90") else b""
        parts[-1] = parts[-1].removesuffix(held)
        for index, part in enumerate(parts):
            if index % 2:
                part = last * (part[0] - 1) if part[0] else b"\x90"
            last = part[-1:] or last
            yield part


class _Stream:
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._held, self._crc = blocks, bytearray(), 0

    def take(self, count: int) -> bytes:
        while len(self._held) < count:
            block = next(self._blocks, None)
            if block is None:
                raise ValueError("its BinHex is cut short" + _AGAIN)
            self._held += block
        data = bytes(self._held[:count])
        del self._held[:count]
        self._crc = crc_hqx(data, self._crc)
        return data

    def fork(self, length: int, what: str) -> Iterator[bytes]:
        for done in range(0, length, _BLOCK):
            yield self.take(min(_BLOCK, length - done))
        self.check(what)

    def check(self, what: str) -> None:
        self.take(2)
        if self._crc:  # of any bytes followed by their CRC, it is zero
            raise ValueError(f"its BinHex is damaged: the {what} has a wrong checksum" + _AGAIN)


def recognise(file: Download, is_download: bool) -> bool:
    """A download may be any text. A file out of an archive must soon come to its code."""
    return is_download or bool(_START.search(file.data.read(0, _BLOCK).replace(b"\r", b"\n")))


def read(file: Download, scratch: Scratch) -> Iterator[Download]:
    """Each file in the text, once it is checked."""
    lines = _Text(as_text(file.data.file(), file.data.read(0, 4)))
    while (start := lines.next_file()) is not None:
        stream = _Stream(_expanded(_decoded(lines.code(start))))
        name = stream.take(stream.take(1)[0])
        kind, flags, *lengths = struct.unpack(">x8sHII", stream.take(19))
        stream.check("header")
        scratch.admit(lengths)
        if sum(lengths) > _MOST_PER_CHARACTER * file.data_length:
            raise ValueError("its BinHex is cut short" + _AGAIN)
        made = Download(stored_name(name), file.modified, file.modified, finder_info(kind, flags))
        made.data = scratch.keep(stream.fork(lengths[0], "data fork"), lengths[0])
        made.resource = scratch.keep(stream.fork(lengths[1], "resource fork"), lengths[1])
        yield made
