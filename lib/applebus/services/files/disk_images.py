"""Offers each image in a share's Disk Images folder as a disk, for as long as it is there."""

import asyncio

from applebus import macroman
from applebus.wire import afp

from .server import MAX_VOLUMES, FileServer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .volumes.folder.disks.interface import FileView
    from .volumes.folder.item import FolderItem
    from .volumes.folder.volume import FolderVolume
    from .volumes.interface import Volume

FOLDER = b"Disk Images"
MAX_FILES = 64  # in it, that are looked at
_LOOK_S = 2


class _Image:
    """A file in the folder, as it was when it was last seen to change."""

    is_judged = False  # it is offered, or cannot be
    has_waited = False  # for a place among the server's disks

    def __init__(self, view: "FileView") -> None:
        self.view = view
        self.volumes: list[Volume] = []


class DiskImages:
    def __init__(self, server: FileServer, share: "Any", name: bytes = FOLDER) -> None:
        """`name` is that of the folder, or of a single image, at the top of `share`."""
        self._server, self._name = server, name
        self._share: FolderVolume = share
        self._images: dict[bytes, _Image] = {}  # by their places in the share
        # The share's count of changes and the server's of disks: at the last look, and as of the
        # last one that left nothing to do.
        self._state: tuple[int, ...] = ()
        self._settled: tuple[int, ...] = ()
        share.guard(self._before_change)

    @property
    def volumes(self) -> "list[Volume]":
        return [volume for image in self._images.values() for volume in image.volumes]

    async def run(self) -> None:
        """Keep looking, until this is cancelled."""
        try:
            while True:
                await asyncio.sleep(_LOOK_S)
                try:
                    self.look()
                except MemoryError:
                    pass  # there may be room next time
        finally:
            for image in self._images.values():
                image.view.close()

    def look(self) -> None:
        """Offer what has come, and withdraw what has gone or changed."""
        share, server, is_first = self._share, self._server, not self._state
        state, self._state = self._state, (share.store.changes, len(server.volumes))
        # Only Macs change a Pico's disk, and they should not have to wait while they do.
        is_due = is_first or share.disk.is_shared or self._settled != state == self._state
        if not is_due or server.stopping:
            return
        files, is_settled = self._files(), True
        for where, image in list(self._images.items()):
            if where not in files or not image.view.is_current():
                self._withdraw(where)
        for where in sorted(files):
            # A file may still be arriving, so it must be seen twice the same, and not be open.
            is_ready = (is_first or where in self._images) and not share.store.forks_of(where)
            try:
                if where not in self._images:
                    self._images[where] = _Image(share.disk.view(where))
            except OSError:
                continue
            image = self._images[where]
            if is_ready and not image.is_judged:
                self._offer(files[where], image)
            elif not image.is_judged:
                is_settled = False
        self._settled = self._state if is_settled else ()

    def close(self) -> None:
        for where in list(self._images):
            self._withdraw(where)

    def _files(self) -> "dict[bytes, FolderItem]":
        share = self._share
        try:
            top = share.child(share.folder(afp.ROOT), self._name)
            if not top or not top.is_folder:
                return {top.where: top} if top and self._name != FOLDER else {}
            items = share.entries(top, folders=False)
            return {item.where: item for _, item in zip(range(MAX_FILES), items)}
        except (OSError, afp.AFPError):
            return {}  # the share says what is wrong, when a Mac uses it

    def _offer(self, file: "FolderItem", image: _Image) -> None:
        from .volumes.image import open_image

        server, path = self._server, file.path[1:]
        try:
            stat = file.stat()
            is_empty = not stat.data_length  # as a folder's icon is
            volumes = [] if is_empty else open_image(image.view, stat.modified, stat.finder_info)
        except (OSError, ValueError, afp.AFPError) as error:
            volumes = []
            server.report(f"{path} is not offered as a disk: {error.args[-1]}")
        for volume in volumes:
            if len(server.volumes) >= MAX_VOLUMES:
                break
            own_name, number = volume.name, 1
            while server.volume_named(volume.name):
                number += 1
                tail = b" " + str(number).encode()
                volume.name = own_name[: afp.MAX_VOLUME_NAME - len(tail)] + tail
            image.volumes.append(server.add(volume))
            server.report(f'{path} is the read-only disk "{macroman.decode(volume.name)}"')
        if len(image.volumes) < len(volumes) and not image.has_waited:
            image.has_waited = True
            server.report(f"{path} has to wait: a server has at most {MAX_VOLUMES} disks")
        image.is_judged = bool(image.volumes or not volumes)

    def _withdraw(self, where: bytes) -> None:
        image = self._images.pop(where)
        for volume in image.volumes:
            self._server.remove(volume)
            self._server.report(f'the disk "{macroman.decode(volume.name)}" is withdrawn')
        image.view.close()

    def _before_change(self, changed: bytes) -> bool:
        """Whether a Mac may write, move or delete this. It may not while a Mac has it mounted."""
        server = self._server
        touched = [where for where in self._images if (where + b"/").startswith(changed + b"/")]
        for volume in [each for where in touched for each in self._images[where].volumes]:
            if any([server.volume_named(volume.name) in user.volumes for user in server.users]):
                name = macroman.decode(volume.name)
                server.report(f'the disk "{name}" must be put away before its image can change')
                return False
        for where in touched:
            self._withdraw(where)
        return True
