"""Reads a GUID partition table, as Disk Utility writes. MicroPython's FAT knows only the MBR."""

from binascii import crc32
from struct import unpack_from

from .sd_card import BLOCK, SdCard

# The type of a partition for files. The EFI one that comes before it is FAT too, but not for us.
_BASIC_DATA = b"\xa2\xa0\xd0\xeb\xe5\xb9\x33\x44\x87\xc0\x68\xb6\xb7\x26\x99\xc7"
_HEADER_SIZE, _ENTRY_SIZE, _MAX_ENTRIES = 92, 128, 256


def data_partitions(card: SdCard) -> "list[tuple[int, int]]":
    """Each one's first block and its count of blocks. A damaged table has none."""
    block = bytearray(BLOCK)
    if card.readblocks(1, block) or block[:8] != b"EFI PART":
        return []
    (header_crc,) = unpack_from("<I", block, 16)
    start, count, size, table_crc = unpack_from("<QIII", block, 72)
    block[16:20] = bytes(4)
    if header_crc != crc32(block[:_HEADER_SIZE]) or size != _ENTRY_SIZE or count > _MAX_ENTRIES:
        return []
    found, crc = [], 0
    for offset in range(0, count * size, size):
        at = offset % BLOCK
        if not at and card.readblocks(start + offset // BLOCK, block):
            return []
        entry = block[at : at + size]
        crc = crc32(entry, crc)
        first, last = unpack_from("<QQ", entry, 32)
        if entry[:16] == _BASIC_DATA and first <= last < card.blocks:
            found.append((first, last + 1 - first))
    return found if crc == table_crc else []
