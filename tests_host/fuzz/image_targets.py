"""Any damage to a disk image. Every call ends soon, with its answer or a stated error."""

import sys
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path

from applebus.services.files.volumes.image import NotAnImage, Refused, open_image
from applebus.wire.afp import MAX_NAME, AFPError

sys.path.append(str(Path(__file__).parent.parent))
import image_rig as rig  # noqa: E402

_MOST_READS = 50_000


def visit(image: bytes) -> None:
    source = rig.Bytes(image)
    with suppress(OSError, NotAnImage, Refused):
        for volume in open_image(source, 0):
            assert 0 < len(volume.name) <= 27 and volume.space()[0] <= volume.space()[1]
            for creator in (b"GAME", b"none"):
                with suppress(OSError, AFPError):
                    assert len(volume.desktop.icon(creator, b"APPL", 1)) <= 1024
                    volume.desktop.icon_info(creator, 2)
                with suppress(OSError, AFPError):
                    assert not volume.desktop.application(creator, 0)[1].is_folder
            items = volume.walk()
            for item in islice(items, 1000):
                _look_at(item)
            assert not next(items, None) and not volume.forks
    assert source.reads < _MOST_READS


def _look_at(item) -> None:
    stat = item.stat()
    assert 0 < len(item.name) <= MAX_NAME and b":" not in item.name and len(stat.finder_info) == 32
    assert -(2**31) < stat.modified < 2**31
    with suppress(OSError, AFPError):
        item.volume.find(item.parent_id, [item.name])
        assert item.path or item.parent_id == 1
    for resource, length in ((False, stat.data_length), (True, stat.resource_length)):
        with suppress(OSError, AFPError):
            assert len(rig.read(item, resource)) == length


@cache
def _sound(kind: str) -> tuple[bytes, list[int]]:
    """An image, and where in it the bytes that matter are."""
    icons = {b"APPL": bytes(256), b"SAVE": bytes(256)}
    if kind == "mfs":
        program = rig.application(b"GAME", icons).rsrc
        image = rig.mfs({b"Desktop": (b"", program), b"Long": (bytes(9000), b"")}, blocks=20)
    else:
        folders = {"A": {"B": {f"f{n}": b"" for n in range(9)}}}
        image = rig.hfs(folders | {"Game": rig.application(b"GAME", icons)})
        image = rig.partitioned(image) if kind == "map" else image
    near = {
        at + step for at, byte in enumerate(image) if byte not in b"\0 " for step in (-2, -1, 0)
    }
    return image, sorted(near - {-2, -1})


def _damaged(kind: str, data: bytes) -> None:
    """Each three bytes change one of the image's. An odd one over cuts it short there."""
    sound, places = _sound(kind)
    image = bytearray(sound)
    for at in range(0, min(len(data), 30) - 2, 3):
        image[places[int.from_bytes(data[at : at + 2], "big") % len(places)]] = data[at + 2]
    visit(image[: places[data[-1] * len(places) // 256]] if len(data) % 3 == 1 else image)


def hfs(data: bytes) -> None:
    _damaged("hfs", data)


def mfs(data: bytes) -> None:
    _damaged("mfs", data)


def partition_map(data: bytes) -> None:
    _damaged("map", data)


def header(data: bytes) -> None:
    for signature in (b"BD", b"\xd2\xd7", b""):
        visit(data[:1024].ljust(1024, b"\0") + signature + data)


TARGETS = {each.__name__: each for each in (hfs, mfs, partition_map, header)}
