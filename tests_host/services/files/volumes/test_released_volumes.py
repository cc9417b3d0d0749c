"""A volume that release 8ffc233 wrote opens whole: on a PC, in flash and on a card."""

import os
import subprocess
import sys

import pytest

from helpers import MICROPYTHON, ROOT, needs_micropython

ON_A_PICO = [pytest.param(system, marks=needs_micropython) for system in ("flash", "card")]


@pytest.mark.parametrize("system", ["host", *ON_A_PICO])
def test_it_opens_whole(tmp_path, system):
    release = subprocess.run(["git", "archive", "8ffc233", "lib"], cwd=ROOT, capture_output=True)
    if release.returncode:
        pytest.skip("this checkout has no history")
    subprocess.run(["tar", "-xC", tmp_path], input=release.stdout, check=True)
    python = [sys.executable] if system == "host" else [MICROPYTHON, "-X", "heapsize=8M"]
    for action, library in (("write", tmp_path / "lib"), ("check", ROOT / "lib")):
        program = [
            ROOT / "tests_host/programs/released_volume.py",
            action,
            system,
            tmp_path / "Disk",
        ]
        paths = {"PYTHONPATH": str(library), "MICROPYPATH": f".frozen:{library}"}
        done = subprocess.run(python + program, env=os.environ | paths, capture_output=True)
        assert done.stdout == b"passed\n", (done.stdout + done.stderr).decode()
