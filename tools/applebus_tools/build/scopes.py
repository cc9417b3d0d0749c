"""Finds where a module uses its global names, as opposed to local ones that are spelled alike."""

import ast
from collections.abc import Iterator

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_Names = frozenset[str]


def name_of(node: ast.AST) -> str | None:
    """The variable that this node reads or binds, if it does."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.alias):
        return node.asname or node.name.partition(".")[0]
    if isinstance(node, ast.arg):
        return node.arg
    return node.name if isinstance(node, Definition | ast.ExceptHandler) else None


def rename(node: ast.AST, name: str) -> None:
    if isinstance(node, ast.Name):
        node.id = name
    elif isinstance(node, ast.alias):
        node.asname = name if name != node.name else None
    elif isinstance(node, Definition | ast.ExceptHandler):
        node.name = name


def binds(node: ast.AST) -> bool:
    return not isinstance(node, ast.Name) or not isinstance(node.ctx, ast.Load)


def global_uses(tree: ast.Module) -> Iterator[tuple[ast.AST, _Names]]:
    """Each node that names a global, with the local names that would hide one there."""
    return _uses(list(tree.body), frozenset(), None)


def _uses(
    parts: list[ast.AST], enclosing: _Names, scope: ast.AST | None
) -> Iterator[tuple[ast.AST, _Names]]:
    nodes = [node for part in parts for node in _in_scope(part)]
    declared = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
    bound = {name for node in nodes if (name := name_of(node)) and binds(node)}
    local = (enclosing | bound) - declared if scope else enclosing
    late = _read_before_bound(parts) if isinstance(scope, ast.ClassDef) else set()
    for node in nodes:
        if (name := name_of(node)) and (name not in local or node in late):
            yield node, local
        if inner := _split(node)[1]:  # a method does not see its class's names
            yield from _uses(inner, enclosing if isinstance(scope, ast.ClassDef) else local, node)


def _read_before_bound(statements: list[ast.AST]) -> set[ast.AST]:
    """In a class, these read the global of that name: `decode = staticmethod(decode)`."""
    found: set[ast.AST] = set()
    bound = set()
    for statement in statements:
        nodes = list(_in_scope(statement))
        found |= {node for node in nodes if not binds(node) and name_of(node) not in bound}
        bound |= {name_of(node) for node in nodes if binds(node)}
    return found


def _in_scope(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for part in _split(node)[0]:
        yield from _in_scope(part)


def _split(node: ast.AST) -> tuple[list[ast.AST], list[ast.AST]]:
    """Its parts that run in the scope around it, and in its own. Annotations run in neither."""
    if isinstance(node, _Function):
        given = [each for each in (*node.args.defaults, *node.args.kw_defaults) if each]
        parameters = [each for each in ast.iter_child_nodes(node.args) if isinstance(each, ast.arg)]
        if isinstance(node, ast.Lambda):
            return [*given], [*parameters, node.body]
        return [*node.decorator_list, *given], [*parameters, *node.body]
    if isinstance(node, ast.ClassDef):
        return [*node.decorator_list, *node.bases], [*node.body]
    if isinstance(node, _Comprehension):
        first = node.generators[0]
        rest = [each for each in ast.iter_child_nodes(node) if each is not first]
        return [first.iter], [first.target, *first.ifs, *rest]
    annotation = getattr(node, "annotation", None)
    return [each for each in ast.iter_child_nodes(node) if each is not annotation], []
