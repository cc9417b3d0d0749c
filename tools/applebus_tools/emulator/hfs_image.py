"""Mac disk images for the emulated card, made by hfsutils."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from applebus import AppleBusError

HAVE_TOOLS = bool(shutil.which("hformat"))


def make(name: str, folders: dict[str, dict[str, bytes]], kilobytes: int = 800) -> bytes:
    """Each folder at its top has these data forks, written in order. "" is the top itself."""
    if not HAVE_TOOLS:
        raise AppleBusError("a disk image needs hfsutils; install it")
    with tempfile.TemporaryDirectory() as scratch:

        def run(*command: str) -> None:
            environment = os.environ | {"HOME": scratch}  # where it notes what is mounted
            subprocess.run(command, cwd=scratch, env=environment, check=True, capture_output=True)

        with Path(scratch, ".image").open("wb") as file:
            file.truncate(kilobytes << 10)
        run("hformat", "-l", name, ".image")
        for folder, files in folders.items():
            if folder:
                run("hmkdir", f":{folder}")
            for each, data in files.items():
                Path(scratch, each).write_bytes(data)
            run("hcopy", "-r", *files, f":{folder}:".replace("::", ":"))
        return Path(scratch, ".image").read_bytes()
