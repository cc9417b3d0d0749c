"""All that AFP's calls know of a volume.

Names are Mac Roman bytes, compared as `macroman.fold` has them. Dates are AFP's: seconds from 2000,
in local time. Every method blocks. It raises AFPError for what AFP has a result for, and OSError
when the medium fails; it never gives a made-up answer in place of an error.

A read-only volume need only write the methods that raise NotImplementedError here.
"""

from collections import namedtuple

from applebus import macroman
from applebus.wire import afp
from applebus.wire.afp import AFPError

from . import prodos

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

MAX_LENGTH = 0x7FFFFFFF  # of a fork
MAY_LIST, MAY_CHANGE = 3, 4  # a folder's rights, as AFP has them

# `attributes` are AFP's bits, `finder_info` has 32 bytes, and a folder's lengths are 0.
Stat = namedtuple(
    "Stat", "attributes created modified backed_up finder_info data_length resource_length"
)


class Item:
    """A file or a folder. It is good until that is moved or deleted."""

    volume: "Volume"
    name: bytes  # the root has the volume's
    is_folder: bool
    parent_id: int  # the root's is afp.ROOT_PARENT

    @property
    def id(self) -> int:
        """It lasts through moves and renames. The root's is afp.ROOT, and no other is under 16."""
        raise NotImplementedError

    @property
    def path(self) -> str:
        """For the log: "/Folder/File", or "" for the root."""
        raise NotImplementedError

    @property
    def offspring(self) -> int:
        """How many items `Volume.entries` gives for this folder; 0 for a file."""
        raise NotImplementedError

    @property
    def rights(self) -> int:
        """What a Mac may do in this folder: MAY_LIST and MAY_CHANGE."""
        return MAY_LIST if self.volume.read_only else MAY_LIST | MAY_CHANGE

    @property
    def prodos_info(self) -> bytes:
        """An Apple II's six bytes."""
        return prodos.from_finder_info(self.finder_info, self.is_folder)

    def stat(self) -> Stat:
        """Its parameters as they are now, with what has been written to its open forks."""
        raise NotImplementedError

    def set(
        self,
        finder_info: "bytes | None" = None,
        attributes: "int | None" = None,
        created: "int | None" = None,
        modified: "int | None" = None,
        backed_up: "int | None" = None,
        prodos_info: "bytes | None" = None,
    ) -> None:
        """Change those that are given, all or none."""
        raise AFPError(afp.VOLUME_LOCKED)

    # Each of these is a whole `stat()`, so call that where more than one is needed.
    attributes = property(lambda self: self.stat().attributes)
    created = property(lambda self: self.stat().created)
    modified = property(lambda self: self.stat().modified)
    backed_up = property(lambda self: self.stat().backed_up)
    finder_info = property(lambda self: self.stat().finder_info)
    data_length = property(lambda self: self.stat().data_length)
    resource_length = property(lambda self: self.stat().resource_length)


class Fork:
    """An open fork. It stays with its bytes when their file is moved, renamed or exchanged."""

    resource: bool

    @property
    def item(self) -> Item:
        """The file that has it now. OBJECT_NOT_FOUND if another program has moved that."""
        raise NotImplementedError

    @property
    def length(self) -> int:
        raise NotImplementedError

    def read(self, offset: int, count: int) -> bytes:
        """Fewer than `count` bytes only at the fork's end."""
        raise NotImplementedError

    def write(self, offset: int, data: "bytes | memoryview") -> None:
        """All of it, or an error. A gap before `offset` reads as zeros. Keep no `data`."""
        raise AFPError(afp.VOLUME_LOCKED)

    def resize(self, length: int) -> None:
        """Cut it short, or add zeros."""
        raise AFPError(afp.VOLUME_LOCKED)

    def flush(self) -> None:
        """Once this returns, what was written outlasts a power cut. A loss is raised once."""

    def close(self) -> None:
        """Flush it, once for each `Volume.open`. It counts as closed even if that fails."""


class Desktop:
    """A volume's icons, applications and comments. What it lacks is ITEM_NOT_FOUND."""

    def icon(self, creator: bytes, type: bytes, kind: int) -> bytes:
        """The bitmap. `kind` is the size and depth: 1 for ICN#, up to 6 for ics8."""
        raise AFPError(afp.ITEM_NOT_FOUND)

    def icon_info(self, creator: bytes, index: int) -> "tuple[int, bytes, int, int]":
        """The tag, file type, kind and length of one of a creator's icons, counted from 1."""
        raise AFPError(afp.ITEM_NOT_FOUND)

    def application(self, creator: bytes, index: int) -> "tuple[int, Item]":
        """The tag and the file of one of a creator's applications. 0 and 1 are the newest."""
        raise AFPError(afp.ITEM_NOT_FOUND)

    def comment(self, item: Item) -> bytes:
        raise AFPError(afp.ITEM_NOT_FOUND)

    def add_icon(self, creator: bytes, type: bytes, kind: int, tag: int, bitmap: bytes) -> None:
        """It replaces one of the same length. One of another length is ICON_TYPE_ERROR."""
        raise AFPError(afp.VOLUME_LOCKED)

    def add_application(self, creator: bytes, item: Item, tag: int) -> None:
        raise AFPError(afp.VOLUME_LOCKED)

    def remove_application(self, creator: bytes, item: Item) -> None:
        raise AFPError(afp.VOLUME_LOCKED)

    def set_comment(self, item: Item, text: bytes) -> None:
        raise AFPError(afp.VOLUME_LOCKED)

    def remove_comment(self, item: Item) -> None:
        raise AFPError(afp.VOLUME_LOCKED)


class Volume:
    name: bytes  # 1 to 27 characters
    read_only = True
    desktop = Desktop()
    on_problem: "Callable[[str], None] | None" = None  # is told what the owner should know

    def stat(self) -> "tuple[int, int, int]":
        """When it was created, modified and backed up.

        Aliases know a volume by the first, so it never changes. The Finder redraws its windows
        when the second moves, so it grows with every change, by whomever.
        """
        raise NotImplementedError

    def space(self) -> "tuple[int, int]":
        """Free and total bytes."""
        raise NotImplementedError

    def folder(self, id: int) -> Item:
        """The folder that has this ID, or OBJECT_NOT_FOUND."""
        raise NotImplementedError

    def child(self, folder: Item, name: bytes) -> "Item | None":
        """The item of this name. None if there is none, or if `folder` is a file."""
        raise NotImplementedError

    def entries(
        self,
        folder: Item,
        start: int = 1,
        files: bool = True,
        folders: bool = True,
        who: object = None,
    ) -> "Iterator[Item]":
        """A folder's items of those kinds, from the `start`th. A file is OBJECT_TYPE_ERROR.

        `who` is any value that tells one reader from another. A reader that goes on where it
        stopped, or one item earlier, misses nothing though earlier items have been deleted.
        """
        raise NotImplementedError

    def open(self, item: Item, resource: bool, write: bool) -> Fork:
        """While a fork is open, this gives the same Fork for it: locks and deny modes need that.

        A folder is OBJECT_TYPE_ERROR. To `write` may be VOLUME_LOCKED or OBJECT_LOCKED.
        """
        raise NotImplementedError

    def resolve_id(self, id: int) -> Item:
        """The file that `create_id` was given. A folder's ID is OBJECT_TYPE_ERROR."""
        raise AFPError(afp.ID_NOT_FOUND)

    def flush(self) -> None:
        """Flush every open fork."""

    def close(self) -> None:
        """Flush it, and give up all that it holds."""

    # Changes. None ever replaces another item: a name that is taken is OBJECT_EXISTS.

    def create(self, folder: Item, name: bytes, is_folder: bool = False) -> Item:
        """An empty file or folder."""
        raise AFPError(afp.VOLUME_LOCKED)

    def delete(self, item: Item) -> None:
        """It may be OBJECT_LOCKED, FILE_BUSY while it is open, or DIR_NOT_EMPTY."""
        raise AFPError(afp.VOLUME_LOCKED)

    def move(self, item: Item, folder: "Item | None" = None, name: "bytes | None" = None) -> Item:
        """Give it a new folder, a new name, or both. A folder into itself is CANT_MOVE."""
        raise AFPError(afp.VOLUME_LOCKED)

    def exchange(self, one: Item, other: Item) -> None:
        """Swap two files' forks and modification dates. All else stays with each name."""
        raise AFPError(afp.VOLUME_LOCKED)

    def copy(self, item: Item, folder: Item, name: "bytes | None" = None) -> "Iterator[None]":
        """Copy a file from any volume, a block at each step. It appears only once it is whole."""
        raise AFPError(afp.VOLUME_LOCKED)

    def create_id(self, item: Item) -> bool:
        """Let `resolve_id` find this file. False if it could already."""
        raise AFPError(afp.VOLUME_LOCKED)

    def delete_id(self, id: int) -> None:
        raise AFPError(afp.VOLUME_LOCKED)

    def set_backed_up(self, date: int) -> None:
        raise AFPError(afp.VOLUME_LOCKED)

    # The same for every volume

    def find(self, folder_id: int, path: "Sequence[bytes]" = ()) -> Item:
        """Follow names from a folder, or from the root's parent. An empty name goes up."""
        item = None if folder_id == afp.ROOT_PARENT else self.folder(folder_id)
        for name in path:
            if not item:
                if macroman.fold(name) != macroman.fold(self.name):
                    break
                item = self.folder(afp.ROOT)
            elif name:
                item = self.child(item, name)
                if not item:
                    break
            else:
                item = None if item.parent_id == afp.ROOT_PARENT else self.folder(item.parent_id)
        if not item:
            raise AFPError(afp.OBJECT_NOT_FOUND)
        return item

    def walk(self, folder: "Item | None" = None, files: bool = True) -> "Iterator[Item]":
        """Every item below a folder or the root, each folder before what it holds.

        It does not enter a folder that may not be listed.
        """
        levels = [self.entries(folder or self.folder(afp.ROOT), files=files)]
        while levels:
            for item in levels[-1]:
                if item.is_folder and item.rights & MAY_LIST:
                    levels.append(self.entries(item, files=files))
                yield item
                break
            else:
                levels.pop()
