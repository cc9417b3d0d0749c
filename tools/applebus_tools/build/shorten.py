"""Gives private names short, shared spellings before the source is compiled for the board.

MicroPython keeps every distinct name in the heap for ever. A private name is used by one module
alone, so each module can reuse the same few: `_0`, `_1` and so on. That saves 5 KB in a default
node. Tracebacks show private functions by those spellings. `make lint` refuses `other._name`, and
this refuses what it cannot see: a private name that is imported, or shared with a base class.

The names of parameters are kept too, so those that no caller can spell go the same way.
"""

import ast
import functools
import importlib.util
import itertools
import re
from pathlib import Path
from typing import NamedTuple, TypeGuard

from applebus import AppleBusError

from .fold import PACKAGES, folded, path_of

_PRIVATE = re.compile(r"_[A-Za-z]\w*")
_FOREIGN = {"_machine", "_mpy", "_thread"}  # MicroPython's own
# No program of a user's calls into these. One may call `open_volume`, and what that gives.
_INNER = re.compile(
    r"applebus\.(services\.(printing|files\.(asp|calls))|wire\.(afp|asp|pap))"
    r"|applebus\.services\.files\.volumes\.(image\.|folder\.(?!volume$|item$))"
    r"|applebus_rp2\.(engine|modes|settings|startup|storage)"
)
_Function = ast.FunctionDef | ast.AsyncFunctionDef


def shortened(module: str) -> str:
    _refuse_shared_names(module)
    tree = ast.parse(folded(module))
    spellings = _spellings(module)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = spellings.get(node.id, node.id)
        elif isinstance(node, ast.Attribute):
            node.attr = spellings.get(node.attr, node.attr)
        elif isinstance(node, _Function | ast.ClassDef):
            node.name = spellings.get(node.name, node.name)
        elif isinstance(node, ast.Global):
            node.names = [spellings.get(name, name) for name in node.names]
        elif isinstance(node, ast.ImportFrom):  # one spelling of each module, not one a folder
            node.module, node.level = _absolute(module, node), 0
    for body in [tree.body, *(node.body for node in tree.body if isinstance(node, ast.ClassDef))]:
        for function in body:
            if isinstance(function, _Function):
                if _INNER.match(module) or re.fullmatch(r"_\d+", function.name):
                    _shorten_parameters(function)
    return ast.unparse(tree)


def _shorten_parameters(function: _Function) -> None:
    parameters = [node for node in ast.walk(function.args) if isinstance(node, ast.arg)]
    # `def`, `import` and `except` bind names that are not `ast.Name`s.
    rebound = {getattr(node, key, "") for node in ast.walk(function) for key in ("name", "asname")}
    kept = _spelled_out(tuple(PACKAGES.values()))
    names = [each.arg for each in parameters if each.arg not in kept and each.arg not in rebound]
    spellings = {name: f"_p{number}" for number, name in enumerate(names)}
    for node in [*parameters, *(node for part in function.body for node in ast.walk(part))]:
        if isinstance(node, ast.Name):
            node.id = spellings.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = spellings.get(node.arg, node.arg)
        elif isinstance(node, ast.Nonlocal):
            node.names = [spellings.get(name, name) for name in node.names]


@functools.cache
def _spelled_out(packages: tuple[Path, ...]) -> set[str]:
    """Names that some call gives as keywords, or might from a dictionary."""
    names = {"self"}
    for path in (path for package in packages for path in package.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.keyword):
                names.add(node.arg or "")
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                names.add(node.value)
    return names


def _absolute(module: str, statement: ast.ImportFrom) -> str:
    path = path_of(module)
    package = module if path and path.name == "__init__.py" else module.rpartition(".")[0]
    return importlib.util.resolve_name("." * statement.level + (statement.module or ""), package)


@functools.cache
def _tree(module: str) -> ast.Module:
    return ast.parse(folded(module))


@functools.cache
def _spellings(module: str) -> dict[str, str]:
    used, kept = set(), set(_FOREIGN)
    for node in ast.walk(_tree(module)):
        if isinstance(node, ast.Name):
            used.add(node.id)
        elif isinstance(node, ast.Attribute):
            used.add(node.attr)
        elif isinstance(node, ast.arg | ast.keyword):
            kept.add(node.arg or "")
        elif isinstance(node, ast.alias):
            kept.add(node.asname or node.name)
        elif isinstance(node, ast.Nonlocal):
            kept.update(node.names)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            kept.add(node.value)  # as getattr() would take it
    # An instance has the attributes of all its classes, so their modules' spellings are taken.
    bases = {base.module for each in _classes(module) for base in _lineage(each)} - {module}
    taken = {spelling for base in bases for spelling in _spellings(base).values()}
    free = (name for number in itertools.count() if (name := f"_{number}") not in taken)
    return {name: next(free) for name in sorted(used - kept) if _PRIVATE.fullmatch(name)}


class _Class(NamedTuple):
    module: str
    node: ast.ClassDef

    def __str__(self) -> str:
        return f"{self.module}.{self.node.name}"

    def private_attributes(self) -> dict[str, str]:
        """Each with its spelling on the board."""
        names = {node.attr for node in ast.walk(self.node) if isinstance(node, ast.Attribute)}
        for statement in self.node.body:
            if isinstance(statement, _Function):
                names.add(statement.name)
            else:
                names |= {node.id for node in ast.walk(statement) if _is_assigned(node)}
        spellings = _spellings(self.module)
        return {n: spellings.get(n, n) for n in names - _FOREIGN if _PRIVATE.fullmatch(n)}


def _is_assigned(node: ast.AST) -> TypeGuard[ast.Name]:
    return isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)


@functools.cache
def _classes(module: str) -> list[_Class]:
    return [_Class(module, n) for n in ast.walk(_tree(module)) if isinstance(n, ast.ClassDef)]


@functools.cache
def _imports(module: str) -> dict[str, str]:
    """The full name of what each name was imported as."""
    found: dict[str, str] = {}
    for node in ast.walk(_tree(module)):
        if isinstance(node, ast.ImportFrom):
            source = _absolute(module, node)
            found |= {each.asname or each.name: f"{source}.{each.name}" for each in node.names}
        elif isinstance(node, ast.Import):
            found |= {each.asname: each.name for each in node.names if each.asname}
    return found


def _classes_named(module: str, dotted: str) -> list[_Class]:
    """Those of ours that a module may mean by this, through any number of imports."""
    first, dot, rest = dotted.partition(".")
    found = [each for each in _classes(module) if each.node.name == dotted]
    source, _, name = (_imports(module).get(first, first) + dot + rest).rpartition(".")
    return found + (_classes_named(source, name) if source != module and path_of(source) else [])


def _lineage(child: _Class) -> list[_Class]:
    """The class and its ancestors."""
    names = [ast.unparse(base).partition("[")[0] for base in child.node.bases]
    bases = [base for name in names for base in _classes_named(child.module, name)]
    return [child, *(each for base in bases if base != child for each in _lineage(base))]


def _refuse_shared_names(module: str) -> None:
    """Such code would pass its tests on CPython, and fail only on the board."""
    for imported in _imports(module).values():
        source, _, name = imported.rpartition(".")
        if _PRIVATE.fullmatch(name) and path_of(source):
            raise AppleBusError(f"{module} imports the private name {imported}; make it public")
    lineages = [_lineage(each) for each in _classes(module)]
    for one, other in (pair for each in lineages for pair in itertools.combinations(each, 2)):
        if one.module != other.module:
            ours, theirs = one.private_attributes(), other.private_attributes()
            if shared := ", ".join(sorted(ours.keys() & theirs.keys())):
                raise AppleBusError(
                    f"{one} and {other} both use {shared}, which the board would spell in two "
                    "ways; make it public, or give each its own name"
                )
            if set(ours.values()) & set(theirs.values()):
                raise AppleBusError(
                    f"a class in {module} inherits from both {one} and {other}, whose private "
                    "names the board would spell alike; let it hold one of them instead"
                )
