"""Runs another program on a stranger's file: in a folder of its own, and within limits."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Generator
from pathlib import Path

MEMORY_BYTES = 4 << 30
_BLOCK = 1 << 16


class Unsupported(ValueError):
    """The file may be sound, but nothing here opens it."""


class Crashed(ValueError):
    pass


def find(names: tuple[str, ...], install: dict[str, str]) -> str:
    """The first of them that is installed. `install` says how to get it, by `sys.platform`."""
    for name in names:
        if path := shutil.which(name):
            return path
    raise Unsupported(f"it needs {install.get(sys.platform, install['linux'])}")


def output(
    command: list[str], folder: Path, seconds: int, **variables: str
) -> Generator[bytes, None, None]:
    """What it prints, as it comes. Closing this ends the program and any that it started."""
    process = subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder)) | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    began, deadline = time.monotonic(), threading.Timer(seconds, _kill, [process])
    with process:
        try:
            deadline.start()
            _limit(process.pid, seconds)
            assert process.stdout
            while block := process.stdout.read(_BLOCK):
                yield block
            status, name = process.wait(), Path(command[0]).stem
            if status and time.monotonic() - began >= seconds:
                raise ValueError(f"{name} was stopped after {seconds} seconds")
            if not 0 <= status < 128:
                raise Crashed(f"it makes {name} crash, and may be damaged")
        finally:
            deadline.cancel()
            _kill(process)


def _limit(pid: int, seconds: int) -> None:
    if sys.platform == "linux":  # these hold even if we are killed
        import resource

        with contextlib.suppress(ProcessLookupError):
            resource.prlimit(pid, resource.RLIMIT_CPU, (seconds + 5,) * 2)
            resource.prlimit(pid, resource.RLIMIT_DATA, (MEMORY_BYTES,) * 2)
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (1 << 31,) * 2)
            resource.prlimit(pid, resource.RLIMIT_CORE, (0, 0))


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        process.kill()
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
