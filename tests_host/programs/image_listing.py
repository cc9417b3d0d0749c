"""On MicroPython: each item of an image with its forks' CRC, and then the icon of GAME."""

import sys
from binascii import crc32

from applebus.services.files.volumes.image import open_image
from applebus.wire.afp import AFPError


class File:
    def __init__(self, path):
        self._file = open(path, "rb")
        self.length = self._file.seek(0, 2)

    def read(self, offset, count):
        self._file.seek(offset)
        return self._file.read(count)


(volume,) = open_image(File(sys.argv[1]), 0)
for item in volume.walk():
    crc = 0
    for resource in () if item.is_folder else (False, True):
        fork = volume.open(item, resource, False)
        for offset in range(0, fork.length, 578):
            crc = crc32(fork.read(offset, 578), crc)
        fork.close()
    item.stat()
    assert volume.find(item.parent_id, [item.name]).id == item.id
    print(item.path, crc)
try:
    assert volume.desktop.application(b"GAME", 0)[1].name == b"Game"
    print(list(volume.desktop.icon(b"GAME", b"APPL", 1)))
except AFPError:
    print(None)
