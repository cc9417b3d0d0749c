"""Writes downloads from their formats' descriptions, with no code of the product's."""

import io
import shutil
import struct
import zipfile
import zlib
from base64 import b64encode
from binascii import crc_hqx

import pytest

DATA, RESOURCE = b"\x90" * 300 + b"a\x90\0" + bytes(700), b"Resources"
MADE, CHANGED = 0xA000_0000, 0xA100_0000  # from 1904
CHANGED_ON_UNIX = 618_286_976
INFO = b"APPLours\x21\0"  # it has a bundle, and the Finder has seen it

needs_unar = pytest.mark.skipif(not shutil.which("lsar"), reason="unar is not installed")


def forks(path):
    """An unpacked file's data fork, resource fork, and type, creator and first flags."""
    double = (path.parent / f"._{path.name}").read_bytes()
    table = struct.iter_unpack(">3I", double[26 : 26 + 12 * double[25]])
    entries = {id: double[at : at + length] for id, at, length in table}
    return path.read_bytes(), entries[2], entries[9][:9]


def names(folder):
    shown = (path for path in folder.rglob("*") if not path.name.startswith("."))
    return sorted(path.relative_to(folder).as_posix() for path in shown)


def checked(data):
    return data + crc_hqx(data, 0).to_bytes(2, "big")


def macbinary(
    name=b"Caf\x8e 1/2", data=DATA, resource=RESOURCE, version=2, date=CHANGED, info=INFO
):
    header = bytearray(128)
    header[1 : 2 + len(name)] = bytes([len(name)]) + name
    header[65:74] = info[:9]
    header[83:99] = struct.pack(">4I", len(data), len(resource), MADE, date)
    if version > 1:
        header[102:106] = b"mBIN" if version == 3 else bytes(4)
        header[122:124] = 127 + version, 129
        header[:126] = checked(header[:124])
    return b"".join(part + bytes(-len(part) % 128) for part in (header, data, resource))


def binhex_text(stream):
    alphabet = b"!\"#$%&'()*+,-012345689@ABCDEFGHIJKLMNPQRSTUVXYZ[`abcdefhijklmpqr"
    base64 = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
    code = b64encode(stream).rstrip(b"=").translate(bytes.maketrans(base64, alphabet))
    return b"(This file must be converted with BinHex 4.0)\n:" + code + b":\n"


def binhex(name, data, resource=b"", lengths=None):
    lengths = struct.pack(">II", *(lengths or (len(data), len(resource))))
    header = bytes([len(name)]) + name + b"\0" + INFO + lengths
    stream = b"".join(map(checked, (header, data, resource)))
    return binhex_text(stream.replace(b"\x90", b"\x90\0"))


def apple_file(name=None, data=None, resource=RESOURCE, info=INFO, order=">"):
    """AppleSingle, or AppleDouble if there is no `data`."""
    dates = struct.pack(order + "4i", *(date - 3_029_529_600 for date in (MADE, CHANGED)), 0, 0)
    parts = {3: name, 8: dates, 9: info.ljust(32, b"\0"), 2: resource, 1: data}
    parts = {id: part for id, part in parts.items() if part is not None}
    head = struct.pack(order + "II16xH", 0x51607 if data is None else 0x51600, 0x20000, len(parts))
    at = 26 + 12 * len(parts)
    for id, part in parts.items():
        head += struct.pack(order + "3I", id, at, len(part))
        at += len(part)
    return head + b"".join(parts.values())


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name, (1999, 1, 2, 3, 4, 6)), data, method)
    return file.getvalue()


def _crc16(data):
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc


def _stuffit_entry(name, data=b"", resource=b"", method=0, info=INFO, date=CHANGED, claim=None):
    sizes = len(resource), claim or len(data), len(resource), len(data)
    fields = method, method, len(name), name, info, MADE, date, *sizes
    head = struct.pack(">BBB63s10s6I2H6x", *fields, _crc16(resource), _crc16(data))
    return head + struct.pack(">H", _crc16(head)) + resource + data


def _stuffit_entries(items, **options):
    for name, item in items.items():
        if isinstance(item, dict):
            yield _stuffit_entry(name, method=32, info=bytes(10))
            yield from _stuffit_entries(item, **options)
            yield _stuffit_entry(name, method=33)
        else:
            yield _stuffit_entry(name, *item, **options)


def stuffit(items, **options):
    """StuffIt 1.5, uncompressed. An item is a dict, or its data and resource forks."""
    body = b"".join(_stuffit_entries(items, **options))
    return struct.pack(">4sHI4sB7x", b"SIT!", len(items), 22 + len(body), b"rLau", 1) + body


def stuffit_5(name, data, resource, info=INFO):
    """One file, uncompressed."""
    banner = b"StuffIt (c)1997-2001 Aladdin Systems, Inc., http://www.aladdinsys.com/StuffIt/\r\n"
    fields = 0xA5A5A5A5, 1, 48 + len(name), MADE, CHANGED, len(name), len(data), len(data)
    entry = struct.pack(">IBxH2xII12xH2xIIH4x", *fields, _crc16(data)) + name
    entry = entry[:32] + struct.pack(">H", _crc16(entry)) + entry[34:]
    entry += struct.pack(">H2x10s22xIIH4x", 1, info, len(resource), len(resource), _crc16(resource))
    size = 100 + len(entry + resource + data)
    return (
        banner
        + struct.pack(">4sIIHI2x", b"\x1a\0\5\0", size, 100, 1, 100)
        + entry
        + resource
        + data
    )


def compact_pro(name, data, resource):
    """One file, whose forks have no 0x81 for the run-length code to act on."""
    crc = zlib.crc32(resource + data) ^ 0xFFFFFFFF
    sizes = (len(resource), len(data)) * 2
    entry = struct.pack(">BI8sII2sIH4I", 1, 8, INFO, MADE, CHANGED, INFO[8:], crc, 0, *sizes)
    directory = struct.pack(">HBB", 1, 0, len(name)) + name + entry
    head = struct.pack(">BBHI", 1, 1, 0, 8 + len(resource + data))
    return (
        head + resource + data + struct.pack(">I", zlib.crc32(directory) ^ 0xFFFFFFFF) + directory
    )
