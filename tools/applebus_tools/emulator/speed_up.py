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
_OURS = [Path(__file__).with_name(name) for name in ("turns.py", "flash_cache.py", "burst.pyx")]
_OPTIONS = ("-fPIC", "-fno-strict-aliasing", "-w", "-DNDEBUG", "-I", sysconfig.get_path("include"))
_DIRECTIVES = "annotation_typing=False,boundscheck=False,cdivision=True,initializedcheck=False"


def _is_stale(source: Path) -> bool:
    built = source.with_suffix(_SUFFIX)
    parts = source.parent.glob("*.px[di]") if source in _OURS else ()
    return not built.exists() or any(
        built.stat().st_mtime < each.stat().st_mtime for each in (source, *parts)
    )


def _compile(source: Path) -> Path:
    linker = shlex.split(sysconfig.get_config_var("LDSHARED") or "cc -shared")
    partial = source.with_suffix(f".{os.getpid()}.part")
    with tempfile.TemporaryDirectory() as scratch:
        c_file, level = source, "-O1"  # theirs take too long to optimize further
        if source in _OURS:
            c_file, level = Path(scratch, source.stem + ".c"), "-O2"
            cython = [sys.executable, "-m", "cython", "-3", "-X", _DIRECTIVES]
            subprocess.run([*cython, source, "-o", c_file], check=True, capture_output=True)
        command = [*linker, level, *_OPTIONS, str(c_file), "-o", str(partial)]
        subprocess.run(command, check=True, capture_output=True)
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
