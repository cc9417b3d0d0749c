"""Putting the firmware's files on a board, in an order that a power cut cannot make harmful."""

import ast
import base64
import hashlib
from collections.abc import Callable
from typing import NamedTuple

from applebus import AppleBusError

from ..board import Board
from . import models

OLDEST = (1, 25)
_MPY_VERSION = (6, 3)
_RUNS_ARMV6M = range(4, 9)  # from ARMv6-M itself to ARMv7E-M
_OLD_FOLDERS = ("lib/applebus", "lib/applebus_rp2")  # from before there was one pack
_USER_BOOT = "user_boot.py"
_PARTIAL = "applebus.part"
_CHUNK, _BLOCK, _SPARE_BLOCKS = 3072, 4096, 4
_LARGEST_INLINE = 512  # littlefs keeps a file up to this size within its folder

_HELPERS = """\
import sys, os, gc, hashlib
from binascii import a2b_base64 as _b
if "applebus_rp2.board" in sys.modules:
    sys.modules["applebus_rp2.board"].stop()
os.chdir("/")
gc.collect()
_chunk = memoryview(bytearray(1024))
def _digests(path):
    try:
        if os.stat(path)[0] & 0x4000:
            print("=", repr((path, (None, 0))))
            for name in os.listdir(path):
                _digests(path + "/" + name)
        else:
            with open(path, "rb") as file:
                digest = hashlib.sha256()
                while size := file.readinto(_chunk):
                    digest.update(_chunk[:size])
                print("=", repr((path, (digest.digest()[:8], file.tell()))))
    except OSError:
        pass
"""
_READ = """\
try:
    with open({path!r}, "rb") as _file:
        _start = _file.read({most})
except OSError as _error:
    if _error.errno not in (2, 19):  # there is no such file, or no card
        raise
    _start = None
"""


class _Found(NamedTuple):
    digest: bytes | None  # None for a folder
    size: int


def install(
    board: Board, files: dict[str, bytes], progress: Callable[[int, int, str], None]
) -> str:
    """Write the files that differ. Returns a summary."""
    version = check_board(board, files)
    board.run(_HELPERS)
    present = _find(board, [*_OLD_FOLDERS, *files, _USER_BOOT])
    same = {name for name in files if present.get(name) == _as_found(files[name])}
    stale = sorted(present.keys() - files.keys() - {_USER_BOOT}, reverse=True)  # a folder last
    if len(same) == len(files) and not stale:
        return f"MicroPython {version}; all {len(files)} files are up to date."
    changed = [name for name in files if name not in {*same, "boot.py"}] + ["boot.py"]
    # These go first, or there would have to be room for both.
    stale += [name for name in changed if name in present and name.startswith("lib/")]
    _check_room(board, [files[name] for name in changed], [present[name] for name in stale])

    # Half of one release and half of another must never start, so boot.py goes first and is
    # written last. Until then the board boots to a plain REPL.
    note = _set_boot_aside(board, present)
    if stale:
        board.soft_reset()  # a pack keeps its blocks for as long as its code may be running
        board.run(_HELPERS)
    for name in stale:
        board.run(f"os.{'remove' if present[name].digest else 'rmdir'}({name!r})")
    folders = {name[:end] for name in changed for end, char in enumerate(name) if char == "/"}
    for folder in sorted(folders):
        board.run(f"try: os.mkdir({folder!r})\nexcept OSError: pass")
    for number, name in enumerate(changed, 1):
        progress(number, len(changed), name)
        _write(board, name, files[name])
    return f"MicroPython {version}; wrote {len(changed)} of {len(files)} files.{note}"


def _find(board: Board, paths: list[str]) -> dict[str, _Found]:
    """What the board has at these paths, and within them."""
    # Line by line, as the board may have no piece of memory that would hold them all.
    lines = [line for path in paths for line in board.run(f"_digests({path!r})").splitlines()]
    found = (ast.literal_eval(line[2:]) for line in lines if line.startswith("= "))
    return {path: _Found(*about) for path, about in found}


def read_file(board: Board, name: str, most: int) -> bytes | None:
    """The start of a file of the board's, if there is one."""
    content: bytes | None = board.evaluate("_start", _READ.format(path="/" + name, most=most))
    return content


def _as_found(content: bytes) -> _Found:
    return _Found(hashlib.sha256(content).digest()[:8], len(content))


def check_board(board: Board, files: dict[str, bytes]) -> str:
    """Gives its MicroPython's version, if it can run these files."""
    name, version, machine, mpy = board.evaluate(
        "(i.name, i.version[:3], getattr(i, '_machine', ''), getattr(i, '_mpy', 0))",
        "import sys; i = sys.implementation",
    )
    number = ".".join(map(str, version))
    if name != "micropython":
        raise AppleBusError(f"{board.port} is {name} on {machine}; this needs MicroPython")
    # Any RP2040 will do. Other RP2350 boards may keep the heap in PSRAM, too slow for core 1.
    model = models.named(machine)
    if "RP2040" not in machine and not model:
        raise AppleBusError(f"{board.port} is the {models.refusal(machine)}")
    if models.need_radio(files) and not (model and model.has_radio):
        raise AppleBusError(
            f"{board.port} is the {machine}; a Wi-Fi bridge needs a Pico W or Pico 2 W, "
            "with the MicroPython for that board"
        )
    if tuple(version[:2]) < OLDEST:
        raise AppleBusError(
            f"{board.port} has MicroPython {number}; put {OLDEST[0]}.{OLDEST[1]} or later on it "
            "first, which keeps its files"
        )
    if (mpy & 0xFF, mpy >> 8 & 3) != _MPY_VERSION or mpy >> 10 & 0x3F not in _RUNS_ARMV6M:
        raise AppleBusError(f"MicroPython {number} has a newer .mpy format than this applebus")
    models.check_fit(model, tuple(version), files)
    return number


def _check_room(board: Board, written: list[bytes], removed: list[_Found]) -> None:
    def blocks_of(size: int) -> int:
        return 0 if size <= _LARGEST_INLINE else -(-size // _BLOCK)

    # A folder has two blocks, which MicroPython counts twice.
    freed = sum(blocks_of(found.size) if found.digest else 4 for found in removed)
    blocks = sum(blocks_of(len(content)) for content in written) - freed + _SPARE_BLOCKS
    free = board.evaluate("os.statvfs('/')[3]")
    if free < blocks:
        short_kb = (blocks - free) * _BLOCK // 1024
        raise AppleBusError(f"the board needs {short_kb} KB more free space; nothing was changed")


def _set_boot_aside(board: Board, present: dict[str, _Found]) -> str:
    if "boot.py" not in present:
        return ""
    if board.evaluate("b'applebus_rp2' in open('boot.py', 'rb').read()"):
        board.run("os.remove('boot.py')")
        return ""
    if _USER_BOOT in present:
        raise AppleBusError(
            f"the board has both a boot.py of yours and a {_USER_BOOT}; "
            f"join them in {_USER_BOOT}, remove boot.py, and flash again"
        )
    board.run(f"os.rename('boot.py', {_USER_BOOT!r})")
    return f" Your boot.py is now {_USER_BOOT}, and still runs."


def _write(board: Board, name: str, content: bytes) -> None:
    # A file at the root may be in use at the next boot, so it appears whole or not at all.
    target = name if "/" in name else _PARTIAL
    steps = [f"_f = open({target!r}, 'wb')"]
    for start in range(0, len(content), _CHUNK):
        if start:
            board.run("\n".join(steps))
            steps = []
        steps.append(f"_f.write(_b({base64.b64encode(content[start : start + _CHUNK])!r}))")
    steps.append("_f.close()")
    if target != name:
        steps.append(f"os.rename({target!r}, {name!r})")
    board.run("\n".join(steps))
