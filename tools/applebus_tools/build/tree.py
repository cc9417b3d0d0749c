"""The board's file tree, compiled by mpy-cross."""

import contextlib
import functools
import hashlib
import os
import sys
import zipfile
from pathlib import Path

import mpy_cross

from . import image, mpy, pack
from .fold import FOLDED_AWAY, LOADER, LOADER_PATH, PACKAGES
from .merge import merged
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
_WITHOUT_BOOT_PY = b"""\
# This package is in applebus.pack, which boot.py mounts. If that has not run, `import` comes here.
globals().update(__import__("applebus_loader").import_late(__name__).__dict__)
"""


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
    for path in sorted([*sources, LOADER_PATH, *Path(__file__).parent.glob("*.py")]):
        digest.update(bytes(path) + b"\0" + path.read_bytes())
    return digest.hexdigest().encode()


def board_sources() -> dict[str, str]:
    """Each module that goes into the pack, rewritten, by a path such as "applebus/node.py"."""
    sources, paths = {}, {}
    for package in PACKAGES.values():
        for path in sorted(package.rglob("*.py")):
            name = path.relative_to(package.parent).as_posix()
            module = name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            if module not in _HOST_ONLY and "host" not in module.split("."):
                sources[module], paths[module] = shortened(module), name
    return {
        paths.get(module) or module.replace(".", "/") + ".py": tightened(source)
        for module, source in merged(sources).items()
    }


def _compile_all() -> dict[str, bytes]:
    return {
        f"lib/{LOADER}.mpy": mpy.compiled(LOADER, tightened(shortened(LOADER))),
        pack.FILE: pack.packed(board_sources()),
        **{f"lib/{package}.py": _WITHOUT_BOOT_PY for package in PACKAGES},
    }


def board_files() -> dict[str, bytes]:
    """Each file by its path on the board, with boot.py last."""
    packaged = Path(__file__).with_name("board_boot.py")
    boot = packaged if packaged.exists() else Path(__file__).parents[3] / "boot.py"
    return {**_compiled(), "boot.py": boot.read_bytes()}
