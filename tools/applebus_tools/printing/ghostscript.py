"""Runs Ghostscript on a stranger's program, in an empty folder and within limits."""

import contextlib
import errno
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from applebus import AppleBusError, macroman

from .. import signals
from .workspace import SECONDS, ConversionError, Workspace

MEMORY_BYTES = 1 << 30
DISK_BYTES = 1 << 30
MAX_FILES = 1000
_INSTALL = {
    "darwin": "`brew install ghostscript`",
    "win32": "the installer from ghostscript.com, with its bin folder in PATH",
}.get(sys.platform, "`sudo apt install ghostscript`")


class NotInstalled(AppleBusError):
    """The job may be sound, but there is nothing here to run it."""


def program() -> str:
    for name in ("gs", "gswin64c", "gswin32c"):
        if path := shutil.which(name):
            return path
    raise NotInstalled(f"Ghostscript is not installed: get it with {_INSTALL}")


def run(device: str, inputs: Sequence[Path], space: Workspace, *options: str) -> Path:
    """The output, in `space`. That is the only place where the inputs can write."""
    folder, log = space.folder / "job", space.folder / "log"
    folder.mkdir()
    command = [program(), "-q", "-dSAFER", "-dBATCH", "-dNOPAUSE", f"-K{MEMORY_BYTES >> 10}"]
    command += [f"-sDEVICE={device}", "-sOutputFile=output", *options, "-f"]
    command += [str(path.absolute()) for path in inputs]
    # -dSAFER still allows the temporary folder, and GS_OPTIONS could undo it altogether.
    environment = {name: value for name, value in os.environ.items() if name != "GS_OPTIONS"}
    environment |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder))
    with log.open("wb") as said:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=said, stderr=said
        )
    try:
        _supervise(process, space)
    finally:
        process.kill()
        process.wait()
    if -process.returncode in signals.ENDINGS:  # with us, and no fault of the job's
        raise InterruptedError("Ghostscript was stopped.")
    output = folder / "output"
    made = output if _is_whole(output, log) else None
    if made and not process.returncode:
        return output
    # It does not say why a write failed, and by now its temporary files are gone.
    if not made and shutil.disk_usage(space.folder).free < DISK_BYTES:
        raise OSError(errno.ENOSPC, f"There is too little room in {space.folder.parent}")
    raise ConversionError(f"Ghostscript could not run the job.\n{last_words(space)}", made)


def _is_whole(output: Path, log: Path) -> bool:
    """When the disk fills while it closes its output, Ghostscript still exits with 0."""
    ends = output.is_file() and _tail(output).rstrip().endswith(b"%%EOF")
    return ends and not re.search(rb"ERROR: .* on closing \w+ device", _tail(log))


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 8000))
        return file.read()


def _supervise(process: subprocess.Popen[bytes], space: Workspace) -> None:
    if sys.platform == "linux":  # these hold even if we are killed
        import resource

        with contextlib.suppress(ProcessLookupError):
            resource.prlimit(process.pid, resource.RLIMIT_CPU, (SECONDS + 5,) * 2)
            resource.prlimit(process.pid, resource.RLIMIT_AS, (MEMORY_BYTES + (512 << 20),) * 2)
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (DISK_BYTES + 1,) * 2)
            resource.prlimit(process.pid, resource.RLIMIT_CORE, (0, 0))
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.05)
        sizes = []
        for path in space.folder.rglob("*"):
            with contextlib.suppress(FileNotFoundError):
                sizes.append(path.stat().st_size)
        if sum(sizes) > DISK_BYTES or len(sizes) > MAX_FILES:
            limit = f"{DISK_BYTES >> 20} MB or {MAX_FILES} files"
            raise ConversionError(f"The job was stopped: it wrote more than {limit}.")
        if process.returncode is not None:
            return
        space.check()


def last_words(space: Workspace) -> str:
    """The last that it said, from any error on, made safe for a terminal."""
    said = _tail(space.folder / "log")
    lines = said[max(0, said.find(b"Error: ")) :].splitlines()
    return "\n".join(macroman.printable(macroman.decode(line)) for line in lines)
