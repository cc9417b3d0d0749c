"""A volume in memory, written from volumes/interface.py alone, to prove that interface."""

from itertools import count

from applebus.macroman import decode, fold
from applebus.services.files.volumes.interface import Desktop, Fork, Item, Stat, Volume
from applebus.wire import afp
from applebus.wire.afp import AFPError


def refuse_if(condition, result):
    if condition:
        raise AFPError(result)


class MemoryFork(Fork):
    item = None

    def __init__(self, item, resource):
        self.item, self.resource, self.data, self.users = item, resource, bytearray(), 0

    @property
    def length(self):
        return len(self.data)

    def read(self, offset, count):
        return bytes(self.data[offset : offset + count])

    def write(self, offset, data):
        self.resize(max(self.length, offset + len(data)))
        self.data[offset : offset + len(data)] = data

    def resize(self, length):
        self.data[:] = self.data[:length].ljust(length, b"\0")
        self.item.set(modified=self.item.volume.tick())

    def close(self):
        self.users -= 1


class MemoryItem(Item):
    id = 0
    has_alias = False

    def __init__(self, volume, id, parent_id, name, is_folder):
        self.volume, self.id, self.parent_id = volume, id, parent_id
        self.name, self.is_folder = name, is_folder
        self.forks = [MemoryFork(self, False), MemoryFork(self, True)]
        self.kept = Stat(0, volume.date, volume.date, afp.NEVER, bytes(32), 0, 0)

    @property
    def path(self):
        parent = self.volume.items.get(self.parent_id)
        return f"{parent.path}/{decode(self.name)}" if parent else ""

    @property
    def offspring(self):
        return len(self.volume.inside(self))

    def stat(self):
        data, resources = self.forks
        opened = afp.DATA_OPEN * bool(data.users) | afp.RESOURCE_OPEN * bool(resources.users)
        return Stat(self.kept.attributes | opened, *self.kept[1:5], data.length, resources.length)

    def set(self, finder_info=None, attributes=None, prodos_info=None, **dates):
        changes = dates | {"finder_info": finder_info, "attributes": attributes}
        self.kept = self.kept._replace(**{k: v for k, v in changes.items() if v is not None})
        self.volume.tick()


class MemoryDesktop(Desktop):
    def __init__(self):
        self.icons, self.applications, self.comments = {}, {}, {}

    def icon(self, creator, type, kind):
        refuse_if((creator, type, kind) not in self.icons, afp.ITEM_NOT_FOUND)
        return self.icons[creator, type, kind][1]

    def icon_info(self, creator, index):
        keys = [key for key in self.icons if key[0] == creator]
        refuse_if(not 0 < index <= len(keys), afp.ITEM_NOT_FOUND)
        tag, bitmap = self.icons[keys[index - 1]]
        return tag, *keys[index - 1][1:], len(bitmap)

    def add_icon(self, creator, type, kind, tag, bitmap):
        old = self.icons.get((creator, type, kind))
        refuse_if(old and len(old[1]) != len(bitmap), afp.ICON_TYPE_ERROR)
        self.icons[creator, type, kind] = tag, bitmap

    def application(self, creator, index):
        found = [(tag, item) for (its, item), tag in self.applications.items() if its == creator]
        refuse_if(max(index, 1) > len(found), afp.ITEM_NOT_FOUND)
        return found[-max(index, 1)]

    def add_application(self, creator, item, tag):
        self.applications[creator, item] = tag

    def remove_application(self, creator, item):
        refuse_if(self.applications.pop((creator, item), None) is None, afp.ITEM_NOT_FOUND)

    def comment(self, item):
        refuse_if(item not in self.comments, afp.ITEM_NOT_FOUND)
        return self.comments[item]

    def set_comment(self, item, text):
        self.comments[item] = text

    def remove_comment(self, item):
        refuse_if(self.comments.pop(item, None) is None, afp.ITEM_NOT_FOUND)


class MemoryVolume(Volume):
    read_only = False

    def __init__(self, name):
        self.name, self.date, self.backed_up, self.ids = name, 1, afp.NEVER, count(17)
        self.items = {afp.ROOT: MemoryItem(self, afp.ROOT, afp.ROOT_PARENT, name, True)}
        self.desktop, self.pages = MemoryDesktop(), {}

    def tick(self):
        self.date += 1
        return self.date

    def inside(self, folder):
        return [item for item in self.items.values() if item.parent_id == folder.id]

    def stat(self):
        return 1, self.date, self.backed_up

    def set_backed_up(self, date):
        self.backed_up = date

    def space(self):
        return 1 << 20, 1 << 21

    def folder(self, id):
        refuse_if(id not in self.items or not self.items[id].is_folder, afp.OBJECT_NOT_FOUND)
        return self.items[id]

    def child(self, folder, name):
        return next((item for item in self.inside(folder) if fold(item.name) == fold(name)), None)

    def entries(self, folder, start=1, files=True, folders=True, who=None):
        refuse_if(not folder.is_folder, afp.OBJECT_TYPE_ERROR)
        key = (who, folder.id, files, folders)
        if start == 1 or key not in self.pages:
            self.pages[key] = [i for i in self.inside(folder) if (files, folders)[i.is_folder]]
        return (item for item in self.pages[key][start - 1 :] if item.id in self.items)

    def open(self, item, resource, write):
        refuse_if(item.is_folder, afp.OBJECT_TYPE_ERROR)
        refuse_if(write and item.attributes & afp.WRITE_INHIBIT, afp.OBJECT_LOCKED)
        item.forks[resource].users += 1
        return item.forks[resource]

    def create(self, folder, name, is_folder=False):
        refuse_if(self.child(folder, name), afp.OBJECT_EXISTS)
        self.tick()
        item = MemoryItem(self, next(self.ids), folder.id, name, is_folder)
        self.items[item.id] = item
        return item

    def delete(self, item):
        refuse_if(item.id == afp.ROOT, afp.ACCESS_DENIED)
        refuse_if(item.attributes & afp.DELETE_INHIBIT, afp.OBJECT_LOCKED)
        refuse_if(any(fork.users for fork in item.forks), afp.FILE_BUSY)
        refuse_if(item.offspring, afp.DIR_NOT_EMPTY)
        del self.items[item.id]
        self.tick()

    def move(self, item, folder=None, name=None):
        refuse_if(item.id == afp.ROOT, afp.CANT_RENAME)
        folder, name = folder or self.items[item.parent_id], name or item.name
        refuse_if(f"{folder.path}/".startswith(f"{item.path}/"), afp.CANT_MOVE)
        refuse_if(self.child(folder, name) not in (None, item), afp.OBJECT_EXISTS)
        item.parent_id, item.name = folder.id, name
        self.tick()
        return item

    def exchange(self, one, other):
        refuse_if(one.is_folder or other.is_folder, afp.OBJECT_TYPE_ERROR)
        refuse_if(one is other, afp.SAME_OBJECT)
        for item, forks, date in [
            (one, other.forks, other.modified),
            (other, one.forks, one.modified),
        ]:
            item.forks = forks
            item.set(modified=date)
            for fork in forks:
                fork.item = item

    def copy(self, item, folder, name=None):
        refuse_if(item.is_folder, afp.OBJECT_TYPE_ERROR)
        contents = []
        for resource in (False, True):
            fork = item.volume.open(item, resource, False)
            contents.append(fork.read(0, fork.length))
            fork.close()
            yield
        made = self.create(folder, name or item.name)
        for fork, data in zip(made.forks, contents):
            fork.write(0, data)
        made.kept = item.stat()._replace(attributes=0)

    def create_id(self, item):
        refuse_if(item.is_folder, afp.OBJECT_TYPE_ERROR)
        had, item.has_alias = item.has_alias, True
        return not had

    def resolve_id(self, id):
        item = self.items.get(id)
        refuse_if(item and item.is_folder, afp.OBJECT_TYPE_ERROR)
        refuse_if(not (item and item.has_alias), afp.ID_NOT_FOUND)
        return item

    def delete_id(self, id):
        self.resolve_id(id).has_alias = False
