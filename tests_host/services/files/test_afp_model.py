"""Any run of calls from two Macs, against a model of a file system that is a dictionary."""

import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from applebus.wire import afp
from helpers import cases
from sharing_rig import Office

NAMES = [b"a", b"A", b"b", b"Caf\x8e 1/2", b"Icon\r", b"..", b"CON", b"end.", b"._a"]
if sys.platform == "win32":  # Wine does nothing for a rename that changes only the case
    NAMES.remove(b"A")


@dataclass(eq=False)
class Forks:
    """A file's contents, which an exchange moves as one."""

    data: list = field(default_factory=lambda: [bytearray(), bytearray()])
    info: bytes | None = None


@dataclass(eq=False)
class Entry:
    name: bytes
    parent: "Entry | None"
    forks: Forks | None  # a folder has none
    id: int = 0

    def line(self):
        return self.parent.line() + [self] if self.parent else []

    @property
    def path(self):
        return b"\0".join(entry.name for entry in self.line())


class Model:
    def __init__(self, office):
        self.office = office
        self.entries = [Entry(b"Disk", None, None, afp.ROOT)]
        self.ids = {afp.ROOT}
        self.open = []  # mac, its number for the fork, Forks, which fork, mode

    async def connect(self):
        self.macs = [await self.office.mac(), await self.office.mac()]

    def children(self, folder):
        return [entry for entry in self.entries if entry.parent is folder]

    def child(self, folder, name):
        return next((e for e in self.children(folder) if e.name.upper() == name.upper()), None)

    def busy(self, entry):
        return any(one[2] is entry.forks for one in self.open)

    async def add(self, entry):
        entry.id = await self.macs[0].ask_for(entry.path, afp.ID)
        assert entry.id not in self.ids  # not even that of something deleted
        self.ids.add(entry.id)
        self.entries.append(entry)

    async def step(self, action, one, two, name, number):
        mac = self.macs[number & 1]
        volume = mac.volume
        folders = [entry for entry in self.entries if not entry.forks]
        files = [entry for entry in self.entries if entry.forks]
        folder, entry = folders[two % len(folders)], self.entries[-1 - one % len(self.entries)]
        taken, file = self.child(folder, name), files[one % len(files)] if files else None
        if action in ("file", "folder"):
            call = (afp.CREATE_FILE, 0) if action == "file" else (afp.CREATE_DIR,)
            result = await mac.result(*call, volume, folder.id, name)
            assert result == (afp.OBJECT_EXISTS if taken else 0)
            if not taken:
                await self.add(Entry(name, folder, Forks() if action == "file" else None))
        elif action == "replace" and file:
            assert await mac.create(file.path, True) == (afp.FILE_BUSY if self.busy(file) else 0)
            if not self.busy(file):
                self.entries.remove(file)
                await self.add(Entry(file.name, file.parent, Forks()))
        elif action == "delete" and entry.parent:
            expected = afp.DIR_NOT_EMPTY if self.children(entry) else 0
            expected = afp.FILE_BUSY if self.busy(entry) else expected
            assert await mac.on(afp.DELETE, entry.path) == expected
            if not expected:
                self.entries.remove(entry)
        elif action == "move" and entry.parent:
            errors = {afp.CANT_MOVE} if entry in folder.line() else set()
            errors |= {afp.OBJECT_EXISTS} if taken and taken is not entry else set()
            result = await mac.on(afp.MOVE_AND_RENAME, folder.id, entry.path, b"", name)
            assert result in (errors or {0})
            if not errors:
                entry.parent, entry.name = folder, name
        elif action == "exchange" and file:
            other = files[two % len(files)]
            result = await mac.on(afp.EXCHANGE_FILES, afp.ROOT, file.path, other.path)
            assert result == (afp.SAME_OBJECT if file is other else 0)
            file.forks, other.forks = other.forks, file.forks
            file.forks.info, other.forks.info = other.forks.info, file.forks.info  # it stays
        elif action == "copy" and file:
            writing = any(one[2] is file.forks and one[4] & 0x12 for one in self.open)
            expected = afp.DENY_CONFLICT if writing else afp.OBJECT_EXISTS if taken else 0
            assert await mac.on(afp.COPY_FILE, volume, folder.id, file.path, b"", name) == expected
            if not expected:
                copy = Forks([data[:] for data in file.forks.data], file.forks.info)
                await self.add(Entry(name, folder, copy))
        elif action == "label" and file:
            file.forks.info = b"%04dours" % (number % 10_000) + bytes(24)
            assert await mac.set(file.path, {afp.FINDER_INFO: file.forks.info}) == 0
        elif action == "open" and file:
            which, mode = two & 1, (0x03, 0x03, 0x21, 0x33)[two >> 1 & 3]
            held = [one[4] for one in self.open if one[2] is file.forks and one[3] == which]
            conflict = any((mode >> 4 & other | other >> 4 & mode) & 3 for other in held)
            fields = (which << 7, volume, file.parent.id, 0, mode, file.name)
            result, (_, fork, _) = await mac.attempt(afp.OPEN_FORK, *fields)
            assert result == (afp.DENY_CONFLICT if conflict else 0)
            if not conflict:
                self.open.append((mac, fork, file.forks, which, mode))
        elif action in ("write", "resize", "read", "close") and self.open:
            await self.use(action, self.open[one % len(self.open)], two, number)
        elif action == "restart":
            await self.office.start()
            self.open.clear()
            await self.connect()

    async def use(self, action, opening, two, number):
        mac, fork, forks, which, mode = opening
        data, offset = forks.data[which], two * two
        if action == "close":
            await mac.call(afp.CLOSE_FORK, fork)
            self.open.remove(opening)
        elif action == "read" or not mode & afp.MAY_WRITE:
            assert await mac.read(fork, offset, number) == data[offset : offset + number]
        elif action == "resize":
            await mac.call(afp.SET_FORK_PARMS, fork, afp.DATA_LENGTH << which, number)
            data[:] = data[:number].ljust(number, b"\0")
        else:
            new = bytes((two + at) % 251 + 1 for at in range(number + 1))
            await mac.write(fork, new, offset)
            data[:] = data.ljust(offset, b"\0")
            data[offset : offset + len(new)] = new

    async def check(self, contents):
        mac = self.macs[0]
        for folder in [entry for entry in self.entries if not entry.forks]:
            listed = await mac.listing(folder.path)
            assert sorted((item[afp.LONG_NAME], item[afp.ID]) for item in listed) == sorted(
                (entry.name, entry.id) for entry in self.children(folder)
            )
            for item in listed:
                entry = self.child(folder, item[afp.LONG_NAME])
                if not entry.forks:
                    assert item[afp.OFFSPRING] == len(self.children(entry))
                    continue
                assert entry.forks.info in (None, item[afp.FINDER_INFO])
                for which, data in enumerate(entry.forks.data):
                    assert item[afp.DATA_LENGTH << which] == len(data)
                    assert not contents or await mac.get(entry.path, which) == data


ACTIONS = "file folder open write write resize read close move exchange copy label delete replace"
STEP = st.tuples(
    st.sampled_from([*ACTIONS.split() * 2, "restart"]),
    st.integers(0, 20),
    st.integers(0, 80),
    st.sampled_from(NAMES),
    st.integers(0, 6000),
)


@settings(derandomize=True, deadline=None, max_examples=cases([30], [1500])[0])
@given(st.lists(STEP, min_size=25, max_size=50))
def test_the_server_behaves_as_the_model_does(steps):
    async def scenario(office):
        model = Model(office)
        await model.connect()
        for step in [("file", 0, 0, b"a", 0), ("open", 0, 1, b"a", 0), *steps]:
            await model.step(*step)
        await model.check(contents=False)
        await model.step("restart", 0, 0, b"a", 0)
        await model.check(contents=True)

    with tempfile.TemporaryDirectory() as folder:
        Office(Path(folder)).run(scenario)
