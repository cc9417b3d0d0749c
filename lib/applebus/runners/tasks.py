"""Running a handler's coroutines as asyncio tasks, outside the stack."""

import sys

if sys.implementation.name != "micropython":
    import asyncio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Coroutine
    from typing import Any

    from .interfaces import Host

MAX_TASKS, MAX_TASKS_ON_PC = 16, 256  # of one handler, waiting or under way


class Tasks:
    """The tasks of one handler. `what` names it in reports, and `count` counts its failures."""

    full = False

    def __init__(self, runner: "Host", what: str, count: "Callable[[str], None] | None") -> None:
        self._runner, self._what, self._count = runner, what, count
        self._room = MAX_TASKS if sys.implementation.name == "micropython" else MAX_TASKS_ON_PC

    def start(
        self,
        coroutine: "Coroutine[Any, Any, Any]",
        on_result: "Callable[[Any], object] | None" = None,
        on_failure: "Callable[[], object] | None" = None,
    ) -> None:
        """Call inside the stack. The callbacks run inside it too."""
        run = self._run(coroutine, on_result, on_failure)
        if sys.implementation.name != "micropython":
            run.send(None)  # into its `try`, as a loop that ends cancels tasks that never began
        self._runner.loop.start(run)
        self._room -= 1
        self.full = self._room <= 0

    async def _run(
        self,
        coroutine: "Coroutine[Any, Any, Any]",
        on_result: "Callable[[Any], object] | None",
        on_failure: "Callable[[], object] | None",
    ) -> None:
        try:
            if sys.implementation.name != "micropython":
                await asyncio.sleep(0)
            result = await coroutine
            if on_result and result is not None:
                with self._runner:
                    on_result(result)
            on_failure = None
        except Exception as error:
            if self._count:
                self._count("handler_errors")
            self._runner.report(f"{self._what} failed", error)
        finally:
            if sys.implementation.name != "micropython":
                coroutine.close()
            with self._runner:
                self._room += 1
                self.full = self._room <= 0
                if on_failure:
                    on_failure()
