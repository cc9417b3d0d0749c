"""LibreOffice, whose libmwaw reads MacWrite, Word, ClarisWorks and some sixty other programs."""

import struct
from collections import deque
from pathlib import Path

from .. import programs

SECONDS = 300
_NAMES = (
    "soffice",
    "libreoffice",
    "/Applications/LibreOffice.app/Contents/MacOS/soffice",
    r"C:\Program Files\LibreOffice\program\soffice.com",
)
_INSTALL = {
    "linux": "LibreOffice, which `sudo apt install libreoffice` gets",
    "darwin": "LibreOffice, which `brew install --cask libreoffice` gets",
    "win32": "LibreOffice, from libreoffice.org",
}
# Without this in it, LibreOffice takes an unknown file for text or WordPerfect, header and all.
_NOT_TEXT = bytes(8192) + b"\xc0\xff"
_PORTABLE = (b"\xd0\xcf\x11\xe0", b"{\\rtf", b"\xffWPC")  # Word 6 and later, RTF, WordPerfect


def program() -> str:
    return programs.find(_NAMES, _INSTALL)


def document(finder_info: bytes, data: bytes, resource: bytes) -> bytes:
    """As AppleSingle, since libmwaw goes by the type and creator, and reads resources too."""
    if data.startswith(_PORTABLE):
        return data
    if finder_info[:4] == b"WORD" and data[:2] == b"\0\3" and data[20:22] == b"\0\1":
        # MacWrite 1.0's page setup has no paper size, without which libmwaw refuses the file.
        data = data[:36] + struct.pack(">4h", -36, -20, 756, 660) + data[44:]
    parts = {9: finder_info, 2: resource, 1: data}
    header = struct.pack(">II16xH", 0x51600, 0x20000, len(parts))
    at = len(header) + 12 * len(parts) + len(_NOT_TEXT)
    for id, part in parts.items():
        header += struct.pack(">3I", id, at, len(part))
        at += len(part)
    return header + _NOT_TEXT + b"".join(parts.values())


def convert(inputs: list[Path], kind: str) -> None:
    """Each that it can read gets a file of that kind beside it. They lie in one scratch folder."""
    if not inputs:
        return
    folder = inputs[0].parent
    # With a profile of its own, it leaves alone a LibreOffice that is open.
    command = [program(), f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    command += ["--convert-to", kind, *(path.name for path in inputs)]
    try:
        deque(programs.output(command, folder, SECONDS), 0)
    except ValueError:  # one of them made it crash or hang, and may have left half a file
        for path in inputs:
            path.with_suffix(f".{kind}").unlink(missing_ok=True)
            if len(inputs) > 1:
                convert([path], kind)
