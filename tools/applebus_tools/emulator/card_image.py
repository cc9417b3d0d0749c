"""Images for the emulated card, made and read by dosfstools and mtools."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from applebus import AppleBusError

_SEARCHED = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
HAVE_TOOLS = all(shutil.which(tool, path=_SEARCHED) for tool in ("mkfs.fat", "mcopy"))
_AS_SOLD_MB = 4096


def _run(*command: object) -> subprocess.CompletedProcess[str]:
    if not HAVE_TOOLS:
        raise AppleBusError("a card's image needs dosfstools and mtools; install them")
    environment = os.environ | {"PATH": _SEARCHED, "LC_ALL": "C.UTF-8", "MTOOLS_SKIP_CHECK": "1"}
    words = list(map(str, command))
    return subprocess.run(words, capture_output=True, text=True, errors="replace", env=environment)


def make(image: Path, files: dict[str, bytes], megabytes: int = _AS_SOLD_MB) -> Path:
    """A sparse file. At the usual size it is FAT32 with 32 KB clusters, as cards are sold."""
    with image.open("wb") as file:
        file.truncate(megabytes << 20)
    layout = ("-F", 32, "-s", 64) if megabytes >= _AS_SOLD_MB else ()
    _run("mkfs.fat", *layout, image).check_returncode()
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in files.items():
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, name).write_bytes(content)
        if files:
            _run("mcopy", "-si", image, *sorted(Path(scratch).iterdir()), "::").check_returncode()
    return image


def add_folder(image: Path, name: str, files: dict[str, bytes]) -> None:
    """With its files in this order, which `make` leaves to chance."""
    _run("mmd", "-i", image, f"::{name}").check_returncode()
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, each) for each in files]
        for path, content in zip(paths, files.values()):
            path.write_bytes(content)
        _run("mcopy", "-i", image, *paths, f"::{name}").check_returncode()


def files_in(image: Path) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        _run("mcopy", "-sni", image, "::", scratch)
        paths = (path for path in Path(scratch).rglob("*") if path.is_file())
        return {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}


def faults(image: Path) -> str:
    """What fsck.fat finds wrong, if anything."""
    checked = _run("fsck.fat", "-n", image)
    return checked.stdout if checked.returncode else ""
