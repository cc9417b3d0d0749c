"""One file or folder. Each of its parameters is read from the disk when it is first asked for."""

from ....wire import afp
from . import appledouble as ad
from . import clock
from .file_types import default_info

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .disk import Entry
    from .state import State

MAX_LENGTH = 0x7FFFFFFF
_BY_ICON = bytes(14) + b"\1" + bytes(17)  # with all zeros, System 6 turns a window into a list
_DAY = 86400


class Item:
    _id = 0
    _side: "ad.Side | None"
    _stat: "tuple[bool, int, int] | None" = None

    def __init__(self, volume: "State", folder: bytes, parent_id: int, entry: "Entry") -> None:
        self.volume, self.parent_id = volume, parent_id
        self.name, stored, self.is_folder, self._size, may_have_side, date = entry
        self._side = None if may_have_side else ad.NO_SIDE
        self.where = folder + b"/" + stored if stored else b""
        if date >= 0:
            self._stat = self.is_folder, self._size, date

    def renewed(self) -> "Item":
        """The same item, with nothing read yet."""
        folder, _, stored = self.where.rpartition(b"/")
        entry = self.name, stored, self.is_folder, -1, True, -1
        return Item(self.volume, folder, self.parent_id, entry)

    def reload(self) -> None:
        self._side = self._stat = None
        self._size = -1

    @property
    def path(self) -> str:
        return self.volume.disk.text(self.where)

    @property
    def id(self) -> int:
        if self.where and not self._id:
            self._id = self.volume.ids.number(self.parent_id, self.name, self.is_folder)
        return self._id or afp.ROOT

    @property
    def side(self) -> ad.Side:
        if not self._side:
            disk, where = self.volume.disk, self.where
            side = ad.Side(disk, where)
            if not side.ours:
                folder = where[: where.rfind(b"/")]
                if side.exists or (self.is_folder and disk.on_pc) or disk.has_layouts(folder):
                    from .layouts import read_side

                    read_side(side, self.is_folder)
            if side.record[ad.FLAGS] & ad.APART:
                side.fork_file, side.fork_at = ad.beside(where, b".rsrc/"), 0
                side.fork_length = (disk.stat(side.fork_file) or (0, 0))[1]
            self._side = side
        return self._side

    def stat(self) -> "tuple[bool, int, int]":
        if not self._stat:
            self._stat = self.volume.disk.stat(self.where) or (self.is_folder, 0, 0)
        return self._stat

    def open_fork(self, resource: bool) -> "Any":
        for fork in self.volume.forks:
            if fork.where == self.where and fork.resource == resource:
                return fork
        return None

    @property
    def finder_info(self) -> bytes:
        side = self._side or self.side
        if side.ours or self.is_folder or (side.finder_info and any(side.finder_info[:8])):
            return side.finder_info or _BY_ICON
        info = default_info(self.name)
        return info[:8] + side.finder_info[8:] if any(side.finder_info) else info

    @property
    def attributes(self) -> int:
        side = self._side or self.side
        bits: int = side.record[ad.ATTRIBUTES] & ad.STORED_BITS
        if side.finder_info and side.finder_info[8] & ad.INVISIBLE:
            bits |= afp.INVISIBLE
        for fork in self.volume.forks:
            if fork.where == self.where:
                bits |= afp.RESOURCE_OPEN if fork.resource else afp.DATA_OPEN
        return bits

    @property
    def created(self) -> int:
        date: int = (self._side or self.side).record[ad.CREATED]
        if date != afp.NEVER or self.side.ours:
            return date
        return self.modified if self.where else self.volume.created

    @property
    def modified(self) -> int:
        """The date that a Mac gave, unless another program has changed the file since."""
        side = self._side or self.side
        date: int = side.record[ad.MODIFIED]
        if side.ours and (self.is_folder or side.record[ad.LENGTH] == self.data_length):
            if not self.volume.disk.on_pc:
                return date  # a Pico's own dates mean little, and cost a search to read
            stamp, own = side.record[ad.STAMP], self.stat()[2]
            if own == stamp or (stamp == afp.NEVER and own < date + _DAY):
                return date
        return self.volume.disk.has_dates and (self._stat or self.stat())[2] or self.volume.created

    @property
    def backed_up(self) -> int:
        return (self._side or self.side).record[ad.BACKED_UP]  # type: ignore[no-any-return]

    @property
    def prodos_info(self) -> bytes:
        from .prodos import info_of

        return info_of(self.side, self.is_folder, self.finder_info)

    @property
    def data_length(self) -> int:
        fork: Any = self.volume.forks and self.open_fork(False)
        if fork or self.is_folder:
            return fork.length if fork else 0
        return min(self._size if self._size >= 0 else self.stat()[1], MAX_LENGTH)

    @property
    def resource_length(self) -> int:
        fork: Any = self.volume.forks and self.open_fork(True)
        return fork.length if fork else min((self._side or self.side).fork_length, MAX_LENGTH)

    @property
    def offspring(self) -> int:
        return self.volume.disk.count(self.where) if self.is_folder else 0

    def set(
        self,
        finder_info: "bytes | None" = None,
        attributes: "int | None" = None,
        created: "int | None" = None,
        modified: "int | None" = None,
        backed_up: "int | None" = None,
        prodos_info: "bytes | None" = None,
    ) -> None:
        volume = self.volume
        volume.change()
        for fork in volume.forks:
            if fork.where == self.where:
                fork.park()  # so that closing it will not undo a date, nor two handles share a file
                if fork.undated and modified is None:
                    modified = clock.now()
                fork.undated = False
        self.reload()
        self._stat = volume.disk.stat(self.where)
        if not self._stat:
            raise afp.AFPError(afp.OBJECT_NOT_FOUND)
        if finder_info is not None and len(finder_info) != 32:
            raise afp.AFPError(afp.PARAM_ERROR)
        try:
            side, info = self.side, bytearray(finder_info or self.finder_info)
            record = side.record
            if prodos_info is not None or record[ad.FLAGS] & ad.HAS_PRODOS:
                from .prodos import reconcile

                side.finder_info = self.finder_info
                reconcile(side, self.is_folder, info, prodos_info, finder_info is not None)
            if attributes is not None:
                if (attributes ^ self.attributes) & afp.INVISIBLE:
                    info[8] = info[8] & ~ad.INVISIBLE | (attributes & afp.INVISIBLE) * ad.INVISIBLE
                record[ad.ATTRIBUTES] = attributes & ad.STORED_BITS
            record[ad.CREATED] = self.created if created is None else created
            if modified == self.modified:  # as from the Finder, with each icon that it places
                modified = None
            record[ad.MODIFIED] = self.modified if modified is None else modified
            if backed_up is not None:
                record[ad.BACKED_UP] = backed_up
            if modified is not None:
                volume.disk.set_date(self.where, modified)
                self._stat = None if volume.disk.on_pc else self._stat
            record[ad.STAMP] = self.stat()[2] if volume.disk.on_pc else afp.NEVER
            record[ad.LENGTH] = self.data_length
            side.finder_info = bytes(info)
            if not side.save():
                from .rewrite import rewrite

                rewrite(side)
        finally:
            self.reload()

    def touch(self) -> None:
        """Make now the modification date, if the disk allows."""
        try:
            self.set(modified=clock.now())
        except (OSError, afp.AFPError):  # the latter if the PC's owner has taken the file away
            pass
