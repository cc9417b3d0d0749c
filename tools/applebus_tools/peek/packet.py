"""What every source of packets gives."""

from collections.abc import Callable
from typing import NamedTuple

from applebus import AppleBusError
from applebus.wire import llap

ETHERNET, TOKEN_RING, LOCALTALK = 1, 6, 114  # pcap's link types
FAULTS = ("crc", "overrun", "timeout", "size", "framing")

Warn = Callable[[str], object]


class CaptureError(AppleBusError):
    """A file is not a capture, or is damaged."""


class Packet(NamedTuple):
    us: int  # since 1970, or since a logic analyser's recording began
    frame: bytes  # without its FCS
    link_type: int = LOCALTALK
    fault: str = ""  # one of FAULTS
    lost: int = 0  # frames that were dropped just before this one
    missing: int = 0  # bytes that the capture left off the end

    @property
    def is_only_loss(self) -> bool:
        """How a board tells of a loss that no frame has followed yet."""
        return bool(self.lost) and not (self.frame or self.fault or self.missing)

    @property
    def is_control(self) -> bool:
        """A bad frame never is, since its type cannot be trusted."""
        if self.link_type != LOCALTALK or self.fault or len(self.frame) < llap.HEADER:
            return False
        return self.frame[2] >= llap.FIRST_CONTROL
