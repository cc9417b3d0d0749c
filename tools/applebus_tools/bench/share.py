"""The Pico as a file server, in emulated time, with the calls that the Finder makes."""

import random
import re
import tempfile
from collections.abc import Callable, Coroutine, Iterator, Mapping
from pathlib import Path
from typing import Any

from applebus import AppleBusError
from applebus.services.files.volumes.folder import appledouble
from applebus.wire import afp

from ..emulator import card_image, hfs_image
from ..emulator.card import Card
from ..emulator.flash_cache import FlashCache
from ..emulator.network import PROBE, Network
from ..emulator.rig import QUICK, firmware_flash
from ..sim.workstation import FINDER_FILES, FINDER_FOLDERS, Workstation

CARD, FLASH, IMAGE = b"microSD", b"share", b"Image"
DATA = random.Random(1).randbytes(16 * 4608)
RESOURCES = DATA[:700]
SESSIONS, CROWD = 4, 3000

Load = Callable[[Network, Workstation], Coroutine[Any, Any, str]]


def documents(folder: str, count: int) -> dict[str, bytes]:
    # The number is first, as mtools takes minutes over thousands of names that start alike.
    return {f"{folder}/{number:04} Letter.txt": b"Text\r" for number in range(count)}


def as_a_mac_leaves_them(count: int, disk: bytes) -> dict[str, bytes]:
    """Each followed by its ._ file. Every third has a resource fork, which flash keeps apart."""
    files = {}
    for number, (path, text) in enumerate(documents("", count).items()):
        name, fork = path[1:], b"" if number % 3 else RESOURCES
        flags = appledouble.APART if fork and disk == FLASH else 0
        record = [appledouble.VERSION, flags, 0, 1, 2, afp.NEVER, afp.NEVER, len(text), b""]
        header = appledouble.fresh(b"TEXTttxt" + bytes(24), record)
        files[name] = text
        if flags:
            files |= {f"._{name}": header, f".rsrc/{name}": fork}
        else:
            files[f"._{name}"] = header[:46] + len(fork).to_bytes(4, "big") + header[50:] + fork
    return files


def serving(
    scratch: Path,
    disk: bytes,
    files: dict[str, bytes],
    settings: dict[str, Any] = QUICK,
    from_a_mac: int = 0,
) -> Network:
    """A Pico, at power-up, that shares one disk. So many files `from_a_mac` are in "Copied"."""
    files, copied = {"Data": DATA, **files}, as_a_mac_leaves_them(from_a_mac, disk)
    if disk == FLASH:
        files |= {f"Copied/{name}": content for name, content in copied.items()}
        files = {f"share/{name}": content for name, content in files.items()}
        return Network(firmware_flash(settings | {"share": {}}, PROBE | files))
    image = card_image.make(scratch / "card.img", files)
    if copied:
        card_image.add_folder(image, "Copied", copied)
    return Network(firmware_flash(settings | {"share": {"card": True}}, PROBE), Card(image))


class _Meter:
    def __init__(self, network: Network) -> None:
        self._peer, self._first = network.peer, len(network.peer.airtime)

    def reading(self, size: int = 0) -> str:
        frames = self._peer.airtime[self._first :]
        ms = (frames[-1][1] - frames[0][0]) / 1000
        rate = f"{size / ms:.1f} kB/s" if size else f"{ms:.0f} ms"
        return f"{self._peer.share_of_limit(self._first):.1%}, {rate}"


async def read(network: Network, mac: Workstation) -> str:
    fork = await mac.open(b"Data", afp.MAY_READ)
    meter = _Meter(network)
    data = await mac.read(fork, 0, len(DATA))
    reading = meter.reading(len(DATA))
    await mac.call(afp.CLOSE_FORK, fork)
    if data != DATA:
        raise AppleBusError("what was read is not what is on the disk")
    return reading


async def _copy_in(network: Network, mac: Workstation, sized: bool) -> str:
    name = b"Copy %d" % network.pico.us
    await mac.call(afp.CREATE_FILE, 0, mac.volume, afp.ROOT, name)
    fork = await mac.open(name)
    meter = _Meter(network)
    if sized:
        await mac.call(afp.SET_FORK_PARMS, fork, afp.DATA_LENGTH, len(DATA))
        await mac.call(afp.FLUSH_FORK, fork)
    await mac.write(fork, DATA)
    await mac.call(afp.CLOSE_FORK, fork)
    return meter.reading(len(DATA))


async def write(network: Network, mac: Workstation) -> str:
    return await _copy_in(network, mac, False)


async def copy_in(network: Network, mac: Workstation) -> str:
    return await _copy_in(network, mac, True)


async def open_from_window(network: Network, mac: Workstation, name: bytes = b"Hundred") -> str:
    """The Finder names it by the ID that its parent's window gave."""
    (id,) = [item[afp.ID] for item in await mac.listing() if item[afp.LONG_NAME] == name]
    return await _open_folder(network, mac, id, b"")


async def open_copied(network: Network, mac: Workstation) -> str:
    return await open_from_window(network, mac, b"Copied")


async def open_unseen(network: Network, mac: Workstation) -> str:
    """The server has yet to count its files and to store its ID."""
    await mac.page(b"", 1, 1)
    return await _open_folder(network, mac, afp.ROOT, b"Hundred")


async def _open_folder(network: Network, mac: Workstation, directory: int, path: bytes) -> str:
    meter, where = _Meter(network), (mac.volume, directory)
    *_, about = await mac.call(afp.GET_FILE_DIR_PARMS, *where, FINDER_FILES, FINDER_FOLDERS, path)
    id = afp.decode_parameters(afp.FOLDER, FINDER_FOLDERS, about)[afp.ID]
    items, reading = await mac.listing(folder=id), meter.reading()
    forks = sorted({item[afp.RESOURCE_LENGTH] for item in items})
    if len(items) != 100 or forks not in ([0], [0, len(RESOURCES)]):
        raise AppleBusError("the listing is not the folder's")
    return reading


_CACHED = {"cache model": FlashCache}
_BOTH: dict[str, Callable[[], FlashCache | None]] = {**_CACHED, "free flash": lambda: None}
LOADS: dict[str, tuple[Load, Mapping[str, Callable[[], FlashCache | None]]]] = {
    "reads": (read, _BOTH),
    "writes": (write, _BOTH),
    "a copy in, sized and flushed first": (copy_in, _BOTH),
    "opening a folder of 100 files that was never seen": (open_unseen, _CACHED),  # it is only once
    "opening a folder of 100 files from a window": (open_from_window, _BOTH),
    "opening a folder of 100 files that a Mac wrote": (open_copied, _BOTH),
}


async def crowded_heap(network: Network, macs: list[Workstation]) -> int:
    """Each Mac has a window on the large folder and a file open, and has used the rarer calls."""
    for number, mac in enumerate(macs):
        name, where = b"New %d" % number, (mac.volume, afp.ROOT)
        (desktop,) = await mac.call(afp.OPEN_DT, mac.volume)
        await mac.call(afp.CREATE_FILE, 0, *where, name)
        await mac.write(await mac.open(name, resource=True), DATA[:1000])
        await mac.call(afp.ADD_COMMENT, desktop, afp.ROOT, name, b"A comment")
        await mac.call(afp.RENAME, *where, name, name + b" renamed")
        await mac.page(b"Crowd", 1)
        await mac.read(await mac.open(b"Data", afp.MAY_READ), 0, 4608)
    return await network.free_heap()


def heap_when_crowded(scratch: Path) -> int:
    network = serving(scratch, CARD, documents("Crowd", CROWD))
    network.pico.dozes = True
    macs = [network.run(network.mount(CARD)) for _ in range(SESSIONS)]
    return network.run(crowded_heap(network, macs))


def _serving_for(load: Load, scratch: Path, disk: bytes) -> Network:
    if load is open_copied:
        return serving(scratch, disk, {}, from_a_mac=100)
    return serving(scratch, disk, documents("Hundred", 100))


def serving_an_image(scratch: Path, image: bytes) -> tuple[Network, Workstation]:
    """A Mac that has mounted the image's disk, which is named IMAGE."""
    network = serving(scratch, CARD, {"Disk Images/image": image})
    with network.pico.dozing():
        network.wait(lambda: b"is the read-only disk" in network.pico.console, 10_000)
        return network, network.run(network.mount(IMAGE))


def _image(is_a_cd: bool) -> bytes:
    """A floppy, or 650 MB with 20,000 files. Data is the last to be written."""
    folders = {"Hundred": {name[1:]: text for name, text in documents("", 100).items()}}
    if is_a_cd:
        folders |= {f"Folder {number}": folders["Hundred"] for number in range(199)}
        folders["Filler"] = {"Zeros": bytes(400 << 20)}
    kilobytes = 650 << 10 if is_a_cd else 800
    return hfs_image.make(IMAGE.decode(), folders | {"": {"Data": DATA}}, kilobytes)


async def first_read(network: Network, mac: Workstation) -> str:
    meter = _Meter(network)
    fork = await mac.open(b"Data", afp.MAY_READ)
    await mac.read(fork, 0, 512)
    await mac.call(afp.CLOSE_FORK, fork)
    return meter.reading().partition(", ")[2]


async def ask_for_an_icon(network: Network, mac: Workstation) -> str:
    (desktop,) = await mac.call(afp.OPEN_DT, mac.volume)
    meter, creator = _Meter(network), random.randbytes(4)
    result, *_ = await mac.attempt(afp.GET_ICON, desktop, creator, b"APPL", 1, 256)
    if result != afp.ITEM_NOT_FOUND:
        raise AppleBusError(f"asking for an icon gave {result}")
    return meter.reading().partition(", ")[2]


async def free_heap(network: Network, mac: Workstation) -> str:
    return f"{await network.free_heap():,} bytes"


IMAGE_LOADS: dict[str, Load] = {
    "the first read of its last file": first_read,
    "reads": read,
    "opening a folder of 100 files": lambda network, mac: _open_folder(
        network, mac, afp.ROOT, b"Hundred"
    ),
    "the first search for an icon": ask_for_an_icon,
    "the next search for an icon": ask_for_an_icon,
    "heap free afterwards": free_heap,
}


def _image_figures(scratch: Path, only: str) -> Iterator[str]:
    for is_a_cd, kind in enumerate(("a floppy's image", "a CD's image")):
        network = None
        for name, load in IMAGE_LOADS.items():
            if re.search(only, label := f"card, {kind}, {name}, cache model"):
                if not network:
                    network, mac = serving_an_image(scratch, _image(bool(is_a_cd)))
                    network.pico.cache = FlashCache()
                yield f"{label}: {network.run(load(network, mac))}"


def _in_company(scratch: Path, only: str) -> Iterator[str]:
    """The Pico then collects its garbage early."""
    network = None
    for name, load in (("reads", read), ("writes", write), ("a Mac's folder", open_copied)):
        if re.search(only, label := f"card, with a second Mac connected, {name}, cache model"):
            if not network:
                network = _serving_for(open_copied, scratch, CARD)
                with network.pico.dozing():
                    _, mac = [network.run(network.mount(CARD)) for _ in range(2)]
                network.pico.cache = FlashCache()
            yield f"{label}: {network.run(load(network, mac))}"


def _start(scratch: Path, disk: bytes) -> str:
    network = serving(scratch, disk, {}, {})
    network.pico.cache = FlashCache()
    network.run(network.find("=:AFPServer"))
    seconds, network.pico.cache = network.pico.us / 1e6, None
    return f"{seconds:.1f} s, and then {network.run(network.free_heap()):,} bytes of heap are free"


def figures(only: str = "") -> Iterator[str]:
    """Each starts with its label. `only` is a regular expression that picks labels."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for disk, place in ((CARD, "card"), (FLASH, "flash")):
            network = None
            for name, (load, models) in LOADS.items():
                if load is open_copied:
                    network = None  # the flash has no room for that folder beside the copies
                for model, cache in models.items():
                    if re.search(only, label := f"{place}, {name}, {model}"):
                        if not network:
                            network = _serving_for(load, scratch, disk)
                            with network.pico.dozing():
                                mac = network.run(network.mount(disk))
                        network.pico.cache = cache()
                        yield f"{label}: {network.run(load(network, mac))}"
            if re.search(only, label := f"{place}, power-up to the Chooser, cache model"):
                yield f"{label}: {_start(scratch, disk)}"
        yield from _in_company(scratch, only)
        yield from _image_figures(scratch, only)
        if re.search(only, label := f"card, heap free with {SESSIONS} sessions, {CROWD} files"):
            yield f"{label}: {heap_when_crowded(scratch):,} bytes"
