"""What the runners' modules need of each other, and of links. It stays off the board."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

T = TypeVar("T", covariant=True)


class Polled(Protocol):
    """A link, as a runner sees it."""

    def poll(self) -> None: ...

    def fileno(self) -> int | None: ...

    def close(self) -> None: ...


class Waitable(Protocol[T]):
    """An operation, as a runner sees it."""

    done: bool

    def then(self, callback: Callable[[Any], object]) -> None: ...

    def result(self) -> T: ...

    def cancel(self) -> None: ...


class Host(Protocol):
    """A runner, as a handler's tasks see it."""

    loop: Any

    def __enter__(self) -> None: ...

    def __exit__(self, *_: object) -> None: ...

    def report(self, message: str, error: Exception | None = None) -> None: ...
