"""A gateway's uplink that opens no socket, for virtual time. The caller plays each far end."""

from applebus.services.internet.uplinks.host import HostUplink


class FarEnd:
    """A stream or a channel."""

    def __init__(self, address: bytes, port: int) -> None:
        self.address, self.port = address, port
        self.answers = True  # a call
        self.error: Exception | None = None  # for each of the gateway's calls to raise
        self.to_send, self.has_ended = bytearray(), False
        self.received, self.room = bytearray(), 1 << 30
        self.datagrams_to_send: list[bytes] = []
        self.datagrams: list[bytes] = []
        self.is_shut_down = self.is_closed = self.is_reset = False

    def is_connected(self) -> bool:
        self._check()
        return self.answers

    def read(self, most: int) -> bytes | None:
        self._check()
        data = bytes(self.to_send[:most])
        del self.to_send[:most]
        return data if data or self.has_ended else None

    def write(self, data: bytes) -> int:
        self._check()
        taken = data[: self.room - len(self.received)]
        self.received += taken
        return len(taken)

    def shutdown(self) -> None:
        self.is_shut_down = True

    def send(self, data: bytes) -> None:
        self._check()
        self.datagrams.append(data)

    def receive(self, most: int) -> bytes | None:
        self._check()
        return self.datagrams_to_send.pop(0)[:most] if self.datagrams_to_send else None

    def close(self, reset: bool = False) -> None:
        self.is_closed, self.is_reset = True, reset

    def _check(self) -> None:
        if self.error:
            raise self.error


class FarEnds:
    """It has a PC's limits."""

    max_macs, max_streams = HostUplink.max_macs, HostUplink.max_streams
    max_channels, max_waiting = HostUplink.max_channels, HostUplink.max_waiting
    max_stalled = HostUplink.max_stalled
    window, max_shut_ms = HostUplink.window, HostUplink.max_shut_ms

    def __init__(self) -> None:
        self.opened: list[FarEnd] = []

    def open_stream(self, address: bytes, port: int) -> FarEnd:
        self.opened.append(FarEnd(address, port))
        return self.opened[-1]

    def open_channel(self, address: bytes, port: int) -> FarEnd:
        return self.open_stream(address, port)

    def open_name_service(self) -> FarEnd:
        return self.open_stream(b"", 53)
