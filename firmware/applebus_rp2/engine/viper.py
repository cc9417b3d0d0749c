"""Stand-ins that let CPython run and type-check Viper source. `applebus build` drops the import.

The dialogue and the link only index arrays, so they run as they are. The modem needs the chip.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., object])


class micropython:
    @staticmethod
    def viper(function: _Function) -> _Function:
        return function


if TYPE_CHECKING:
    ptr32: TypeAlias = Any
    ptr16: TypeAlias = Any
    ptr8: TypeAlias = Any
    uint: TypeAlias = Any
else:
    ptr32 = ptr16 = ptr8 = memoryview

    def uint(pointer: memoryview) -> int:
        return 0  # the simulated bus needs no address: it takes frames from the link's list
