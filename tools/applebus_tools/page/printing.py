"""The printers' jobs, with their PDFs and first pages."""

import asyncio
import tempfile
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from threading import Lock

from aiohttp import web

from applebus import ConnectionDenied

from ..printing import jobs
from ..terminal import composed
from .common import SERVER, Refusal, fields

MAX_JOBS = 100  # the newest, of each printer
_one_ghostscript = Lock()

routes = web.RouteTableDef()


@routes.get("/api/jobs")
async def list_jobs(request: web.Request) -> web.Response:
    listed = []
    for number, (title, folder) in enumerate(request.app[SERVER].job_folders()):
        for job in await asyncio.to_thread(jobs.latest, folder, MAX_JOBS):
            listed.append(asdict(job) | {"printer": title, "folder": number})
    return web.json_response(sorted(listed, key=lambda job: -job["time"]))


@routes.post("/api/collect")
async def collect(request: web.Request) -> web.Response:
    name, password = await fields(request, name=str, password=str)
    if not (collector := request.app[SERVER].collector):
        raise ValueError("collecting is off in Settings")
    try:
        made = await collector.collect(name, composed(password) or None)
    except ConnectionDenied as error:
        why = collector.problems.get(name)
        raise Refusal(f"{name}: {why or error}", needsPassword=bool(why)) from None
    return web.json_response({"made": made})


@routes.get("/api/pdf/{folder:[0-9]{1,2}}/{name}")
async def pdf(request: web.Request) -> web.FileResponse:
    return web.FileResponse(_pdf_of(request), headers={"Content-Type": "application/pdf"})


@routes.get("/api/first-page/{folder:[0-9]{1,2}}/{name}")
async def first_page(request: web.Request) -> web.Response:
    file = _pdf_of(request)
    png = await asyncio.to_thread(_first_page, file, file.stat().st_mtime_ns)
    # The page puts the job's time in the address.
    headers = {"Cache-Control": "private, max-age=86400"}
    return web.Response(body=png, content_type="image/png", headers=headers)


@lru_cache(2 * MAX_JOBS)
def _first_page(file: Path, version: int) -> bytes:
    with _one_ghostscript, tempfile.TemporaryDirectory(prefix="applebus-") as scratch:
        return jobs.first_page(file, Path(scratch))


def _pdf_of(request: web.Request) -> Path:
    folders, name = request.app[SERVER].job_folders(), request.match_info["name"]
    number = int(request.match_info["folder"])
    if number < len(folders) and name.endswith(".pdf") and jobs.is_job_file(name):
        file = folders[number][1] / name
        if file.is_file() and not file.is_symlink():
            return file
    raise web.HTTPNotFound(text="There is no such PDF. It may have been moved or deleted.")
