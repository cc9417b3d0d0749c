"""Makes the emulator several times faster: `python -m applebus_tools.emulator.speed_up`.

rp2040py's wheel is built for every Python at once, which is slow. It ships its C as well, so this
compiles that for the Python in use, and then our own inner loops, each beside its original. It
needs Cython and a C compiler. Emulated time is the same either way.
"""

import importlib.util
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

_SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
_OURS = [Path(__file__).with_name(name) for name in ("turns.py", "flash_cache.py")]
_OPTIONS = ("-O1", "-fPIC", "-w", "-DNDEBUG", "-I", sysconfig.get_path("include"))


def _compile(source: Path, target: Path) -> None:
    linker = shlex.split(sysconfig.get_config_var("LDSHARED") or "cc -shared")
    subprocess.run([*linker, *_OPTIONS, source, "-o", target], check=True, capture_output=True)


def _compile_rp2040py(native: Path) -> None:
    sources = [path for path in native.glob("*.c") if not path.with_suffix(_SUFFIX).exists()]
    partials = [path.with_suffix(".part") for path in sources]
    with ThreadPoolExecutor(cpu_count()) as pool:
        list(pool.map(_compile, sources, partials))
    for partial in partials:  # all or none, as the modules share their types
        partial.replace(partial.with_suffix(_SUFFIX))


def _compile_ours(module: Path) -> None:
    module.with_suffix(_SUFFIX).unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, module.stem + ".c")
        cython = [sys.executable, "-m", "cython", "-3", "-X", "annotation_typing=False"]
        subprocess.run([*cython, module, "-o", source], check=True, capture_output=True)
        _compile(source, module.with_suffix(_SUFFIX))


def main() -> None:
    package = importlib.util.find_spec("rp2040py")
    assert package and package.origin
    try:
        _compile_rp2040py(Path(package.origin).with_name("native"))
        for module in _OURS:
            _compile_ours(module)
    except (OSError, subprocess.CalledProcessError):
        sys.exit("The emulator stays slow: this needs Cython, a C compiler and Python's headers.")


if __name__ == "__main__":
    main()
