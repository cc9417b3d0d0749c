"""Lays all the modules out in one file, from which `applebus_loader` runs them in place.

That module explains the method, and docs/formats.md gives the layout.
"""

import ast
import struct
import symtable
from binascii import crc32
from typing import NamedTuple

from applebus import AppleBusError

from . import mpy

FILE = "lib/applebus.pack"
_MOUNT = "/~"
_MAGIC = b"applebus pack 1\n"
_BLOCK, _FIRST = 4096, 32
_HEADER, _PATH, _ENTRY = struct.Struct("<16sII8x"), struct.Struct("<II"), struct.Struct("<IHH")
_READ_AHEAD = 255  # by `import`, past a module's end
_CORE_1 = "applebus_rp2/engine/"  # it must not wait for the flash, so only bytecode lies there
_HAS_CODE = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


class _Piece(NamedTuple):
    """As an entry of a table, but it starts at a place in the .mpy file."""

    start: int
    size: int  # 0 if it is to stay in the heap
    more: int
    alignment: int = 1


def packed(sources: dict[str, str]) -> bytes:
    """`sources`: each module's, by a path such as "applebus/node.py"."""
    layout, tables = _Layout(), {}
    # Each module keeps its path in the heap, so a package's folder goes by a number.
    folders = {"": ""}
    for name, source in sorted(sources.items(), key=lambda each: _place_in_order(each[0])):
        folder, _, stem = name.removesuffix(".py").rpartition("/")
        module = f"{folder}/{stem}".removesuffix("/__init__").replace("/", ".")
        if stem == "__init__":
            parent, _, last = folder.rpartition("/")
            folders[folder] = f"{folders[parent]}/{last}"
            tables[folders[folder]] = 0
            if len(ast.parse(source).body) <= 1 and source[:1] in "'\"":
                continue  # a folder will do for a package that has only a docstring
        path = f"{folders[folder]}/{stem}.mpy"
        if stem == "__init__":
            folders[folder] = f"/{len(folders)}"
            source = f"__path__ = '{_MOUNT}/%d' % {len(folders)}\n{source}"
        source = f"globals().pop('__file__', 0)\n{source}"
        wrapped = _wrapped(source, _key(path))
        data = mpy.compiled(module, wrapped or source)
        pieces = _pieces(data, name.startswith(_CORE_1)) if wrapped else ([], [])
        tables[path] = layout.add_module(data, *pieces)
    index = {_key(path): position for path, position in (tables | {"/": 0}).items()}
    if len(index) <= len(tables) or 0 in index:
        raise AppleBusError("a module's path has no CRC of its own; rename the newest")
    return layout.file(index)


def _place_in_order(name: str) -> tuple[int, bool]:
    """A package comes before what it holds."""
    return name.count("/"), not name.endswith("/__init__.py")


def _key(path: str) -> int:
    return crc32(path.encode()) & 0x3FFF_FFFF


def _wrapped(source: str, key: int) -> str | None:
    """With all from its first function or class in one function, which the loader can get at.

    The imports before that stay outside, or each nested one would take more of the 8 KB stack.
    """
    statements = ast.parse(source).body
    first = next((n for n, each in enumerate(statements) if isinstance(each, _HAS_CODE)), None)
    if first is None:
        return None
    body = ast.unparse(ast.Module(statements[first:], []))
    symbols = symtable.symtable(body, "", "exec").get_symbols()
    names = [each.get_name() for each in symbols if each.is_assigned() or each.is_imported()]
    # As text, for `ast` would put back the brackets that `tighten` took from `a, b = b, a`. Only
    # docstrings can span lines by now, and the compiler drops those.
    lines = source.split("\n")
    start = min(n.lineno for n in ast.walk(statements[first]) if hasattr(n, "lineno")) - 1
    return "\n".join(
        [
            *lines[:start],
            "def _():",
            f"    global {', '.join(names)}",
            *(f"    {line}" for line in lines[start:]),
            f"__import__('applebus_loader').place(globals().pop('_'), {key})()\n",
        ]
    )


def _pieces(data: bytes, for_core_1: bool) -> tuple[list[_Piece], list[_Piece]]:
    """A wrapped module's functions, breadth first from its body, and its strings."""
    contents = mpy.Contents(data)
    functions = contents.module.children[-1:]
    for function in functions:
        functions += function.children
    pieces = []
    for start, size, is_viper, children in functions:
        moves = _fits(size) and not (is_viper and for_core_1)
        pieces.append(_Piece(start, size if moves else 0, len(children), 4 if is_viper else 1))
    strings = [] if for_core_1 else contents.strings
    return pieces, [_Piece(*each) for each in strings if each.size and _fits(each.size)]


def _fits(size: int) -> bool:
    """In one block, with the zero that follows a string."""
    return size < _BLOCK - _FIRST


class _Layout:
    """The pack's blocks as they will lie in the flash, where they need not be neighbours."""

    def __init__(self) -> None:
        self._blocks = bytearray(_BLOCK)  # the first is for the header and the index

    def add_module(self, data: bytes, functions: list[_Piece], strings: list[_Piece]) -> int:
        """Gives the position of its table."""
        table = self._add_unbroken(bytes(_ENTRY.size * (1 + len(functions) + len(strings))))
        positions = self._add_flowing(data + b"\0")
        entries = [(positions[0], len(functions), len(strings))]
        for start, size, more, alignment in functions + strings:
            position = positions[start]
            if size and (position % alignment or positions[start + size] != position + size):
                position = self._add_unbroken(data[start : start + size + 1])
            entries.append((position, size, more))
        for number, entry in enumerate(entries):
            _ENTRY.pack_into(self._blocks, table + number * _ENTRY.size, *entry)
        return table

    def _add_unbroken(self, data: bytes) -> int:
        if len(data) > _BLOCK - _FIRST:
            raise AppleBusError("a module has too many functions and strings; split it")
        self._blocks += bytes(-len(self._blocks) % 4)
        if len(data) > (room := -len(self._blocks) % _BLOCK):
            self._blocks += bytes(room + _FIRST)
        self._blocks += data
        return len(self._blocks) - len(data)

    def _add_flowing(self, data: bytes) -> list[int]:
        """Gives the position of each byte."""
        positions = []
        for byte in data:
            if not len(self._blocks) % _BLOCK:
                self._blocks += bytes(_FIRST)
            positions.append(len(self._blocks))
            self._blocks.append(byte)
        return positions

    def file(self, index: dict[int, int]) -> bytes:
        if len(index) * _PATH.size >= _BLOCK - _FIRST:
            raise AppleBusError("there are too many modules for the pack's index")
        for number, entry in enumerate(index.items()):
            _PATH.pack_into(self._blocks, _FIRST + number * _PATH.size, *entry)
        self._add_flowing(bytes(_READ_AHEAD))
        self._blocks += bytes(-len(self._blocks) % _BLOCK)
        content, total, count = bytearray(), 0, len(self._blocks) // _BLOCK
        for number in range(count):
            block = self._blocks[number * _BLOCK : (number + 1) * _BLOCK]
            # littlefs starts block n with one block number, and one more for each 2 in n's factors.
            content += block[4 * (number & -number).bit_length() :]
            for (word,) in struct.iter_unpack("<I", block[_FIRST:]):
                total = (total * 31 + word) & 0xFFFF_FFFF
        _HEADER.pack_into(content, 0, _MAGIC, len(content), total)
        return bytes(content)
