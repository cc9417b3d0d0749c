"""A small volume, the changes to interrupt in it, and what may be left. For both Pythons."""

from volume_model import result

from applebus.services.files.volumes.folder import records
from applebus.services.files.volumes.folder.disks.files import write_file
from applebus.wire import afp

# Another program's ._ file: the fork first, so that it has to be written again to be changed
FOREIGN = b"\0\5\x16\7\0\2\0\0" + bytes(16) + b"\0\2\0\0\0\2\0\0\0\x32\0\0\0\4"
FOREIGN += b"\0\0\0\x09\0\0\0\x36\0\0\0\x20fork" + b"old!" * 8


def fill(volume, item, data, resource=b""):
    """As System 7's Finder does."""
    for which, contents in enumerate((data, resource)):
        fork = volume.open(item, which, True)
        try:
            padded = contents + b"?" * (-len(contents) % 512)
            fork.resize(len(padded))
            fork.flush()
            for at in range(0, len(padded), 578):
                fork.write(at, padded[at : at + 578])
            fork.resize(len(contents))
        finally:
            fork.close()
    return item


def contents(volume, item):
    if item.is_folder:
        return None
    forks = [volume.open(item, which, False) for which in (0, 1)]
    found = [fork.read(0, 1 << 20) for fork in forks]
    for fork in forks:
        fork.close()
    return found + [item.finder_info]


def raises(call, *arguments):
    try:
        call(*arguments)
    except OSError as error:
        return error.errno or error
    except afp.AFPError as error:
        return error.result
    return None


def furnish(volume):
    """Gives the IDs of the files, and then of the folder."""
    root = volume.find(2)
    folder = volume.create(root, b"Folder", True)
    ids = []
    for home, name in ((root, b"One long name"), (folder, b"Two"), (root, b"Three")):
        item = fill(volume, volume.create(home, name), name * 300, name.upper() * 200)
        item.set(finder_info=(name * 11)[:32])
        volume.create_id(item)
        ids.append(item.id)
    volume.desktop.add_icon(b"ours", b"APPL", 1, 0, b"i" * 256)
    volume.create(root, b"Empty", True)
    volume.create(root, b"Spare")
    volume.close()
    for name, data in (("Other", b"data"), ("._Other", FOREIGN)):
        with open(volume.path + "/" + name, "wb") as file:
            file.write(data)
    return ids + [folder.id]


def state(volume, ids):
    """Every file, where each ID leads, and the icon."""
    files = {item.where: contents(volume, item) for item in volume.walk()}
    found = [result(volume.resolve_id, id) for id in ids[:-1]] + [result(volume.find, ids[-1])]
    icon = volume.desktop.icon(b"ours", b"APPL", 1)
    volume.close()
    return files, [getattr(each, "where", None) for each in found], icon


def _shorten(volume, find):
    fork = volume.open(find(b"Three"), False, True)
    try:
        fork.resize(700)
    finally:
        fork.close()


def _append_resources(volume, find):
    fork = volume.open(find(b"Three"), True, True)
    try:
        fork.write(fork.length, b"more" * 400)
    finally:
        fork.close()


def _tidy(volume, find):
    """The file of the store that has a folder's ID is written again."""
    id = find(b"Empty", b"Renamed folder").id
    write_file(volume.disk, records.bucket_of(id), "ab", bytes(20 * 48))
    volume.store.ids.untidy[id & 15] = 16
    volume.move(find(b"Other"), None, b"Another")


# In this order. Each is given the volume, and a way to find a path in it.
CHANGES = (
    ("move", lambda v, find: v.move(find(b"One long name"), find(b"Folder"), b"Uno")),
    ("exchange", lambda v, find: v.exchange(find(b"Folder", b"Uno"), find(b"Three"))),
    ("rename a folder", lambda v, find: v.move(find(b"Folder"), None, b"Renamed folder")),
    ("move a folder", lambda v, find: v.move(find(b"Renamed folder"), find(b"Empty"))),
    ("copy", lambda v, find: list(v.copy(find(b"Three"), find(), b"A copy"))),
    ("change case", lambda v, find: v.move(find(b"A copy"), None, b"A Copy")),
    ("adopt", lambda v, find: find(b"Other").set(finder_info=b"new!" * 8)),
    ("set", lambda v, find: find(b"Three").set(finder_info=b"more" * 8)),
    ("tidy", _tidy),
    ("icon", lambda v, find: v.desktop.add_icon(b"ours", b"APPL", 1, 0, b"j" * 256)),
    ("shorten", _shorten),
    ("append", _append_resources),
    ("delete", lambda v, find: v.delete(find(b"Three"))),
    ("copy in", lambda v, find: fill(v, v.create(find(), b"Three"), b"d" * 5000, b"r" * 5000)),
)


# On FAT, a file that is being deleted or replaced may lose its long name and keep its short one.
_GHOSTS = {"delete": (b"/THREE", b"/~1._TH"), "adopt": (b"/~1._OT",)}


def make(change, volume):
    change(volume, lambda *path: volume.find(2, path))


def check(name, found, before, after, done, ids_may_go=False, ghosts=True):
    """All of the change or none; and all, if it was reported `done`."""
    files, ids, icon = found
    if name == "copy in" and not done:  # the one file that was never closed
        files.pop(b"/Three", None)
    for ghost in _GHOSTS.get(name, ()) if ghosts and not done else ():
        files.pop(ghost, None)
    if name == "shorten" and ghosts and not done and b"/THREE" in files and b"/Three" not in files:
        files[b"/Three"], ids_may_go = files.pop(b"/THREE"), True  # whole, but in capitals
    for wanted in (after,) if done else (before, after):
        same = [id == other or (ids_may_go and not id) for id, other in zip(ids, wanted[1])]
        if (files, icon) == (wanted[0], wanted[2]) and all(same):
            return
    differing = [where for where in files if files[where] != after[0].get(where, 0)]
    raise AssertionError((name, done, sorted(files), differing, ids))
