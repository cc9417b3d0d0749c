"""What the transport gives for each call. This is for the type checker, and the reader."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Protocol

    class Call(Protocol):
        block: bytes  # the call's number, and then its fields
        # As long as its reply may be, which can be made in it. All calls share it, and its bytes
        # hold only until the next `await`. The same goes for what `receive` gives.
        buffer: memoryview
        # Only a call that is followed by data has this. Of so many bytes in all, it gives the next
        # piece of about so many, or an empty one at their end.
        receive: Callable[[int, int], Awaitable[memoryview]] | None
        # A call that changes nothing may be made ahead of time, and its reply never sent. So it
        # leaves what it counts or logs to this, which is called if the reply is.
        on_reply: Callable[[], object] | None
