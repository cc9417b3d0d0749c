"""Sustained traffic from a peer that answers at once. Each returns its share of the wire's limit.

The packets are laid out here from the specification, with nothing from the library.
"""

import struct
import zlib

from .line_code import with_fcs
from .rig import SERVICE, Rig

ATP, ADSP = 3, 7
FILL, COUNT = 1, 2
_REQUEST, _EXACTLY_ONCE, _RELEASE = 0x40, 0x60, 0xC0
_ADSP_HEADER = struct.Struct(">HIIHB")
_CONTROL, _ACK_WANTED, _OPEN, _OPEN_ACK = 0x80, 0x40, 0x81, 0x82
_ADSP_DATA, _WINDOW, _OUR_ID = 572, 8 * 572, 7
_STREAM_SOCKET = 90


def transactions(rig: Rig, count: int, packets: int, exactly_once: bool = False) -> float:
    """One after another, from the built-in service: 8 full packets each, or one of 4 bytes."""
    peer, first, answered = rig.peer, len(rig.peer.airtime), 0

    def ask() -> None:
        control = _EXACTLY_ONCE if exactly_once else _REQUEST
        request = rig.request(FILL if packets > 1 else COUNT, (1 << packets) - 1, control)
        peer.send_datagram(rig.node, SERVICE, ATP, request)

    def heard(frame: bytes) -> None:
        nonlocal answered
        if frame[9] == packets - 1:
            answered += 1
            if exactly_once:
                release = bytes((_RELEASE, 0)) + frame[10:12] + bytes(4)
                peer.send_datagram(rig.node, SERVICE, ATP, release)
            if answered < count:
                ask()

    peer.on_frame = heard
    ask()
    rig.wait(lambda: answered == count and peer.idle, 100 + 30 * count * packets)
    peer.on_frame = lambda frame: None
    return peer.share_of_limit(first)


class StreamPeer:
    """The far end of an ADSP stream to a program that it starts on the Pico."""

    def __init__(self, rig: Rig, program: str) -> None:
        self._rig, self._peer = rig, rig.peer
        self.received = bytearray()
        self._sent = self._acknowledged = self._window_end = 0
        self._unsent = b""
        rig.pico.exec(f"server = node.listen(None, socket={_STREAM_SOCKET})")
        rig.pico.begin(f"stream = server.accept().wait()\nserver.close()\n{program}")
        self._peer.on_frame = self._heard
        self._send(_OPEN, struct.pack(">HHI", 0x100, 0, 0))

    def _send(self, descriptor: int, data: bytes = b"") -> None:
        header = _ADSP_HEADER.pack(_OUR_ID, self._sent, len(self.received), _WINDOW, descriptor)
        self._peer.send_datagram(self._rig.node, _STREAM_SOCKET, ADSP, header + data)

    def _heard(self, frame: bytes) -> None:
        their_id, first, expected, window, descriptor = _ADSP_HEADER.unpack_from(frame, 8)
        self._acknowledged, self._window_end = expected, expected + window
        if descriptor == _OPEN | _OPEN_ACK:
            self._send(_OPEN_ACK, struct.pack(">HHI", 0x100, their_id, 0))
        elif not descriptor & _CONTROL and first == len(self.received):
            self.received += frame[8 + _ADSP_HEADER.size :]
        if descriptor & _ACK_WANTED:
            self._send(_CONTROL)
        while self._unsent and self._sent + _ADSP_DATA <= self._window_end:
            data, self._unsent = self._unsent[:_ADSP_DATA], self._unsent[_ADSP_DATA:]
            last = not self._unsent or self._sent + 2 * _ADSP_DATA > self._window_end
            self._send(_ACK_WANTED if last else 0, data)
            self._sent += len(data)

    def carry(self, to_pico: bytes, from_pico: int) -> float:
        """Measured from the first frame of data to the last."""
        self._unsent, first = to_pico, len(self._peer.airtime)
        self._rig.wait(
            lambda: self._acknowledged == len(to_pico) and len(self.received) == from_pico,
            500 + (len(to_pico) + from_pico) / 10,
        )
        self._peer.on_frame = lambda frame: None
        frames = self._peer.airtime
        long = [n for n in range(first, len(frames)) if frames[n][1] - frames[n][0] > 5000]
        return self._peer.share_of_limit(long[0] - 2, long[-1] + 1)


def _pattern(size: int) -> bytes:
    return (bytes(range(256)) * (size // 256 + 1))[:size]


def stream_from_pico(rig: Rig, packets: int) -> float:
    """The program writes four packets' worth at a time, and waits for `drain()`."""
    size = 4 * _ADSP_DATA
    far = StreamPeer(
        rig,
        f"data = (bytes(range(256)) * 9)[:{size}]\nfor _ in range({packets // 4}):\n"
        " stream.write(data)\n stream.drain().wait()",
    )
    share = far.carry(b"", packets // 4 * size)
    rig.pico.finish()
    if far.received != _pattern(size) * (packets // 4):
        raise AssertionError("the stream from the Pico arrived changed")
    return share


def stream_to_pico(rig: Rig, packets: int) -> float:
    data = _pattern(packets * _ADSP_DATA)
    far = StreamPeer(
        rig,
        f"import binascii\nleft, crc = {len(data)}, 0\nwhile left:\n"
        " data = stream.read(4096).wait()\n left -= len(data)\n crc = binascii.crc32(data, crc)\n"
        "print(crc)",
    )
    share = far.carry(data, 0)
    if int(rig.pico.finish()) != zlib.crc32(data):
        raise AssertionError("the stream to the Pico arrived changed")
    return share


def data_frame(to: int, source: int, size: int) -> bytes:
    return bytes((to, source, 0x33)) + size.to_bytes(2, "big") + _pattern(size - 2)


def adapter_to_wire(rig: Rig, frames: int, size: int) -> float:
    peer, frame = rig.peer, data_frame(rig.peer.node, 9, size)
    first, before = len(peer.airtime), len(peer.frames)
    rig.pico.typed.extend((b"\x01" + with_fcs(frame)) * frames)
    rig.wait(lambda: len(peer.frames) == before + frames, 100 + 40 * frames)
    if set(peer.frames[before:]) != {frame}:
        raise AssertionError("the adapter changed a frame on its way to the wire")
    return peer.share_of_limit(first)


def adapter_to_host(rig: Rig, frames: int, size: int) -> float:
    pico, peer, frame = rig.pico, rig.peer, data_frame(9, rig.peer.node, size)
    pico.typed.extend(b"\x02" + (1 << 9).to_bytes(32, "little"))
    pico.run(10_000)
    first, before = len(peer.airtime), len(pico.console)
    for _ in range(frames):
        peer.send(frame)
    expected = with_fcs(frame).replace(b"\0", b"\0\xff") + b"\0\xfd"
    rig.wait(lambda: peer.idle, 100 + 40 * frames)
    rig.wait(lambda: pico.console.count(expected, before) == frames)
    return peer.share_of_limit(first)
