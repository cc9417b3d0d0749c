"""What the tests of a PC's volume share."""

import struct
import sys
from pathlib import Path

from applebus.services.files.volumes.folder import open_volume

sys.path.append(str(Path(__file__).parent / "programs"))
import disk_contract  # noqa: E402, F401
import volume_model as model  # noqa: E402, F401
import volume_scene as scene  # noqa: E402, F401


def share(path, **options):
    """The volume, with all that it complains of in `problems`."""
    volume = open_volume(str(path), "Disk", **options)
    volume.problems = []
    volume.on_problem = volume.problems.append
    return volume


def put(top, files):
    for name, data in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_bytes(data)


def tree(top):
    return {p.relative_to(top).as_posix(): p.read_bytes() for p in top.rglob("*") if p.is_file()}


def listing(volume, *path):
    return {item.name: item for item in volume.entries(volume.find(2, path))}


def apple_double(*entries):
    """From (ID, bytes) pairs, by RFC 1740."""
    at, table = 26 + 12 * len(entries), b""
    for id, data in entries:
        table += struct.pack(">III", id, at, len(data))
        at += len(data)
    head = struct.pack(">II16xH", 0x51607, 0x20000, len(entries))
    return head + table + b"".join(data for _, data in entries)


def entries_of(data):
    (count,) = struct.unpack_from(">H", data, 24)
    table = struct.iter_unpack(">III", data[26 : 26 + 12 * count])
    return {id: data[at : at + length] for id, at, length in table}


def attributes_of(data):
    """The extended attributes in a ._ file that has its Finder information where macOS does."""
    found, at = {}, 120
    for _ in range(struct.unpack_from(">H", data, 118)[0]):
        offset, length, _, size = struct.unpack_from(">IIHB", data, at)
        found[data[at + 11 : at + 10 + size]] = data[offset : offset + length]
        at += (14 + size) & ~3
    return found


def as_macos_writes(finder_info, fork=None):
    """4096 bytes with one extended attribute, and a placeholder if there is no fork."""
    name, value = b"com.apple.quarantine\0", b"0081;Safari"
    info = finder_info + struct.pack(">2x4s4I14xH", b"ATTR", 0, 3810, 152, len(value), 1)
    info += struct.pack(">IIHB", 152, len(value), 0, len(name)) + name + value
    head = struct.pack(">4I", 256, 256, 0, 30)
    blank = (head + b"This resource fork intentionally left blank   ").ljust(256, b"\0") + head
    blank += bytes(8) + b"\0\x1c\0\x1e\xff\xff"
    return apple_double((9, info.ljust(3760, b"\0")), (2, fork or blank))
