"""The library's exceptions. A bad argument is a plain ValueError."""


class AppleBusError(Exception):
    """The base of every exception here."""


class PacketError(AppleBusError):
    """Bytes from the bus are not the packet that they claim to be."""


class SendError(AppleBusError):
    """A frame did not leave. The message is the link's result, such as "no answer"."""


class LinkError(AppleBusError):
    """A link cannot be opened, or has stopped working."""


class NameInUse(AppleBusError):
    """This node or another has registered the name already."""


class LimitReached(AppleBusError):
    """A table or a queue is full."""


class NotFound(AppleBusError):
    """No node answered for the name."""


class ConnectionDenied(AppleBusError):
    """The other end refused to open a stream, or a file server a session."""


class ConnectionLost(AppleBusError):
    """A stream, session or print job is closed, or its other end has gone silent."""


class Timeout(AppleBusError):
    """The other end did not answer in time."""


class Cancelled(AppleBusError):
    """The operation was cancelled, or what it ran on was closed."""
