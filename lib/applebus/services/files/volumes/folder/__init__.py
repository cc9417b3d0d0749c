"""An ordinary folder, seen as a Mac's volume. docs/volumes.md says how it is stored."""

from applebus import platforms

from .ids import Ids
from .volume import FolderVolume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .disks.interface import Disk


def open_volume(
    path: str,
    name: "str | None" = None,
    read_only: bool = False,
    keep_ids: bool = True,
    device: object = None,
    platform: platforms.Platform = platforms.DEFAULT,
    exclusive: bool = False,
) -> FolderVolume:
    """The folder at `path`. Without `keep_ids`, IDs last only until it is closed.

    On MicroPython, give a FAT card's block `device` too, or for littlefs one as FlashDisk takes.
    `exclusive` refuses a folder that overlaps one that is already open so, in any process.
    """
    ids: type[Ids] = Ids
    if platform.has_host_files:
        from .disks.host.disk import HostDisk
        from .host import HostIds

        disk: Disk = HostDisk(path)
        ids = HostIds
    elif hasattr(device, "memory"):
        from .disks.flash import FlashDisk

        disk = FlashDisk(path, device)
    elif device:
        from .disks.card import CardDisk

        disk = CardDisk(path, device)
    else:
        from .disks.plain import PlainDisk

        disk = PlainDisk(path)
    if exclusive:
        disk.lock()
    try:
        return FolderVolume(ids(disk, keep_ids and not read_only), name, read_only)
    except BaseException:
        disk.close()
        raise
