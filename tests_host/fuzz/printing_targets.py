"""Any bytes as PAP's packets at either end, as a driver's queries and as an ImageWriter's codes."""

import asyncio
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from applebus import AppleBusError
from applebus.services.printing import queries
from applebus.services.printing.intake import SEPARATOR, PostScriptIntake
from applebus.services.printing.spool import Spool
from applebus.wire import pap
from applebus_tools.printing import drawing, imagewriter, sending, workspace
from applebus_tools.printing.workspace import ConversionError

sys.path.append(str(Path(__file__).parent.parent))
from printing_rig import Office, document, files  # noqa: E402

# A byte from 0xC0 up stands for one of these, which chance would seldom spell.
_COMMENTS = [
    *(b"\r%!PS-Adobe-2.0" + kind for kind in (b"", b" Query\r", b" ExitServer\r")),
    *(b"\r%%?Begin" + kind + b"Query: " for kind in (b"", b"Font", b"FontList", b"Feature")),
    *(b"\r%%?BeginProcSetQuery: AppleDict", b"\r%%?BeginPrinterQuery", b"\r%%?EndQuery: "),
    *(b"\r%%Title: ", b"\r%%Title: (\\", b")\r", b"\r%%+ ", b"\r%%EOF\r", b"\r%{", b"\r%?end"),
    *(b"\r%?appledict", b"Symbol ", b"*FreeVM", b"../", b"x" * 500, b"%%[ Error: ", b"\r"),
]
_CODES = [b"\x1b" + code for code in b"G0001 g001 V9999 R999 F0575 L999 H0072 T99 K3 r (1,".split()]


def _spelled(data: bytes, words: list[bytes]) -> bytes:
    return b"".join(words[byte % len(words)] if byte >= 0xC0 else bytes([byte]) for byte in data)


def _taken(jobs: list[bytes], size: int) -> tuple[dict[str, bytes], list[bytes]]:
    with tempfile.TemporaryDirectory() as top:
        (folder := Path(top, "jobs")).mkdir()
        intake, replies = PostScriptIntake(Spool(str(folder))), []
        for job in jobs:
            for at in range(0, len(job), size):
                intake.feed(job[at : at + size])
            intake.end_job()
        for query, default in intake.queries:
            replies += queries.answer(query, default, intake.prepared)
        intake.abandon("closed")
        assert list(Path(top).iterdir()) == [folder]
        return files(folder), replies


def jobs(data: bytes) -> None:
    """Zeros are EOFs. Where the packets are cut must change no file and no answer."""
    sent = [_spelled(job, _COMMENTS) for job in data[1:300].split(b"\0", 3)]
    kept, replies = _taken(sent, 512)
    assert (kept, replies) == _taken(sent, 1 + sum(data[:1]))
    for name, content in kept.items():
        assert name.endswith(".waiting.ps") and name[0] not in ".-"
        assert any(job.endswith(content.rpartition(SEPARATOR)[2]) for job in sent)


def _steps(data: bytes) -> list[bytes]:
    return [data[at : at + 8] for at in range(0, min(len(data), 160) - 7, 8)]


def _answer(request, step: bytes) -> None:
    if request.packets:
        packets = [_spelled(step[3:], _COMMENTS)[:512]] * (1 + step[0] % request.packets)
        request.reply(packets, pap.header(request.user[0], step[1] % 10, step[2] << 8 & 0x100))


def workstation(data: bytes) -> None:
    """Each eight bytes are a request or a response to the printer, which must then print."""

    async def act():
        asked = []

        async def hear(request):
            asked.append(request)

        service = office.mac.serve(None, hear)
        opening = pap.encode_open(service.number, sum(data[:1]), 0)
        service.request(office.printer, opening, user=pap.header(9, pap.OPEN), exactly_once=True)
        for step in _steps(data):
            await asyncio.sleep(0.2 + step[7] % 4)
            if step[0] & 0x80 and asked:
                _answer(asked.pop(), step)
                continue
            to = office.printer.at(office.printer.socket + step[0] % 2)
            user = bytes((step[1] or 9, step[2] % 10, 0, step[3] % 4))
            options = {"packets": 1 + step[0] // 2 % 8, "exactly_once": bool(step[0] & 16)}
            service.request(to, step[4 : 4 + step[0] // 16], user=user, retries=0, **options)
        service.close()
        await office.print(document(b"After"))

    with tempfile.TemporaryDirectory() as folder:
        office = Office(folder)
        office.run(act())
        assert files(Path(folder))["After.waiting.ps"] == document(b"After")


def printer(data: bytes) -> None:
    """Each eight bytes are a printer's response or request. `print` must end, and say why."""
    steps = _steps(data)

    async def hear(request):
        step = steps.pop(0) if steps else None
        if not step:
            service.close()
        elif request.user[1] == pap.OPEN and request.packets:
            start = pap.encode_open(step[0] or service.number, step[1], step[2] % 2)
            request.reply((start + step[3:])[: 9 - step[7] % 8], pap.header(0, pap.OPEN_REPLY))
        elif step[7] % 2:
            _answer(request, step)
        else:
            user = bytes((request.user[0], step[0] % 10, 0, step[1] % 4))
            service.request(request.source, user=user, packets=1 + step[2] % 8, retries=0)

    async def act():
        with suppress(AppleBusError):
            await sending.send(office.mac, service.address, document() * 40, sending.Listener())

    with tempfile.TemporaryDirectory() as folder:
        office = Office(folder)
        service = office.node.serve(None, hear)
        office.run(act())


def codes(data: bytes) -> None:
    with suppress(ConversionError):
        for page in imagewriter.pages(_spelled(data[:300], _CODES)):
            assert all(0 <= mark.x <= imagewriter.LINE_INCHES for mark in page.bands + page.texts)


def drawings(data: bytes) -> None:
    with workspace.temporary() as space, suppress(ConversionError):
        (job := space.folder / "job").write_bytes(b"\x1bH0072" + _spelled(data[:40], _CODES))
        assert drawing.to_pdf(job, space).read_bytes().startswith(b"%PDF-")


TARGETS = {target.__name__: target for target in (jobs, workstation, printer, codes, drawings)}
