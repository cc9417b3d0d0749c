"""Frames between a PC and a Pico, on the serial port that the REPL and the log use too.

To the PC, a message is a line of base64, so that it can be picked out of the log. To the Pico,
where each byte costs time, it is a length and the bytes themselves. Only the keys that would make a
REPL act are escaped, and it starts as a comment does.
"""

VERSION = 1
SYN = 0x16  # asks whether a Pico is listening. It answers with an empty message
TO_PICO, TO_PC = 0x23, 0x1E  # the first byte of a message
ESCAPE, FLIP = 0x7D, 0x40  # an escaped byte is this one, and then itself with that bit flipped
MAX_ESCAPED = 1206  # twice a largest frame

# A message that is no frame starts as one for node 0 would. Its kind follows.
HELLO, GOODBYE = b"\0H", b"\0G"
PC_HELLO = ">2sBIh"  # the version, seconds from 1970 in UTC, and the PC's minutes ahead of UTC
PICO_HELLO = ">2sBB"  # the version and these flags. Its name follows, in UTF-8
SERVES_FILES, BRIDGES_WIFI = 1, 2

# A read or a write on the Pico's own file server, in one piece: as ATP's eight packets it would
# take three times as long. A write's bytes follow in DATA messages.
CALL, DATA, REPLY = b"\0C", b"\0D", b"\0R"
CALL_HEADER = ">2sHBBBBB"  # a tag, the server's node and socket, our node and session, has data
REPLY_HEADER = ">2sHh"  # the tag and the result
DECLINED = 1  # a result: make the call in the usual way
