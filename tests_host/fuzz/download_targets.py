"""Any bytes as a download. A refusal is a warning, and whatever comes out is fit for a Mac."""

import gzip
import sys
import tempfile
from pathlib import Path

from applebus_tools.files.survey import ITEM_ERRORS, is_mac_name
from applebus_tools.files.unpack.download import folded
from applebus_tools.files.unpack.layers import Unpacker

sys.path.append(str(Path(__file__).parent.parent))
import download_rig as rig  # noqa: E402


def _check(items) -> None:
    for each in items:
        assert not each.name or is_mac_name(each.name)  # copying refuses an empty one
        assert len(each.finder_info) == 32 and abs(each.modified) < 2**31
        for fork in (each.data, each.resource):
            try:
                assert sum(map(len, fork.blocks())) == fork.length
            except ITEM_ERRORS:
                pass  # a disk image's forks are checked only as they are read
        assert len({folded(item.name) for item in each.inside}) == len(each.inside)
        _check(each.inside)


def download(data: bytes) -> None:
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        with (unpacker := Unpacker(id)).open(Path(file.name)) as found:
            assert found or unpacker.failed
            _check(found)


def damaged(sound: bytes, data: bytes) -> bytes:
    """Each three bytes of `data` change one of the file's."""
    changed = bytearray(sound)
    for at in range(0, min(len(data), 24) - 2, 3):
        changed[int.from_bytes(data[at : at + 2], "big") % len(sound)] = data[at + 2]
    return bytes(changed)


def macbinary(data: bytes) -> None:
    """With the header's checksum right."""
    download(rig.checked(b"\0" + data[:123].ljust(123, b"\0")) + bytes(2) + data[123:])


def binhex(data: bytes) -> None:
    """In the right alphabet, after a good header whose forks have the first two bytes' lengths."""
    lengths = b"".join(bytes(3) + bytes([length]) for length in data[:2])
    download(rig.binhex_text(rig.checked(b"\1a\0" + bytes(10) + lengths) + data[2:]))


def applesingle(data: bytes) -> None:
    download(damaged(rig.apple_file(b"App", gzip.compress(b"data", mtime=0)), data))


def zip_file(data: bytes) -> None:
    download(damaged(rig.zipped({"a/b": b"data", "__MACOSX/a/._b": rig.apple_file()}), data))


def zip_names(data: bytes) -> None:
    """Paths of up to four of the names that mean something."""
    parts = ("a", "A", "._a", "a.rsrc", ".rsrc", ".finf", "__MACOSX", "..", "", "n" * 40, "日")
    paths = [data[at : at + 1 + data[at] % 4] for at in range(0, min(len(data), 40), 4)]
    names = ["/".join(parts[byte % len(parts)] for byte in path) or "x" for path in paths]
    download(rig.zipped(dict.fromkeys(names, rig.apple_file(data=None))))


TARGETS = {
    each.__name__: each for each in (download, macbinary, binhex, applesingle, zip_file, zip_names)
}
