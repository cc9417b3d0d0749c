import argparse
import asyncio
import os
import sys
import threading
import webbrowser
from dataclasses import asdict, replace
from pathlib import Path

from .. import log_output, signals
from ..page.site import serving
from ..server import at_boot, settings_file
from ..server.server import Server
from ..server.settings import USUAL_DISK, Disk, Mistakes, Page, Settings, checked
from ..terminal import composed_url, say
from .options import Once, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    usual = f"default: those in the settings, at first {USUAL_DISK.path}"
    add("folder", nargs="?", type=Path, metavar="FOLDER", help=f"the disk to share ({usual})")
    add(
        "--link",
        action="append",
        type=composed_url,
        metavar="URL",
        help="in place of LToUDP and any Pico on USB; give several to join them",
    )
    add("--port", type=whole_number(0, 65535), help=f"the page's (default: {Page.port}; 0: any)")
    add("--no-browser", action="store_true", help="do not open the page")
    add(
        "--settings",
        action=Once,
        type=Path,
        metavar="FILE",
        help=f"default: {str(settings_file.usual_path()).replace('%', '%%')}",
    )
    add("--at-boot", action="store_true", help="write what systemd or launchd needs, and stop")


def run(args: argparse.Namespace) -> int:
    file = (args.settings or settings_file.usual_path()).absolute()
    if args.folder:
        args.folder = args.folder.expanduser().resolve()
    if not args.link and (link := os.environ.get("APPLEBUS_LINK")):
        args.link = [composed_url(link)]
    stored = settings_file.read(file) if file.exists() else Settings()
    settings = _with_flags(stored, args)
    if not file.exists():
        settings_file.write(file, stored)
    if args.folder or USUAL_DISK.path in [disk.path for disk in settings.disks]:
        (args.folder or USUAL_DISK.folder).mkdir(parents=True, exist_ok=True)
    if args.at_boot:
        print(at_boot.install(_arguments_at_boot(args, file)))
        return 0
    with signals.as_interrupts(), log_output.never_blocking():
        asyncio.run(_serve(settings, file, not args.no_browser))
    return 0


def _with_flags(settings: Settings, args: argparse.Namespace) -> Settings:
    if args.folder:  # it stays read-only, if the settings say so
        same = [disk for disk in settings.disks if disk.folder.resolve() == args.folder]
        settings = replace(settings, disks=tuple(same) or (Disk(str(args.folder)),))
    if args.link:
        settings = replace(settings, links=tuple(args.link))
    if args.port is not None:
        settings = replace(settings, page=replace(settings.page, port=args.port))
    try:
        return checked(asdict(settings))
    except Mistakes as mistakes:
        raise ValueError("\n".join(f"a link {why}" for why in mistakes.by_key.values())) from None


def _arguments_at_boot(args: argparse.Namespace, file: Path) -> list[str]:
    arguments = ["start", "--no-browser", "--settings", str(file)]
    arguments += [f"--link={link}" for link in args.link or ()]
    arguments += [f"--port={args.port}"] * (args.port is not None)
    return arguments + [str(args.folder)] * bool(args.folder)


async def _serve(settings: Settings, file: Path, opens_page: bool) -> None:
    with signals.as_events() as (asked, hurried):
        server = Server(settings, file, say)
        try:
            async with serving(server) as url:
                _greet(settings, file, url)
                if opens_page and _has_a_screen():
                    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
                await asked.wait()
            if server.has_macs:
                say("The Macs have a minute to save their work and leave. Ctrl-C again stops now.")
                waits = [asyncio.ensure_future(each) for each in (server.warn(), hurried.wait())]
                await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            await server.stop()


def _greet(settings: Settings, file: Path, url: str) -> None:
    login = "give any name with the password" if settings.password else "connect as a guest"
    say(f"The page is at {url}")
    say(
        "On the Mac, open the Chooser from the Apple menu, click AppleShare, "
        f'choose "{settings.server_name}" and {login}.'
    )
    say(f"The settings are in {file}. Ctrl-C stops the server.")


def _has_a_screen() -> bool:
    """Without one, a text browser would take over the terminal."""
    return sys.platform != "linux" or bool(
        {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & {*os.environ}
    )
