"""AppleTalk for MicroPython and CPython. `join()` gives a node; see docs/api.md."""

import sys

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
if TYPE_CHECKING:  # else `__getattr__` loads each when it is asked for
    from .node import Node as Node
    from .protocols.atp_requester import Response as Response
    from .protocols.atp_requester import Transaction as Transaction
    from .protocols.atp_responder import Answer as Answer
    from .protocols.atp_responder import Request as Request
    from .runners.operation import Operation as Operation
    from .sockets import AtpService

    Service = AtpService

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

board_node: "Node | None" = None  # set by the firmware


def join(link: "str | None" = None) -> "Node":
    """The board's own node, or on other machines a new node on the link at this URL."""
    if link is None and board_node is not None:
        return board_node
    from .joining import open_node

    return open_node(link)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """The classes above. MicroPython also comes here for a module that is not yet loaded."""
        module = {
            "Node": "node",
            "Response": "protocols.atp_requester",
            "Transaction": "protocols.atp_requester",
            "Request": "protocols.atp_responder",
            "Operation": "runners.operation",
            "Service": "sockets",
            "AtpService": "sockets",
        }.get(name)
        if module:
            found = __import__("applebus." + module, None, None, ("__name__",))
            return getattr(found, "AtpService" if name == "Service" else name)
        if name == "Answer":  # which only a type checker can spell out
            return object
        try:
            return __import__("applebus." + name, None, None, ("__name__",))
        except ImportError:
            raise AttributeError(f"module 'applebus' has no attribute '{name}'")


if sys.implementation.name != "micropython":
    from . import compat

    compat.install()
