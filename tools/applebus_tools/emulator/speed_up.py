"""Makes the emulator several times faster. Emulated time is the same either way.

rp2040py's wheel is built for every Python at once, which is slow. It ships its C as well, so this
compiles that for the Python in use, and our own inner loops too, each beside its original.
"""

import importlib.util
import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

_SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
_OURS = [Path(__file__).with_name(name) for name in ("turns.py", "flash_cache.py")]
_OPTIONS = ("-O1", "-fPIC", "-w", "-DNDEBUG", "-I", sysconfig.get_path("include"))


def _is_stale(source: Path) -> bool:
    built = source.with_suffix(_SUFFIX)
    return not built.exists() or built.stat().st_mtime < source.stat().st_mtime


def _compile(source: Path) -> Path:
    linker = shlex.split(sysconfig.get_config_var("LDSHARED") or "cc -shared")
    partial = source.with_suffix(f".{os.getpid()}.part")
    with tempfile.TemporaryDirectory() as scratch:
        c_file = source
        if source.suffix == ".py":
            c_file = Path(scratch, source.stem + ".c")
            cython = [sys.executable, "-m", "cython", "-3", "-X", "annotation_typing=False"]
            subprocess.run([*cython, source, "-o", c_file], check=True, capture_output=True)
        subprocess.run([*linker, *_OPTIONS, c_file, "-o", partial], check=True, capture_output=True)
    return partial


def ensure() -> None:
    """Call before the emulator is imported."""
    package = importlib.util.find_spec("rp2040py")
    assert package and package.origin
    theirs = Path(package.origin).with_name("native").glob("*.c")
    stale = list(filter(_is_stale, [*theirs, *_OURS]))
    if not stale:
        return
    print("Compiling the emulator, once; this takes about a minute.", file=sys.stderr)
    try:
        for source in stale:
            source.with_suffix(_SUFFIX).unlink(missing_ok=True)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            partials = list(pool.map(_compile, stale))
        for source, partial in zip(stale, partials):  # all or none, as they share their types
            partial.replace(source.with_suffix(_SUFFIX))
    except (OSError, subprocess.CalledProcessError):
        print("It stays slow: that needs a C compiler and Python's headers.", file=sys.stderr)


if __name__ == "__main__":
    ensure()
