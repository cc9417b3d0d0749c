"""Internet addresses, written `net.node:socket`."""

BROADCAST = 255


class Address:
    """A network, a node and a socket. Network 0 is "this one". Treat it as immutable."""

    def __init__(self, net: int, node: int, socket: int = 0) -> None:
        if (net >> 16) | ((node | socket) >> 8):
            raise ValueError(f"{net}.{node}:{socket} is outside 0.0:0 to 65535.255:255")
        self.net = net
        self.node = node
        self.socket = socket

    @staticmethod
    def parse(text: "str | int | Address") -> "Address":
        """Read `net.node:socket`. The network and the socket may be left out."""
        if isinstance(text, Address):
            return text
        place, colon, socket = str(text).strip().partition(":")
        net, dot, node = place.rpartition(".")
        fields = (net if dot else "0", node, socket if colon else "0")
        if not all(field.isdigit() for field in fields):
            raise ValueError(f"{repr(text)} is not an address; write net.node:socket")
        return Address(*[int(field) for field in fields])

    @staticmethod
    def parse_socket(text: "str | Address") -> "Address":
        """As `parse`, for an address that something is to be sent to."""
        address = Address.parse(text)
        if not 0 < address.socket < 255:
            raise ValueError(f"{address} needs a socket from 1 to 254")
        return address

    def at(self, socket: int) -> "Address":
        """Another socket of the same node."""
        return Address(self.net, self.node, socket)

    def matches(self, other: "Address") -> bool:
        """Whether both name one socket, given that network 0 matches any network."""
        return (
            self.node == other.node
            and self.socket == other.socket
            and (self.net == other.net or not self.net or not other.net)
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Address) and self.net == other.net and self.matches(other)

    def __hash__(self) -> int:
        return self.net << 13 ^ self.node << 8 ^ self.socket

    def __repr__(self) -> str:
        place = f"{self.net}.{self.node}"
        return f"{place}:{self.socket}" if self.socket else place
