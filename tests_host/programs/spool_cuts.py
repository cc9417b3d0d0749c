"""Spools jobs on MicroPython, and then starts again from the disk as it was after each write.

The argument is `fat` or `littlefs`. Prints how many cuts it tried.
"""

import os
import sys

import vfs

from applebus.services.printing import recovery, spool
from applebus.services.printing.intake import SEPARATOR, PostScriptIntake

FAT = sys.argv[1] == "fat"
BLOCK = 512 if FAT else 4096
SYSTEM, OPTIONS = (vfs.VfsFat, {}) if FAT else (vfs.VfsLfs2, {"progsize": 256})
# As on a real card, the folder fits in a cluster. FAT may not survive a cut while one grows.
SIZE = 64 << 20 if FAT else 1 << 20
ERASED = b"\xff" * BLOCK
FOLDER = "/disk/Print Jobs"
JOBS = spool.Spool(FOLDER)
PROCEDURES = b"%!PS-Adobe-2.0 ExitServer\r" + b"procedures\r" * 100


class Disk:
    def __init__(self, blocks, on_write=lambda: None):
        self.blocks, self.on_write = blocks, on_write

    def _block(self, number):
        return self.blocks.get(number) or ERASED

    def readblocks(self, number, buffer, offset=0):
        for at in range(0, len(buffer), BLOCK):
            block = memoryview(self._block(number + at // BLOCK))
            size = min(BLOCK, len(buffer))
            buffer[at : at + size] = block[offset : offset + size]

    def writeblocks(self, number, buffer, offset=0):
        for at in range(0, len(buffer), BLOCK):
            data, old = bytes(buffer[at : at + BLOCK]), self._block(number + at // BLOCK)
            self.blocks[number + at // BLOCK] = old[:offset] + data + old[offset + len(data) :]
            self.on_write()

    def ioctl(self, operation, argument):
        if operation == 6:
            self.blocks[argument] = None
            self.on_write()
        return {4: SIZE // BLOCK, 5: BLOCK}.get(operation, 0)


def document(number):
    return b"%%!PS-Adobe-2.0\r%%%%Title: Report\r%s\r%%%%EOF\r" % (b"page %d " % number * 500)


def take(*jobs):
    """As one connection does. Gives what should be in the last one's file."""
    JOBS.room()
    intake = PostScriptIntake(JOBS)
    for job in jobs:
        for at in range(0, len(job), 512):
            intake.feed(job[at : at + 512])
        intake.end_job()
    done.append(SEPARATOR.join(jobs))
    intake.abandon("closed")


def contents():
    found = {}
    for name in os.listdir(FOLDER):
        with open(FOLDER + "/" + name, "rb") as file:
            found[name] = file.read()
    return found


def waiting():
    return [job for name, job in contents().items() if spool.WAITING in name]


cuts, done = [], []
disk = Disk({})
SYSTEM.mkfs(disk, **OPTIONS)
vfs.mount(SYSTEM(disk, **OPTIONS), "/disk")
disk.on_write = lambda: cuts.append((dict(disk.blocks), len(done)))
for number in range(12 if FAT else 4):  # so that names, old and new, lie across FAT's sectors
    take(*[PROCEDURES] * (number % 2), document(number))
sent = done[:]

for blocks, finished in cuts:
    vfs.umount("/disk")
    vfs.mount(SYSTEM(Disk(blocks), **OPTIONS), "/disk")
    recovery.recover(JOBS, ".ps")
    take(document(99))
    # Whoever tidies away the jobs that failed must not harm the others by it.
    for name in contents():
        assert spool.PARTIAL not in name, name
        if spool.WAITING not in name:
            os.remove(FOLDER + "/" + name)
    vfs.umount("/disk")
    vfs.mount(SYSTEM(Disk(blocks), **OPTIONS), "/disk")
    take(document(98))
    found = sorted(waiting())
    expected = [sorted(sent[:count] + done[-2:]) for count in (finished, finished + 1)]
    assert found in expected, (finished, {name: len(job) for name, job in contents().items()})
print(len(cuts), "cuts")
