"""Chooses each file's modern form by its type, and writes it where nothing is yet."""

import io
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path

from applebus import macroman

from ..item import Source
from ..local import Local
from ..reasons import reason
from ..survey import ITEM_ERRORS, Tree
from ..text import read_fork
from ..unpack.download import Download, utf_8_or
from ..unpack.layers import is_packed
from ..unpack.span import Span
from . import office, pictures

MAX_DOCUMENT = 256 << 20
_BATCH = 50  # documents for each start of LibreOffice, which takes seconds
_AS_THEY_ARE = {b"GIFf": "gif", b"JPEG": "jpg", b"PNGf": "png", b"TIFF": "tif", b"PDF ": "pdf"}
_MADE_HERE = {b"TEXT": "txt", b"ttro": "txt", b"PNTG": "png", **_AS_THEY_ARE}
_PROGRAMS = b"APPL APPC APPD appe FNDR ZSYS zsys INIT cdev RDEV PRER PRES shlb BTFL DTFL".split()
_INVISIBLE = 0x40


def is_document(file: Source) -> bool:
    """Whether it may have a modern form."""
    info = file.finder_info
    return bool(file.data_length) and not (info[:4] in _PROGRAMS or info[8] & _INVISIBLE)


@dataclass
class _Job:
    tree: Tree[Local]
    stem: Path  # of the copy, which still lacks its extension
    kinds: tuple[str, ...]  # the first that can be made is


@dataclass
class Converter:
    warn: Callable[[str], object]
    made: Callable[[Path], object]
    odt: bool = False
    converted: int = 0
    present: int = 0
    passed_over: int = 0  # programs, and files that have only resources
    failed: int = 0
    _taken: set[str] = field(default_factory=set)

    async def convert(self, trees: list[Tree[Local]], to: Path) -> None:
        to = to.resolve()
        self._taken |= {str(each.item.path).lower() for tree in trees for each in tree}
        jobs = [job for tree in trees for job in self._plan(tree, to, to)]
        for_office = []
        for job in jobs:
            if any(os.path.lexists(f"{job.stem}.{kind}") for kind in job.kinds):
                self.present += 1
            elif job.tree.item.finder_info[:4] in _MADE_HERE:
                await self._convert_here(job)
            else:
                for_office.append(job)
        for start in range(0, len(for_office), _BATCH):
            with tempfile.TemporaryDirectory() as folder:
                await self._convert_in_office(for_office[start : start + _BATCH], Path(folder))

    def _plan(self, tree: Tree[Local], folder: Path, top: Path) -> list[_Job]:
        item, info = tree.item, tree.item.finder_info
        if tree.problem:
            self._fail(tree, tree.problem)
        if item.is_folder:
            inside = [each for each in tree.inside if each.item.path != top]
            return [
                job for each in inside for job in self._plan(each, folder / item.path.name, top)
            ]
        if not is_document(item):
            self.passed_over += 1
            return []
        if max(item.data_length, item.resource_length) > MAX_DOCUMENT:
            self._fail(tree, f"it is over {MAX_DOCUMENT >> 20} MB")
            return []
        kind = "png" if info[:4] == b"PICT" else _MADE_HERE.get(info[:4])
        kinds = (kind,) if kind else ("odt", "pdf") if self.odt else ("pdf",)
        path = folder / item.path.name
        plain = path.stem if path.suffix[1:].lower() in kinds else path.name
        for number in count(1):  # no copy has the name of an original, or of another copy
            stem = folder / (plain + f" {number}" * (number > 1))
            names = {f"{stem}.{each}".lower() for each in kinds}
            if not names & self._taken:
                break
        self._taken |= names
        return [_Job(tree, stem, kinds)]

    async def _convert_here(self, job: _Job) -> None:
        try:
            data = await read_fork(job.tree.item)
            if job.kinds == ("txt",):
                data = _modern_text(data)
            elif job.tree.item.finder_info[:4] == b"PNTG":
                data = pictures.macpaint_as_png(data)
            self._write(job, job.kinds[0], data)
        except ITEM_ERRORS as error:
            self._fail(job.tree, reason(error))

    async def _convert_in_office(self, jobs: list[_Job], folder: Path) -> None:
        waiting: dict[Path, _Job] = {}
        for number, job in enumerate(jobs):
            try:
                office.program()
                item, data = job.tree.item, await read_fork(job.tree.item)
                if job.kinds == ("png",):
                    suffix, data = ".fodg", pictures.pict_as_drawing(data)
                else:
                    resource = await read_fork(item, True)
                    suffix, data = ".as", office.document(item.finder_info, data, resource)
                (path := folder / f"{number}{suffix}").write_bytes(data)
                waiting[path] = job
            except ITEM_ERRORS as error:
                self._fail(job.tree, reason(error))
        for kind in ("png", "odt", "pdf"):
            inputs = [path for path, job in waiting.items() if kind in job.kinds]
            office.convert(inputs, kind)
            for path in inputs:
                if (output := path.with_suffix(f".{kind}")).exists():
                    self._write(waiting.pop(path), kind, output.read_bytes())
        for job in waiting.values():
            self._fail(job.tree, await _why_unread(job.tree.item))

    def _write(self, job: _Job, kind: str, data: bytes) -> None:
        path = Path(f"{job.stem}.{kind}")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".unfinished-{os.getpid()}")
        try:
            draft.write_bytes(data)
            date = datetime(2000, 1, 1) + timedelta(seconds=job.tree.item.modified)
            if date.year > 1970:
                os.utime(draft, (date.timestamp(),) * 2)
            draft.rename(path)
        finally:
            draft.unlink(missing_ok=True)
        self.converted += 1
        self.made(path)

    def _fail(self, tree: Tree[Local], why: str) -> None:
        self.failed += 1
        self.warn(f"{tree.item.path} was not converted: {why}")


async def _why_unread(file: Local) -> str:
    data = Span.of(io.BytesIO(await read_fork(file)))
    if is_packed(Download(file.name, 0, 0, file.finder_info, data)):
        return "it is an archive or a disk image; open it with `applebus files unpack` first"
    codes = macroman.decode(file.finder_info)
    return f"LibreOffice cannot read it (type {codes[:4]}, by {codes[4:8]})"


def _modern_text(data: bytes) -> bytes:
    """A shared folder may also hold text that is UTF-8 already."""
    return utf_8_or(data, "mac_roman").replace("\r\n", "\n").replace("\r", "\n").encode()
