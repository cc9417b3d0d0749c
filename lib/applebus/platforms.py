"""What a service has to work with, as values. A service is given one, and never asks for more."""

import sys
from collections import namedtuple

Platform = namedtuple(
    "Platform",
    (
        "max_sessions",
        "max_forks",  # open at once, in all sessions
        "max_locks",  # on one open fork
        "piece_size",  # the most bytes to allocate at once: a small heap soon has no larger gap
        "reads_ahead",  # its disks are so slow that the wire would wait for them
        "has_host_files",  # its files are an operating system's, which other programs use too
    ),
)

PC = Platform(64, 512, 1024, piece_size=1 << 18, reads_ahead=False, has_host_files=True)
BOARD = Platform(4, 32, 16, piece_size=1024, reads_ahead=True, has_host_files=False)
DEFAULT = BOARD if sys.implementation.name == "micropython" else PC
