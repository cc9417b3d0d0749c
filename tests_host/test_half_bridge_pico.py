"""The real firmware as a half bridge on an emulated Pico. This test is the far end of its line."""

import binascii
import struct

from applebus_tools.emulator.rig import Rig, firmware_flash
from uart_model import Uart

BAUD, NODE = 921_600, 200
LEAST_FREE = 32 * 1024


def framed(frame):
    checked = frame + struct.pack("<I", binascii.crc32(frame))
    escaped = [bytes((0x7D, b ^ 0x20)) if b in b"\x7d\x7e" else bytes((b,)) for b in checked]
    return b"\x7e" + b"".join(escaped) + b"\x7e"


def short(socket, type, data):
    return framed(struct.pack(">BBBHBBB", 1, 1, 1, 5 + len(data), socket, socket, type) + data)


def routes(nets):
    return short(1, 1, b"\0\0\x08\1\0\0\x82" + b"".join(struct.pack(">HB", n, 0) for n in nets))


def long(link_to, link_from, hops, to, source, data):
    ends = (to[0], source[0], to[1], source[1], 130, 130, 100)
    length = hops << 10 | 13 + len(data)
    return struct.pack(">BBBHHHHBBBBB", link_to, link_from, 2, length, 0, *ends) + data


def test_a_pico_forwards_both_ways_and_holds_254_routes_with_their_zones():
    bridge = {"net": 1, "zone": "Lab", "baud": BAUD}
    rig = Rig(firmware_flash({"node": NODE, "probes": 2, "bridge": bridge}))
    uart = Uart(rig.pico, BAUD)
    peer = rig.join(5000).peer

    uart.receive(b"noise" + routes([2]))
    rig.wait(lambda: short(6, 6, b"\1\1\0\2") in uart.sent)
    data = (bytes(range(256)) * 3)[:586]
    peer.send(long(NODE, peer.node, 0, (2, 9), (1, peer.node), data))
    uart.receive(framed(long(1, 1, 1, (1, peer.node), (2, 9), data)))
    outward = framed(long(1, 1, 1, (2, 9), (1, peer.node), data))
    inward = long(peer.node, NODE, 2, (1, peer.node), (2, 9), data)
    rig.wait(lambda: inward in peer.frames and outward in uart.sent)

    rig.pico.exec("from applebus_rp2 import board; board.link.pause()")  # one core emulates faster
    for nets in (range(3, 129), range(129, 255)):
        query = short(6, 6, struct.pack(f">BB{len(nets)}H", 1, len(nets), *nets))
        uart.receive(routes(nets))
        rig.wait(lambda query=query: query in uart.sent)
    for first in range(2, 255, 16):
        nets = range(first, min(first + 16, 255))
        pairs = [struct.pack(">HB", net, 32) + (b"Zone %d" % net).ljust(32, b"!") for net in nets]
        uart.receive(short(6, 6, bytes((2, len(pairs))) + b"".join(pairs)))
        rig.pico.run(50_000)  # as long as the packet takes at 115,200 baud
    state = rig.pico.exec("import gc; gc.collect(); print(gc.mem_free(), node)")
    free, summary = state.split(" ", 1)
    print(f"free heap with 254 routes and zones: {free} bytes")
    assert summary.endswith("routes: 254; zones: 254>\n") and not uart.overruns
    assert int(free) > LEAST_FREE and rig.pico.exec("print(node.runner.log)") == "[]\n"
