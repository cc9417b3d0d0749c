"""One service, kept running. Its failure is shown and tried again, and stops no other."""

import asyncio
import traceback
from collections.abc import Awaitable, Callable

from applebus import AppleBusError, Name, NameInUse
from applebus.node import Node

from ..files.reasons import reason
from .activity import Activity

RETRY_S = 10


class Part:
    def __init__(
        self,
        title: str,
        node: Node,
        name: Name | None,
        run: Callable[[], Awaitable[object]],
        activity: Activity,
    ) -> None:
        """It is on once `node` has `name`."""
        self.title, self._node, self.name, self._activity = title, node, name, activity
        self._problem, self._is_running = "", False
        self._task = asyncio.create_task(self._keep(run))

    @property
    def is_on(self) -> bool:
        return self._is_running and (not self.name or self.name in self._node.names())

    @property
    def problem(self) -> str:
        return "" if self.is_on else self._problem

    async def stop(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])

    async def _keep(self, run: Callable[[], Awaitable[object]]) -> None:
        while True:
            self._is_running = True
            try:
                await run()
            except Exception as error:
                if not isinstance(error, (AppleBusError, OSError, ValueError)):
                    traceback.print_exc()
                self._fail(error)
            finally:
                self._is_running = False
            await asyncio.sleep(RETRY_S)

    def _fail(self, error: Exception) -> None:
        problem = reason(error)
        if isinstance(error, NameInUse) and self.name:
            problem = f'another on the network is named "{self.name.object}"; change ours'
        elif isinstance(error, (FileExistsError, NotADirectoryError)):
            problem = f"{error.filename} is not a folder"
        elif isinstance(error, OSError) and error.filename:
            problem = f"{error.filename}: {problem}"
        if problem != self._problem:
            self._problem = problem
            self._activity.note("problem", f"{self.title} is off: {problem}")
