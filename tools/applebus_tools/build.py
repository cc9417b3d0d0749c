"""The board's file tree, compiled by mpy-cross."""

import contextlib
import functools
import hashlib
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import mpy_cross

import applebus

from . import image, pack
from .fold import FOLDED_AWAY, PACKAGES
from .shorten import shortened
from .tighten import tightened

# These stay off the board, as does every module or package named `host`.
_HOST_ONLY = (
    "applebus.compat",
    "applebus.runners.host_loop",
    "applebus.runners.interfaces",
    "applebus.runners.loop_watch",
    "applebus.runners.threaded",
    *FOLDED_AWAY,
)


@functools.cache
def _compiled() -> dict[str, bytes]:
    """Compiling takes seconds, so the latest result is kept beside the MicroPython image."""
    kept, stamp = image.cached_path().with_name("compiled.zip"), _stamp()
    with contextlib.suppress(Exception), zipfile.ZipFile(kept) as archive:  # missing or damaged
        if archive.comment == stamp:
            return {name: archive.read(name) for name in archive.namelist()}
    files, partial = _compile_all(), kept.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(OSError):
        kept.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(partial, "w") as archive:
            archive.comment = stamp
            for name, content in files.items():
                archive.writestr(name, content)
        partial.replace(kept)
    return files


def _stamp() -> bytes:
    """Of all that the result depends on, this file included, so it is the format's version too."""
    digest = hashlib.sha256(sys.version.encode() + Path(mpy_cross.mpy_cross).read_bytes())
    sources = [path for package in PACKAGES.values() for path in package.rglob("*.py")]
    for path in sorted([*sources, *Path(__file__).parent.glob("*.py")]):
        digest.update(bytes(path) + b"\0" + path.read_bytes())
    return digest.hexdigest().encode()


def _compile_all() -> dict[str, bytes]:
    files = {}
    with tempfile.TemporaryDirectory() as scratch:
        for package in PACKAGES.values():
            for path in sorted(package.rglob("*.py")):
                stem = path.relative_to(package.parent).with_suffix("").as_posix()
                module = stem.removesuffix("/__init__").replace("/", ".")
                if module not in _HOST_ONLY and "host" not in module.split("."):
                    files[f"lib/{stem}.mpy"] = _compile(module, Path(scratch))
    return pack.packed(files)


def board_files() -> dict[str, bytes]:
    """Each file by its path on the board, with boot.py last."""
    packaged = Path(__file__).with_name("board_boot.py")
    boot = packaged if packaged.exists() else Path(__file__).parents[2] / "boot.py"
    return {**_compiled(), "boot.py": boot.read_bytes()}


def _compile(module: str, scratch: Path) -> bytes:
    source, compiled = scratch / "module.py", scratch / "module.mpy"
    source.write_text(pack.preface(module) + tightened(shortened(module)), encoding="utf-8")
    # Tracebacks name modules and functions. File names and line numbers would cost 4 KB of heap.
    arguments = ("-march=armv6m", "-O3", "-s", module, "-o", str(compiled), str(source))
    compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output, _ = compiler.communicate()
    if compiler.returncode:
        raise applebus.AppleBusError(f"mpy-cross failed on {module}: {output.decode().strip()}")
    return compiled.read_bytes()
