"""Compiling a module with mpy-cross, and finding the functions and strings in the result."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import mpy_cross

from applebus import AppleBusError

_HEADER_BYTES = 4
_NUMBERS, _STRINGS, _TUPLE = (7, 8, 9), (5, 6), 10  # kinds of constant; the others have no data
_BYTECODE, _VIPER = 0, 2  # kinds of function


def compiled(module: str, source: str) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "module.py")
        path.write_text(source, encoding="utf-8")
        # Tracebacks name modules and functions. Lines would be those of the rewritten source.
        arguments = ("-march=armv6m", "-O3", "-s", module, str(path))
        compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        output, _ = compiler.communicate()
        if compiler.returncode:
            raise AppleBusError(f"mpy-cross failed on {module}: {output.decode().strip()}")
        return path.with_suffix(".mpy").read_bytes()


class Function(NamedTuple):
    start: int
    size: int
    is_viper: bool
    children: "list[Function]"


class String(NamedTuple):
    start: int
    size: int
    number: int  # among the module's constants


class Contents:
    """Of a version 6 .mpy file, as MicroPython's py/persistentcode.c reads one."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, _HEADER_BYTES
        names, constants = self._number(), self._number()
        for _ in range(names):
            size = self._number()
            if not size & 1:  # or else it is the number of a built-in name
                self._at += (size >> 1) + 1
        found = [String(*self._constant(), number) for number in range(constants)]
        self.strings = [string for string in found if string.size]
        self.module = self._function()
        if self._at != len(data):
            raise AppleBusError("this mpy-cross writes a format that applebus does not know")

    def _number(self) -> int:
        value = 0
        while True:
            byte, self._at = self._data[self._at], self._at + 1
            value = value << 7 | byte & 0x7F
            if byte < 0x80:
                return value

    def _constant(self) -> tuple[int, int]:
        """Where its bytes start and how many they are, if it is a string."""
        kind, self._at = self._data[self._at], self._at + 1
        size = self._number() if kind in (*_NUMBERS, *_STRINGS, _TUPLE) else 0
        if kind in _STRINGS:
            start, self._at = self._at, self._at + size + 1  # a zero follows
            return start, size
        if kind == _TUPLE:
            for _ in range(size):
                self._constant()
        else:
            self._at += size
        return 0, 0

    def _function(self) -> Function:
        head = self._number()
        size, has_children, kind = head >> 3, head & 4, head & 3
        start, self._at = self._at, self._at + size
        if kind == _VIPER:
            self._number()  # its flags
        elif kind != _BYTECODE:
            raise AppleBusError("the pack holds only bytecode and Viper")
        children = [self._function() for _ in range(self._number() if has_children else 0)]
        return Function(start, size, kind == _VIPER, children)
