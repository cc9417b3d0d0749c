"""The Macs' own IP network, and which of them has which address."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ... import Address

NETWORK = bytes((192, 168, 72))  # after MacIP's socket; few homes use it
MASK = b"\xff\xff\xff\0"
GATEWAY, BROADCAST = NETWORK + b"\x01", NETWORK + b"\xff"
MAX_MISSES = 5
_FIRST, _LAST = 2, 254


def is_in_pool(address: bytes) -> bool:
    return address[:3] == NETWORK and _FIRST <= address[3] <= _LAST


class Leases:
    """A Mac is known by the AppleTalk address of its MacIP socket."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.holders: dict[bytes, Address] = {}
        self._misses: dict[bytes, int] = {}  # checks in a row that the holder has not answered

    def assign(self, mac: "Address") -> "bytes | None":
        """The address that it has already, or else a free one. None at the limit."""
        for address, holder in self.holders.items():
            if holder.matches(mac):
                self.renew(address)
                return address
        # Starting from its node number, a Mac tends to get the same one after we restart too.
        size = _LAST - _FIRST + 1
        for step in range(len(self.holders) + 1):
            address = NETWORK + bytes((_FIRST + (mac.node - _FIRST + step) % size,))
            if self.claim(address, mac):
                return address
        return None

    def claim(self, address: bytes, mac: "Address") -> bool:
        """Whether a Mac may go on using this address. One that is free becomes its own."""
        if address in self.holders:
            if not self.holders[address].matches(mac):
                return False
        elif not is_in_pool(address) or len(self.holders) >= self._limit:
            return False
        self.holders[address] = mac
        self.renew(address)
        return True

    def renew(self, address: bytes) -> None:
        self._misses.pop(address, None)

    def miss(self, address: bytes) -> bool:
        """Its holder did not answer. True if it is time to free the address."""
        self._misses[address] = self._misses.get(address, 0) + 1
        return self._misses[address] >= MAX_MISSES

    def free(self, address: bytes) -> None:
        del self.holders[address], self._misses[address]
