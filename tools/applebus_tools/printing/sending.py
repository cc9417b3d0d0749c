"""Sends a job to a PostScript printer, and listens to what it says meanwhile."""

import asyncio
import contextlib
import re

from applebus import Address, AppleBusError, ConnectionLost, PacketError, Timeout, macroman
from applebus.node import Node
from applebus.services.printing import client
from applebus.services.printing.connection import Connection
from applebus.wire import pap

from . import pdf, postscript, workspace

TYPE = "LaserWriter"
STATUS_S = 2
MAX_LINE = 1000
_BLOCK = pap.MAX_DATA * pap.MAX_QUANTUM
_LEVEL_QUERY = (
    b"%!PS-Adobe-3.0 Query\n%%?BeginFeatureQuery: *LanguageLevel\n"
    b"systemdict /languagelevel known {languagelevel} {1} ifelse = flush\n"
    b"%%?EndFeatureQuery: 2\n%%EOF\n"
)


class PrinterError(AppleBusError):
    """The printer could not print the job, and said why."""


class Listener:
    """What is told of a job as it goes. All of its text is safe for a terminal."""

    def status(self, text: str) -> None:
        """The printer's status has changed."""

    def message(self, text: str) -> None:
        """The printer, or the job that it runs, has written a line."""

    def progress(self, sent: int, size: int) -> None:
        """The printer has taken so many bytes."""


def readable(text: bytes) -> str:
    return macroman.printable(macroman.decode(text))


def checked(content: bytes) -> bytes:
    """A PDF or PostScript, without what other systems wrap it in."""
    if content.startswith(b"%PDF-"):
        return content
    if (plain := postscript.unwrapped(content)).startswith(b"%!"):
        return plain
    if b"%PDF-" not in content[:1024]:
        raise ValueError("the file is neither a PDF nor PostScript, which begins with %!")
    return content


async def send(
    node: Node, printer: Address, content: bytes, listener: Listener, title: str = ""
) -> None:
    """`content` is from `checked()`, and `title` is for a PDF. Ends when the printer has done."""
    shown = b""

    def show(status: bytes) -> None:
        nonlocal shown
        if status != shown:
            shown = status
            listener.status(readable(status))

    async def watch() -> None:
        while True:
            await asyncio.sleep(STATUS_S)
            with contextlib.suppress(Timeout, PacketError):
                show(await client.status(node, printer))

    is_pdf = not content.startswith(b"%!")
    # Before the printer is taken, so that a bad file keeps nobody waiting.
    job = await workspace.in_thread(pdf.to_level_two, content) if is_pdf else content
    connection = await client.connect(node, printer, show)
    watching = asyncio.create_task(watch())
    try:
        if is_pdf and await _exchange(connection, _LEVEL_QUERY, Listener()) == "1":
            job = await asyncio.to_thread(pdf.to_level_one, content)
        await _exchange(connection, pdf.titled(job, title) if is_pdf else job, listener)
    finally:
        watching.cancel()
        await connection.close()


async def _exchange(connection: Connection, job: bytes, listener: Listener) -> str:
    """One job, up to the printer's EOF. Gives the last line that it wrote."""
    error = warning = last = ""

    async def write() -> None:
        with contextlib.suppress(ConnectionLost):  # the reader is told too
            for at in range(0, len(job), _BLOCK):
                if error:  # the printer would only throw the rest away
                    await connection.write(b"", True)
                    return
                await connection.write(job[at : at + _BLOCK], at + _BLOCK >= len(job))
                listener.progress(min(at + _BLOCK, len(job)), len(job))

    writing, rest, end = asyncio.create_task(write()), b"", False
    try:
        while not end:
            packets, end = await connection.read()
            *lines, rest = re.split(rb"[\r\n]", rest + b"".join(packets))
            if end or len(rest) > MAX_LINE:
                lines, rest = [*lines, rest], b""
            for last in map(readable, filter(None, lines)):
                listener.message(last)
                if last.startswith("%%[ Error:"):
                    error = error or last.strip("%[] ")
                elif last.startswith("%%[ PrinterError:"):  # such as no paper, which may pass
                    warning = last.strip("%[] ")
        if not (error or writing.done()):
            raise PrinterError("the printer ended the job before it had all of it")
    except ConnectionLost as lost:
        if not error:
            raise ConnectionLost(f"{lost}, after {warning}" if warning else str(lost)) from None
    finally:
        writing.cancel()
    if error:
        raise PrinterError(f"the printer says {error}")
    return last
