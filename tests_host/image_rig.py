"""Disk images for tests. hfsutils and machfs write the HFS ones, with no code of the product's."""

import os
import random
import shutil
import struct
import subprocess
from dataclasses import dataclass, field

import machfs
import pytest
from macresources import Resource, make_file

from applebus.services.files.volumes.image import open_image
from download_rig import CHANGED, MADE, macbinary

needs_hfsutils = pytest.mark.skipif(not shutil.which("hcopy"), reason="hfsutils is not installed")
DATE = 12345  # what stands in for a date that AFP cannot carry
TO_AFP = 3_029_529_600


@dataclass
class Bytes:
    """An image in memory, which counts its reads."""

    data: bytes = field(repr=False)
    reads: int = 0

    @property
    def length(self):
        return len(self.data)

    def read(self, offset, count):
        self.reads += 1
        return bytes(self.data[offset : offset + count])


def mount(data):
    (volume,) = open_image(Bytes(data), DATE)
    return volume


def read(item, resource):
    fork = item.volume.open(item, resource, False)
    try:
        return fork.read(0, fork.length + 1)
    finally:
        fork.close()


def contents(volume):
    """Each path's data and resource forks, or None for a folder."""
    return {
        item.path: None if item.is_folder else (read(item, False), read(item, True))
        for item in volume.walk()
    }


def file(data=b"", resource=b"", codes=b"TEXTttxt", flags=0x0100, **others):
    made = machfs.File()
    made.data, made.rsrc, made.type, made.creator = data, resource, codes[:4], codes[4:]
    made.flags, made.crdate, made.mddate = flags, MADE, CHANGED
    vars(made).update(others)
    return made


def hfs(items, name="Games", size=400 << 10):
    """From a dict of names, each with a dict, a `file()` or a data fork."""

    def fill(folder, items):
        folder.crdate, folder.mddate = MADE, CHANGED
        for key, item in items.items():
            if isinstance(item, dict):
                item = fill(machfs.Folder(), item)
            folder[key] = file(item) if isinstance(item, bytes) else item
        return folder

    volume = fill(machfs.Volume(), items)
    volume.name = name
    return volume.write(size, desktopdb=False, bootable=False)


def resources(*rows):
    return make_file([Resource(kind, id, data=data) for kind, id, data in rows])


def bundle(creator, icons, first_id=128):
    """The resources that give each of these file types its ICN# and, reversed, its ics#."""
    rows, pairs = [], b""
    for number, (kind, bitmap) in enumerate(icons.items()):
        id = first_id + number
        rows += [(b"FREF", id, kind + struct.pack(">HB", number, 0)), (b"ICN#", id, bitmap)]
        rows.append((b"ics#", id, bitmap[:-65:-1]))
        pairs += struct.pack(">Hh", number, id)
    tables = (kind + struct.pack(">H", len(icons) - 1) + pairs for kind in (b"ICN#", b"FREF"))
    return [(b"BNDL", first_id, creator + b"\0\0\0\1" + b"".join(tables)), *rows]


def application(creator, icons, **others):
    return file(b"", resources(*bundle(creator, icons)), b"APPL" + creator, 0x2100, **others)


def hfsutils(folder, *command):
    environment = {**os.environ, "HOME": str(folder), "LC_ALL": "C"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
    assert not done.returncode or b"full" in done.stderr or b"space" in done.stderr, done.stderr
    return not done.returncode


def fragmented(folder, seed, size=800 << 10):
    """hfsutils fills a disk, and writes more where every other file was. Gives it and its files."""
    pick, files = random.Random(seed), {}
    (folder / "disk").write_bytes(bytes(size))

    def copy_in(where, names, most):
        for name in names:
            forks = [pick.randbytes(pick.randrange(most // 2, most)) for _ in range(2)]
            (folder / name).write_bytes(macbinary(name.encode(), *forks))
            files[f"{where}/{name}"] = tuple(forks)
        assert hfsutils(folder, "hcopy", "-m", *names, where.replace("/", ":") + ":")

    hfsutils(folder, "hformat", "-l", "Pieces", "disk")
    hfsutils(folder, "hmkdir", ":Small", ":Small:Big")
    files |= {"/Small": None, "/Small/Big": None}
    names = [f"{pick.choice('aAbB_`')}{number}" for number in range(size // 1400)]
    copy_in("/Small", names, 512)
    hfsutils(folder, "hdel", *(f":Small:{name}" for name in names[::2]))
    for name in names[::2]:
        del files[f"/Small/{name}"]
    copy_in("/Small/Big", ["one"], size // 5)
    return (folder / "disk").read_bytes(), files


def mfs(files, seed=0, blocks=391):
    """By Inside Macintosh II-119. Each name has two forks, whose blocks are shuffled."""
    free, links = random.Random(seed).sample(range(blocks), blocks), [0] * (blocks + 1)
    area, directory = bytearray(1024 * blocks), b""
    for number, (name, forks) in enumerate(files.items(), 1):
        entry = struct.pack(">BB8sHIHI", 0x80, 0, b"TEXTttxt", 0x0100, 0x00100020, 0, number)
        for fork in forks:
            chain = [free.pop() for _ in range(0, len(fork), 1024)]
            for index, block in enumerate(chain):
                area[1024 * block : 1024 * block + 1024] = fork[1024 * index :][:1024].ljust(1024)
                links[block] = chain[index + 1] + 2 if chain[index + 1 :] else 1
            entry += struct.pack(">HII", chain[0] + 2 if chain else 0, len(fork), 1024 * len(chain))
        entry += struct.pack(">IIB", MADE, CHANGED, len(name)) + name + bytes(1 - len(name) % 2)
        if len(directory) % 512 + len(entry) > 512:
            directory += bytes(-len(directory) % 512)
        directory += entry
    fields = MADE, CHANGED, 0, len(files), 4, 12, blocks, 1024, 8192, 16, len(files) + 1, len(free)
    header = struct.pack(">HII5HIIHIH28p", 0xD2D7, *fields, b"Flat")
    pairs = zip(links[::2], links[1::2])
    header += b"".join((one << 12 | other).to_bytes(3, "big") for one, other in pairs)
    return bytes(1024) + header.ljust(1024, b"\0") + directory.ljust(6144, b"\0") + area


def diskcopy(disk):
    total = 0
    for (word,) in struct.iter_unpack(">H", disk):
        total = (total + word) % 2**32
        total = total // 2 + total % 2 * 2**31
    tags = bytes(len(disk) // 512 * 12)
    return (
        struct.pack(">64p4I4B", b"Disk", len(disk), len(tags), total, 0, 0, 2, 1, 0) + disk + tags
    )


def partitioned(*disks, block=512):
    """With the sizes in its map all wrong, as they often are."""
    entries, start = b"", 64
    for disk in (bytes(2048), *disks):
        entry = struct.pack(">2s2x3I32s32s", b"PM", len(disks) + 1, start, 0, b"", b"Apple_HFS")
        entries += entry.ljust(block, b"\0")
        start += len(disk) // block
    head = b"ER".ljust(block, b"\0") + entries
    return head.ljust(64 * block, b"\0") + bytes(2048) + b"".join(disks)
