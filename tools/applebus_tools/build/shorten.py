"""Gives private names short, shared spellings before the source is compiled for the board.

MicroPython keeps every distinct name in the heap for ever. A private name is used by one module
alone (`make lint` holds that), so each module can reuse the same few: `_0`, `_1` and so on.
That saves 5 KB in a default node. Tracebacks show private functions by those spellings.

The names of parameters are kept too, so those that no caller can spell go the same way. Names are
held in pools that double, and this keeps a file server with a printer under a step of 7.7 KB.
"""

import ast
import functools
import importlib.util
import itertools
import re

from .fold import PACKAGES, folded, path_of

_PRIVATE = re.compile(r"_[A-Za-z]\w*")
_FOREIGN = {"_machine", "_mpy", "_thread"}  # MicroPython's own
# No program of a user's calls into these.
_INNER = re.compile(
    r"applebus\.(services\.(printing|files\.(asp|calls|sessions|volume))|wire\.(afp|asp|pap))"
    r"|applebus_rp2\.(engine|modes|settings|startup|storage)"
)
_Function = ast.FunctionDef | ast.AsyncFunctionDef


def shortened(module: str) -> str:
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
    names = [each.arg for each in parameters if each.arg not in _spelled_out() | rebound]
    spellings = {name: f"_p{number}" for number, name in enumerate(names)}
    for node in [*parameters, *(node for part in function.body for node in ast.walk(part))]:
        if isinstance(node, ast.Name):
            node.id = spellings.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = spellings.get(node.arg, node.arg)
        elif isinstance(node, ast.Nonlocal):
            node.names = [spellings.get(name, name) for name in node.names]


@functools.cache
def _spelled_out() -> set[str]:
    """Names that some call gives as keywords, or might from a dictionary."""
    names = {"self"}
    for path in (path for package in PACKAGES.values() for path in package.rglob("*.py")):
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
def _spellings(module: str) -> dict[str, str]:
    tree = ast.parse(folded(module))
    used, kept = set(), set(_FOREIGN)
    for node in ast.walk(tree):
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
    taken = _inherited(module)
    free = (name for number in itertools.count() if (name := f"_{number}") not in taken)
    return {name: next(free) for name in sorted(used - kept) if _PRIVATE.fullmatch(name)}


@functools.cache
def _inherited(module: str) -> set[str]:
    """The spellings in the modules of this one's base classes, whose instances it shares."""
    tree = ast.parse(folded(module))
    classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    bases = {re.split(r"\W", ast.unparse(base))[0] for node in classes for base in node.bases}
    taken: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                if (alias.asname or alias.name) in bases:
                    source = _absolute(module, node)
                    for parent in filter(path_of, (source, f"{source}.{alias.name}")):
                        taken |= {*_spellings(parent).values(), *_inherited(parent)}
    return taken
