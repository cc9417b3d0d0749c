"""The official MicroPython images: finding one, checking it, and adding a file system to it."""

import hashlib
import os
import re
import struct
import urllib.request
from pathlib import Path

from littlefs import LittleFS, LittleFSError

from applebus import AppleBusError

from . import models
from .models import PICO, Model

_DOWNLOADS = "https://micropython.org/resources/firmware/"
FLASH, FS_BLOCK = 0x1000_0000, 4096
# The plain Pico's, under their released names.
NAME, URL, SHA256 = PICO.image, _DOWNLOADS + PICO.image, PICO.sha256
FS_START, FS_BLOCKS = PICO.files_start, PICO.files_bytes // FS_BLOCK

_MAX_DOWNLOAD = 4 << 20
_PAGE = 256
_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_START, _UF2_END = (0x0A32_4655, 0x9E5D_5157), 0x0AB1_6F30
_HAS_FAMILY = 0x2000
_FAMILIES = (models.RP2040, models.RP2350_ARM, models.RP2350_RISCV)
_VERSION = re.compile(rb"MicroPython v(\d+)\.(\d+)")
_BANNER = re.compile(rb"\0(?:; )?([ -~]+ with RP2[-\w]+)\0")


class ImageError(AppleBusError):
    pass


def cached_path(model: Model = PICO) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "applebus" / model.image


def find(download: bool = True, model: Model | None = None) -> Path:
    """From APPLEBUS_UF2 unless that is another model's, else the cache, else micropython.org."""
    if named := os.environ.get("APPLEBUS_UF2"):
        if not Path(named).is_file():
            raise ImageError(f"APPLEBUS_UF2 names {named}, which is not a file")
        if not model or model_of(Path(named)).machine == model.machine:
            return Path(named)  # may be a later release, so its hash is not checked
    model = model or PICO
    path, url = cached_path(model), _DOWNLOADS + model.image
    advice = f"save {url} as {path}, or set APPLEBUS_UF2 to a copy"
    if path.is_file():
        if hashlib.sha256(path.read_bytes()).hexdigest() != model.sha256:
            raise ImageError(
                f"{path} is damaged, or not the image that applebus expects; "
                "delete it, or set APPLEBUS_UF2 to it to use it all the same"
            )
        return path
    if not download:
        raise ImageError(f"the MicroPython image is missing; {advice}")
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            data = response.read(_MAX_DOWNLOAD)
    except OSError as error:
        raise ImageError(f"cannot download the MicroPython image ({error}); {advice}")
    if hashlib.sha256(data).hexdigest() != model.sha256:
        raise ImageError(
            f"{url} does not have the SHA-256 that applebus expects; "
            "to use it all the same, download it and set APPLEBUS_UF2 to the file"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(data)
    partial.replace(path)
    return path


def read_uf2(path: Path) -> dict[int, bytes]:
    """Pages by their offset in flash."""
    data = path.read_bytes()
    pages = {}
    if data and len(data) % _UF2_BLOCK.size == 0:
        for *start, _, address, size, _, _, family, payload, _ in _UF2_BLOCK.iter_unpack(data):
            if tuple(start) == _UF2_START and family in _FAMILIES and size == _PAGE:
                pages[address - FLASH] = payload[:size]
    if not pages:
        raise ImageError(f"{path} is not a UF2 image for the RP2040 or RP2350")
    return pages


def model_of(uf2: Path) -> Model:
    """By the name that the image's REPL would print."""
    banner = _BANNER.search(_content(uf2))
    if not banner:
        raise ImageError(f"{uf2} is not MicroPython")
    if model := models.named(banner[1].decode()):
        return model
    raise ImageError(f"{uf2} is for the {models.refusal(banner[1].decode())}")


def version_of(uf2: Path) -> tuple[int, ...]:
    """Its first two numbers, or none if it does not say."""
    found = _VERSION.search(_content(uf2))
    return tuple(map(int, found.groups())) if found else ()


def _content(uf2: Path) -> bytes:
    return b"".join(page for _, page in sorted(read_uf2(uf2).items()))


def file_system(files: dict[str, bytes], model: Model = PICO) -> bytes:
    """A board's whole littlefs area, holding these files."""
    blocks = model.files_bytes // FS_BLOCK
    fs = LittleFS(block_size=FS_BLOCK, block_count=blocks, prog_size=256, disk_version=0x20000)
    try:
        for name, content in sorted(files.items()):
            if "/" in name:
                fs.makedirs(name.rpartition("/")[0], exist_ok=True)
            with fs.open(name, "wb") as file:
                file.write(content)
    except LittleFSError:
        raise ImageError(f"the files do not fit in the {model.name}'s {model.files_bytes >> 10} KB")
    return bytes(fs.context.buffer)


def flash_with(micropython: Path, files: dict[str, bytes] | None) -> bytes:
    """The whole flash of a board that has been given this image, and then these files."""
    model = model_of(micropython)
    flash = bytearray(b"\xff" * model.flash_bytes)
    pages = read_uf2(micropython)
    if min(pages) < 0 or max(pages) >= (model.files_start if files else model.flash_bytes):
        raise ImageError(f"{micropython} reaches into the {model.name}'s files; use applebus flash")
    for offset, page in pages.items():
        flash[offset : offset + _PAGE] = page
    if files:
        flash[model.files_start :] = file_system(files, model)
    return bytes(flash)


def with_files(micropython: Path, files: dict[str, bytes]) -> bytes:
    """One UF2 of MicroPython and a file system."""
    # With no gaps and in whole sectors, since the boot ROM tracks erases by block number (E14).
    flash, family = flash_with(micropython, files), model_of(micropython).family
    count = len(flash) // _PAGE
    return b"".join(
        _UF2_BLOCK.pack(
            *_UF2_START,
            _HAS_FAMILY,
            FLASH + number * _PAGE,
            _PAGE,
            number,
            count,
            family,
            flash[number * _PAGE : (number + 1) * _PAGE],
            _UF2_END,
        )
        for number in range(count)
    )


if __name__ == "__main__":  # fetch them, for the tests
    try:
        for each in models.PINNED:
            find(model=each)
    except ImageError as error:
        raise SystemExit(str(error))
