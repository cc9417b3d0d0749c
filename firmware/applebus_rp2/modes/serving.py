"""The services that need tasks. They run where main.py would, until Ctrl-C."""

import asyncio

from .. import board, usb
from .console import Console, last_turn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _services() -> "list[Any]":
    """Each has an `async def run()`, which is cancelled at the end. A `stop()` is then called."""
    services: list[Any] = []
    if board.settings["share"]:
        from .share import Share

        services.append(Share())
    if board.settings["internet"]:
        from .internet import Internet

        services.append(Internet())
    return services


class Serving:
    """Making one loads the services, and starts nothing."""

    def __init__(self) -> None:
        self._services = _services()

    def run(self) -> None:
        """The user's main.py runs first, and the services work while that awaits."""
        usb.guard_reports(board.runner)
        tasks = [asyncio.create_task(service.run()) for service in self._services]
        try:
            _run_main()
            with Console() as console:
                while not console.typed:
                    try:  # asyncio.run() would be one call deeper, and the stack is small
                        waiting = asyncio.create_task(console.wait())
                        asyncio.core.run_until_complete(waiting)  # type: ignore[attr-defined]
                    except MemoryError:
                        pass
        except KeyboardInterrupt:
            pass
        finally:
            self._stop(tasks)

    def _stop(self, tasks: "list[Any]") -> None:
        for task in tasks:
            if task is not asyncio.core.cur_task:  # type: ignore[attr-defined]
                task.cancel()
        for service in self._services:
            if hasattr(service, "stop"):
                service.stop()
        asyncio.run(last_turn())


def _run_main() -> None:
    try:
        file = open("/main.py")
    except OSError:
        return
    try:
        with file:
            exec(file.read(), __import__("__main__").__dict__)
    except Exception as error:
        board.runner.report("main.py failed", error)
