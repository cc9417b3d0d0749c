"""A PC's volume when the server is killed, the power fails or the disk is full."""

import errno
import os
import shutil
import stat
from itertools import count

import pytest

from applebus.services.files.volumes.folder.disks.host import disk
from helpers import cases
from volume_rig import put, scene, share

STEP = cases([5], [1])[0]


def picture(top):
    """Each file's bytes, and None for each folder, parents first."""
    paths = sorted(top.rglob("*"))
    return {p.relative_to(top): None if p.is_dir() else p.read_bytes() for p in paths}


def develop(top, files):
    shutil.rmtree(top, ignore_errors=True)
    top.mkdir()
    for name, data in files.items():
        (top / name).mkdir() if data is None else put(top, {name: data})
    return top


def before_each_write(patch, watch):
    def watched(call):
        def wrapper(*arguments, **options):
            if call.__name__ != "open" or arguments[1] & os.O_CREAT:
                watch(call.__name__)
            return call(*arguments, **options)

        return wrapper

    for name in ("open", "mkdir", "rmdir", "unlink", "replace", "fsync"):
        patch.setattr(os, name, watched(getattr(os, name)))
    for name in ("write", "truncate"):
        patch.setattr(disk._File, name, watched(getattr(disk._File, name)))


class Platter:
    """A disk that has only what was synced. A rename is whole, as on any journalled system."""

    def __init__(self, top):
        self.root, self.nodes, self.held = top.stat().st_ino, {}, []
        for path in [top, *top.rglob("*")]:
            descriptor = os.open(path, os.O_RDONLY)
            self.fsync(descriptor)
            os.close(descriptor)

    def fsync(self, descriptor):
        self.held.append(os.dup(descriptor))  # so that its number is not used again
        found = os.fstat(descriptor)
        if not stat.S_ISDIR(found.st_mode):
            with open(f"/proc/self/fd/{descriptor}", "rb") as file:
                self.nodes[found.st_ino] = file.read()
            return
        names = {}
        for entry in os.scandir(descriptor):
            names[entry.name] = number = entry.stat().st_ino
            self.nodes.setdefault(number, {} if entry.is_dir() else b"")
        for other in self.nodes.values():
            for name in list(other) if isinstance(other, dict) else ():
                if other[name] in names.values():
                    del other[name]
        self.nodes[found.st_ino] = names

    def picture(self, number=None, path=""):
        files = {}
        for name, inner in self.nodes[number or self.root].items():
            is_folder = isinstance(self.nodes[inner], dict)
            files[path + name] = None if is_folder else self.nodes[inner]
            files |= self.picture(inner, f"{path}{name}/") if is_folder else {}
        return files


@pytest.fixture
def changes(tmp_path, monkeypatch):
    """Each change, the folder before it, and a check of what an interruption has left."""

    def each():
        top = develop(tmp_path / "made", {})
        ids = scene.furnish(share(top))
        for name, change in scene.CHANGES:
            before, files = scene.state(share(top), ids), picture(top)
            scene.make(change, share(top))
            after = scene.state(share(top), ids)

            def check(left, done=False, ids_may_go=False, name=name, states=(before, after)):
                found = scene.state(share(develop(tmp_path / "left", left)), ids)
                scene.check(name, found, *states, done, ids_may_go, ghosts=False)

            yield change, files, check

    monkeypatch.setattr(os, "fsync", fsync := lambda descriptor: None)
    fsync.__name__ = "fsync"
    return each()


def test_a_kill_before_any_write_leaves_a_change_made_or_not_made(tmp_path, changes):
    for change, files, check in changes:
        top, left = develop(tmp_path / "disk", files), []
        with pytest.MonkeyPatch.context() as patch:
            before_each_write(patch, lambda _: left.append(picture(top)))  # noqa: B023
            scene.make(change, share(top))
        distinct = [each for each, last in zip(left, [None, *left]) if each != last]
        for each in distinct[::-STEP]:
            check(each)


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs Linux")
def test_what_was_done_outlasts_a_power_cut(tmp_path, changes):
    for change, files, check in changes:
        top, left = develop(tmp_path / "disk", files), []
        platter = Platter(top)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "fsync", platter.fsync)
            before_each_write(patch, lambda _: left.append(platter.picture()))  # noqa: B023
            scene.make(change, share(top))
        for descriptor in platter.held:
            os.close(descriptor)
        check(platter.picture(), done=True)
        distinct = [each for each, last in zip(left, [None, *left]) if each != last]
        for each in distinct[::-STEP]:
            check(each)


@pytest.mark.parametrize("code", cases([errno.ENOSPC], [errno.ENOSPC, errno.EIO]))
@pytest.mark.parametrize("lasts", cases([True], [True, False]))
def test_a_refused_write_is_never_a_success_and_loses_nothing(tmp_path, changes, code, lasts):
    frees = ("unlink", "rmdir", "truncate") if code == errno.ENOSPC else ()
    for change, files, check in changes:
        for first in count(0, 2 * STEP - 1):
            top, calls = develop(tmp_path / "disk", files), count()

            def refuse(call, first=first, calls=calls):
                number = next(calls)
                if call not in frees and (number >= first if lasts else number == first):
                    raise OSError(code, os.strerror(code))

            volume = share(top)
            with pytest.MonkeyPatch.context() as patch:
                before_each_write(patch, refuse)
                error = scene.raises(scene.make, change, volume)
            assert not volume.store.forks
            check(picture(top), not error, ids_may_go=True)
            if next(calls) <= first:
                break


def test_an_exchange_that_cannot_be_taken_back_is_left_to_the_journal(tmp_path, monkeypatch):
    put(tmp_path, {"a": b"one", "b": b"two"})
    volume = share(tmp_path)

    def refuse(call):
        if (tmp_path / "Exchanging 2").exists() and call not in ("unlink", "fsync"):
            raise OSError(errno.ENOSPC, "full")

    with monkeypatch.context() as patch:
        before_each_write(patch, refuse)
        assert scene.raises(volume.exchange, volume.find(2, [b"a"]), volume.find(2, [b"b"]))
    share(tmp_path)
    assert [(tmp_path / name).read_bytes() for name in "ab"] == [b"one", b"two"]
