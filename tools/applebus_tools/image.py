"""The official MicroPython image: finding it, checking it, and adding a file system to it."""

import hashlib
import os
import struct
import urllib.request
from pathlib import Path

from littlefs import LittleFS, LittleFSError

from applebus import AppleBusError

NAME = "RPI_PICO-20250415-v1.25.0.uf2"
URL = f"https://micropython.org/resources/firmware/{NAME}"
SHA256 = "e0c40eacf1afc550a6add74888c48bb981b28788a6d75a62a0e2444e997b9864"
FLASH = 0x1000_0000
FS_START, FS_BLOCK, FS_BLOCKS = 0xA0000, 4096, 352

_MAX_DOWNLOAD = 4 << 20
_PAGE = 256
_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_START, _UF2_END = (0x0A32_4655, 0x9E5D_5157), 0x0AB1_6F30
_HAS_FAMILY, _RP2040 = 0x2000, 0xE48B_FF56


class ImageError(AppleBusError):
    pass


def cached_path() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "applebus" / NAME


def find(download: bool = True) -> Path:
    """From APPLEBUS_UF2, else from the cache, else from micropython.org."""
    if named := os.environ.get("APPLEBUS_UF2"):
        if not Path(named).is_file():
            raise ImageError(f"APPLEBUS_UF2 names {named}, which is not a file")
        return Path(named)  # may be a later release, so its hash is not checked
    path = cached_path()
    advice = f"save {URL} as {path}, or set APPLEBUS_UF2 to a copy"
    if path.is_file():
        if hashlib.sha256(path.read_bytes()).hexdigest() != SHA256:
            raise ImageError(f"the cached MicroPython image is damaged; {advice}")
        return path
    if not download:
        raise ImageError(f"the MicroPython image is missing; {advice}")
    try:
        with urllib.request.urlopen(URL, timeout=30) as response:
            data = response.read(_MAX_DOWNLOAD)
    except OSError as error:
        raise ImageError(f"cannot download the MicroPython image ({error}); {advice}")
    if hashlib.sha256(data).hexdigest() != SHA256:
        raise ImageError(f"the downloaded MicroPython image has the wrong SHA-256; {advice}")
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
            if tuple(start) == _UF2_START and family == _RP2040 and size == _PAGE:
                pages[address - FLASH] = payload[:size]
    if not pages:
        raise ImageError(f"{path} is not a UF2 image for the RP2040")
    return pages


def file_system(files: dict[str, bytes]) -> bytes:
    """A Pico's whole littlefs area, holding these files."""
    fs = LittleFS(block_size=FS_BLOCK, block_count=FS_BLOCKS, prog_size=256, disk_version=0x20000)
    try:
        for name, content in sorted(files.items()):
            if "/" in name:
                fs.makedirs(name.rpartition("/")[0], exist_ok=True)
            with fs.open(name, "wb") as file:
                file.write(content)
    except LittleFSError:
        raise ImageError(f"the files do not fit in the Pico's {FS_BLOCK * FS_BLOCKS // 1024} KB")
    return bytes(fs.context.buffer)


def with_files(micropython: Path, files: dict[str, bytes]) -> bytes:
    """One UF2 of MicroPython and a file system."""
    pages = read_uf2(micropython)
    if max(pages) >= FS_START:
        raise ImageError(f"{micropython} is not for the plain Pico; use applebus flash instead")
    area = file_system(files)
    # With no gaps and in whole sectors, since the boot ROM tracks erases by block number (E14).
    flash = bytearray(b"\xff" * FS_START) + area
    for offset, page in pages.items():
        flash[offset : offset + _PAGE] = page
    count = len(flash) // _PAGE
    return b"".join(
        _UF2_BLOCK.pack(
            *_UF2_START,
            _HAS_FAMILY,
            FLASH + number * _PAGE,
            _PAGE,
            number,
            count,
            _RP2040,
            flash[number * _PAGE : (number + 1) * _PAGE],
            _UF2_END,
        )
        for number in range(count)
    )


if __name__ == "__main__":  # fetch it, for the tests
    try:
        find()
    except ImageError as error:
        raise SystemExit(str(error))
