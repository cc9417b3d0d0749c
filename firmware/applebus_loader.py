"""Imports applebus from one file, the pack, and runs its code where it lies in the flash.

The problem
    MicroPython copies every module that it imports into the heap, where a file server and a
    printer would take 70 KB of a Pico's 230. Its own cure is ROMFS, which the official images
    leave out. When they have it, it should replace this module.

The method
    1. The pack is an ordinary littlefs file, so any tool can install it. `mount` finds the blocks
       that hold it, checks their sum, and serves the modules in them at MOUNT.
    2. MicroPython's own importer reads each module from there into the heap, as usual.
    3. The build has wrapped the module's body in a function, which it hands to `place` before it
       runs. `place` walks MicroPython's records of the functions and strings in that body, and
       turns each pointer to the same bytes in the pack. The copies in the heap become garbage.
    4. A guard under the file system refuses to erase the pack's blocks until the next reset, even
       if the file has been removed or replaced.

What it assumes, and what happens if that is not so
    - The records are laid out as the word numbers below say. That is no part of the .mpy format,
      and another MicroPython may differ. So a pointer is followed only into RAM, and is
      changed only if both ends hold the same bytes. Otherwise the module stays in the heap, where
      it works all the same, and `in_heap` says so.
    - Code and strings are never written to, and the collector ignores pointers out of the heap.
      Frozen modules rely on both. Viper's machine code runs at any address that 4 divides.
    - The files are littlefs 2 on `rp2.Flash()`, which is mapped into memory. littlefs starts each
      block of a file with the number of the one before, and never moves a file that is not
      written. If not, the sum is wrong and nothing is imported.
    - Flash is erased only through the file system. A program that formats `rp2.Flash()` itself
      erases running code, and must reset the board.

docs/formats.md has the pack's layout, and applebus_tools/build/pack.py makes it. A position in it
is the number of a block << 12 | the offset in that block.
"""

import gc
import io
import sys
from array import array
from binascii import crc32

import rp2
import uctypes
import vfs

from applebus_rp2.engine.viper import micropython, ptr8, ptr16, ptr32  # the build drops this

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FILE = "/lib/applebus.pack"
MOUNT = "/~"  # short, as each module's path stays in the heap
_MAGIC = b"applebus pack 1\n"
_LENGTH, _SUM = 4, 5  # the header's words after the magic
_BLOCK = 4096
_FIRST = 32  # where our bytes start in a block, after the header or littlefs's block numbers
_KEY_MASK = 0x3FFF_FFFF  # a path's key is this much of its CRC-32
_ENTRY = 8  # bytes in an entry of a module's table: a position, and then these halfwords
_FUNCTIONS, _STRINGS = 2, 3  # the first entry, of the .mpy file, counts those that follow
_SIZE, _CHILDREN, _CONSTANT = 2, 3, 3  # a function has children, and a string is some constant

# Word numbers in MicroPython's records.
_FUNCTION_CONTEXT, _FUNCTION_CHILDREN = 1, 2  # mp_obj_fun_bc_t, in py/objfun.h
_CONTEXT_CONSTANTS = 3  # mp_module_context_t, in py/bc.h
_CODE_BYTECODE, _CODE_CHILDREN = 1, 2  # mp_raw_code_t, in py/emitglue.h
_STRING_LENGTH, _STRING_BYTES = 2, 3  # mp_obj_str_t, in py/objstr.h
_TAG_BITS, _INTERNED = 7, 2  # of an object's own word, in py/obj.h

_RAM = 0x2000_0000
_ERASE, _BAD_BLOCK = 6, -84  # an ioctl, and the answer at which littlefs takes another block
_BUFFER_SIZE = 11  # an ioctl
_IS_FILE, _IS_FOLDER = (0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0), (0x4000, 0, 0, 0, 0, 0, 0, 0, 0, 0)
_ENOENT, _EINVAL = 2, 22

in_heap = False  # whether any module's bytecode has had to stay there
guard: "Any" = None
_blocks: "Any" = None  # the number in the flash of each of the pack's blocks
_flash: "Any" = memoryview(rp2.Flash())  # type: ignore[arg-type]
_flash_address = uctypes.addressof(_flash)
_ram_end = _RAM + ((512 if "RP2350" in sys.implementation._machine else 256) << 10)


def mount(in_place: bool = True) -> None:
    """Raises ImportError if the pack is not whole. No file may be open, if `in_place`."""
    global _blocks, guard
    _blocks = _find_blocks()
    _check_sum()
    if in_place:
        device: Any = Guard()
        # MicroPython's own boot reads 32 bytes at a time, which makes a folder slow to search, and
        # notes too few free blocks for the whole disk. Each walk to find more takes 85 ms or more.
        files = vfs.VfsLfs2(device, readsize=256, progsize=256, lookahead=48)
        vfs.umount("/")
        vfs.mount(files, "/")
        guard = device
    vfs.mount(_Modules(), MOUNT)
    sys.path.insert(1, MOUNT)  # ahead of /lib, where an older release may have left its folders


def import_late(package: str) -> "Any":
    """For lib/applebus.py and its twin, which `import` finds only if boot.py has not run.

    Files may be open by now, so the guard cannot be put under them, and modules go to the heap.
    """
    if MOUNT not in sys.path:
        mount(in_place=False)
    del sys.modules[package]
    return __import__(package)


class OnlyThePack:
    """Within this, `import` leaves littlefs alone.

    It would search there even for `os` or `struct`, at 5 ms a look, and in a soft interrupt it
    would spoil the file operation that was interrupted.
    """

    def __enter__(self) -> None:
        self._path, sys.path = sys.path, [".frozen", MOUNT]

    def __exit__(self, *_: object) -> None:
        sys.path = self._path


class Guard:
    """The block device under the file system."""

    def __init__(self) -> None:
        self.writer: Any = rp2.Flash()  # the firmware puts its own here
        self.readblocks = self.writer.readblocks

    def writeblocks(self, block: int, data: bytearray, offset: int) -> "Any":
        return self.writer.writeblocks(block, data, offset)

    def ioctl(self, operation: int, block: int) -> "Any":
        # littlefs erases a block before it writes there, so writes need no check of their own.
        if operation == _ERASE and block in iter(_blocks):
            return _BAD_BLOCK
        return self.writer.ioctl(operation, block)


# Finding the pack


class _Spy:
    """A block device that notes where littlefs last read."""

    def __init__(self) -> None:
        self._device = rp2.Flash()
        self.ioctl = self._device.ioctl

    def readblocks(self, block: int, into: bytearray, offset: int) -> None:
        self.last_read = block
        self._device.readblocks(block, into, offset)


def _find_blocks() -> "Any":
    """Reading the file's last byte shows its last block, and each block names the one before."""
    spy: Any = _Spy()
    try:
        with vfs.VfsLfs2(spy, readsize=256, progsize=256).open(FILE, "rb") as file:
            header = file.read(_FIRST)
            length = file.seek(-1, 2) + len(file.read(1))
        words = array("I", header)
        if header.startswith(_MAGIC) and words[_LENGTH] == length:
            # What littlefs takes of each block adds up to less than one more block.
            blocks = array("H", [spy.last_read] * -(-length // _BLOCK))
            for number in range(len(blocks) - 1, -1, -1):
                start = blocks[number] * _BLOCK
                before = _flash[start] | _flash[start + 1] << 8  # raises if it is no block
                if number:
                    blocks[number - 1] = before
            return blocks
    except (OSError, IndexError):
        pass
    raise _damaged()


def _damaged() -> ImportError:
    return ImportError(FILE + " is missing, damaged or from another release")


@micropython.viper
def _address(position: int) -> int:
    block = int(ptr16(_blocks)[position >> 12])
    return int(_flash_address) + block * _BLOCK + (position & _BLOCK - 1)


@micropython.viper
def _check_sum() -> None:
    """Of words, since a CRC-32 takes a byte at a time, and this is at every boot."""
    total = 0
    for block in range(int(len(_blocks))):
        words = ptr32(int(_address(block * _BLOCK)))
        at = _FIRST // 4
        while at < _BLOCK // 4:
            total = total * 31 + words[at]
            at += 1
    if total != ptr32(int(_address(0)))[_SUM]:
        raise _damaged()


# Serving its modules to `import`. This is Viper for two reasons. A handler may import with little
# stack left, and Viper takes less. And `import` takes any exception in stat(), even Ctrl-C, to mean
# that there is no such file, but Ctrl-C strikes only in bytecode.


@micropython.viper
def _look_up(key: int) -> int:
    """The position of a module's table, or 0 for a folder."""
    header = ptr32(int(_flash_address) + ptr16(_blocks)[0] * _BLOCK)
    at = _FIRST // 4
    while header[at]:  # the index has pairs of a key and a position, and then zeros
        if header[at] == key & _KEY_MASK:
            return int(header[at + 1])
        at += 2
    raise OSError(_ENOENT)


class _Modules:
    @micropython.viper
    def stat(self, path: "Any") -> object:
        return _IS_FILE if _look_up(crc32(path)) else _IS_FOLDER

    @micropython.viper
    def open(self, path: "Any", mode: object) -> object:
        if not guard:
            _check_sum()  # the blocks may have been given to another file
        reader = _Reader()
        reader.position = ptr32(_address(_look_up(crc32(path))))[0]
        return reader

    def mount(self, *_: object) -> None:
        pass

    umount = mount

    # To programs that list or remove all of the board's files, this is an empty mount point.

    def ilistdir(self, _: str) -> "Any":
        return iter(())

    def statvfs(self, _: str) -> "tuple[int, ...]":
        return (0,) * 10

    def rmdir(self, _: str) -> None:
        raise OSError(_EINVAL)


class _Reader(io.IOBase):
    position: int

    @micropython.viper
    def readinto(self, into: "Any") -> int:
        """Fills it, as `import` takes a short read for the end. It knows where to stop."""
        position = int(self.position)
        buffer = ptr8(into)
        blocks = ptr16(_blocks)
        flash = ptr8(_flash)
        size = int(len(into))
        for at in range(size):
            if position & _BLOCK - 1 == 0:
                position += _FIRST
            buffer[at] = flash[blocks[position >> 12] * _BLOCK + (position & _BLOCK - 1)]
            position += 1
        self.position = position
        return size

    def ioctl(self, request: int, _: int) -> int:
        return 255 if request == _BUFFER_SIZE else 0  # the most that it will take


# Turning the pointers


def place(body: "Any", key: int) -> "Any":
    """Each module ends with `place(body, key)()`, where `key` is that of its own path."""
    global in_heap
    table = _address(_look_up(key))
    if not (guard and _place_functions(id(body), table) and _place_strings(id(body), table)):
        in_heap = True
    gc.collect()  # so that what the body makes fills the holes, and leaves the rest in one piece
    return body


@micropython.viper
def _place_functions(body: ptr32, table: int) -> bool:
    """Breadth first, as the table lists them. A handler that imports has no stack to recurse on."""
    count = ptr16(table)[_FUNCTIONS]
    children = ptr32(bytearray(4 * count))  # where each function that was met has its own
    children[0] = body[_FUNCTION_CHILDREN]
    met = 1
    for parent in range(count):
        records = ptr32(children[parent])
        for child in range(ptr16(table + _ENTRY * (1 + parent))[_CHILDREN]):
            if not (_is_in_ram(int(records)) and _is_in_ram(records[child])):
                return False
            entry = table + _ENTRY * (1 + met)
            if ptr16(entry)[_SIZE]:  # or else it is core 1's, and stays in the heap
                if not _repoint(records[child] + 4 * _CODE_BYTECODE, entry):
                    return False
            children[met] = ptr32(records[child])[_CODE_CHILDREN]
            met += 1
    return True


@micropython.viper
def _place_strings(body: ptr32, table: int) -> bool:
    if not _is_in_ram(body[_FUNCTION_CONTEXT]):
        return False
    constants = ptr32(ptr32(body[_FUNCTION_CONTEXT])[_CONTEXT_CONSTANTS])
    for number in range(ptr16(table)[_STRINGS]):
        if not _is_in_ram(int(constants)):
            return False
        entry = table + _ENTRY * (1 + ptr16(table)[_FUNCTIONS] + number)
        string = constants[ptr16(entry)[_CONSTANT]]
        if string & _TAG_BITS != _INTERNED:
            if not _is_in_ram(string) or ptr32(string)[_STRING_LENGTH] != ptr16(entry)[_SIZE]:
                return False
            if not _repoint(string + 4 * _STRING_BYTES, entry):
                return False
    return True


@micropython.viper
def _repoint(pointer: ptr32, entry: int) -> bool:
    """The only write to MicroPython's records."""
    if not _is_in_ram(pointer[0]):
        return False
    copy = ptr8(pointer[0])
    original = ptr8(int(_address(ptr32(entry)[0])))
    for at in range(ptr16(entry)[_SIZE]):
        if copy[at] != original[at]:
            return False
    pointer[0] = int(original)
    return True


@micropython.viper
def _is_in_ram(address: int) -> bool:
    """Whether words can be read here with no fault. 8 KB of stacks lie beyond the end."""
    return address & 3 == 0 and address >= _RAM and address < int(_ram_end)
