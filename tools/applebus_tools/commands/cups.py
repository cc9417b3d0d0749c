"""A CUPS back end, which puts the bus's LaserWriters in the system's print dialogue.

CUPS runs it with no arguments to list printers, and with a job's to print one: see backend(7).
A printer's URI is applebus://ZONE/NAME, where the zone may be empty.
"""

import asyncio
import os
import shlex
import signal
import stat
import sys
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from applebus import AppleBusError, Name, macroman

from ..printing import sending
from ..printing.workspace import ConversionError
from ..terminal import composed
from .options import joined_node, settle

SCHEME = "applebus"
FOLDERS = ("/usr/lib/cups/backend", "/usr/libexec/cups/backend")
OK, FAILED, CANCEL, RETRY = 0, 1, 5, 6


def install(folder: Path | None, link: str | None) -> Path:
    """CUPS passes on no environment, so the script holds the link and says where we are."""
    folder = folder or next((Path(path) for path in FOLDERS if Path(path).is_dir()), None)
    if folder is None:
        raise AppleBusError(f"CUPS is not installed: there is no {' or '.join(FOLDERS)}")
    link = link or os.environ.get("APPLEBUS_LINK")
    script = folder / SCHEME
    if script.exists() and __spec__.name.encode() not in script.read_bytes():
        raise ValueError(f"{script} is something else; choose another folder")
    text = (
        "#!/bin/sh\n# Written by `applebus print --install-cups`.\n"
        + (f"export APPLEBUS_LINK={shlex.quote(link)}\n" if link else "")
        + f'exec {shlex.quote(sys.executable)} -m {__spec__.name} "$@"\n'
    )
    script.write_bytes(os.fsencode(text))
    script.chmod(0o755)  # CUPS runs one that others may read as its own user, and not as root
    return script


def out_of_reach() -> Path | None:
    """A folder above this program or its Python that other users cannot enter, if there is one."""
    for program in (Path(sys.executable), Path(sys.executable).resolve(), Path(__file__)):
        for folder in reversed(program.parents):
            if not folder.stat().st_mode & stat.S_IXOTH:
                return folder
    return None


def uri_of(name: Name) -> str:
    zone = "" if name.zone == "*" else name.zone
    return f"{SCHEME}://{quote(zone, safe='')}/{quote(name.object, safe='')}"


def name_in(uri: str) -> Name:
    parts = urlsplit(uri)
    if parts.scheme != SCHEME or len(parts.path) < 2:
        raise ValueError(f"{uri!r} is not a printer's URI; write {SCHEME}://ZONE/NAME")
    name, zone = (composed(unquote(part)) for part in (parts.path[1:], parts.netloc))
    return Name(name, sending.TYPE, zone or "*")


def _quoted(text: str) -> str:
    return '"' + macroman.printable(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _report(level: str, text: str) -> None:
    print(f"{level}: {macroman.printable(text)}", file=sys.stderr, flush=True)


def discover() -> int:
    print(f'network {SCHEME} "Unknown" "AppleTalk printer (applebus)"', flush=True)
    with joined_node(None) as node:
        settle(node)
        zones = node.zones().wait() or ["*"]
        for first in range(0, len(zones), 32):  # a node has room for 40 lookups at once
            batch = zones[first : first + 32]
            lookups = [node.lookup(Name("=", sending.TYPE, zone)) for zone in batch]
            for zone, lookup in zip(batch, lookups):
                for entity in lookup.wait():
                    name = Name(entity.name.object, sending.TYPE, zone)
                    place = "" if zone == "*" else zone
                    fields = ("Generic PostScript Printer", name.object, "CMD:POSTSCRIPT;", place)
                    print("network", uri_of(name), *map(_quoted, fields), flush=True)
    return OK


class _Log(sending.Listener):
    _percent = 0

    def status(self, text: str) -> None:
        _report("INFO", text)

    def message(self, text: str) -> None:
        _report("WARNING" if "PrinterError" in text else "DEBUG", text)

    def progress(self, sent: int, size: int) -> None:
        if self._percent != (percent := 100 * sent // size):
            self._percent = percent
            _report("ATTR", f"job-media-progress={percent}")


def print_job(uri: str, title: str, copies: int, content: bytes) -> int:
    try:
        name, content = name_in(uri), sending.checked(content)
        with joined_node(None) as node:
            settle(node)
            printer = node.find(name).wait()
            for _ in range(copies):
                asyncio.run(sending.send(node, printer, content, _Log(), title))
    except (ValueError, ConversionError, sending.PrinterError) as error:
        _report("ERROR", str(error))
        return CANCEL  # it would fail again, and hold up those behind it
    except AppleBusError as error:
        _report("ERROR", str(error))
        return RETRY  # the printer may only be switched off
    return OK


def main(arguments: list[str]) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # how CUPS cancels a job
    try:
        if not arguments:
            return discover()
        if len(arguments) not in (5, 6):
            raise ValueError(f"usage: {SCHEME} JOB USER TITLE COPIES OPTIONS [FILE]")
        uri, title = os.environ.get("DEVICE_URI", ""), arguments[2]
        if len(arguments) == 6:
            if not arguments[3].isdecimal() or not int(arguments[3]):
                raise ValueError(f"COPIES is a number from 1 up, not {arguments[3]!r}")
            return print_job(uri, title, int(arguments[3]), Path(arguments[5]).read_bytes())
        return print_job(uri, title, 1, sys.stdin.buffer.read())  # a filter has made the copies
    except (AppleBusError, OSError, ValueError) as error:
        _report("ERROR", str(error))
        return FAILED
    except KeyboardInterrupt:
        return OK


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
