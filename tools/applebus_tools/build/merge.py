"""Merges modules that are always loaded together, as a linker would.

Each module keeps its name, its path, its imports and a table of the names that it uses in the heap:
about 350 bytes that a merged one shares. In its old place is left a module that only imports its
names, so every import path still works, and costs nothing until a program takes it.
"""

import ast
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from applebus import AppleBusError

from . import scopes

_FILES = "applebus.services.files"
# Each merged module has the modules that the first pattern names, and those that they import
# whose names start as the second does.
GROUPS = {
    "applebus._names": ("applebus", r"applebus\."),
    "applebus._node": ("applebus.node", r"applebus\."),
    "applebus._afp": (f"{_FILES}.server", r"applebus\.wire\.(afp|asp)"),
    "applebus._items": (f"{_FILES}.volumes.folder.catalog", rf"{_FILES}\.volumes\."),
    "applebus._folder": (f"{_FILES}.volumes.folder", rf"{_FILES}\.volumes\.|.*platforms"),
    "applebus._server": (f"{_FILES}.disk_images", rf"{_FILES}\."),
    "applebus._passwords": (f"{_FILES}.calls.passwords", rf"{_FILES}\."),
    "applebus._mounted": (f"{_FILES}.volumes.folder.disks.mounted", rf"{_FILES}\."),
    "applebus._card": (f"{_FILES}.volumes.folder.disks.card", rf"{_FILES}\."),
    "applebus._card_view": (f"{_FILES}.volumes.folder.disks.card_view", rf"{_FILES}\."),
    "applebus._flash": (f"{_FILES}.volumes.folder.disks.flash", rf"{_FILES}\."),
    "applebus._image": (f"{_FILES}.volumes.image", rf"{_FILES}\.volumes\.image"),
    "applebus._printer": ("applebus.services.printing.spooler", r".*\.(printing\.|pap$)"),
    "applebus._gateway": (r".*\.(gateway|uplinks\.board)", r".*\.(internet\.|(mac)?ip$|tcp$)"),
    "applebus_rp2.engine._link": (
        "applebus_rp2.engine.pico_link",
        r".*\.(engine\.(?!pins)|dynamic)",
    ),
    "applebus_rp2._checks": (r".*\.settings\.(card|share|wifi)", r".*\.settings\."),
    "applebus_rp2._slot": ("applebus_rp2.storage.card_slot", r".*\.storage\."),
    "applebus_rp2._serving": ("applebus_rp2.modes.serving", r".*\.modes\."),
    "applebus_rp2._switch": ("applebus_rp2.modes.switch", r".*\.(switch|repeater)"),
    "applebus_rp2._radio": (r".*\.radio\.(group|station)", r".*\.(radio\.|ltoudp)"),
}
# A built-in is looked for among the globals first, and a large table is slow to say no.
_COMMON_BUILT_INS = {"len", "bytes", "min", "max", "isinstance", "memoryview", "bytearray"}


class _Symbol(NamedTuple):
    module: str
    name: str  # or "" for the module itself


class _Use(NamedTuple):
    node: ast.AST
    hidden: frozenset[str]  # by local names


def merged(sources: dict[str, str], groups: dict[str, tuple[str, str]] = GROUPS) -> dict[str, str]:
    """`sources`: each module's by its name, with absolute imports."""
    linker = _Linker(sources)
    for name, (roots, pattern) in groups.items():
        linker.add_group(name, roots, pattern)
    return linker.link()


class _Linker:
    def __init__(self, sources: dict[str, str]) -> None:
        self._trees = {name: _without_type_imports(source) for name, source in sources.items()}
        self._imports = {name: self._top_imports(tree) for name, tree in self._trees.items()}
        self._groups: dict[str, list[str]] = {}  # each member comes after those that it imports
        self._group_of: dict[str, str] = {}
        self._spellings: dict[_Symbol, str] = {}  # of what each member defines, in its group

    def _top_imports(self, tree: ast.Module) -> dict[str, _Symbol]:
        found = {}
        for statement in tree.body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                for alias in statement.names:
                    found[alias.asname or alias.name] = self._imported(statement, alias)
        return found

    def _imported(self, statement: ast.Import | ast.ImportFrom, alias: ast.alias) -> _Symbol:
        if isinstance(statement, ast.Import):
            return _Symbol(alias.name, "")
        if (module := f"{statement.module}.{alias.name}") in self._trees:
            return _Symbol(module, "")
        return _Symbol(statement.module or "", alias.name)

    def _loaded_by(self, module: str, seen: set[str]) -> Iterator[str]:
        if module in self._trees and module not in seen:
            seen.add(module)
            for symbol in self._imports[module].values():
                yield from self._loaded_by(symbol.module, seen)
            yield module

    def add_group(self, group: str, roots: str, pattern: str) -> None:
        seen: set[str] = set()
        named = [module for module in self._trees if re.fullmatch(roots, module)]
        loaded = [each for root in named for each in self._loaded_by(root, seen)]
        loaded = [each for each in loaded if each not in self._group_of]
        self._groups[group] = members = [each for each in loaded if re.match(pattern, each)]
        self._group_of |= dict.fromkeys(members, group)
        for member in members:
            for other in set(self._loaded_by(member, set())) - set(members):
                if back := set(self._loaded_by(other, set())) & set(members):
                    raise AppleBusError(f"{group} needs {other}, which needs its {min(back)}")

    def _origin(self, symbol: _Symbol) -> _Symbol:
        """Through the merged modules that only pass it on."""
        while symbol.module in self._group_of and symbol.name in self._imports[symbol.module]:
            symbol = self._imports[symbol.module][symbol.name]
        return symbol

    def link(self) -> dict[str, str]:
        linked = {group: self._merge(group) for group in self._groups}
        for module in self._trees:
            is_member = module in self._group_of
            linked[module] = self._stand_in(module) if is_member else self._relinked(module)
        for tree in linked.values():
            _Redirect(self).visit(tree)
        return {module: ast.unparse(ast.fix_missing_locations(t)) for module, t in linked.items()}

    def place_of(self, statement: ast.ImportFrom, alias: ast.alias) -> _Symbol:
        """Where what this imports is now."""
        symbol = self._origin(_Symbol(statement.module or "", alias.name))
        if symbol in self._spellings:
            return _Symbol(self._group_of[symbol.module], self._spellings[symbol])
        return _Symbol(statement.module or "", alias.name)

    def _merge(self, group: str) -> ast.Module:
        members = self._groups[group]
        uses: dict[_Symbol, list[_Use]] = defaultdict(list)
        bodies = [self._body(member, uses) for member in members]
        built_ins = {symbol.name for symbol in uses if symbol.module == "builtins"}
        taken, head = set(built_ins), [f"{n} = {n}" for n in sorted(built_ins & _COMMON_BUILT_INS)]
        # Classes choose first, since a program may print their names.
        for symbol in sorted(uses, key=lambda each: not _is_class(each)):
            if symbol.module != "builtins":
                is_ours = symbol.module in members
                spelling = _spell(symbol, uses[symbol], taken, not is_ours or _is_class(symbol))
                if is_ours:
                    self._spellings[symbol] = spelling
                else:
                    head.insert(0, _import_of(symbol, spelling))
        for member, body in zip(members, bodies):
            for node in ast.walk(body):
                if isinstance(node, ast.Global):
                    node.names = [self._spellings[_Symbol(member, name)] for name in node.names]
        statements = [statement for body in bodies for statement in body.body]
        return ast.Module(ast.parse("\n".join(head)).body + statements, [])

    def _body(self, member: str, uses: dict[_Symbol, list[_Use]]) -> ast.Module:
        """Without its imports, and with a plain name for each `merged_module.name`."""
        body = ast.Module([each for each in self._trees[member].body if _is_merged(each)], [])
        found = list(scopes.global_uses(body))
        defined = {scopes.name_of(node) for node, _ in found if scopes.binds(node)}
        attributes = _attributes(body)
        plain: dict[ast.AST, ast.AST] = {}
        for node, hidden in found:
            name = scopes.name_of(node) or ""
            ours = name in defined or name in self._imports[member]
            symbol = self._origin(_Symbol(member if ours else "builtins", name))
            if symbol.module in self._group_of and not symbol.name:
                attribute = attributes.get(node)
                if not attribute or not isinstance(attribute.ctx, ast.Load):
                    raise AppleBusError(f"{member} may only read the attributes of {name}")
                symbol = self._origin(_Symbol(symbol.module, attribute.attr))
                plain[attribute] = node
            uses[symbol].append(_Use(node, hidden))
        _Replace(plain).visit(body)
        for statement in ast.walk(body):
            if isinstance(statement, ast.Global) and any(n[0] != "_" for n in statement.names):
                raise AppleBusError(f"{member} changes a public global, which merging would copy")
        return body

    def _relinked(self, outsider: str) -> ast.Module:
        """It takes each `merged_module.name` from the group, and leaves the stand-in unloaded."""
        tree, groups = self._trees[outsider], {}
        attributes = _attributes(tree)
        uses = defaultdict(list)
        for node, _ in scopes.global_uses(tree):
            if not isinstance(node, ast.alias):
                uses[scopes.name_of(node)].append(attributes.get(node))
        for name, (module, member) in self._imports[outsider].items():
            read = [each for each in uses[name] if each and isinstance(each.ctx, ast.Load)]
            spellings = [self._spellings.get(_Symbol(module, each.attr)) for each in read]
            if not member and read and read == uses[name] and all(spellings):
                groups[name] = self._group_of[module]
                for attribute, spelling in zip(read, filter(None, spellings)):
                    attribute.attr = spelling
        body: list[ast.stmt] = []
        for statement in tree.body:
            if isinstance(statement, ast.ImportFrom):
                for alias in [each for each in statement.names if scopes.name_of(each) in groups]:
                    name = alias.asname or alias.name
                    body.append(ast.Import([ast.alias(groups[name], name)]))
                    statement.names.remove(alias)
            body.append(statement)  # _Redirect drops an import that is left empty
        return ast.Module(body, [])

    def _stand_in(self, member: str) -> ast.Module:
        kept = [each for each in self._trees[member].body if not _is_merged(each)]
        names = [s.name for s in self._spellings if s.module == member and s.name[0] != "_"]
        exports = [ast.ImportFrom(member, [ast.alias(name) for name in names], 0)] if names else []
        return ast.Module([*exports, *kept], [])


def _without_type_imports(source: str) -> ast.Module:
    """`fold` has made each `if TYPE_CHECKING` an `if False`."""
    kept: list[ast.stmt] = []
    for each in ast.parse(source).body:
        if isinstance(each, ast.If) and ast.unparse(each.test) == "False":
            kept += each.orelse
        else:
            kept.append(each)
    return ast.Module(kept, [])


def _attributes(tree: ast.Module) -> dict[ast.AST, ast.Attribute]:
    """Each by what is before its dot."""
    return {node.value: node for node in ast.walk(tree) if isinstance(node, ast.Attribute)}


def _is_merged(statement: ast.stmt) -> bool:
    """Its stand-in keeps a module's imports, and the `__getattr__` that gives its constants."""
    is_import = isinstance(statement, ast.Import | ast.ImportFrom)
    return not is_import and scopes.name_of(statement) != "__getattr__"


def _is_class(symbol: _Symbol) -> bool:
    return symbol.name[:1].isupper() and not symbol.name.isupper()


def _spell(symbol: _Symbol, uses: list[_Use], taken: set[str], prefers_own: bool) -> str:
    """Mostly as `_0`, `_1` and so on, since each new name stays in the heap."""
    hidden = {name for use in uses for name in use.hidden}
    own = symbol.name or symbol.module.rpartition(".")[2]
    names = itertools.chain([own] * prefers_own, (f"_{number}" for number in itertools.count()))
    spelling = next(name for name in names if name not in taken and name not in hidden)
    taken.add(spelling)
    for use in uses:
        scopes.rename(use.node, spelling)
    return spelling


def _import_of(symbol: _Symbol, spelling: str) -> str:
    package, _, name = ".".join(filter(None, symbol)).rpartition(".")
    return f"{f'from {package} ' if package else ''}import {name} as {spelling}"


class _Replace(ast.NodeTransformer):
    def __init__(self, replacements: dict[ast.AST, ast.AST]) -> None:
        self._replacements = replacements

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return self._replacements.get(node) or self.generic_visit(node)


class _Redirect(ast.NodeTransformer):
    """Has each import pass the stand-ins by."""

    def __init__(self, linker: _Linker) -> None:
        self._linker = linker

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.ImportFrom]:
        by_module = defaultdict(list)
        for alias in node.names:
            module, name = self._linker.place_of(node, alias)
            by_module[module].append(ast.alias(name, alias.asname or alias.name))
        return [ast.ImportFrom(module, names, 0) for module, names in by_module.items()]
