"""A disk image's files, in a folder that has its volume's name."""

import struct

from applebus import macroman
from applebus.services.files.volumes.image import NotAnImage, Refused, containers, open_image
from applebus.services.files.volumes.interface import Item
from applebus.wire import afp

from ..programs import Unsupported
from ..survey import MAX_DEPTH
from .download import Download
from .scratch import Scratch
from .span import Span

# The Finder's tables describe the disk that they are on, and would mislead on another.
_TABLES = {b"desktop": b"FNDR", b"desktop db": b"BTFL", b"desktop df": b"DTFL"}


def recognise(file: Download, is_download: bool) -> bool:
    try:
        containers.volume_starts(file.data, file.finder_info)
    except NotAnImage:
        return False
    except Refused:
        pass
    return True


def read(file: Download, scratch: Scratch) -> list[Download]:
    try:
        volumes = open_image(file.data, file.modified, file.finder_info)
    except Refused as error:
        raise Unsupported(str(error))
    _check_diskcopy(file.data)
    tops = [_take(volume.folder(afp.ROOT), scratch, 1) for volume in volumes]
    for number, top in enumerate(tops):  # partitions may share a name
        if any(top.name.upper() == each.name.upper() for each in tops[:number]):
            top.name += f" {number + 1}"
    return tops


def _take(item: Item, scratch: Scratch, depth: int) -> Download:
    stat, volume = item.stat(), item.volume
    scratch.admit((stat.data_length, stat.resource_length))
    made = Download(macroman.decode(item.name), stat.created, stat.modified, stat.finder_info)
    made.is_folder, made.locked = item.is_folder, bool(stat.attributes & afp.WRITE_INHIBIT)
    if not item.is_folder:
        made.data, made.resource = _span(item, False), _span(item, True)
        return made
    if depth >= MAX_DEPTH:
        raise ValueError(f"it has folders over {MAX_DEPTH} deep")
    try:
        for each in volume.entries(item):
            if depth > 1 or _TABLES.get(each.name.lower()) != each.finder_info[:4]:
                made.inside.append(_take(each, scratch, depth + 1))
    except OSError as error:  # those that were listed before it are still of use
        made.inside.append(Download("(the rest)", 0, 0, is_folder=True, damage=error))
    return made


def _span(item: Item, resource: bool) -> Span:
    def read(offset: int, count: int) -> bytes:
        fork = item.volume.open(item, resource, False)
        try:
            return fork.read(offset, count)
        finally:
            fork.close()

    return Span(read, 0, item.resource_length if resource else item.data_length)


def _check_diskcopy(image: Span) -> None:
    head = image.read(0, containers.DISKCOPY_HEADER)
    if not containers.is_diskcopy(head):
        return
    length, wanted, total = *struct.unpack_from(">I4xI", head, 64), 0
    for block in image.part(len(head), length).blocks():
        for (word,) in struct.iter_unpack(">H", block):
            total = total + word & 0xFFFFFFFF
            total = total >> 1 | (total & 1) << 31
    if wanted and total != wanted:
        hint = "if an emulator changed it, `applebus share` still offers it"
        raise ValueError(f"its DiskCopy checksum is wrong; {hint}")
