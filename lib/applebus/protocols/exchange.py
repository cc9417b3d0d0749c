"""A question that is repeated until it is answered."""

from ..errors import Timeout
from ..links.link import SENT
from ..runners.operation import Operation
from ..runners.timers import MAX_DELAY_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..runners.timers import Timer
    from .ddp import Ddp

_JOIN_POLL_MS = 20


class Exchange(Operation):  # type: ignore[type-arg]
    """Subclasses supply `ask()`, call `begin()`, and call `end()` when the answer is whole."""

    tries = 0
    _last_send = SENT
    _timer: "Timer | None" = None

    def __init__(self, datagrams: "Ddp", whom: object, timeout_ms: int, retries: "int | None"):
        if not 0 < timeout_ms <= MAX_DELAY_MS or (retries is not None and retries < 0):
            raise ValueError(f"a time-out is 1 to {MAX_DELAY_MS} ms, and retries are 0 or more")
        super().__init__(datagrams.runner)
        self.ddp = datagrams
        self._whom, self._timeout_ms, self._retries = whom, timeout_ms, retries

    def ask(self) -> None:
        """Send the question, with `self.sent` as its `done`."""
        raise NotImplementedError

    def begin(self) -> None:
        try:
            if not self.ddp.closed:
                self._try()  # first, as the wire waits for it
        finally:
            self.then(self.tidy)
            self.ddp.track(self)

    def tidy(self, _: object) -> None:
        """It has ended."""
        self.runner.timers.cancel(self._timer)

    def give_up(self, error: Timeout, was_sent: bool) -> None:
        """The last try has had its time."""
        self.end(None, error)

    def sent(self, result: str) -> None:
        self._last_send = result

    def be_patient(self) -> None:
        """Part of the answer has come, so give the rest a full time-out."""
        if self._timer:
            self.runner.timers.cancel(self._timer)
        if not self.done:
            self._timer = self.runner.timers.after(self._timeout_ms, self._try)

    def _try(self) -> None:
        if not self.ddp.link.address and not self.tries:
            self._timer = self.runner.timers.after(_JOIN_POLL_MS, self._try)
        elif self._retries is not None and self.tries > self._retries:
            cause = "" if self._last_send == SENT else f" (the link says: {self._last_send})"
            tries = "1 try" if self.tries == 1 else f"{self.tries} tries"
            self.give_up(Timeout(f"no reply from {self._whom} after {tries}{cause}"), not cause)
        else:
            self.tries += 1
            try:
                self.ask()
            finally:
                self.be_patient()
