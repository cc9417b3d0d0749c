"""Changes of several renames, made so that a power cut leaves them done or not done.

The journal's last whole line lists the renames, each to be made if its file is still there and its
new name is free. A note goes with them, of what else is due if they were. Opening the volume
finishes what it lists.
"""

from binascii import crc32, hexlify, unhexlify

from .disks import names
from .disks.files import make_parent, read_file, size_of, write_file
from .disks.interface import EEXIST, EIO, ENOENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .disks.interface import Disk
    from .log import Log

    Renames = list[tuple[bytes, bytes]]  # each file's own comes before those of its side files

_MAX_SIZE = 1 << 17
_FULL = (28, 69, 122)  # ENOSPC, and EDQUOT on macOS and on Linux


class Journal:
    is_open = False  # it lists a change that is under way, or that failed half-way

    def __init__(self, disk: "Disk", log: "Log") -> None:
        self.disk, self._log = disk, log

    def write(self, renames: "Renames", note: bytes = b"", required: bool = True) -> None:
        """Unless it is `required`, a disk that is too full for it does without."""
        fields = [note] + [where for rename in renames for where in rename]
        line = b" ".join([hexlify(field) for field in fields])
        is_first, self.is_open = not self.is_open, True
        try:
            write_file(
                self.disk, names.JOURNAL, "ab", b"\n" + line + (" %d" % crc32(line)).encode()
            )
        except OSError as error:
            if required or error.errno not in _FULL:
                if is_first:
                    self._withdraw()
                raise

    def _withdraw(self) -> None:
        """A line that failed may be there all the same, and must not count later."""
        try:
            self.finish()
        except OSError:
            self.is_open = not self.disk.is_shared or self._holds_anything()

    def _holds_anything(self) -> bool:
        try:
            return bool(size_of(self.disk, names.JOURNAL))
        except OSError:  # nor could it be written, then
            return False

    def finish(self) -> None:
        self.disk.remove(names.JOURNAL)
        self.is_open = False

    def run(self, renames: "Renames", otherwise: "Renames | None" = None) -> None:
        """Make these renames. If one is refused, take back the rest, make `otherwise`, and finish.

        One that fails may have been made, or on FAT half made. Only `recover` can tell.
        """
        disk, undoing = self.disk, []
        try:
            for old, new in renames:
                make_parent(disk, new)
                undoing.append((new, old))
                try:
                    disk.rename(old, new)
                except OSError as error:
                    # On FAT, macOS takes a ._ file along with its file by itself.
                    if error.errno != ENOENT or not names.is_side_file(old):
                        undoing.pop()
                        raise
        except OSError as error:
            is_refusal = error.errno in (ENOENT, EEXIST) or (error.errno != EIO and disk.stat(old))
            if is_refusal:
                self._make_remaining(undoing)
                self.abandon(otherwise or [])
            raise

    def abandon(self, renames: "Renames") -> None:
        """Make these in place of what is listed, and finish. If one fails, the journal stays."""
        if renames:
            self.write(renames, b"", False)
            self._make_remaining(renames)
        self.finish()

    def recover(self) -> "tuple[bytes, Renames]":
        """Make the renames that remain. Gives the note, or b"" if that is not due, and them."""
        fields = self._last_line()
        renames = list(zip(fields[1::2], fields[2::2]))
        if not renames or not all([_is_inside(where) for where in fields[1:]]):
            return b"", []
        for twin in self.disk.repair(renames):
            self.set_aside(twin, "was being renamed when the card stopped. A twin")
        is_made = self._make_remaining(renames) and self.disk.stat(renames[0][1])
        return fields[0] if is_made else b"", renames

    def _last_line(self) -> "list[bytes]":
        fields: list[bytes] = []
        size = min(size_of(self.disk, names.JOURNAL), _MAX_SIZE)
        for line in (read_file(self.disk, names.JOURNAL, size) or b"").split(b"\n"):
            line, _, check = line.rpartition(b" ")
            try:
                if line and int(check) == crc32(line):
                    fields = [unhexlify(field) for field in line.split(b" ")]
            except ValueError:
                pass
        return fields

    def _make_remaining(self, renames: "Renames") -> bool:
        """False if someone has taken a name since. That file stays where it is, with its forks."""
        disk, all_made, stays = self.disk, True, False
        for old, new in renames:
            stays = stays and names.is_side_file(old)
            if not stays and disk.stat(old):
                taken = old.upper() != new.upper() and disk.stat(new)
                if taken and (taken.size or not old.endswith(names.DRAFT)):
                    self._log.complain(old, f"could not be named {disk.display(new)[1:]} again")
                    all_made, stays = False, True
                else:
                    make_parent(disk, new)
                    disk.rename(old, new, True)
        return all_made

    def set_aside(self, where: bytes, why: str = "was in the way, and") -> None:
        """Keep, in the store, a file that is in the way and may be someone's only copy."""
        name = names.last(where)
        for number in range(1, 1 << 29):
            kept = names.KEPT + ("%d-" % number).encode() + (name if len(name) < 200 else b"")
            if not self.disk.stat(kept):
                break
        make_parent(self.disk, kept)
        self.disk.rename(where, kept)
        self._log.complain(where, f"{why} is kept as .applebus/kept-{number}-…")


def _is_inside(where: bytes) -> bool:
    parts = where.split(b"/")
    odd = [part for part in parts[1:] if not part.strip(b". ") or b"\0" in part]
    return len(parts) > 1 and not parts[0] and not odd
