"""A volume beside a model of one, for both Pythons. A step is (action, a, b, c), any numbers."""

from applebus.macroman import fold
from applebus.wire import afp

NAMES = [b"a", b"A", b"b.txt", b"Caf\x8e 1/2", b"CAF\x83 1/2", b"Icon\r", b"..", b"CON", b"end."]
NAMES += [b"._a", b".applebus", b"100%25", b"\x87", b"\xe7", b"\xaa" * 31, b"APPLEB~1", b" x "]


class Node:
    def __init__(self, parent, name, is_folder, id):
        self.parent, self.name, self.is_folder, self.id = parent, name, is_folder, id
        self.forks, self.info, self.dates = [b"", b""], bytes(32), {}
        self.open = [None, None]
        self.aliased = False
        self.comment = None

    def path(self):
        return self.parent.path() + [self.name] if self.parent else []


def result(call, *arguments):
    try:
        return call(*arguments)
    except afp.AFPError as error:
        return error.result


def parameters(item):
    lengths = (item.data_length, item.resource_length)
    return (item.name, item.finder_info, item.attributes, item.created, item.modified) + lengths


class Trial:
    def __init__(self, open_volume):
        self.open_volume, self.volume = open_volume, open_volume()
        self.nodes = [Node(None, b"", True, afp.ROOT)]
        self.nodes[0].info = self.volume.find(afp.ROOT).finder_info
        self.spent = []

    def item(self, node):
        return self.volume.find(node.parent.id, [node.name]) if node.parent else self.volume.find(2)

    def pick(self, number, is_folder=None):
        nodes = [node for node in self.nodes if is_folder in (None, node.is_folder)]
        return nodes[number % len(nodes)] if nodes else None

    def holder(self, folder, name):
        for node in self.nodes:
            if node.parent is folder and fold(node.name) == fold(name):
                return node

    def create(self, a, b, c):
        folder, name = self.pick(a, True), NAMES[b % len(NAMES)]
        made = result(self.volume.create, self.item(folder), name, c % 3 == 0)
        if self.holder(folder, name):
            assert made == afp.OBJECT_EXISTS
        else:
            assert not isinstance(made, int), (name, made)
            assert made.id not in self.spent + [node.id for node in self.nodes]
            self.nodes.append(Node(folder, name, c % 3 == 0, made.id))

    def delete(self, a, b, c):
        node = self.pick(a)
        expected = afp.FILE_BUSY if any(node.open) else None
        if any([each.parent is node for each in self.nodes]):
            expected = afp.DIR_NOT_EMPTY
        if not node.parent:
            expected = afp.ACCESS_DENIED
        assert result(self.volume.delete, self.item(node)) == expected
        if not expected:
            self.nodes.remove(node)
            if node.aliased or node.is_folder or self.volume.disk.is_shared:
                self.spent.append(node.id)

    def move(self, a, b, c):
        node, folder = self.pick(a), self.pick(b, True)
        name = NAMES[c % len(NAMES)] if c % 4 else None
        moved = result(self.volume.move, self.item(node), self.item(folder), name)
        if not node.parent:
            assert moved == afp.CANT_RENAME
        elif folder.path()[: len(node.path())] == node.path():
            assert moved == afp.CANT_MOVE
        elif self.holder(folder, name or node.name) not in (None, node):
            assert moved == afp.OBJECT_EXISTS
        else:
            assert moved.id == node.id
            node.parent, node.name = folder, name or node.name

    def exchange(self, a, b, c):
        one, other = self.pick(a, False), self.pick(b, False)
        if one:
            outcome = result(self.volume.exchange, self.item(one), self.item(other))
            assert outcome == (afp.SAME_OBJECT if one is other else None)
            one.forks, other.forks, one.open, other.open = (
                other.forks,
                one.forks,
                other.open,
                one.open,
            )
            one.dates.pop("modified", 0), other.dates.pop("modified", 0)

    def copy(self, a, b, c):
        node, folder, name = self.pick(a, False), self.pick(b, True), NAMES[c % len(NAMES)]
        if node:
            outcome = result(list, self.volume.copy(self.item(node), self.item(folder), name))
            if self.holder(folder, name):
                assert outcome == afp.OBJECT_EXISTS
            else:
                self.nodes.append(Node(folder, name, False, self.volume.find(folder.id, [name]).id))
                self.nodes[-1].forks, self.nodes[-1].info = list(node.forks), node.info

    def write(self, a, b, c, resize=False):
        node, which = self.pick(a, False), c & 1
        if node:
            if not node.open[which]:
                node.open[which] = self.volume.open(self.item(node), which, True)
            old, at, data = node.forks[which], b * 23, bytes((c | 1,)) * (c * 9 + 1)
            if resize:
                at = at if c & 2 else at & ~511
                node.open[which].resize(at)
                node.forks[which] = (old + bytes(at))[:at]
            else:
                node.open[which].write(at, data)
                node.forks[which] = (old + bytes(at))[:at] + data + old[at + len(data) :]
            node.dates.pop("modified", 0)

    def resize(self, a, b, c):
        self.write(a, b, c, True)

    def refill(self, a, b, c):
        """Fill whole sectors, as System 7 does, and leave the rest to later steps."""
        node, which = self.pick(a, False), c & 1
        if node:
            self.write(a, 0, c, True)
            node.open[which].resize(1536 if c & 6 else 0)
            node.forks[which] = bytes(range(256)) * 6
            size = 300 + b if b & 1 else 256 << (b >> 1 & 1)
            for at in range(0, 1536, size):
                node.open[which].write(at, node.forks[which][at : at + size])

    def close(self, a, b, c):
        node = self.pick(a, False)
        if node and node.open[c & 1]:
            node.open[c & 1].close()
            node.open[c & 1] = None

    def set(self, a, b, c):
        node = self.pick(a)
        if b & 1:
            node.info = bytes((c,)) * 32
            self.item(node).set(finder_info=node.info)
        else:
            which = "created" if b & 2 or node.is_folder else "modified"
            node.dates[which] = (c - 200) * 3_000_001
            self.item(node).set(**{which: node.dates[which]})

    def alias(self, a, b, c):
        node = self.pick(a, False)
        if node:
            assert self.volume.create_id(self.item(node)) != node.aliased
            node.aliased, node.comment = True, b"note %d" % c
            self.volume.desktop.set_comment(self.item(node), node.comment)

    def restart(self, a, b, c):
        self.volume.close()
        for node in self.nodes:
            node.open = [None, None]
        self.volume = self.open_volume()

    def check(self, a=0, b=0, c=0):
        volume = self.volume
        for node in self.nodes:
            item = volume.find(afp.ROOT, [name.upper() for name in node.path()])
            assert (item.id, item.is_folder, item.finder_info) == (
                node.id,
                node.is_folder,
                node.info,
            )
            assert not node.parent or (item.name, item.parent_id) == (node.name, node.parent.id)
            for which, date in node.dates.items():
                assert getattr(item, which) == date
            if node.is_folder:
                inside = sorted([(n.name, n.id) for n in self.nodes if n.parent is node])
                assert sorted([(each.name, each.id) for each in volume.entries(item)]) == inside
                for listed in [parameters(each) for each in volume.entries(item)]:
                    assert listed == parameters(volume.find(item.id, listed[:1]))
                assert item.offspring == len(inside)
                continue
            assert [item.data_length, item.resource_length] == [len(fork) for fork in node.forks]
            for which in (0, 1):
                fork = volume.open(item, which, False)
                assert fork is (node.open[which] or fork) and fork.item.id == node.id
                assert fork.read(0, 99_999) == node.forks[which]
                fork.close()
            if node.aliased:
                assert volume.resolve_id(node.id).where == item.where
            assert result(volume.desktop.comment, item) == (node.comment or afp.ITEM_NOT_FOUND)
        assert sorted([each.id for each in volume.walk()]) == sorted([n.id for n in self.nodes[1:]])
        for id in self.spent:
            assert result(volume.resolve_id, id) == afp.ID_NOT_FOUND
            assert result(volume.find, id) == afp.OBJECT_NOT_FOUND


ACTIONS = "create create create delete move move exchange copy write write write resize close"
ACTIONS = (ACTIONS + " refill set set alias restart check").split()


def run(open_volume, steps):
    trial = Trial(open_volume)
    for action, a, b, c in steps:
        getattr(trial, ACTIONS[action % len(ACTIONS)])(a, b, c)
    trial.check()
    trial.restart(0, 0, 0)
    trial.check()
    trial.volume.close()
    return len(trial.nodes)
