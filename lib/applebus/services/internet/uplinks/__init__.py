"""The way out: ordinary sockets, behind one interface. No call waits, and any may raise OSError."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Stream(Protocol):
        """A TCP connection to a far end."""

        def is_connected(self) -> bool:
            """False while it is still trying."""

        def read(self, most: int) -> bytes | None:
            """None if nothing has come, and no bytes once the far end has sent its last."""

        def write(self, data: bytes) -> int:
            """How many of the bytes it took, which may be none."""

        def shutdown(self) -> None:
            """No more will be written. Reading goes on."""

        def close(self, reset: bool) -> None:
            """Never raises."""

    class Channel(Protocol):
        """Datagrams to one far end, and from no other."""

        def send(self, data: bytes) -> None: ...

        def receive(self, most: int) -> bytes | None:
            """None if nothing has come. A longer datagram is cut."""

        def close(self) -> None: ...

    class Uplink(Protocol):
        max_macs: int
        max_streams: int
        max_stalled: int  # streams whose Macs have stopped reading
        max_channels: int
        max_waiting: int  # packets from the Macs, between two turns of the gateway
        window: int  # bytes of one connection that may wait for its far end
        max_shut_ms: int  # for which a Mac or a far end may keep its window shut

        def open_stream(self, address: bytes, port: int) -> Stream: ...

        def open_channel(self, address: bytes, port: int) -> Channel: ...

        def open_name_service(self) -> Channel:
            """To whatever answers DNS queries for this machine."""
