"""FM-0 and SDLC framing for the peer on the pins.

Written from the specification. It imports nothing from the firmware or the library, so that
the two can disagree.
"""

import binascii
import re
from dataclasses import dataclass
from itertools import pairwise

BIT_US = 1e6 / 230_400
FLAG = "01111110"


def _mirrored(value: int, width: int) -> int:
    return int(f"{value:0{width}b}"[::-1], 2)


def with_fcs(frame: bytes) -> bytes:
    """By way of the standard library's CRC, which takes the bits in the other order."""
    crc = binascii.crc_hqx(bytes(_mirrored(byte, 8) for byte in frame), 0xFFFF)
    return frame + _mirrored(crc ^ 0xFFFF, 16).to_bytes(2, "little")


def stuffed(data: bytes) -> str:
    return "".join(f"{byte:08b}"[::-1] for byte in data).replace("11111", "111110")


def edges_of(bits: str, bit_us: float = BIT_US) -> list[float]:
    """The time of each change of level, from the first at 0."""
    halves = [(cell, cell + 0.5) if bit == "0" else (cell,) for cell, bit in enumerate(bits)]
    return [half * bit_us for cell in halves for half in cell]


@dataclass
class Burst:
    """All that a driver sent between going on and going off."""

    start: float
    end: float
    edges: list[float]  # `start` first

    def __post_init__(self) -> None:
        halves = "".join(
            "h" if later - earlier < 0.75 * BIT_US else "1"
            for earlier, later in pairwise([*self.edges, self.end])
        )
        self.bits = halves.replace("hh", "0")
        self.is_pulse = self.end - self.start < 4 * BIT_US
        self.flags = self.abort = 0
        self.raw = b""  # with the FCS, right or wrong
        if parts := re.fullmatch(f"((?:{FLAG})+)([01]+?){FLAG}(1*)", self.bits):
            self.flags, self.abort = len(parts[1]) // 8, len(parts[3])
            bits = parts[2].replace("111110", "11111")
            if len(bits) % 8 == 0 and "111111" not in parts[2]:
                self.raw = bytes(int(bits[at : at + 8][::-1], 2) for at in range(0, len(bits), 8))
        good = len(self.raw) >= 5 and with_fcs(self.raw[:-2]) == self.raw
        self.frame = self.raw[:-2] if good else b""
        self.gap = self.start  # since any driver was last on; set by the wire or the peer
