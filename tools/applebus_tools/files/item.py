"""What copying needs of a file or folder. The AFP client's `Entry` is one as it stands."""

from collections.abc import Sequence
from typing import Protocol


class Fork(Protocol):
    length: int

    async def read(self) -> bytes: ...

    async def write(self, data: bytes) -> None: ...

    async def __aenter__(self) -> "Fork": ...

    async def __aexit__(self, kind: object, *_: object) -> None: ...


class Source(Protocol):
    name: str
    is_folder: bool
    is_private: bool
    id: int
    finder_info: bytes
    created: int
    modified: int
    locked: bool

    @property
    def data_length(self) -> int: ...

    @property
    def resource_length(self) -> int: ...

    async def entries(self) -> "Sequence[Source]": ...

    async def open(self, resource: bool, write: bool = False, share: bool = False) -> Fork: ...


class Target(Source, Protocol):
    async def find(self, path: str) -> "Target": ...

    async def create(self, name: str, is_folder: bool = False) -> "Target": ...

    async def set(
        self,
        finder_info: bytes | None = None,
        created: int | None = None,
        modified: int | None = None,
        locked: bool | None = None,
    ) -> None: ...

    async def rename(self, name: str) -> None: ...

    async def delete(self) -> None: ...
