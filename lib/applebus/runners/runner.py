"""What gives the protocols their frames and their time, and keeps callers out meanwhile."""

import sys

from .timers import Timers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any, TypeVar

    from .interfaces import Polled, Waitable
    from .tasks import Tasks

    T = TypeVar("T")

MAX_LOG = 8


def is_coroutine(value: object) -> bool:
    kind = "generator" if sys.implementation.name == "micropython" else "coroutine"
    return type(value).__name__ == kind


class Runner:
    """The base of the runners: interrupts on a Pico, a thread on a PC, or virtual time.

    Protocol code runs only inside `with runner:` or inside `poll()`, so it needs no locks.
    """

    loop: "Any" = None  # what takes handlers' coroutines to asyncio, once it is needed

    def __init__(self, now: "Callable[[], int]") -> None:
        self.timers = Timers(now)
        self.links: list[Polled] = []
        self.log: list[str] = []  # the latest reports
        self.depth = 0

    def __enter__(self) -> None:
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1

    def poll(self) -> "int | None":
        """Handle what has arrived and what is due. Returns the milliseconds until more is."""
        self.depth += 1
        try:
            return self.step()
        except Exception as error:
            self.report("the stack carries on after an error", error)
            return 0
        finally:
            self.depth -= 1

    def step(self) -> "int | None":
        for link in self.links:
            link.poll()
        return self.timers.run()

    def idle(self) -> None:
        """Let the stack make some progress while a caller is blocked."""
        raise NotImplementedError

    def refuse_inside_handler(self) -> None:
        if self.depth:
            raise RuntimeError(
                "wait() inside a handler would stop the node; await it in an async def"
            )

    def block(self, operation: "Waitable[Any]") -> None:
        self.refuse_inside_handler()
        while not operation.done:
            self.idle()

    def suspend(self, operation: "Waitable[T]") -> "Generator[Any, None, T]":
        from .aio import suspend

        if not self.loop or sys.implementation.name != "micropython":
            self.expect_tasks()
        return suspend(operation)

    def load(self, *modules: str) -> None:
        """Import modules of the library in a way that is safe inside a handler too.

        Name first those that the last imports: a Pico's handler has no stack for nested imports.
        """
        for module in modules:
            __import__("applebus." + module)

    def expect_tasks(self) -> None:
        """If the program uses asyncio, have handlers' tasks run on its loop."""
        if self.loop:
            self.loop.attach()
        elif "asyncio" in sys.modules:
            self.loop = self.new_loop()

    def new_loop(self) -> "Any":
        if sys.implementation.name == "micropython":
            self.load("runners.micro_loop")
            from .micro_loop import MicroLoop

            return MicroLoop()
        from .host_loop import HostLoop

        return HostLoop()

    def tasks(self, what: str, count: "Callable[[str], None] | None" = None) -> "Tasks":
        self.load("runners.tasks")
        from .tasks import Tasks

        self.loop = self.loop or self.new_loop()
        return Tasks(self, what, count)

    def report(self, message: str, error: "Exception | None" = None) -> None:
        """Tell the user of something that no caller is waiting to hear."""
        if error:
            message = f"{message}: {repr(error)}"
        self.log.append(message)
        del self.log[:-MAX_LOG]
        self.show(message, error)

    def show(self, message: str, error: "Exception | None") -> None:
        print("applebus:", message, file=sys.stderr)
        if error and hasattr(sys, "print_exception"):
            sys.print_exception(error, sys.stderr)
        elif error:
            sys.excepthook(type(error), error, error.__traceback__)

    def close(self) -> None:
        with self:
            for link in self.links[:]:
                link.close()
