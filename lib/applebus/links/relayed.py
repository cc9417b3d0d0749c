"""The base of links that relay whole frames, with no RTS or CTS of their own."""

from ..address import BROADCAST
from ..wire import llap
from .dynamic import DynamicLink
from .link import SENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .link import Done


class RelayedLink(DynamicLink):
    """Does ENQ and ACK itself. Subclasses supply `transmit()` and call `received()`."""

    enquiry_ms = 50  # long enough for an answer to cross Wi-Fi
    answers_enquiries = True  # false where an adapter does that

    def __init__(self, seed: int, node: int = 0, server: bool = False, probes: int = 8) -> None:
        super().__init__(seed, node, server, probes)
        self._acknowledged = bytearray(256)

    def transmit(self, frame: bytes) -> str:
        """Hand a frame on without waiting, and return the result."""
        raise NotImplementedError

    def send(self, frame: bytes, done: "Done" = None) -> None:
        result = self.transmit(frame)
        if result != SENT:
            self.fail(result, done)
            return
        self.count("frames_sent")
        if self.tap:
            self.tap(frame)
        if done:
            done(SENT)

    def enquire(self, node: int, tries: int, done: "Callable[[bool | None], object]") -> None:
        def check(result: str) -> None:
            if result != SENT:
                done(None)
            elif self._acknowledged[node] or tries == 1:
                done(bool(self._acknowledged[node]))
            elif self in self.runner.links:
                self.enquire(node, tries - 1, done)

        self._acknowledged[node] = False
        self.send(
            llap.encode(node, node, llap.ENQ),
            lambda result: self.runner.timers.after(self.enquiry_ms, lambda: check(result)),
        )

    def received(self, frame: bytes) -> None:
        if not llap.HEADER <= len(frame) <= llap.HEADER + llap.MAX_DATA:
            self.count("bad_size")
            return
        if self.tap:
            self.tap(frame)
        destination, source, type = frame[0], frame[1], frame[2]
        if type == llap.ACK:
            self._acknowledged[source] = True
        ours = self.candidate
        if not ours:
            return
        if type >= llap.FIRST_CONTROL and type not in (llap.ENQ, llap.ACK, llap.RTS, llap.CTS):
            self.count("bad_type")
        elif not self.address:
            if ours in (destination, source):
                self.taken()
        elif type == llap.ACK:
            if source == ours:
                self.taken()
        elif type == llap.ENQ:
            if destination == ours and self.answers_enquiries:
                self.send(llap.encode(source, ours, llap.ACK))
        elif source == ours:
            self.suspect()
        elif type < llap.FIRST_CONTROL and destination in (ours, BROADCAST):
            self.count("frames_received")
            self.on_frame(frame)
