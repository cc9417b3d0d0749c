"""What one connection sends, sorted into jobs, however it is cut into packets."""

from ... import macroman
from .spool import Job, Spool

HEAD = 1024  # a job's first bytes say what it is, and are held until they have
MAX_COMMENT = 1024
# Parts a procedure set from what comes after it, in version 1 of a spooled job.
SEPARATOR = b"\n%applebus-1: the document follows\n"
_SIGN_OFF = b"\0\0\0\0\0\0\0 "  # the last packet from a Mac's ImageWriter driver
_DOCUMENT, _QUERY, _PROCEDURES = range(1, 4)


class Intake:
    """Keeps each job as it comes, which is all that an ImageWriter needs."""

    kind = ".iw"
    title = b""
    prepared = signed_off = False
    job: "Job | None" = None

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self.queries: list[tuple[bytes, bytes]] = []  # each with its default answer

    def feed(self, data: bytes) -> None:
        if data:
            self.signed_off = data == _SIGN_OFF
            self.job = self.job or Job(self._spool, self.title, self.kind)
            self.job.write(data)

    def end_job(self) -> "Job | None":
        """At an EOF. This and `abandon` give the document that has ended, if any."""
        job = self.job
        if job:
            job.finish()
        self.job = None
        return job

    def abandon(self, reason: str) -> "Job | None":
        job, self.job = self.job, None
        if job:
            job.abandon(reason)
        return job

    def is_whole(self, closed: bool) -> bool:
        """Whether a job that has no EOF needs none. An ImageWriter's driver just closes."""
        return closed or self.signed_off


class PostScriptIntake(Intake):
    """Also picks out queries, and puts the driver's procedure set before each document."""

    kind = ".ps"
    _procedures: "Job | None" = None

    def __init__(self, spool: Spool) -> None:
        super().__init__(spool)
        self._begin()

    def _begin(self) -> None:
        self._sort = 0
        self._held: bytes | None = b""  # None once the job has a file, or needs none
        self._unfinished = self._query = self._tail = self.title = b""

    def feed(self, data: bytes) -> None:
        # Nothing may grow past a kilobyte, as a Pico's heap may have no larger gap.
        while len(data) > (room := MAX_COMMENT - len(self._unfinished)):
            self._scan(self._unfinished + data[:room])
            data = data[room:]
        self._scan(self._unfinished + data)

    def _scan(self, data: bytes) -> None:
        kept = at = 0
        while True:
            at = data.find(b"%", at)
            if at < 0:
                at = len(data)
                break
            if (data[at - 1 : at] if at else self._tail[-1:]) not in b"\r\n\x04":
                at += 1
                continue
            line = data[at : at + MAX_COMMENT].split(b"\r", 1)[0].split(b"\n", 1)[0]
            if at + len(line) == len(data) and len(line) < MAX_COMMENT:
                break
            self._keep(data[kept:at])
            self._comment(line)
            kept, at = at, at + len(line)
        self._keep(data[kept:at])
        self._unfinished = data[at:]

    def end_job(self) -> "Job | None":
        self._flush()
        if self.job and self.job is self._procedures:
            self.job.write(SEPARATOR)
            self.job.close()
            self.job, self.prepared = None, True
        job = super().end_job()
        self._begin()
        return job

    def abandon(self, reason: str) -> "Job | None":
        try:
            if not self.job:
                self._flush()
        except (OSError, MemoryError):
            pass  # that is why the job is being abandoned
        self._begin()
        self._forget_procedures()
        return super().abandon(reason)

    def is_whole(self, closed: bool) -> bool:
        self._flush()
        return self._tail.rstrip(b"\r\n\x04").endswith(b"%%EOF")

    def _flush(self) -> None:
        last, self._unfinished = self._unfinished, b""
        self._comment(last)
        self._keep(last)
        if self._held and self._held.strip(b" \t\r\n\x04") not in (b"", b"%%EOF"):
            self._open()

    def _forget_procedures(self) -> None:
        procedures, self._procedures, self.prepared = self._procedures, None, False
        if procedures:
            if self.job is procedures:
                self.job = None
            procedures.discard()

    def _comment(self, line: bytes) -> None:
        # The first drivers began Laser Prep with "%{", and put their one query in "%?" lines.
        start = line[:2]
        if self._sort == _QUERY and start in (b"%!", b"%{"):
            self._begin()  # a query needs no EOF
        if not self._sort and self._held is not None and start in (b"%!", b"%{", b"%?"):
            word = line.lower().split()[-1] if line.startswith(b"%!PS-Adobe") else b""
            self._sort = _PROCEDURES if word == b"exitserver" or start == b"%{" else _DOCUMENT
            if word == b"query" or start == b"%?":
                self._sort, self._held = _QUERY, None
        if line.startswith(b"%%?Begin") or line.startswith(b"%?appledict"):
            self._query = line[8:] if start == b"%%" else b"ProcSetQuery AppleDict"
        elif line.startswith(b"%%+") and self._query:
            self._query += line[3 : 3 + MAX_COMMENT - len(self._query)]
        elif self._query and (line.startswith(b"%%?End") or line.startswith(b"%?end")):
            default = (line.replace(b":", b": ", 1).split(None, 1) + [b""])[1]
            self.queries.append((self._query, default.strip()))
            self._query = b""
        elif line.startswith(b"%%Title:") and self._held is not None and not self.title:
            self.title = title_in(line)

    def _keep(self, data: bytes) -> None:
        self._tail = (self._tail + data[-16:])[-16:]
        if self._held is not None and len(self._held) + len(data) > HEAD:
            self._open()
        if self._held is not None:
            self._held += data
        elif self.job:
            self.job.write(data)

    def _open(self) -> None:
        held, self._held = self._held or b"", None
        more = self._sort == _PROCEDURES
        job = self.job = Job(self._spool, b"Laser Prep" if more else self.title, self.kind)
        if self._procedures:
            with open(self._procedures.path, "rb") as file:
                while data := file.read(512):
                    job.write(data)
        if more:  # a program may add its own procedures, or a font, to the driver's
            self._forget_procedures()
            self._procedures = job
        job.write(held)


def title_in(comment: bytes) -> bytes:
    """In Mac Roman. A Mac's title is that already, and one from CUPS is UTF-8."""
    title = _text(comment[8:].strip())
    try:
        return macroman.encode(title.decode())
    except ValueError:
        return title


def _text(value: bytes) -> bytes:
    """A comment's text, which later drivers write as a PostScript string."""
    if value[:1] + value[-1:] != b"()":
        return value
    text: list[int] = []
    left = 0  # the octal digits that an escape may still take
    for byte in value[1:-1]:
        if left and byte >> 3 == 6:  # 0 to 7
            text[-1] = text[-1] << 3 & 255 | byte & 7
            left -= 1
        elif left == 3:
            text[-1] = {98: 8, 116: 9, 110: 10, 102: 12, 114: 13}.get(byte, byte)  # b t n f r
            left = 0
        else:
            left = 3 * (byte == 92)  # a backslash
            text.append(0 if left else byte)
    return bytes(text)
