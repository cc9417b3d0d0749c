"""How much of the C stack the volume takes, at its worst, from its entry to the block device.

Each call is made with nothing cached, the clock due to be kept, the ID store due to be
tidied, every handle in use, and on other programs' files in folders with escaped names.
"""

import os

import volume_scene as scene
from micropython import stack_use

from applebus.services.files.volumes import clock
from applebus.services.files.volumes.folder import ids, open_volume, records
from applebus.services.files.volumes.folder.disks.files import write_file

LIMIT = 13.9  # calls
TOP, FOLDER = "/disk/share", b"1/2"
FILES = {"._A%2F": scene.FOREIGN, "._B%2F": b"damaged", ".AppleDouble/C%2F": scene.FOREIGN}
FILES.update({".rsrc/D%2F": b"fork", ".finf/D%2F": b"info" * 8, "._Inner": scene.FOREIGN})
PARAMETERS = "attributes created modified finder_info id resource_length offspring prodos_info"


def _write(volume, item, resource):
    fork = volume.open(item, resource, True)
    fork.resize(1024)
    fork.write(0, bytes(1000))
    fork.read(0, 10)
    fork.resize(3)
    fork.resize(600)
    fork.close()


def _list(volume, folder):
    for item in volume.entries(folder):
        for name in PARAMETERS.split():
            getattr(item, name)


def _describe(item):
    for name in PARAMETERS.split():
        getattr(item, name)


def _run(steps):
    for _ in steps:
        pass


def _alias(volume, item):
    volume.create_id(item)
    volume.resolve_id(item.id)
    volume.delete_id(item.id)


def _desktop(desktop, item):
    for text in (b"one", b"two"):
        desktop.set_comment(item, text)
        desktop.add_application(b"ours", item, text[0])
    desktop.application(b"ours", 1)
    desktop.remove_comment(item)


def _call(call, *arguments):
    call(*arguments)


def _get(volume):
    return volume.modified, volume.created


def calls(volume, folder, item, other, inner):
    """Each is a function that enters the volume itself, and its arguments."""
    return {
        "find": (_call, volume.find, inner.id, [b"", item.name]),
        "list": (_list, volume, folder),
        "describe": (_describe, item),
        "dates": (_get, volume),
        "create": (_call, volume.create, folder, b"Stray/"),
        "delete": (_call, volume.delete, item),
        "delete a folder": (_call, volume.delete, inner),
        "move": (_call, volume.move, item, inner, b"Moved/"),
        "move a folder": (_call, volume.move, folder, None, b"3/4"),
        "exchange": (_call, volume.exchange, item, other),
        "copy": (_run, volume.copy(item, inner, b"Copy/")),
        "set": (_call, item.set, b"info" * 8),
        "write data": (_write, volume, item, False),
        "write resources": (_write, volume, item, True),
        "alias": (_alias, volume, item),
        "desktop": (_desktop, volume.desktop, item),
        "search": (_run, volume.walk()),
        "flush": (_call, volume.flush),
    }


def furnish():
    inside = TOP + "/1%2F2/"
    for folder in ("", "Inner", ".AppleDouble", ".rsrc", ".finf"):
        os.mkdir((inside + folder).rstrip("/"))
    files = {name + "%2F": b"data" for name in "ABCDWXYZ"}
    files.update({"._" + name + "%2F": scene.FOREIGN for name in "WXYZ"})
    files.update({"._Stray%2F": scene.FOREIGN, "../._1%2F2": scene.FOREIGN})
    for name, data in list(files.items()) + list(FILES.items()):
        with open(TOP + name[2:] if name[:3] == "../" else inside + name, "wb") as file:
            file.write(data)


def prepare(volume, name):
    """The calls, on the file of this name."""
    folder = volume.find(2, [FOLDER])
    items = [volume.find(folder.id, [each]) for each in (name, b"W/", b"Inner")]
    made = calls(volume, folder, *items)
    for each in (b"W/", b"X/", b"Y/", b"Z/"):
        volume.open(volume.find(folder.id, [each]), False, True).write(0, b"dirty")
    for bucket in range(16):
        write_file(volume.disk, records.bucket_of(bucket), "ab", bytes(9 * records.SIZE))
    ids._TIDY_EVERY, clock._kept_until = 1, 0
    volume.refresh()
    return made


def _call_and_tell(call):
    return call()


CALL = _call_and_tell(stack_use) - stack_use()


class _Direct:
    """The card as the volume reads it. On a Pico, FAT takes three calls' worth more than here."""

    def __init__(self, device):
        self.device = device

    def readblocks(self, number, buffer):
        deepest = max(self.device.deepest, stack_use() - 3 * CALL)
        self.device.readblocks(number, buffer)
        self.device.deepest = deepest


def share(device, system):
    return open_volume(TOP, device={"card": _Direct(device), "flash": device}.get(system))


def measure(device, call, *arguments):
    device.deepest = 0
    entry = _call_and_tell(stack_use)
    call(*arguments)
    return (device.deepest - entry) / CALL
