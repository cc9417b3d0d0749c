"""Rewrites the board's source into forms that mean the same and cost it less."""

import ast
import re

_TAKES_A_FORMAT = re.compile(r"(struct\.)?(pack|pack_into|unpack|unpack_from|calcsize)")


def tightened(source: str) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            if "micropython.viper" in map(ast.unparse, node.decorator_list):
                _SpellOut().visit(node)
    _AsMicroPython().visit(tree)
    _BareTuples().visit(tree)
    _FormatsAsBytes().visit(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):  # nothing on the board reads these, and they take 2 KB
            node.body[:0] = ast.parse("del __module__, __qualname__").body
    return ast.unparse(tree)


class _SpellOut(ast.NodeTransformer):
    """Viper's machine code lives in the heap. These two save 1.4 KB of it."""

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        """`state[i] += 1` takes 45 bytes, and `state[i] = state[i] + 1` takes 13 to 23."""
        if any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(node.target)):
            return node  # it could not be evaluated twice
        assignment = ast.Assign([node.target], ast.BinOp(node.target, node.op, node.value))
        return ast.copy_location(assignment, node)

    def visit_If(self, node: ast.If) -> ast.AST:
        self.generic_visit(node)
        node.test = _without_equality(node.test)
        return node


class _AsMicroPython(ast.NodeTransformer):
    """Settles which Python this is, so that no packet's path asks, and the other's code goes."""

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        for sign, truth in (("==", True), ("!=", False)):
            if ast.unparse(node) == f"sys.implementation.name {sign} 'micropython'":
                return ast.Constant(truth)
        return node


class _BareTuples(ast.NodeTransformer):
    """`a, b = x, y` allocates nothing. `ast.unparse` would add brackets, which make a tuple."""

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        target, value = node.targets[-1], node.value
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple) and len(value.elts) > 1:
            node.targets[-1], node.value = (ast.Name(ast.unparse(t)[1:-1]) for t in (target, value))
        return node


class _FormatsAsBytes(ast.NodeTransformer):
    """A short string is interned, and would count among the names."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name() | ast.Attribute(ast.Name()), [ast.Constant(str(text)), *_]):
                if _TAKES_A_FORMAT.fullmatch(ast.unparse(node.func)):
                    node.args[0] = ast.Constant(text.encode())
        return self.generic_visit(node)


def _without_equality(test: ast.expr) -> ast.expr:
    """`if a != b` takes 6 bytes more than `if a ^ b`."""
    if isinstance(test, ast.BoolOp):
        return ast.BoolOp(test.op, list(map(_without_equality, test.values)))
    if isinstance(test, ast.Compare) and len(test.ops) == 1:
        differs = ast.BinOp(test.left, ast.BitXor(), test.comparators[0])
        if isinstance(test.ops[0], ast.NotEq):
            return differs
        if isinstance(test.ops[0], ast.Eq):
            return ast.UnaryOp(ast.Not(), differs)
    return test
