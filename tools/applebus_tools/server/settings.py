"""What the server is to do. A mistake is named by its key, such as `disks.0.path`."""

import ipaddress
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from applebus import Name, macroman
from applebus.links.url import Url
from applebus.services.files.server import MAX_VOLUMES
from applebus.wire import afp

from ..terminal import composed, computers_name

VERSION = 1
PRINTER_TYPES = ("LaserWriter", "ImageWriter")
MAX_LINKS = MAX_PRINTERS = 8
LOCALTALK_LINKS, ETHERTALK_LINKS = ("ltoudp", "usb", "tashtalk"), ("ethernet", "tap")
_SHORTEST_PAGE_PASSWORD = 8
_KINDS = {
    str: "must be text in quotes",
    bool: "must be true or false",
    int: "must be a whole number",
    list: "must be a list in [ ]",
    dict: "must be an object in { }",
}


@dataclass(frozen=True)
class Disk:
    path: str = ""
    name: str = ""  # else the folder's
    read_only: bool = False

    @property
    def folder(self) -> Path:
        return Path(self.path).expanduser()


@dataclass(frozen=True)
class Printer:
    type: str = PRINTER_TYPES[0]
    path: str = ""
    name: str = ""  # else the server's
    queue: str = ""
    keep: bool = False

    @property
    def folder(self) -> Path:
        return Path(self.path).expanduser()


@dataclass(frozen=True)
class Page:
    address: str = "127.0.0.1"
    port: int = 1984
    password: str = field(default="", repr=False)

    @property
    def is_private(self) -> bool:
        return ipaddress.ip_address(self.address).is_loopback


USUAL_DISK = Disk("~/Mac")


@dataclass(frozen=True)
class Settings:
    version: int = VERSION
    name: str = ""  # else this computer's
    password: str = field(default="", repr=False)
    message: str = ""
    links: tuple[str, ...] = ("ltoudp://", "usb://")
    disks: tuple[Disk, ...] = (USUAL_DISK,)
    printers: tuple[Printer, ...] = tuple(
        Printer(type, f"~/Mac Printouts/{type}") for type in PRINTER_TYPES
    )
    collect: str = "~/Mac Printouts/Pico"  # where a Pico's jobs go, if anywhere
    time: bool = True
    internet: bool = False
    page: Page = Page()

    @property
    def server_name(self) -> str:
        return self.name or computers_name(afp.MAX_NAME)


class Mistakes(ValueError):
    def __init__(self, by_key: dict[str, str]) -> None:
        super().__init__("\n".join(f'"{key}" {why}' for key, why in by_key.items()))
        self.by_key = by_key


def checked(given: object) -> Settings:
    """From what JSON gave. Raises Mistakes, with all of them."""
    version = given.get("version") if isinstance(given, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise Mistakes({"version": f"is {version}, which needs a later applebus"})
    mistakes: dict[str, str] = {}
    settings: Settings = _built(Settings, given, "", mistakes)
    if mistakes := mistakes or {key: why for key, why in _faults(settings) if why}:
        raise Mistakes(mistakes)
    return settings


def _built(kind: Any, value: Any, key: str, mistakes: dict[str, str]) -> Any:
    """`value` as the type that `kind` declares."""
    in_json: Any = dict if is_dataclass(kind) else list if get_origin(kind) is tuple else kind
    if (list if type(value) is tuple else type(value)) is not in_json:
        mistakes[key] = _KINDS[in_json]
        return None
    if in_json is list:
        each = get_args(kind)[0]
        return tuple(_built(each, item, f"{key}.{n}", mistakes) for n, item in enumerate(value))
    if in_json is not dict:
        return value
    kinds, fields = get_type_hints(kind), {}
    for name, item in value.items():
        inner = f"{key}.{name}" if key else name
        if name not in kinds:
            mistakes[inner] = f"is no setting; there are {', '.join(kinds)}"
        elif name in ("name", "password", "message") and isinstance(item, str):
            fields[name] = composed(item.encode(errors="replace").decode())
        else:
            fields[name] = _built(kinds[name], item, inner, mistakes)
    return kind(**fields)


def _faults(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each key, with what is wrong with it or ""."""
    yield "version", "" if settings.version == VERSION else f"must be {VERSION}"
    yield "name", name_fault(settings.name, afp.MAX_NAME)
    yield "password", _text_fault(settings.password, 8) or _space_fault(settings.password)
    yield "message", _text_fault(" ".join(settings.message.splitlines()), afp.MAX_TEXT)
    for key, most in (("links", MAX_LINKS), ("disks", MAX_VOLUMES), ("printers", MAX_PRINTERS)):
        yield key, f"can be at most {most}" * (len(getattr(settings, key)) > most)
    for n in range(len(settings.links)):
        yield f"links.{n}", _link_fault(settings.links, n)
    for n, disk in enumerate(settings.disks):
        yield f"disks.{n}.path", _path_fault(disk.path, settings.disks[:n], _overlap)
        yield f"disks.{n}.name", name_fault(disk.name, afp.MAX_VOLUME_NAME)
    names = []
    for n, printer in enumerate(settings.printers):
        is_known = printer.type in PRINTER_TYPES
        yield f"printers.{n}.type", "" if is_known else f"must be {' or '.join(PRINTER_TYPES)}"
        yield f"printers.{n}.path", _path_fault(printer.path, settings.printers[:n], Path.__eq__)
        names.append((printer.type, (printer.name or settings.server_name).casefold()))
        twice = f"must differ from the other {printer.type}'s" * (names[-1] in names[:-1])
        yield f"printers.{n}.name", name_fault(printer.name, 32) or twice
    if settings.collect:
        yield "collect", _path_fault(settings.collect, settings.printers, Path.__eq__)
    yield from _page_faults(settings.page)


def _page_faults(page: Page) -> Iterator[tuple[str, str]]:
    yield "page.port", "" if 0 <= page.port <= 0xFFFF else "must be from 0 to 65535"
    try:
        if not page.is_private and len(page.password) < _SHORTEST_PAGE_PASSWORD:
            need = f'needs a "password" beside it, of {_SHORTEST_PAGE_PASSWORD} characters or more'
            yield "page.address", f"lets other computers in, so it {need}"
    except ValueError:
        yield "page.address", "must be an IP address, such as 127.0.0.1 or 0.0.0.0"


def _text_fault(text: str, longest: int) -> str:
    """It never quotes the text, which may be a password."""
    try:
        macroman.encode(text)
    except ValueError:
        return "has a character that an old Mac lacks"
    if macroman.printable(text) != text:
        return "has a control character"
    return f"has at most {longest} characters, not {len(text)}" * (len(text) > longest)


def _space_fault(text: str) -> str:
    return "has a space at one end" * (text != text.strip())


def name_fault(name: str, longest: int) -> str:
    if fault := _text_fault(name, longest) or _space_fault(name):
        return fault
    try:
        Name(name or "any", "Node").check_registrable()
    except ValueError:
        return "cannot be = alone, start with ˇ or have a ≈"
    return "cannot have a colon" * (":" in name)


def _link_fault(links: tuple[str, ...], number: int) -> str:
    schemes = LOCALTALK_LINKS + ETHERTALK_LINKS
    scheme, mark, _ = links[number].strip().partition("://")
    if not mark or scheme not in schemes:
        return f"must start with one of {', '.join(f'{each}://' for each in schemes)}"
    if scheme in ETHERTALK_LINKS and len(links) > 1:
        return "must be the only link; `applebus route` joins Ethernet to LocalTalk"
    try:
        Url(links[number]).take_addressing()
    except ValueError as error:
        return f"is wrong: {error}"
    return "is there twice" * (links[number] in links[:number])


def _path_fault(
    path: str, earlier: tuple[Disk | Printer, ...], clash: Callable[[Path, Path], bool]
) -> str:
    if min(path, default=" ") < " ":  # as C:\temp has, in JSON
        return "has a control character; write / for each \\"
    if fault := _space_fault(path):
        return fault
    if not _is_whole_path(path):
        return "must be a folder's whole path, such as ~/Mac"
    folder = Path(path).expanduser()
    for other in earlier:
        if _is_whole_path(other.path) and clash(folder, other.folder):
            return f"must be apart from {other.path}"
    return ""


def _is_whole_path(path: str) -> bool:
    try:
        return Path(path).expanduser().is_absolute()
    except RuntimeError:  # as for ~nobody
        return False


def _overlap(one: Path, other: Path) -> bool:
    return one.is_relative_to(other) or other.is_relative_to(one)
