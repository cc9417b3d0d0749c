"""What has become of the jobs in a printer's folder, as the names of its files tell."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path

from applebus.services.printing.spool import FAILED, PARTIAL, WAITING

from ..files import programs
from . import ghostscript

_STATES = {
    ending + kind: state
    for ending, state in ((PARTIAL, "arriving"), (WAITING, "waiting"), (FAILED, "failed"))
    for kind in (".ps", ".iw")
}
_LONGEST_NOTE = 4000
_DRAWING_S = 30


@dataclass(frozen=True)
class Job:
    file: str
    title: str
    state: str  # arriving, waiting, failed or done
    time: float
    pdf: str = ""  # of a failed job, the pages before its error
    why: str = ""


def latest(folder: Path, count: int) -> list[Job]:
    """The newest first. A folder that cannot be read has none: its printer says why."""
    times = {}
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):
                if is_job_file(entry.name) and entry.is_file(follow_symlinks=False):
                    times[entry.name] = entry.stat().st_mtime
    names = sorted(
        (name for name in times if not name.endswith(FAILED + ".pdf")), key=times.__getitem__
    )
    return [_job(folder / name, times) for name in names[: -count - 1 : -1]]


def is_job_file(name: str) -> bool:
    return name.endswith((".pdf", *_STATES)) and name[0] != "." and Path(name).name == name


def _job(path: Path, times: dict[str, float]) -> Job:
    name, time = path.name, times[path.name]
    ending = "".join(path.suffixes[-2:])
    if ending not in _STATES:
        return Job(name, path.stem, "done", time, name)
    title, pdf, why = name.removesuffix(ending), path.with_suffix(".pdf").name, ""
    with contextlib.suppress(OSError), path.with_suffix(".txt").open("rb") as note:
        why = note.read(_LONGEST_NOTE).decode(errors="replace").strip()
    return Job(name, title, _STATES[ending], time, pdf * (pdf in times), why)


def first_page(pdf: Path, scratch: Path) -> bytes:
    """As a PNG about 300 pixels wide, or b"" if it cannot be drawn."""
    command = [ghostscript.program(), "-q", "-dSAFER", "-dBATCH", "-dNOPAUSE", "-sstdout=%stderr"]
    command += ["-sDEVICE=png16m", "-r144", "-dDownScaleFactor=4", "-dLastPage=1", "-sOutputFile=-"]
    command += ["-f", str(pdf.absolute())]
    return b"".join(programs.output(command, scratch, _DRAWING_S, GS_OPTIONS=""))
