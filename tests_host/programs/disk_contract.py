"""What disks/interface.py promises, for both Pythons. Each check is given an empty disk."""

from applebus.services.files.volumes.folder.disks import names
from applebus.services.files.volumes.folder.disks.files import read_file, write_file

ENOENT, UNKNOWN = 2, -1  # the build leaves no such names to import


def errno_of(call, *arguments):
    try:
        call(*arguments)
    except OSError as error:
        return error.errno
    return None


def files_are_made_changed_and_removed(disk):
    assert disk.stat(b"").is_folder and disk.rights(b"") == 7
    assert disk.stat(b"/a") is None and not disk.exists(b"/a")
    assert errno_of(disk.open, b"/a") == errno_of(disk.open, b"/no/a", "wb") == ENOENT
    for mode, data in (("xb", b"one"), ("ab", b"two"), ("r+b", b"O")):
        write_file(disk, b"/a", mode, data)
    assert errno_of(disk.open, b"/a", "xb") and read_file(disk, b"/a", 9) == b"Onetwo"
    assert disk.stat(b"/a")[:2] == (False, 6) and disk.stat(b"/a/b") is None
    for _ in range(2):
        disk.remove(b"/a")
    assert not disk.exists(b"/a")


def a_folder_goes_only_when_it_is_empty(disk):
    disk.mkdir(b"/d")
    write_file(disk, b"/d/a", "wb", b"")
    assert disk.stat(b"/d").is_folder and errno_of(disk.mkdir, b"/d")
    assert errno_of(disk.remove, b"/d") and disk.exists(b"/d/a")
    disk.remove(b"/d/a")
    disk.remove(b"/d")
    assert list(disk.listdir(b"")) == []


def renames(disk):
    disk.mkdir(b"/d")
    write_file(disk, b"/a", "wb", b"one")
    write_file(disk, b"/d/b", "wb", b"two")
    assert (disk.count(b""), disk.count(b"/d")) == (2, 1)
    disk.rename(b"/a", b"/d/b", True)
    disk.rename(b"/d", b"/e")
    assert (disk.count(b""), read_file(disk, b"/e/b", 9)) == (1, b"one")
    assert errno_of(disk.rename, b"/a", b"/c") == ENOENT
    assert disk.repair([(b"/d", b"/e")]) == []


def a_mac_sees_all_but_side_files(disk):
    stored = disk.encode(names.escape(b"Caf\x8e 1/2"))
    assert names.mac_name(stored, disk.decode) == b"Caf\x8e 1/2"
    assert disk.display(b"/" + stored) == "/Café 1%2F2"
    for name in (stored, b"._" + stored, b"plain", b".DS_Store"):
        write_file(disk, b"/" + name, "wb", name)
    disk.mkdir(b"/d")
    assert not disk.has_layouts(b"")
    write_file(disk, b"/.rsrc/plain", "wb", b"fork")
    assert disk.has_layouts(b"") and len(list(disk.listdir(b""))) == 6
    seen = []
    for entry in disk.entries(b""):
        seen.append(entry[:3])
        where = b"/" + entry.stored
        assert entry.is_folder or entry.size in (UNKNOWN, disk.stat(where).size)
        if entry.side is not None:
            start, size = disk.peek_side(entry) if entry.side else (None, 0)
            side = start and bytes(start[:size])
            assert side == read_file(disk, names.beside(where), 99)
            assert not side or disk.open_side(entry).read(99) == side
    wanted = [(b"Caf\x8e 1/2", stored, False), (b"d", b"d", True), (b"plain", b"plain", False)]
    assert sorted(seen) == wanted and disk.count(b"") == 3
    for name, entry in zip((b"CAF\x83 1/2", b"D", b"plain"), wanted):
        assert disk.lookup(b"", name)[:3] == entry
    for name in (b"Cafe 1/2", b".DS_Store", b".rsrc", b"missing"):
        assert disk.lookup(b"", name) is None


def a_listing_gives_once_each_file_that_stays(disk):
    for number in range(40):
        write_file(disk, b"/file %d" % number, "wb", b"")
    seen = []
    for entry in disk.entries(b""):
        seen.append(entry.name)
        if len(seen) % 2:
            disk.remove(b"/" + entry.stored)
    assert len(seen) == len(set(seen)) == 40 and disk.count(b"") == 20


def room_and_dates(disk):
    free, total = disk.space()
    assert 0 < free <= total and disk.reserve(1000, 1) and not disk.reserve(total)
    write_file(disk, b"/a", "wb", b"")
    disk.set_date(b"/a", 1000)
    assert (disk.stat(b"/a").date == 1000) == disk.keeps_dates


def another_programs_work_is_noticed(disk):
    assert disk.count(b"") == 0
    disk.poll()
    with open(disk.root + b"/theirs", "wb") as file:
        file.write(bytes(20_000))
    assert disk.poll() and not disk.poll() and disk.count(b"") == 1
    open(disk.root + b"/empty", "wb").close()
    disk.refresh()
    assert disk.count(b"") == 2 and disk.lookup(b"", b"EMPTY")


def a_pin_follows_its_file(disk):
    write_file(disk, b"/a", "wb", b"")
    pin = disk.pin(b"/a")
    disk.rename(b"/a", b"/b")
    pin.follow(b"/b")
    assert pin.is_at(b"/b") and not pin.is_deleted()
    pin.close()


def it_is_locked_until_it_is_closed(disk):
    disk.lock()
    try:
        disk.lock()
    except ValueError as error:
        assert "shared already" in str(error)
    else:
        raise AssertionError("it was locked twice")
    disk.close()
    disk.lock()
    disk.close()


CHECKS = (
    files_are_made_changed_and_removed,
    a_folder_goes_only_when_it_is_empty,
    renames,
    a_mac_sees_all_but_side_files,
    a_listing_gives_once_each_file_that_stays,
    room_and_dates,
    another_programs_work_is_noticed,
    a_pin_follows_its_file,
    it_is_locked_until_it_is_closed,
)
