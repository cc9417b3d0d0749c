"""The volume on MicroPython, in memory: SYSTEM TRIAL [NUMBER [PADDING]].

SYSTEM is littlefs or fat; or flash or card, which are those with blocks that the volume may read.
"""

import gc
import os
import random
import sys
import time
from struct import pack

import disk_contract
import littlefs_trials
import vfs
import volume_depth
import volume_model
import volume_scene as scene
from micropython import stack_use
from volume_model import result
from volume_scene import contents, fill, raises

from applebus.services.files.calls import parameters
from applebus.services.files.volumes import clock
from applebus.services.files.volumes.folder import open_volume
from applebus.wire import afp
from applebus.wire.afp_lists import encode_record

FLASH, CARD = sys.argv[1] == "flash", sys.argv[1] == "card"
FAT = CARD or sys.argv[1] == "fat"
PADDING = int(sys.argv[4]) if sys.argv[4:] else 0  # moves FAT's entries across its sectors
BLOCK = 512 if FAT else 4096
# On a used card, a cut just as a folder grows can spoil the folder. docs/volumes.md says so.
ERASED = bytes(BLOCK) if FAT else b"\xff" * BLOCK
FINDERS_BITMAP = 0x077F
CHIP = memoryview(bytearray(FLASH << 23))  # holds the device that is mounted


class Device:
    """Keeps a copy of itself after each write while `history` is a list."""

    mounted = None
    deepest = 0  # the most stack that was in use

    def __init__(self, size, blocks=None):
        self.count, self.blocks = size // BLOCK, dict(blocks or {})
        self.history, self.reads, self.writes = None, 0, 0
        self.bad_reads = self.bad_writes = ()  # which of them fail, by their count
        if FLASH:
            self.memory = CHIP[:size]
            for number in range(self.count):
                self._mirror(number)

    def _mirror(self, number):
        self.memory[number * BLOCK : (number + 1) * BLOCK] = self.blocks.get(number) or ERASED

    def readblocks(self, number, buffer, offset=0):
        self.reads += 1
        self.deepest = max(self.deepest, stack_use())
        if self.reads in self.bad_reads or self is not Device.mounted:
            return -5
        size = min(BLOCK, len(buffer))
        for at in range(0, len(buffer), BLOCK):
            block = memoryview(self.blocks.get(number + at // BLOCK) or ERASED)
            buffer[at : at + size] = block[offset : offset + size]

    def writeblocks(self, number, buffer, offset=0):
        self.deepest = max(self.deepest, stack_use())
        if self is not Device.mounted:  # a file that could not be closed is being collected
            return -5
        for at in range(0, len(buffer), BLOCK):
            data = bytes(buffer[at : at + BLOCK])
            old = self.blocks.get(number + at // BLOCK) or ERASED
            if self.history is not None and not FAT:  # flash may be cut in the middle of a page
                torn = old[:offset] + data[:100] + old[offset + 100 :]
                self.history.append(dict(self.blocks))
                self.history[-1][number] = torn
            if self.store(number + at // BLOCK, old[:offset] + data + old[offset + len(data) :]):
                return -5

    def store(self, number, block):
        self.writes += 1
        if self.writes in self.bad_writes:
            return -5
        self.blocks[number] = block
        if FLASH:
            self._mirror(number)
        if self.history is not None:
            self.history.append(dict(self.blocks))
        return 0

    def ioctl(self, operation, argument):
        if operation == 6:
            return self.store(argument, None)
        return {4: self.count, 5: BLOCK}.get(operation, 0)


def mount(size=1 << 21, blocks=None):
    if Device.mounted:
        vfs.umount("/disk")
    device = Device.mounted = Device(size, blocks)
    system, options = (vfs.VfsFat, {}) if FAT else (vfs.VfsLfs2, {"progsize": 256, "readsize": 256})
    if not blocks:
        system.mkfs(device, **options)
    vfs.mount(system(device, **options), "/disk")
    clock.keepers.clear()
    if not blocks:
        os.mkdir("/disk/share")
    return device


def device_to_give():
    return Device.mounted if CARD or FLASH else None


def share():
    return open_volume("/disk/share", device=device_to_give())


def contract(_):
    for check in disk_contract.CHECKS:
        mount()
        options = {"name": "Disk", "read_only": True, "keep_ids": False, "device": device_to_give()}
        check(open_volume(path="/disk/share", **options).disk)


def model(seeds):
    for seed in range(seeds):
        random.seed(seed)
        mount((1 << 21, 1 << 24)[seed & FAT])  # FAT12 and FAT16
        steps = [[random.getrandbits(8) for _ in range(4)] for _ in range(100)]
        assert volume_model.run(share, steps) > 3


def names(step):
    mount()
    volume = share()
    for byte in [ord("/")] + list(range(1, 256, step)):
        char = bytes((byte,))
        for name in (char, b"x" + char + b"Y.txt", char * 31) if char != b":" else ():
            volume.create(volume.find(2), name)
            assert [item.name for item in volume.entries(volume.find(2))] == [name], name
            volume.delete(volume.find(2, [name]))
    stored = [
        "x" * 40 + "1.txt",
        "x" * 40 + "2.txt",
        "a%20b",
        ".profile",
        "a~1",
        "日本.txt",
        "中国.txt",
    ]
    for name in stored:
        with open("/disk/share/" + name, "w") as file:
            file.write(name)
    volume = share()
    shown = [item.name for item in volume.entries(volume.find(2))]
    read = [contents(volume, volume.find(2, [name.lower()]))[0].decode() for name in shown]
    assert sorted(read) == sorted(stored) and max([len(name) for name in shown]) <= 31
    for hidden in (b".applebus", b"APPLEB~1", b".", b"..", b"../share"):
        assert result(volume.find, 2, [hidden]) == afp.OBJECT_NOT_FOUND


def each_change(step):
    """Gives every `step`th change, the blocks before it, its device, and the states around it.

    A negative `step` picks that one change.
    """
    device = mount()
    for number in range(PADDING):
        open("/disk/share/PAD%d" % number, "w").close()
    ids = scene.furnish(share())

    def state():
        return scene.state(share(), ids)

    for number, (name, change) in enumerate(scene.CHANGES):
        before, blocks, volume = state(), dict(device.blocks), share()
        device.history, device.reads, device.writes = [], 0, 0
        scene.make(change, volume)
        counts, history, device.history = (device.reads, device.writes), device.history, None
        after = state()
        assert before != after
        if number == -step or step > 0 and (number < 2 or number % step == 0):
            yield name, change, blocks, counts, history, state, (before, after)
        device = mount(blocks=device.blocks)


def repair():
    """Have fsck.fat check the card, as its owner is told to, if the test gave an image's path."""
    image = os.getenv("REPAIRED_IMAGE")
    if not (CARD and image):
        return False
    with open(image, "wb") as file:
        for number, block in Device.mounted.blocks.items():
            file.seek(number * BLOCK)
            file.write(block)
        file.seek(Device.mounted.count * BLOCK)
        file.write(ERASED)
    os.system("fsck.fat -a " + image + " > " + image + ".log")
    with open(image + ".log", "rb") as log:
        said = log.read()
    assert b" files, " in said and b"share clusters" not in said, said
    with open(image, "rb") as file:
        blocks = {n: file.read(BLOCK) for n in range(max(Device.mounted.blocks) + 9)}
    mount(blocks=blocks)
    return True


def cuts(step):
    """The power fails after each write of each change, and again during each recovery."""
    tried = 0
    for name, _, _, _, history, state, states in each_change(step):
        for blocks in history:
            device = mount(blocks=blocks)
            device.history = again = []
            share()
            device.history = None
            scene.check(name, state(), *states, False)
            if (again or step == 1) and repair():
                scene.check(name, state(), *states, False)
            for blocks in again if step == 1 else ():
                mount(blocks=blocks)
                scene.check(name, state(), *states, False)
                if repair():
                    scene.check(name, state(), *states, False)
            left = [n for n in os.listdir("/disk/share/.applebus") if "applebus-draft" in n]
            assert not left, left
            tried += 1 + (step == 1) * len(again)
    print(tried, "cuts,", end=" ")


def failures(step):
    """One write is rejected; or the card is pulled at it; or one read fails."""
    tried = 0
    for name, change, blocks, (reads, writes), _, state, states in each_change(1):
        faults = [((), (n,)) for n in range(1, writes + 1)]
        faults += [((), range(n, 9999)) for n in range(1, writes + 1)]
        faults += [((n,), ()) for n in range(1, reads + 1) if FAT]  # flash is read as memory
        for bad in faults[::-step]:
            device = mount(blocks=blocks)
            volume = share()
            device.reads = device.writes = 0
            device.bad_reads, device.bad_writes = bad
            error = raises(scene.make, change, volume)
            assert not volume.store.forks
            if isinstance(bad[1], tuple):  # the Mac goes on with something else
                device.bad_reads = device.bad_writes = ()
                for old, new in ((b"Spare", b"Spare 2"), (b"Spare 2", b"Spare")):
                    raises(lambda: volume.move(volume.find(2, [old]), None, new))  # noqa: B023
            mount(blocks=device.blocks)
            scene.check(name, state(), *states, not error, True)
            tried += 1
    print(tried, "faults,", end=" ")


def full(_):
    """Nothing that was not stored is called a success, and room can still be made."""
    mount(1 << 18)
    volume = share()
    root = volume.find(2)
    trash = volume.create(root, b"Trash", True)
    kept = {}
    for number in range(60):
        name, data = b"f%d" % number, bytes((number & 255,)) * (30_000 >> min(number // 3, 8))
        error = raises(lambda: fill(volume, volume.create(root, name), data, data))  # noqa: B023
        assert error in (None, 28, afp.DISK_FULL), error
        if not error:
            kept[name] = data
    assert error and kept and not volume.store.forks
    for name, data in kept.items():
        assert contents(volume, volume.find(2, [name]))[:2] == [data, data]
    volume.delete(volume.move(volume.find(2, [b"f0"]), trash))
    fill(volume, volume.create(root, b"after"), b"x" * 9000, b"")

    fork = volume.open(volume.find(2, [b"after"]), False, True)
    assert raises(fork.resize, 1 << 20) == afp.DISK_FULL
    while not raises(fork.write, fork.length, bytes(4000)):
        written = fork.length
    assert raises(fork.close) == 28 or volume.find(2, [b"after"]).data_length >= written


def pulled(_):
    device = mount()
    volume = share()
    root = volume.find(2)
    for number in range(40):
        item = volume.create(root, b"file number %d" % number)
    fork = volume.open(item, False, True)
    fork.write(0, b"x" * 5000)
    device.bad_reads = device.bad_writes = range(1 << 29)
    assert raises(fork.close) and not volume.store.forks
    assert raises(volume.create, root, b"new")
    assert raises(volume.find, 2, [b"file number 3"]) not in (None, afp.OBJECT_NOT_FOUND)


def listing(count):
    """A large folder costs no writes and little memory, and deleting skips nothing."""
    device = mount(1 << 23)
    for number in range(count):
        open("/disk/share/Document number %d" % number, "w").close()
    volume = share()
    root = volume.find(2)
    for item in volume.entries(root):
        assert item.finder_info and item.modified and item.id
        break
    gc.collect()
    writes, used, ids = device.writes, gc.mem_alloc(), 0
    for start in range(1, count + 1, 10):
        for _, item in zip(range(10), volume.entries(root, start)):
            ids += item.id > 16 and item.finder_info[:4] == b"????" and item.data_length == 0
    assert ids == count == root.offspring and device.writes == writes
    gc.collect()
    assert gc.mem_alloc() - used < 4000
    for start in range(1, count + 1, 7):
        for item in [item for _, item in zip(range(7), volume.entries(root, start))]:
            volume.delete(item)
    assert root.offspring == 0


def record(item):
    return encode_record(item.is_folder, parameters.describe(Guest, item, FINDERS_BITMAP))


def looked_up(volume):
    """The root's records, with nothing that a listing learns on the way."""
    return [record(item.at(item.where)) for item in list(volume.entries(volume.find(2)))]


def mixed(seeds):
    """Two windows at once, on files whose ._ files follow them, lie elsewhere, or are missing."""
    for seed in range(seeds):
        random.seed(seed)
        mount()
        volume, late = share(), []
        for number in range(70):
            name = random.choice((b"%d.TXT", b"Caf\x8e %d", b"%d/2", b"Long name %d", b"a %d"))
            item, kind = volume.create(volume.find(2), name % number), random.getrandbits(3)
            if kind < 2:
                volume.disk.remove(b"/._" + item.where[1:])
                late += [item][:kind]
            else:
                item.set(finder_info=b"%32d" % number)
                fill(volume, item, b"d" * number, b"r" * (kind > 5) * 9 * number)
            for hidden in (".Spotlight-%d", "._.Spotlight-%d")[: 2 * (number % 5 == 0)]:
                with open("/disk/share/" + hidden % number, "wb") as file:
                    file.write(scene.FOREIGN)
        for item in late:
            open("/disk/share/._gap", "w").close()
            item.set(finder_info=(item.name * 32)[:32])
        volume.refresh()
        windows = {"one": [], "other": []}
        while min([len(found) for found in windows.values()]) < 70:
            window = random.choice(list(windows))
            page = volume.entries(volume.find(2), len(windows[window]) + 1, who=window)
            windows[window] += [record(item) for _, item in zip(range(15), page)][:14]
        assert windows["one"] == windows["other"] == looked_up(volume)


def sized(_):
    """The Finder sizes a fork and flushes it. That stores nothing, and the close does it all."""
    clock.time = Unset
    device = mount()
    volume = share()
    item = volume.create(volume.find(2), b"New")
    fork, writes = volume.open(item, False, True), device.writes
    Unset.seconds += 10
    fork.resize(700)
    fork.flush()
    assert device.writes == writes
    fork.close()
    assert item.modified == clock.now() and os.stat("/disk/share/New")[6] == 700


def records(_):
    """What a listing tells of each file is what a look-up would, whatever befalls the files."""

    def check():
        found = []
        for start in (1, 4, 7):  # each page reads one item too many, as Enumerate does
            page = volume.entries(volume.find(2), start, who="window")
            found += [record(item) for _, item in zip(range(4), page)][:3]
        assert found == looked_up(volume) and len(found) == 7

    clock.time = Unset
    mount()
    for name in ("a", "ab", "b.txt", "c.txt.gif", "x" * 31, "long" * 9 + ".txt"):
        with open("/disk/share/" + name, "w") as file:
            file.write(name)
    os.mkdir("/disk/share/folder")
    volume = share()
    check()
    fork = volume.open(volume.find(2, [b"ab"]), False, False)
    check()
    fork.close()
    volume.find(2, [b"b.txt"]).set(finder_info=b"info" * 8)  # which makes it invisible
    check()
    volume.find(2, [b"a"]).set(attributes=afp.WRITE_INHIBIT, created=-5, modified=7, backed_up=9)
    check()
    with open("/disk/share/a", "a") as file:  # so the date that the Mac gave no longer holds
        file.write("more")
    volume.refresh()
    check()
    with open("/disk/share/._ab", "wb") as file:
        file.write(scene.FOREIGN)
    volume.refresh()
    check()
    fork = volume.open(volume.find(2, [b"b.txt"]), True, True)
    fork.write(0, b"resources")
    fork.close()
    check()


def set_slot(device, short_name, name=None, attributes=0, case=0):
    """Change a FAT entry as Windows would have written it."""
    for number, block in device.blocks.items():
        at = block.find(short_name)
        if at >= 0:
            slot = (name or short_name) + bytes((block[at + 11] | attributes, case))
            device.blocks[number] = block[:at] + slot + block[at + 13 :]
            return
    raise AssertionError(short_name)


def windows(_):
    """What Windows leaves on a card, and the partition that MicroPython takes."""
    device = mount()
    os.mkdir("/disk/share/System Volume Information")
    for name in ("LOCKED", "HIDDEN", "CAFX.TXT", "CAFE.TXT", "DESKTOP.INI"):
        with open("/disk/share/" + name, "w") as file:
            file.write(name)
    set_slot(device, b"SYSTEM~1   ", attributes=6)
    set_slot(device, b"DESKTOP INI", attributes=6)
    set_slot(device, b"LOCKED     ", attributes=1)
    set_slot(device, b"HIDDEN     ", attributes=2)
    set_slot(device, b"CAFX    TXT", b"CAF\x90    TXT", case=0x18)
    mount(blocks=device.blocks)
    volume = share()
    root = volume.find(2)
    wanted = {b"LOCKED": 0x120, b"HIDDEN": 1, b"caf\x8e.txt": 0, b"CAFE.TXT": 0}
    assert {item.name: item.attributes for item in volume.entries(root)} == wanted
    assert {name: volume.child(root, name).attributes for name in wanted} == wanted
    assert root.offspring == 4 and volume.child(root, b"HIDDEN").finder_info[8] & 0x40
    assert not volume.child(root, b"System Volume Information")
    assert result(volume.open, volume.child(root, b"LOCKED"), False, True) == afp.OBJECT_LOCKED
    assert result(volume.delete, volume.child(root, b"LOCKED")) == afp.OBJECT_LOCKED
    assert contents(volume, volume.child(root, b"caf\x8e.txt"))[0] == b"CAFX.TXT"
    fill(volume, volume.child(root, b"caf\x8e.txt"), b"new", b"fork")
    assert contents(volume, volume.child(root, b"CAF\x83.TXT"))[:2] == [b"new", b"fork"]
    assert contents(volume, volume.child(root, b"cafe.txt"))[0] == b"CAFE.TXT"
    assert root.offspring == 4

    # Before the real partition: a slot that is not in use, though it points at an old FAT.
    old = {100 + number: block for number, block in mount(1 << 20).blocks.items()}
    new = {5000 + number: block for number, block in device.blocks.items()}
    table = pack("<4xB3xII4xB3xII", 0, 100, 2048, 1, 5000, 4096)
    mount(1 << 23, {0: bytes(446) + table + bytes(32) + b"\x55\xaa"} | old | new)
    volume = share()
    assert sorted([item.name for item in volume.entries(volume.find(2))]) == sorted(wanted)


def printer(_):
    """Another program on the board writes in the folder, and says so."""
    clock.time = Unset
    mount()
    volume, jobs = share(), "/disk/share/Print Jobs"
    volume.hide(b"/Print Jobs", b".partial.ps")
    root_date = volume.find(2).modified
    os.mkdir(jobs)
    with open(jobs + "/Report.partial.ps", "wb") as file:
        file.write(b"%!")
        file.flush()
        volume.refresh()
        folder = volume.find(2, [b"Print Jobs"])
        assert not list(volume.entries(folder)) and not volume.child(folder, b"Report.partial.ps")
        assert result(volume.delete, folder) == afp.DIR_NOT_EMPTY
    dates = root_date, folder.modified, volume.modified
    os.rename(jobs + "/Report.partial.ps", jobs + "/Report.waiting.ps")
    volume.announce(b"/Print Jobs/Report.waiting.ps")
    (job,) = volume.entries(folder)
    assert (job.name, job.data_length, folder.offspring) == (b"Report.waiting.ps", 2, 1)
    assert job.created == job.modified == clock.now() > 820_000_000
    for before, after in zip(dates, (volume.find(2).modified, folder.modified, volume.modified)):
        assert after > before


def withheld(_):
    """The card's settings, and an editor's copies of them, under each name that leads there."""

    def theirs():
        found = [name for name in os.listdir("/disk") if name.lower().startswith("applebus.json")]
        return {name: open("/disk/" + name, "rb").read() for name in found}

    def attempts(name):
        yield lambda: volume.create(top, name)
        yield lambda: volume.create(top, name, True)
        yield lambda: volume.move(volume.create(inner, b"Moved"), top, name)
        yield lambda: volume.move(volume.create(top, b"Renamed"), None, name)
        yield lambda: volume.move(volume.create(inner, name), top)
        yield lambda: volume.move(volume.create(inner, name, True), top)
        yield lambda: list(volume.copy(mine, top, name))
        yield lambda: list(volume.copy(volume.create(inner, name), top))

    refused = [b"applebus.json", b"AppleBus.JSON", b"applebus.json.", b"applebus.json ."]
    refused += [b"applebus.json.txt", b"applebus.json~"]
    others = [b" applebus.json", b"APPLEB~1.JSO", b"appleb~1.jso.", b"\x88ppleb~1.jso"]
    others += [b"APPLEBUS.JSO", b"\x88pplebus.json", b"%00applebus.json", b"%61pplebus.json"]
    others += [b"/applebus.json", b"\\applebus.json", b"./applebus.json", b"._applebus.json"]
    for stored in ({}, {"Applebus.json": b"secret", "applebus.json.bak": b"secret too"}):
        mount()
        for name, data in stored.items():
            with open("/disk/" + name, "wb") as file:
                file.write(data)
        volume = open_volume("/disk", device=Device.mounted)
        aliased = [item.id for item in list(volume.entries(volume.find(2))) if not item.is_folder]
        for item in volume.entries(volume.find(2), folders=False):
            volume.create_id(item)
        volume.disk.withhold(b"applebus.json")
        top, inner = volume.find(2), volume.find(2, [b"share"])
        mine = volume.create(top, b"Mine")
        assert len(aliased) == len(stored)
        assert all(result(volume.resolve_id, id) == afp.ID_NOT_FOUND for id in aliased)
        assert sorted(item.name for item in volume.walk()) == [b"Mine", b"share"]
        assert volume.find(2).offspring == 2
        for name in refused + others:
            for attempt in attempts(name):
                assert not volume.child(top, name), name
                assert (result(attempt) == afp.ACCESS_DENIED) == (name in refused), name
                made = volume.child(top, name)
                assert bool(made) == (name in others), name
                if made and not made.is_folder:
                    assert made.data_length == 0
                    volume.exchange(made, mine)
                for item in list(volume.walk()):
                    if item.name not in (b"Mine", b"share"):
                        volume.delete(item)
                assert theirs() == stored, name
                assert bool(volume.disk.stat(b"/applebus.json")) == bool(stored), name
        assert volume.create(inner, b"applebus.json") and inner.offspring == 1


def ageing(_):
    """The calls of a first copy read no more of an old volume's store than of a new one's."""

    def copy_in(volume, number):
        creator = b"%04d" % number
        item = volume.create(volume.create(volume.find(2, [b"Old"]), creator, True), b"App")
        volume.desktop.add_application(creator, item, 0)
        volume.desktop.set_comment(item, b"comment")
        for kind in range(12):
            volume.desktop.add_icon(creator, b"%04d" % kind, 1, 0, bytes(256))
        volume.desktop.icon_info(creator, 12)
        volume.create_id(item)
        volume.resolve_id(item.id)

    def counting_open(where, mode="rb"):
        file = real_open(where, mode)
        return Counted(file) if where.startswith(b"/.applebus") and mode == "rb" else file

    mount(1 << 24)
    volume, costs = share(), []
    volume.create(volume.find(2), b"Old", True)
    real_open, volume.disk.open = volume.disk.open, counting_open
    for number in range(60):
        Counted.total = 0
        copy_in(volume, number)
        costs.append(Counted.total)
    assert 0 < sum(costs[-10:]) < 2 * sum(costs[:10]) + 10 * 2000, costs


class Counted:
    def __init__(self, file):
        self.file, self.seek = file, file.seek

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.file.close()

    def read(self, count):
        data = self.file.read(count)
        Counted.total += len(data)
        return data


def finding(seeds):
    for seed in range(seeds):
        littlefs_trials.changes_and_cuts(mount, seed)
    littlefs_trials.damage(mount, 100 * seeds)
    littlefs_trials.listing(mount, share)


class Guest:
    version = 21


class Unset:
    """A clock that starts in 2021 each time, as a Pico's does."""

    seconds = 0
    time = staticmethod(lambda: time.mktime((2021, 1, 1, 0, 0, 0, 0, 0)) + Unset.seconds)


def depth(files):
    """The stack that each call takes, in plain calls' worth, with so many kinds of side file."""
    clock.time = Unset
    device = mount()
    volume_depth.furnish()
    blocks, volume = dict(device.blocks), share()
    labels = list(volume_depth.prepare(volume, b"A/"))
    volume.close()
    for label in labels:
        most = 0
        for name in (b"A/", b"B/", b"C/", b"D/")[:files]:
            device = mount(blocks=blocks)
            volume = volume_depth.share(device, sys.argv[1])
            call = volume_depth.prepare(volume, name)[label]
            most = max(most, volume_depth.measure(device, *call))
            volume.close()
        assert 0 < most <= volume_depth.LIMIT, (label, most)
        print(label, most)


def dates(_):
    clock.time = Unset
    mount()
    open("/disk/share/dated by a PC", "w").close()
    latest = 820_000_000
    for start in range(3):
        Unset.seconds = clock._ahead = clock._kept_until = clock._latest = 0
        volume = share()
        assert clock.now() >= latest and volume.modified > latest
        for _ in range(5):
            Unset.seconds += 700
            folder_date = volume.find(2).modified
            item = volume.create(volume.find(2), b"%d" % clock.now())
            assert item.modified == volume.find(2).modified == clock.now() > folder_date
            latest = max(clock.now(), volume.modified)
        assert FAT or volume.find(2, [b"dated by a PC"]).modified == volume.created
        if not start:
            created = volume.created
            volume.create(volume.find(2), b"old").set(created=-400_000_000, modified=-300_000_000)
        old = volume.find(2, [b"old"])
        assert (old.created, old.modified, volume.created) == (-400_000_000, -300_000_000, created)


def setting(_):
    """The clock is set forwards, then an hour back, and then loses its power."""
    clock.time, decade = Unset, 3652 * 86400
    mount()
    volume = share()
    Unset.seconds = decade
    true = clock.from_system(Unset.time())
    assert volume.create(volume.find(2), b"in 2031").modified == clock.now() == true
    Unset.seconds -= 3600
    assert clock.now() == clock.now() == true + 1
    Unset.seconds += 60
    assert volume.create(volume.find(2), b"later").modified == true + 2
    Unset.seconds += 2 * 3600
    assert clock.now() == true + 3660  # with no change to the volume
    for seconds in (0, decade):  # after the power cut it is unset, or set too early
        clock._ahead = clock._kept_until = clock._latest = 0
        Unset.seconds = seconds
        share()
        assert true + 3660 <= clock.now() <= true + 3660 + 2 * clock.LEASE + 2


globals()[sys.argv[2]](int(sys.argv[3]) if sys.argv[3:] else 0)
print("passed")
