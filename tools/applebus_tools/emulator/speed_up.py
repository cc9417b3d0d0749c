"""Makes the emulator several times faster: `python -m applebus_tools.emulator.speed_up`.

rp2040py's wheel is built for every Python at once, which is slow. It ships its C as well, so this
compiles that for the Python in use, beside the originals. Emulated time is the same either way.
"""

import importlib.util
import shlex
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

_SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")


def _compile(source: Path) -> None:
    target = source.with_name(source.stem + _SUFFIX)
    if not target.exists():
        partial = target.with_suffix(".part")
        linker = shlex.split(sysconfig.get_config_var("LDSHARED") or "cc -shared")
        options = ["-O1", "-fPIC", "-w", "-I", sysconfig.get_path("include")]
        subprocess.run([*linker, *options, source, "-o", partial], check=True, capture_output=True)


def main() -> None:
    package = importlib.util.find_spec("rp2040py")
    assert package and package.origin
    native = Path(package.origin).with_name("native")
    try:
        with ThreadPoolExecutor(cpu_count()) as pool:
            list(pool.map(_compile, native.glob("*.c")))
    except (OSError, subprocess.CalledProcessError):
        sys.exit("The emulator stays as it was: this needs a C compiler and Python's headers.")
    for partial in native.glob("*.part"):  # all or none, as the modules share their types
        partial.replace(partial.with_suffix(Path(_SUFFIX).suffix))


if __name__ == "__main__":
    main()
