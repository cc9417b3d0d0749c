"""`applebus route`: a router between any links."""

import argparse
import json
import re
import sys
import time
from pathlib import Path

from applebus.links.url import new_runner
from applebus.router import Port, Router, display
from applebus.router.urls import port_from_url

from .. import log_output, signals
from ..terminal import composed_url
from .options import Once

MAX_SETTINGS_BYTES = 256 * 1024
_SHOW_EVERY_S = 0.5
_EXAMPLE = '{"ports": ["URL", "URL"]}'


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        metavar="URL",
        action="append",
        default=[],
        help="a link, with ?net=1&zone=Lab to seed its network; give one for each port",
    )
    parser.add_argument(
        "--settings",
        action=Once,
        metavar="FILE",
        type=Path,
        help=f"more ports, from a JSON file: {_EXAMPLE}",
    )
    parser.add_argument(
        "--show", action="store_true", help="print the routes and zones whenever they change"
    )


def run(args: argparse.Namespace) -> None:
    urls = (_read_settings(args.settings) if args.settings else []) + args.port
    if not urls:
        raise ValueError("a router needs ports; give --port URL or --settings FILE")
    ports = [port_from_url(composed_url(url)) for url in urls]
    with signals.as_interrupts(), log_output.never_blocking():
        _route(ports, args.show)


def _route(ports: list[Port], show: bool) -> None:
    runner = new_runner()
    try:
        router = Router(ports, runner)
        try:
            _watch(router, show)
        except KeyboardInterrupt:
            _print_counters(router)
        finally:
            router.close()
    finally:
        runner.close()


def _watch(router: Router, with_routes: bool) -> None:
    shown: list[str] = []
    while True:
        with router.runner:
            lines = list(display.lines(router) if with_routes else display.port_lines(router))
        if lines != shown:
            changed = [*lines, ""] if with_routes else [line for line in lines if line not in shown]
            print(*changed, sep="\n", flush=True)
            shown = lines
        time.sleep(_SHOW_EVERY_S)


def _print_counters(router: Router) -> None:
    for number, counts in enumerate(router.counters(), 1):
        listed = ", ".join(f"{event} {count}" for event, count in sorted(counts.items()))
        print(f"port {number}: {listed or 'nothing counted'}", file=sys.stderr)


def _read_settings(path: Path) -> list[str]:
    with path.open("rb") as file:
        content = file.read(MAX_SETTINGS_BYTES + 1)
    try:
        return parse_settings(content)
    except ValueError as error:
        raise ValueError(f"{path}: {error}")


def parse_settings(content: bytes) -> list[str]:
    """The ports' URLs. Anything wrong is a ValueError."""
    if len(content) > MAX_SETTINGS_BYTES:
        raise ValueError(f"a settings file is at most {MAX_SETTINGS_BYTES // 1024} KiB")
    try:
        settings = json.loads(content, object_pairs_hook=_without_repeats)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8; save the file as UTF-8")
    except json.JSONDecodeError as error:
        if not error.doc.strip():
            raise ValueError(f"it is empty; write {_EXAMPLE}")
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"{place}: not JSON: {_json_fault(error)}")
    except RecursionError:
        settings = None
    if not isinstance(settings, dict):
        raise ValueError(f"write {_EXAMPLE}")
    urls = settings.pop("ports", None)
    if settings:
        raise ValueError(f"there is no setting {min(settings)!r}; write {_EXAMPLE}")
    if not isinstance(urls, list) or not all(isinstance(url, str) for url in urls):
        raise ValueError(f"ports is a list of URLs; write {_EXAMPLE}")
    return urls


def _json_fault(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if rest.startswith(("//", "/*", "#")):
        return "take out the comment"
    if rest.startswith("`"):
        return "take out the backticks"
    if rest.startswith(("'", "“", "”")):
        return 'use plain double quotes (")'
    if re.match(r",\s*[]}]", before[-1:] + rest) or re.match(r",\s*[]}]", rest):
        return "take out the comma after the last item"
    return error.msg


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    merged: dict[str, object] = {}
    for key, value in pairs:
        if key in merged:
            raise ValueError(f"{key!r} is given twice")
        merged[key] = value
    return merged
