"""On MicroPython: each item of an image with its forks' CRC, and then the icon of GAME.

Its arguments are a file that holds a FAT card's blocks, and the image's place on that card.
"""

import sys
from binascii import crc32

import vfs
import volume_depth
from micropython import stack_use

from applebus.services.files.volumes.folder import open_volume
from applebus.services.files.volumes.image import open_image
from applebus.wire.afp import AFPError


class Card:
    deepest = 0

    def __init__(self, path):
        self._file = open(path, "rb")

    def readblocks(self, number, buffer):
        self.deepest = max(self.deepest, stack_use())
        self._file.seek(512 * number)
        self._file.readinto(buffer)

    def ioctl(self, operation, argument):
        return {4: self._file.seek(0, 2) // 512, 5: 512}.get(operation, 0)


def shallow(call, *arguments):
    """It must fit in a Pico's stack. A card that is read straight has none of FAT's on it."""
    card.deepest, entry = 0, stack_use() + volume_depth.CALL
    result = call(*arguments)
    depth = (card.deepest - entry) / volume_depth.CALL
    assert depth - 3 < volume_depth.LIMIT, depth
    return result


card = Card(sys.argv[1])
vfs.mount(vfs.VfsFat(card), "/sd")
view = open_volume("/sd", "Card", True, device=card).disk.view(sys.argv[2].encode())
(volume,) = shallow(open_image, view, 0)
for item in volume.walk():
    crc = 0
    for resource in () if item.is_folder else (False, True):
        fork = shallow(volume.open, item, resource, False)
        for offset in range(0, fork.length, 4608):
            crc = crc32(shallow(fork.read, offset, 4608), crc)
        fork.close()
    item.stat()
    assert shallow(volume.find, item.parent_id, [item.name]).id == item.id
    print(item.path, crc)
try:
    print(list(shallow(volume.desktop.icon, b"GAME", b"APPL", 1)))
    assert shallow(volume.desktop.application, b"GAME", 0)[1].name == b"Game"
except AFPError:
    print(None)
