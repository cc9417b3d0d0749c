"""A volume fed any bytes as its side files, its store and its names. No file may suffer."""

import io
import os
import sys
import tempfile
from binascii import crc32, hexlify
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from applebus.macroman import fold
from applebus.services.files.volumes.folder import appledouble, records, rewrite, side_files
from applebus.services.files.volumes.folder.disks import names
from applebus.services.files.volumes.folder.disks.host.disk import HostDisk
from applebus.services.files.volumes.folder.ids import Ids
from applebus.services.files.volumes.folder.volume import FolderVolume

sys.path.append(str(Path(__file__).parent.parent))
from volume_rig import apple_double, as_macos_writes, model, put, scene, share, tree  # noqa: E402

INFO = b"TEXTours" + bytes(24)
SAMPLES = (
    b"",
    appledouble.fresh(INFO, [1, 0, 0, 0, 0, 0, 0, 0, b""]),
    as_macos_writes(INFO),
    apple_double((3, b"a"), (8, bytes(16)), (9, INFO), (11, b"prodos!!"), (14, b"afp!"), (2, b"r")),
)
FILES = {"a": b"data", "d/b": b"more", "d/e/c": b""}


@contextmanager
def folder(files: dict[str, bytes]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as top, mock.patch("os.fsync", lambda descriptor: None):
        put(Path(top, "disk"), files)
        yield Path(top, "disk")
        assert os.listdir(top) == ["disk"]


def _spoilt(data: bytes) -> bytes:
    """The first byte picks a sound file, each pair changes a byte of it, and the rest is added."""
    side, count = bytearray(SAMPLES[sum(data[:1]) % 4]), sum(data[:1]) >> 2 & 15
    for place, byte in zip(data[1 : 2 * count : 2], data[2 : 2 * count + 1 : 2]):
        side[place : place + 1] = bytes((byte,))
    return bytes(side + data[2 * count + 1 :])


def headers(data: bytes) -> None:
    """In memory, and so far quicker: what can be read reads the same when it is written again."""
    old, new = io.BytesIO(_spoilt(data)), io.BytesIO()
    before, after = side_files.Side(), side_files.Side()
    try:
        side_files.parse(before, old)
    except ValueError:
        return
    info = before.finder_info or INFO
    rewrite.write_header(old, new, info, before.record, 0)
    side_files.parse(after, new)
    assert after.record_at and after.finder_info == info
    assert after.record[:-1] == before.record[:-1]


def apple_doubles(data: bytes) -> None:
    side = _spoilt(data)
    with folder({"a": b"data", "._a": side}) as top:
        volume = share(top)
        item = volume.find(2, [b"a"])
        model.parameters(item), item.prodos_info
        if scene.raises(scene.contents, volume, item):
            assert volume.problems == ["._a is cut short"]
            return
        fork = scene.contents(volume, item)[1]
        item.set(INFO, attributes=0)
        opened = volume.open(item, True, True)
        opened.write(opened.length, b"more")
        opened.close()
        assert scene.contents(volume, item) == [b"data", fork + b"more", INFO]
        assert not volume.problems or side in tree(top).values()


def _use(volume: Any, ids: list[int]) -> None:
    items = list(volume.walk())
    assert sorted(item.path[1:] for item in items if not item.is_folder) == sorted(FILES)
    assert len({item.id for item in items}) == len(items)
    for id in ids:
        for found in (model.result(volume.resolve_id, id), model.result(volume.find, id)):
            assert isinstance(found, int) or found.id == id
    for item in items:
        assert item.id > 16
        if not item.is_folder:
            volume.create_id(item)
        assert volume.catalog.locate(item.id).where == item.where


def ids(data: bytes) -> None:
    """Each four bytes make a sound record from likely values, or add rubbish."""
    names = [b"a", b"d", b"b", b"e", b"A", b"", b"..", b"a/../..", b"\0a", b".applebus"]
    known = [0, 1, 2, 17, (1 << 30) - 1] + [records.hashed(2, name) for name in names[:2]]
    known += [records.hashed(known[-1], name) for name in names[2:4]]
    store: dict[str, bytes] = {}
    for key, kind, parent, name in zip(*[iter(data[:400])] * 4):
        key = known[key % len(known)] * (-1 if key & 128 else 1)
        record = records.encode(key, (kind & 7, known[parent % len(known)], names[name % 10]))
        where = records.bucket_of(key)[1:].decode()
        store[where] = store.get(where, b"") + (data[:name] if kind == 255 else record)
    for on_pico in (False, True):
        with folder(FILES | store) as top:
            _use(
                FolderVolume(Ids(HostDisk(str(top)), True), "Disk", False)
                if on_pico
                else share(top),
                known,
            )


def journal(data: bytes) -> None:
    """Any paths under a sound check may move files, but lose none and reach nothing outside."""
    line = b" ".join(hexlify(field) for field in data.split(b","))
    with folder(FILES | {".applebus/journal-v1": data + b"\n%s %d" % (line, crc32(line))}) as top:
        list(share(top).walk())
        assert {b"data", b"more"} <= set(tree(top).values())


def desktop(data: bytes) -> None:
    """Any bytes, bare and as one sound record, in the desktop's files and the dates'."""
    head = data[:10].ljust(10, b"\0") + len(data[10:]).to_bytes(2, "big")
    sound = head + crc32(head + data[10:]).to_bytes(4, "big") + data[10:]
    store = {f".applebus/desktop-v1-{n:x}": sound + data for n in range(16)}
    store[".applebus/dates-v1"] = data[:12] + crc32(data[:12]).to_bytes(4, "big")
    with folder(FILES | store) as top:
        volume, creator = share(top), head[1:5]
        assert all(abs(date) <= 1 << 31 for date in (volume.created, volume.modified))
        model.result(volume.desktop.icon_info, creator, 1)
        model.result(volume.desktop.application, creator, 1)
        volume.desktop.set_comment(volume.find(2, [b"a"]), b"note")
        assert volume.desktop.comment(volume.find(2, [b"a"])) == b"note"


def any_names(data: bytes) -> None:
    """Names between zeros, made first by the PC's owner and then by a Mac."""
    wanted = set(data.split(b"\0")[:8]) - {b""}
    stored = {name[:255] for name in wanted if b"/" not in name} - {b".", b".."}
    stored = {name for name in stored if not names.is_hidden(name)}
    with folder({".DS_Store": b""} | {os.fsdecode(name): name for name in stored}) as top:
        volume = share(top)
        shown = [item.name for item in volume.walk()]
        assert {scene.contents(volume, volume.find(2, [name]))[0] for name in shown} == stored
        for name in (name[:31].replace(b":", b"") for name in wanted):
            if name and fold(name) not in map(fold, shown):
                volume.create(volume.find(2), name)
                shown.append(name)
        assert sorted(item.name for item in share(top).walk()) == sorted(shown)


TARGETS = {
    "headers": headers,
    "appledouble": apple_doubles,
    "ids": ids,
    "journal": journal,
    "desktop": desktop,
    "names": any_names,
}
