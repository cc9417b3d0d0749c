"""What several test files need."""

import os
import shutil
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from littlefs import LittleFS, UserContext

from applebus_tools.build import image, models

ROOT = Path(__file__).parent.parent
CAPTURES = ROOT.parent / "shared" / "captures"
APPLEBUS = [sys.executable, "-m", "applebus_tools"]
MICROPYTHON = shutil.which("micropython", path=Path(sys.executable).parent)

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
needs_micropython = pytest.mark.skipif(not MICROPYTHON, reason="no Unix MicroPython here")
needs_captures = pytest.mark.skipif(not CAPTURES.is_dir(), reason="no third-party captures here")


def _why_no_image():
    try:
        image.find(download=False)
    except image.ImageError as error:
        return str(error)
    return ""


WHY_NO_IMAGE = _why_no_image()
MODEL = models.PICO if WHY_NO_IMAGE else image.model_of(image.find())  # APPLEBUS_UF2 may change it
needs_image = pytest.mark.skipif(bool(WHY_NO_IMAGE), reason=WHY_NO_IMAGE)


thorough = pytest.mark.skipif(not os.environ.get("APPLEBUS_THOROUGH"), reason="for make campaign")


def need_image(model):
    """Gives this board's MicroPython, or skips the test."""
    try:
        return image.find(download=False, model=model)
    except image.ImageError as error:
        pytest.skip(str(error))


def cases(quick, thorough):
    """`make campaign` takes the long list."""
    return list(thorough if os.environ.get("APPLEBUS_THOROUGH") else quick)


def applebus(*args, **options):
    command = [*APPLEBUS, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def tree(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def files_in(flash, model=MODEL):
    """Every file on a Pico with this flash, as the PC's littlefs reads it."""
    context = UserContext(buffer=bytearray(flash[model.files_start :]))
    count = model.files_bytes // image.FS_BLOCK
    fs = LittleFS(context, mount=False, block_size=image.FS_BLOCK, block_count=count, prog_size=256)
    fs.mount()
    files = {}
    for folder, _, names in fs.walk("/"):
        for name in names:
            with fs.open(f"{folder}/{name}", "rb") as file:
                files[f"{folder}/{name}".lstrip("/")] = file.read()
    return files


def loopback_pair():
    """Two LToUDP URLs that reach each other and nothing else."""
    with socket.socket(type=socket.SOCK_DGRAM) as a, socket.socket(type=socket.SOCK_DGRAM) as b:
        a.bind(("127.0.0.1", 0))
        b.bind(("127.0.0.1", 0))
        one, two = (f"127.0.0.1:{end.getsockname()[1]}" for end in (a, b))
    return f"ltoudp://{one}?peer={two}", f"ltoudp://{two}?peer={one}"


def write_pcap(path, frames, link_type=114):
    """Written here, so that no code of ours stands between the frames and tshark."""
    records = [struct.pack("<4I", n, 0, len(f), len(f)) + bytes(f) for n, f in enumerate(frames)]
    header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)
    path.write_bytes(header + b"".join(records))
    return path


def tshark(path, *fields, where=None, preferences=()):
    """One list of field values for each packet."""
    command = ["tshark", "-r", str(path), "-T", "fields", *(["-Y", where] if where else [])]
    for preference in preferences:
        command += ["-o", preference]
    for field in fields:
        command += ["-e", field]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [line.split("\t") for line in output.splitlines()]
