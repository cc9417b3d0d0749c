"""What the two ends of the modelled bus send: RTS, CTS and a data frame. Times are in µs."""

from typing import NamedTuple

from applebus.wire import fcs, llap

HALF_CELL = 1e6 / 230_400 / 2
REPLY_GAP = 20  # the firmware's shortest, which leaves the most of the last frame's tail
FLAG = "01111110"


class Burst(NamedTuple):
    """One spell with a driver on."""

    sender: str  # "near" or "far"
    start: float
    levels: list[int]  # one for each half cell
    frame: bytes  # with its FCS; empty for the sync pulse

    @property
    def end(self) -> float:
        return self.start + len(self.levels) * HALF_CELL


def _levels(frame: bytes) -> list[int]:
    bits = "".join(f"{byte:08b}"[::-1] for byte in frame).replace("11111", "111110")
    levels = [1]
    for bit in FLAG * 3 + bits + FLAG + "1" * 13:
        first = 1 - levels[-1]
        levels += [first, first if bit == "1" else 1 - first]
    return levels[1:]


def bursts() -> list[Burst]:
    found = [Burst("near", 10, [0, 0, 1], b"")]
    for sender, gap, frame in (
        ("near", 6 * HALF_CELL, llap.encode(2, 1, llap.RTS)),
        ("far", REPLY_GAP, llap.encode(1, 2, llap.CTS)),
        ("near", REPLY_GAP, llap.encode(2, 1, llap.SHORT_DDP, b"\x00\x08\x04\x80\x04\x01\xff\x7e")),
    ):
        frame += fcs.compute(frame)
        found.append(Burst(sender, found[-1].end + gap, _levels(frame), frame))
    return found
