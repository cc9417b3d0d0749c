"""Which call a Mac is likely to make next, while it reads a file or lists a folder."""

from applebus.wire import afp

_SHORT_READ = 578  # a program that reads no more than this is seldom going through the file
_LONGEST_PAGE = 60  # items; after a wrong guess, a listing can go back by no more


def next_call(block: bytes, result: int, reply: bytes) -> "bytes | None":
    """From a call and what it gave. The next one changes nothing, and None is no guess."""
    if result or not reply:
        return None
    if block[0] == afp.READ:
        fork, offset, count, mask, _ = afp.decode_request(block)
        size = len(reply)
        if size > _SHORT_READ and not mask and offset <= 0x7FFFFFFF - size:
            # The Finder counts all that it still wants, and a program asks for as much again.
            return afp.encode_request(afp.READ, fork, offset + size, count - size or count, 0, 0)
    elif block[0] == afp.ENUMERATE:
        volume, folder, files, folders, count, index, room, path = afp.decode_request(block)
        given = reply[4] << 8 | reply[5]
        # It was cut short by the room or by the folder's end. A Mac asks again either way.
        if given < count and given <= _LONGEST_PAGE:
            fields = (volume, folder, files, folders, count, index + given & 0xFFFF, room, path)
            return afp.encode_request(afp.ENUMERATE, *fields)
    return None
