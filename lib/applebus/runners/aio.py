"""Awaiting an operation that ends in an interrupt or another thread, under either asyncio."""

import asyncio
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any, TypeVar

    from .interfaces import Waitable

    T = TypeVar("T")


def suspend(operation: "Waitable[T]") -> "Generator[Any, None, T]":
    if not operation.done:
        try:
            yield from _until_done(operation)
        finally:
            if not operation.done:  # the task was cancelled
                operation.cancel()
    return operation.result()


if TYPE_CHECKING or sys.implementation.name != "micropython":
    from .host_loop import until_done as _until_done
else:

    def _until_done(operation: "Waitable[Any]") -> "Any":
        flag = asyncio.ThreadSafeFlag()
        operation.then(lambda _: flag.set())
        return flag.wait()
