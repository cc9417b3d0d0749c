"""Writes constants into the source before it is compiled for the board.

Viper cannot afford to look a name up, and in bytecode each name costs time and memory. So every
whole number named in capitals at the top of a module is put in place of its name. Lines keep
their numbers, for the compiler's messages.

A program can still use the library's public constants. They are kept as text, which stays in flash.
"""

import ast
import functools
import importlib
import importlib.util
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import applebus
import applebus_rp2

PACKAGES = {package.__name__: Path(package.__path__[0]) for package in (applebus, applebus_rp2)}
LOADER = "applebus_loader"
LOADER_PATH = PACKAGES["applebus_rp2"].with_name(f"{LOADER}.py")
# These hold only constants, or stand in for Viper on the PC. They stay off the board.
FOLDED_AWAY = {
    f"applebus_rp2.engine.{name}" for name in ("layout", "programs", "registers", "viper")
}
_NAME = r"(?<![\w.])(?:\w+\.)?[A-Z_][A-Z0-9_]*\b"
_FIELD = r"\{\{|\{[^{}]*"  # in an f-string, or a brace that is none
_NOT_PUBLIC = re.compile(r"applebus_|applebus\.services\.\w+\.")  # the firmware, a service's parts
_LOOK_UP = """\
def __getattr__(name):
    after = {listing!r}.split(" " + name + "=")
    if len(after) < 2:
        raise AttributeError("'module' object has no attribute '" + name + "'")
    return int(after[1].split(" ", 1)[0])
"""


def path_of(module: str) -> Path | None:
    if module == LOADER:
        return LOADER_PATH
    package, *parts = module.split(".")
    if package not in PACKAGES:
        return None
    stem = PACKAGES[package].joinpath(*parts)
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.exists()), None)


@functools.cache
def _constants(module: str) -> dict[str, Any]:
    if module in FOLDED_AWAY:
        return vars(importlib.import_module(module))
    return _Module(module).defined if path_of(module) else {}


class _Module:
    def __init__(self, name: str) -> None:
        path = path_of(name)
        assert path
        self._is_package = path.name == "__init__.py"
        self._package = name if self._is_package else name.rpartition(".")[0]
        self.source = path.read_bytes().replace(b"\r\n", b"\n")
        self._tree = ast.parse(self.source)
        self._names_and_attributes = [
            node for node in ast.walk(self._tree) if isinstance(node, ast.Name | ast.Attribute)
        ]
        self.defined: dict[str, int] = {}
        self._values: dict[str, Any] = {}  # by NAME or module.NAME, as this module writes it
        self._removed: dict[ast.AST, str] = {}
        for statement in self._tree.body:
            if isinstance(statement, ast.ImportFrom):
                self._take_import(statement)
            elif isinstance(statement, ast.Assign):
                self._take_assignment(statement)

    def _take_import(self, statement: ast.ImportFrom) -> None:
        relative = "." * statement.level + (statement.module or "")
        source = importlib.util.resolve_name(relative, self._package)
        kept = []
        for alias in statement.names:
            local, module = alias.asname or alias.name, f"{source}.{alias.name}"
            if alias.name.islower() and path_of(module):
                self._values |= {f"{local}.{k}": v for k, v in _constants(module).items()}
                if self._gives_only_constants(local):
                    continue
            elif alias.name.isupper() and alias.name in _constants(source):
                self._values[local] = _constants(source)[alias.name]
                continue
            if not FOLDED_AWAY & {source, module}:
                kept.append(alias)
        if kept != statement.names:
            remainder = ast.ImportFrom(statement.module, kept, statement.level)
            self._removed[statement] = ast.unparse(remainder) if kept else "pass"

    def _gives_only_constants(self, module: str) -> bool:
        nodes = self._names_and_attributes
        uses = sum(_spelling(node) == module for node in nodes)
        folded = [name for name in map(_spelling, nodes) if name in self._values]
        return 0 < uses == sum(name.startswith(module + ".") for name in folded)

    def _take_assignment(self, statement: ast.Assign) -> None:
        names = ast.unparse(statement.targets[0]).strip("()").split(", ")
        if not all(name.isupper() for name in names):
            return
        try:
            expression = self._substitute(ast.unparse(statement.value))
            value = eval(expression, {"__builtins__": {"range": range, "const": int}})
        except NameError:
            return  # not a constant
        values = [value] if len(names) == 1 else list(value)
        if all(isinstance(value, int) for value in values):
            self.defined |= dict(zip(names, values))
            self._values |= self.defined
            self._removed[statement] = ""

    def _substitute(self, text: str) -> str:
        def value(name: re.Match[str]) -> str:
            return f"({self._values[name[0]]!r})" if name[0] in self._values else name[0]

        return re.sub(_NAME, value, text)

    def public_constants(self) -> str:
        """Source that gives a program the constants whose assignments were removed."""
        values = {
            name: value
            for name, value in (self._values if self._is_package else self.defined).items()
            if name[0] != "_" and "." not in name and type(value) is int
        }
        if self._is_package:  # where a __getattr__ would stop `from package import module`
            return "".join(f"{name} = {value}\n" for name, value in values.items())
        listing = "".join(f" {name}={value}" for name, value in values.items())
        return _LOOK_UP.format(listing=listing) if values else ""

    def edits(self, node: Any = None) -> Iterator[tuple[Any, str]]:
        """Each piece of source to replace, and its replacement."""
        node = node or self._tree
        if isinstance(node, ast.ImportFrom) and node.col_offset:
            self._take_import(node)
        if node in self._removed:
            yield node, self._removed[node]
        elif isinstance(node, ast.Name | ast.Attribute) and _spelling(node) in self._values:
            yield node, f"({self._values[_spelling(node)]!r})"
        elif isinstance(node, ast.JoinedStr):  # whose parts have no true places before Python 3.12
            text = ast.get_source_segment(self.source.decode(), node) or ""
            yield node, re.sub(_FIELD, lambda field: self._substitute(field[0]), text)
        else:
            if isinstance(node, ast.FunctionDef) and isinstance(node.returns, ast.Constant):
                self._removed[node.returns] = "object"  # Viper refuses "-> None"
            if isinstance(node, ast.arg) and isinstance(node.annotation, ast.Constant):
                self._removed[node.annotation] = "object"  # and any type in quotes
            for child in ast.iter_child_nodes(node):
                yield from self.edits(child)


def _spelling(node: ast.Name | ast.Attribute) -> str:
    if isinstance(node, ast.Name):
        return node.id
    return f"{node.value.id}.{node.attr}" if isinstance(node.value, ast.Name) else ""


@functools.cache
def folded(name: str) -> str:
    """The source of this module, as it is compiled for the board."""
    module = _Module(name)
    constants = "" if _NOT_PUBLIC.match(name) else module.public_constants()
    source = module.source
    line_starts = [0, 0] + [match.end() for match in re.finditer(b"\n", source)]
    for node, text in sorted(module.edits(), key=lambda e: (-e[0].lineno, -e[0].col_offset)):
        start = line_starts[node.lineno] + node.col_offset
        end = line_starts[node.end_lineno] + node.end_col_offset
        text += "\n" * (node.end_lineno - node.lineno - text.count("\n"))
        source = source[:start] + text.encode() + source[end:]
    return source.decode() + (constants and "\n" + constants)
