"""The board's file tree, compiled by mpy-cross."""

import ast
import functools
import importlib
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

import applebus
import applebus_rp2

PACKAGES = [Path(package.__path__[0]) for package in (applebus, applebus_rp2)]
# Modules of constants, by the names under which the firmware imports them. Viper cannot afford
# to look a name up, so their values are written into the source and they stay off the board.
FOLDED = {"at": "layout", "programs": "programs", "registers": "registers"}
_STAND_INS = "viper"
_HOST_ONLY = {"applebus/thread_runner.py"} | {
    f"applebus_rp2/{name}.py" for name in (*FOLDED.values(), _STAND_INS)
}


@functools.cache
def _compiled() -> dict[str, bytes]:
    files = {}
    with tempfile.TemporaryDirectory() as scratch:
        for package in PACKAGES:
            for path in sorted(package.rglob("*.py")):
                name = path.relative_to(package.parent).as_posix()
                if name not in _HOST_ONLY and not name.startswith("applebus/host/"):
                    source = fold(path.read_text(encoding="utf-8"))
                    files[f"lib/{name[:-3]}.mpy"] = _compile(source, name, Path(scratch))
    return files


def board_files() -> dict[str, bytes]:
    """Each file by its path on the board, with boot.py last."""
    packaged = Path(__file__).with_name("board_boot.py")
    boot = packaged if packaged.exists() else Path(__file__).parents[2] / "boot.py"
    return {**_compiled(), "boot.py": boot.read_bytes()}


def fold(source: str) -> str:
    """`source` with constants in place of their names and without its host-only imports.

    Every line keeps its number, so that tracebacks from the board match the repository.
    """
    tree = ast.parse(source)
    imports = [node for node in tree.body if _is_host_import(node)]
    edits: list[tuple[ast.expr | ast.stmt, str]] = [(node, "") for node in imports]
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=ast.Name(id=alias)) if imports and alias in FOLDED:
                module = importlib.import_module(f"applebus_rp2.{FOLDED[alias]}")
                edits.append((node, f"({getattr(module, node.attr)!r})"))
            case ast.FunctionDef(decorator_list=[ast.Attribute(attr="viper")], returns=returns):
                if isinstance(returns, ast.Constant):  # Viper refuses "-> None"
                    edits.append((returns, "object"))
            case ast.If(test=ast.Name(id="TYPE_CHECKING")):
                edits.append((node.test, "False"))
            case ast.Assign(targets=[ast.Name(id="TYPE_CHECKING")]):
                edits.append((node, ""))
    for node in imports:
        assert isinstance(node, ast.ImportFrom)
        if kept := [n for n in node.names if not node.module and n.name not in FOLDED.values()]:
            edits[edits.index((node, ""))] = (node, ast.unparse(ast.ImportFrom(None, kept, 1)))
    lines = source.encode().split(b"\n")
    for node, text in sorted(edits, key=lambda edit: -edit[0].col_offset):
        assert node.lineno == node.end_lineno
        line = lines[node.lineno - 1]
        lines[node.lineno - 1] = (
            line[: node.col_offset] + text.encode() + line[node.end_col_offset :]
        )
    return b"\n".join(lines).decode()


def _is_host_import(node: ast.stmt) -> bool:
    if not isinstance(node, ast.ImportFrom) or node.level != 1:
        return False
    if node.module:
        return node.module == _STAND_INS
    return any(name.name in FOLDED.values() for name in node.names)


def _compile(source: str, name: str, scratch: Path) -> bytes:
    source_path, compiled = scratch / "module.py", scratch / "module.mpy"
    source_path.write_text(source, encoding="utf-8")
    arguments = ("-march=armv6m", "-s", name, "-o", str(compiled), str(source_path))
    compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output, _ = compiler.communicate()
    if compiler.returncode:
        raise applebus.AppleBusError(f"mpy-cross failed on {name}: {output.decode().strip()}")
    return compiled.read_bytes()
