"""Frames from the times of a wire's edges: FM-0, flags, zero-bit stuffing and the FCS."""

from applebus.wire import fcs, llap

from .packet import Packet

BIT_NS = 4340
_GLITCH_NS = 500  # a shorter pulse is ringing
_HALF_CELL_NS = BIT_NS * 3 // 4
_SILENCE_NS = BIT_NS * 3 // 2
_FCS = 2
_LARGEST = llap.HEADER + llap.MAX_DATA
_FLAG_BITS = 7  # of a flag, all but the last zero have been taken for data when it is seen


class Receiver:
    """Only the spacing of edges counts, so either polarity will do. Frames go to `packets`."""

    def __init__(self) -> None:
        self.packets: list[Packet] = []
        self._waiting: int | None = None  # an edge that may yet prove to be a glitch
        self._last: int | None = None
        self._half = False  # the first half of a zero has gone by
        self._ones = 0
        self._start: int | None = None  # of the opening flags; None between frames
        self._bits = self._count = 0

    def edge(self, ns: int) -> None:
        waiting, self._waiting = self._waiting, ns
        if waiting is not None:
            if ns - waiting < _GLITCH_NS:
                self._waiting = None
            else:
                self._clean_edge(waiting)

    def finish(self, ns: int) -> bool:
        """The recording ends at `ns`. Returns whether that cuts a frame."""
        if self._waiting is not None:
            self._clean_edge(self._waiting)
        if self._last is not None and ns - self._last > _SILENCE_NS:
            self._end("timeout", self._count)
        return self._start is not None and self._count >= 8

    def _clean_edge(self, ns: int) -> None:
        last, self._last = self._last, ns
        if last is None or ns - last > _SILENCE_NS:
            self._end("timeout", self._count)
            self._half, self._ones = False, 0
        elif ns - last < _HALF_CELL_NS:
            self._half = not self._half
            if not self._half:
                self._zero(ns)
        else:
            if self._half:  # we were out of step, since a whole cell starts on a boundary
                self._end("framing", self._count)
                self._half, self._ones = False, 0
            self._one()

    def _one(self) -> None:
        self._ones += 1
        if self._ones == 7:
            self._end("framing", self._count - 6)
        else:
            self._take(1)

    def _zero(self, ns: int) -> None:
        ones, self._ones = self._ones, 0
        if ones == 6:
            self._flag(ns)
        elif ones != 5:
            self._take(0)

    def _take(self, bit: int) -> None:
        if self._start is not None:
            self._bits |= bit << self._count
            self._count += 1
            if self._count > 8 * (_LARGEST + _FCS) + _FLAG_BITS:
                self._end("size", 8 * _LARGEST)

    def _flag(self, ns: int) -> None:
        count = self._count - _FLAG_BITS
        if count % 8 == 0 and count >= 8 * (llap.HEADER + _FCS):
            data = self._bytes(count)
            good = fcs.compute(data[:-_FCS]) == data[-_FCS:]
            self._end("" if good else "crc", count - 8 * _FCS)
        elif count >= 8:
            self._end("framing" if count % 8 else "size", count)
        if self._start is None:
            self._start = ns - 8 * BIT_NS
        self._bits = self._count = 0

    def _end(self, fault: str, count: int) -> None:
        """Give out the whole bytes among the first `count` bits, and hunt for a flag."""
        if self._start is not None and count >= 8:
            self.packets.append(
                Packet(max(0, self._start + 500) // 1000, self._bytes(count), fault=fault)
            )
        self._start, self._bits, self._count = None, 0, 0

    def _bytes(self, count: int) -> bytes:
        return self._bits.to_bytes(self._count // 8 + 1, "little")[: count // 8]
