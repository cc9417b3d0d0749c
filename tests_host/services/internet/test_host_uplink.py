"""A PC's sockets alone, on loopback, so that each system's can be tried."""

import socket
import time

import pytest

from applebus.services.internet.uplinks.host import HostUplink
from real_time import PATIENCE_S

LOOPBACK = bytes((127, 0, 0, 1))


def soon(call):
    end = time.monotonic() + PATIENCE_S
    while (result := call()) is None or result is False:
        assert time.monotonic() < end
        time.sleep(0.001)
    return result


@pytest.fixture
def ends():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        stream = HostUplink().open_stream(LOOPBACK, listening.getsockname()[1])
        soon(stream.is_connected)
        with listening.accept()[0] as far:
            far.settimeout(PATIENCE_S)
            yield stream, far
        stream.close(False)


def test_a_stream_never_waits_and_closes_by_halves(ends):
    stream, far = ends
    assert stream.read(9) is None
    sent = sum(iter(lambda: stream.write(bytes(4000)), 0))
    stream.shutdown()
    assert sum(map(len, iter(lambda: far.recv(65_536), b""))) == sent > 0
    far.sendall(b"answer")
    far.close()
    assert [soon(lambda: stream.read(4)) for _ in range(3)] == [b"answ", b"er", b""]


def test_a_reset_is_not_taken_for_an_end(ends):
    stream, far = ends
    stream.close(True)
    with pytest.raises(ConnectionResetError):
        far.recv(1)


def test_a_refused_call_raises():
    with socket.socket() as deaf, pytest.raises(OSError):
        deaf.bind(("127.0.0.1", 0))
        stream = HostUplink().open_stream(LOOPBACK, deaf.getsockname()[1])
        try:
            soon(stream.is_connected)
        finally:
            stream.close(True)


def test_a_channel_hears_only_its_far_end_and_cuts_what_is_too_long():
    kind = socket.SOCK_DGRAM
    with socket.socket(type=kind) as far, socket.socket(type=kind) as stranger:
        far.bind(("127.0.0.1", 0))
        far.settimeout(PATIENCE_S)
        channel = HostUplink().open_channel(LOOPBACK, far.getsockname()[1])
        channel.send(b"?")
        _, near = far.recvfrom(9)
        stranger.sendto(b"unasked", near)
        far.sendto(b"answer", near)
        assert soon(lambda: channel.receive(4)) == b"answ"
        channel.close()
