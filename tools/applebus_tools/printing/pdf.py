"""A PDF, as PostScript that a LaserWriter can run."""

import shutil
import subprocess
from threading import Event

from ..terminal import composed
from . import ghostscript, workspace
from .workspace import ConversionError

# Of a file that it cannot read, Ghostscript would make a blank page and call that success.
_CHECK = b"currentpagedevice /PageCount get 0 eq {(\\nno-pages) print} if"


def to_level_two(pdf: bytes, stopping: Event | None = None) -> bytes:
    with workspace.temporary(stopping) as space:
        path, check = space.folder / "job.pdf", space.folder / "check.ps"
        path.write_bytes(pdf[pdf.find(b"%PDF-") :])
        check.write_bytes(_CHECK)
        output = ghostscript.run("ps2write", [path, check], space)
        if ghostscript.last_words(space).endswith("no-pages"):
            raise ConversionError("the PDF cannot be read: it is damaged, or needs a password")
        return output.read_bytes()


def to_level_one(pdf: bytes) -> bytes:
    """Ghostscript no longer writes the PostScript of printers from before 1991."""
    if not shutil.which("pdftops"):
        raise ConversionError(
            "this printer knows only Level 1 PostScript, and for that a PDF needs Poppler's "
            "pdftops: install poppler-utils"
        )
    command = ["pdftops", "-level1", "-", "-"]
    try:
        done = subprocess.run(command, input=pdf, capture_output=True, timeout=workspace.SECONDS)
    except subprocess.TimeoutExpired as error:
        raise ConversionError(str(error)) from None
    if done.returncode:
        raise ConversionError(f"pdftops failed: {done.stderr[-500:].decode(errors='replace')}")
    return done.stdout


def titled(job: bytes, title: str) -> bytes:
    """A spooler names a job from its title."""
    text = composed(title)[:60].encode("mac_roman", "replace")
    string = b"".join(b"\\%03o" % byte for byte in text)
    return job.replace(b"\n", b"\n%%Title: (" + string + b")\n", 1) if text else job
