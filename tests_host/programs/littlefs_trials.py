"""Our reader of littlefs's directories, judged by littlefs. `mount` makes /disk/share anew."""

import os
import random

from applebus.services.files.volumes.folder.disks.littlefs import Folder

NO_FILE = -1  # the build leaves no such name to import

TOP = "/disk/share/"
# Some begin with others. littlefs puts the longer first, and the reader may give those up.
NAMES = [start + str(n) for start in ("._", "._a long name of a file ", "é", "") for n in range(22)]
SIZES = (0, 7, 180, 180, 180, 181, 512, 513, 5000)


def _bytes(count):
    return bytes([random.getrandbits(8)]) * (count - 1) + bytes([random.getrandbits(8)])[:count]


def _change():
    name, other = random.choice(NAMES), random.choice(NAMES)
    action = random.getrandbits(3)
    try:
        if action == 0:
            os.remove(TOP + name)
        elif action == 1:
            os.rename(TOP + name, TOP + other)
        elif action == 2 and name.endswith("7"):
            os.mkdir(TOP + name)
        else:
            with open(TOP + name, "wb") as file:
                file.write(_bytes(random.choice(SIZES)))
    except OSError:  # it is missing, or a folder
        pass


def _compare(device):
    """Gives how many files were read."""
    there = {entry[0]: entry for entry in os.ilistdir(TOP)}
    in_order = sorted(NAMES, key=lambda name: name.encode() + b"\xff")
    assert [name for name in in_order if name in there] == os.listdir(TOP)
    folder, read = Folder(device.memory, b"/share"), 0
    for name in in_order:
        entry = there.get(name)
        size = NO_FILE if not entry else None if entry[1] == 0x4000 else entry[3]
        found = folder.find(name.encode())
        kin = [other for other in there if other.startswith(name) or name.startswith(other)]
        if found is None and set(kin) - {name}:
            continue
        assert found == size, name
        assert bool(folder.contents()) == (0 < (size or 0) <= 512)
        if folder.contents():
            with open(TOP + name, "rb") as file:
                read += 1
                assert bytes(folder.contents()) == file.read()
    return read


def changes_and_cuts(mount, seed):
    random.seed(seed)
    device, read = mount(1 << 19), 0
    os.mkdir(TOP + "7")
    open(TOP + "7/é9", "w").close()  # the last of the names, in the folder that littlefs has next
    for step in range(400):
        device.history = [] if step == 360 else device.history
        _change()
        read += step % 8 == 0 and _compare(device)
    assert read > 500 and len(device.history) > 100
    for blocks in device.history[seed % 3 :: 3]:
        cut = mount(1 << 19, blocks)
        try:
            os.mkdir(TOP + ".")  # as a volume does, so that littlefs finishes a move
        except OSError:
            pass
        _compare(cut)
    open("/disk/before littlefs", "w").close()  # which is the name of the root's first entry
    assert Folder(cut.memory, b"").find(b"before littlefs") == 0
    assert Folder(cut.memory, b"/missing").find(b"0") is None


def damage(mount, times):
    """Whatever the flash holds, what is found is such as was written."""
    device, sizes = mount(1 << 19), (None, NO_FILE) + SIZES
    for _ in range(100):
        _change()
    in_order, used = os.listdir(TOP), sorted(device.blocks)
    for _ in range(times):
        memory = bytearray(device.memory)
        for _ in range(40):
            memory[random.choice(used) * 4096 + random.getrandbits(random.choice((3, 12)))] ^= 0x41
        folder = Folder(memoryview(memory), b"/share")
        for name in in_order:
            assert folder.find(name.encode()) in sizes
            assert len(set(bytes(folder.contents() or b"")[:-1])) <= 1


def listing(mount, share):
    """Two windows read no side file through littlefs, and stay true while a program writes."""
    device, volume = mount(), share()
    root, count = volume.find(2), 60
    for number in range(count):
        item = volume.create(root, b"%02d" % number)
        item.set(finder_info=b"TEXT%04d" % number + bytes(24))
        if number % 3 == 0:
            fork = volume.open(item, True, True)
            fork.write(0, bytes(30 * number))
            fork.close()

    def check(window, start, count):
        page = volume.entries(root, start + 1, who=window)
        for number, item in zip(range(start, start + count), page):
            stat = item.stat()
            assert (item.name, stat.finder_info[:8]) == (b"%02d" % number, b"TEXT%04d" % number)
            assert stat.resource_length == (0 if number % 3 else 30 * number)
        assert number == start + count - 1

    reads = device.reads
    os.listdir(TOP)
    names_alone, reads = device.reads - reads, device.reads
    check("whole", 0, count)
    assert device.reads - reads < 2 * names_alone
    for start in range(0, count, 6):
        check("one", start, 3)
        for number in range(20):  # so that the blocks with the ._ files are erased and split
            with open(TOP + "._%02d, not a Mac's" % (start + number % 6), "w") as file:
                file.write("?" * 300)
        check("one", start + 3, 3)
        check("other", start // 2, 3)
