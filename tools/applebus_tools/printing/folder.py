"""Makes PDFs of the jobs that wait in a folder. A job goes only once its PDF is on the disk."""

import contextlib
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from threading import Event

import filelock

from applebus import AppleBusError, macroman
from applebus.services.printing import spool

from . import postscript, workspace
from .ghostscript import NotInstalled
from .workspace import ConversionError, Workspace

_LP_SECONDS = 60


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Two programs in one folder would take each other's jobs."""
    folder.stat()  # or filelock would make the folder
    lock = folder / ".applebus-printer"  # not the folder itself, which a file server may lock
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(filelock.FileLock(lock, blocking=False))
        except filelock.Timeout:
            raise AppleBusError(f"another printer is using {folder}") from None
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # on Windows it goes when it is unlocked
                lock.unlink()


def check_queue(queue: str) -> None:
    """Raises unless the system has a printer of that name."""
    if not (shutil.which("lp") and shutil.which("lpstat")):
        raise AppleBusError("--to needs the lp and lpstat commands, which come with CUPS")
    try:
        queues = _run_cups("lpstat", "-e").stdout.split()
    except subprocess.TimeoutExpired as error:
        raise AppleBusError(f"CUPS does not answer: {error}") from None
    if queue.lower() not in map(str.lower, queues):
        known = ", ".join(queues) or "none"
        raise AppleBusError(f"--to: there is no printer {queue!r}; this computer has {known}")


def _run_cups(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=_LP_SECONDS,
    )


def _rename(job: Path, path: Path) -> None:
    """With the Finder's notes on it, if it has any and macOS has not taken them along."""
    job.rename(path)
    with contextlib.suppress(OSError):
        job.with_name(f"._{job.name}").rename(path.with_name(f"._{path.name}"))


def _delete(job: Path) -> None:
    job.unlink()
    with contextlib.suppress(OSError):
        job.with_name(f"._{job.name}").unlink()


def _title(job: Path) -> str:
    """A Pico spells each character that is not ASCII as its code in Mac Roman, such as %8E."""
    spelled = job.name.removesuffix(spool.WAITING + job.suffix)
    return re.sub("%([89A-F][0-9A-F])", _character, spelled)


def _character(code: re.Match[str]) -> str:
    """In UTF-8 whatever the locale, as the file server stores names."""
    return os.fsdecode(macroman.decode(bytes.fromhex(code[1])).encode())


class Converter:
    """`say` is given a line for each job. `queue` is a printer of the system's, for `lp`."""

    def __init__(
        self, folder: Path, say: Callable[[str], object], queue: str | None, keep: bool
    ) -> None:
        self._folder, self._say, self._queue, self._keep = folder.absolute(), say, queue, keep
        self.stopping = Event()  # ends a conversion in another thread, whose job then waits

    def waiting(self) -> list[Path]:
        """The oldest first. A `._` file holds the Finder's notes on a job, and is not one."""
        jobs = []
        for kind in (".ps", ".iw"):
            for path in self._folder.glob(f"[!.]*{spool.WAITING}{kind}"):
                with contextlib.suppress(OSError):
                    if path.is_file():
                        jobs.append((path.stat().st_mtime_ns, path))
        return [path for _, path in sorted(jobs)]

    def convert(self, job: Path) -> bool:
        """Whether it went well. Otherwise the job is still there, and `say` has been told why."""
        pdf = self.make_pdf(job)
        return pdf is not None and self.pass_on(pdf)

    def make_pdf(self, job: Path) -> Path | None:
        """None if the job has to wait where it is, or has been renamed as one that failed."""
        title = _title(job)
        try:
            with workspace.temporary(self.stopping) as space:
                try:
                    made = self._to_pdf(job, space)
                except ConversionError as error:
                    self._fail(job, title, error)
                    return None
                except MemoryError:
                    self._fail(job, title, ConversionError("The job needs too much memory."))
                    return None
                pdf = self._publish(made, self._free(title, ".pdf") + ".pdf")
            if self._keep:
                _rename(job, Path(self._free(pdf.stem, job.suffix) + job.suffix))
            else:
                _delete(job)
        except (NotInstalled, OSError) as error:
            self._say(f"{job.name} has to wait. {getattr(error, 'strerror', None) or error}")
            return None
        self._say(f"made {pdf.name}")
        return pdf

    def _to_pdf(self, job: Path, space: Workspace) -> Path:
        if job.suffix == ".ps":
            return postscript.to_pdf(job, space, copies=self._queue is not None)
        from . import drawing  # its libraries are slow to load, and a LaserWriter needs neither

        return drawing.to_pdf(job, space)

    def _free(self, title: str, *endings: str) -> str:
        return spool.free_stem(str(self._folder), title, endings)

    def _fail(self, job: Path, title: str, error: ConversionError) -> None:
        stem = self._free(title, *(spool.FAILED + kind for kind in (job.suffix, ".txt", ".pdf")))
        kept = Path(stem + spool.FAILED + job.suffix)
        _rename(job, kept)
        self._say(f"kept {kept.name}. {' '.join(str(error).splitlines()[:2])}")
        try:
            spool.write_note(stem, str(error))
            if error.output:
                pdf = self._publish(error.output, f"{stem}{spool.FAILED}.pdf")
                self._say(f"made {pdf.name} of the pages before the error")
        except OSError as trouble:
            self._say(f"nothing more of {kept.name} could be saved. {trouble.strerror}")

    def _publish(self, made: Path, path: str) -> Path:
        draft = self._folder / ".applebus-pdf"
        try:
            draft.unlink(missing_ok=True)
            with made.open("rb") as source, draft.open("xb") as file:
                shutil.copyfileobj(source, file)
                file.flush()
                os.fsync(file.fileno())
            pdf = draft.rename(path)
        finally:
            draft.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # not every system can sync a folder
            handle = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)
        return pdf

    def pass_on(self, pdf: Path) -> bool:
        """To the system's printer, if there is to be one."""
        if (queue := self._queue) is None:
            return True
        try:
            done = _run_cups("lp", "-d", queue, "--", str(pdf))
            problem = (done.stderr.strip() or "lp failed") if done.returncode else ""
        except (OSError, subprocess.TimeoutExpired) as error:
            problem = str(error)
        self._say(
            f"{pdf.name} was not sent to {queue}. {problem}" if problem else f"sent to {queue}"
        )
        return not problem
