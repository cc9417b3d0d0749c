"""AppleTalk for MicroPython and CPython. `join()` gives a node; see docs/api.md."""

from .address import Address
from .errors import (
    AppleBusError,
    Cancelled,
    ConnectionDenied,
    ConnectionLost,
    LimitReached,
    LinkError,
    NameInUse,
    NotFound,
    PacketError,
    SendError,
    Timeout,
)
from .name import Name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .node import Node

__version__ = "0.1.0"
__all__ = (
    "Address",
    "AppleBusError",
    "Cancelled",
    "ConnectionDenied",
    "ConnectionLost",
    "LimitReached",
    "LinkError",
    "Name",
    "NameInUse",
    "NotFound",
    "PacketError",
    "SendError",
    "Timeout",
    "join",
)

_board_node: "Node | None" = None  # set by the firmware


def join(link: "str | None" = None) -> "Node":
    """The board's own node, or on other machines a new node on the link at this URL."""
    if link is None and _board_node is not None:
        return _board_node
    from .links.url import open_node

    return open_node(link)
