"""Fills a volume, or checks it: write|check host FOLDER, or write|check flash|card IMAGE.

It runs on both Pythons, and uses only what release 8ffc233 had, by the paths that it had there.
"""

import os
import sys

from applebus.services.files.volume import open_volume

ACTION, SYSTEM, PATH = sys.argv[1:]
BLOCK = 512 if SYSTEM == "card" else 4096
INFO, FORKS = b"APPLours" + bytes(24), (b"data" * 700, b"code" * 900)
NAME = b"Caf\x8e 1/2\xaa"
# With an entry that we do not know, which the release kept in its ._ file as an entry
FOREIGN = b"\0\5\x16\7\0\2\0\0" + bytes(16) + b"\0\2\0\0\0\4\0\0\0\x32\0\0\0\4"
FOREIGN += b"\0\0\0\2\0\0\0\x36\0\0\0\4notefork"


class Device:
    writes = 0

    def __init__(self, data):
        self.data = memoryview(data)
        if SYSTEM == "flash":
            self.memory = self.data

    def readblocks(self, number, buffer, offset=0):
        buffer[:] = self.data[number * BLOCK + offset :][: len(buffer)]

    def writeblocks(self, number, buffer, offset=0):
        self.writes += 1
        self.data[number * BLOCK + offset :][: len(buffer)] = buffer

    def ioctl(self, operation, _):
        return {4: len(self.data) // BLOCK, 5: BLOCK}.get(operation, 0)


def mount():
    import vfs

    system, options = (vfs.VfsFat, {}) if SYSTEM == "card" else (vfs.VfsLfs2, {"progsize": 256})
    device = Device(bytearray(1 << 20))
    if ACTION == "write":
        system.mkfs(device, **options)
    else:
        with open(PATH, "rb") as file:
            file.readinto(device.data)
    vfs.mount(system(device, **options), "/disk")
    return device


def put(path, data):
    with open(path, "wb") as file:
        file.write(data)


def write(volume):
    folder = volume.create(volume.find(2), b"Folder", True)
    item = volume.create(volume.find(2), b"First name")
    for resource, data in enumerate(FORKS):
        fork = volume.open(item, resource, True)
        fork.write(0, data)
        fork.close()
    item.set(INFO, 4, -5, -4, -3, b"\xb3\0\1\2\0\0")
    volume.create_id(item)
    item = volume.move(item.renewed(), folder, NAME)
    volume.desktop.add_icon(b"ours", b"APPL", 1, 9, b"i" * 256)
    volume.desktop.add_application(b"ours", item, 7)
    volume.desktop.set_comment(item, b"comment")
    volume.find(2).set(b"root" * 8)
    volume.backed_up = 77
    put(volume.path + "/Other", b"")
    put(volume.path + "/._Other", FOREIGN)
    volume.find(2, [b"Other"]).set(INFO)
    put(volume.path + "/IDs", b"%d %d %d" % (item.id, folder.id, volume.created))


def read(volume, item, resource):
    fork = volume.open(item, resource, False)
    data = fork.read(0, 9999)
    fork.close()
    return data


def check(volume):
    id, folder_id, created = map(int, read(volume, volume.find(2, [b"IDs"]), False).split())
    assert sorted([item.name for item in volume.walk()]) == [NAME, b"Folder", b"IDs", b"Other"]
    assert (volume.created, volume.backed_up) == (created, 77)
    assert volume.find(2).finder_info == b"root" * 8
    for item in [volume.resolve_id(id)] + list(volume.entries(volume.find(folder_id))):
        assert (item.name, item.id, item.finder_info, item.attributes) == (NAME, id, INFO, 4)
        assert (item.created, item.modified, item.backed_up) == (-5, -4, -3)
        assert item.prodos_info == b"\xb3\0\1\2\0\0" and item.resource_length == len(FORKS[1])
        assert (read(volume, item, False), read(volume, item, True)) == FORKS
    desktop = volume.desktop
    assert desktop.icon(b"ours", b"APPL", 1) == b"i" * 256 and desktop.comment(item) == b"comment"
    assert desktop.application(b"ours", 1)[1].id == id
    other = volume.find(2, [b"Other"])
    fork = volume.open(other, True, True)
    fork.write(4, b"more")
    fork.close()
    assert (other.renewed().finder_info, read(volume, other.renewed(), True)) == (INFO, b"forkmore")
    with open(volume.path + "/._Other", "rb") as file:
        assert b"note" in file.read()


device = None if SYSTEM == "host" else mount()
top = "/disk/share" if device else PATH
if ACTION == "write":
    os.mkdir(top)
volume = open_volume(top, "Disk", device=device)
(write if ACTION == "write" else check)(volume)
volume.close()
if device and ACTION == "write":
    put(PATH, device.data)
print("passed")
