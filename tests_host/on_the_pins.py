"""Packets for the peer on the emulated Pico's pins, laid out from the specification."""

from applebus_tools.bench.timing import echoes
from applebus_tools.emulator.card import Card
from applebus_tools.emulator.peer import SOCKET
from node_rig import nbp_tuple, pstrings, short

NBP, ATP = 2, 3


def look_up(rig, object=b"=", type=b"=", ms=30):
    """The (socket, object, type) of each name in the node's reply to a broadcast."""
    first = len(rig.peer.frames)
    lookup = b"\x21\5" + nbp_tuple(0, rig.peer.node, SOCKET, 0, object, type)
    rig.peer.send_datagram(255, NBP, NBP, lookup)
    rig.pico.run(ms * 1000, lambda: replies(rig, first))
    names = []
    for reply in replies(rig, first):
        rest = reply[10:]
        for _ in range(reply[8] & 15):
            assert rest[2] == rig.node
            socket, rest, parts = rest[3], rest[5:], []
            for _ in range(3):
                parts.append(rest[1 : 1 + rest[0]])
                rest = rest[1 + rest[0] :]
            names.append((socket, *parts[:2]))
    return names


def replies(rig, first):
    return [f for f in rig.peer.frames[first:] if f[7] == NBP and f[8:10] > b"\x30" and f[0] != 255]


def answer_as_a_service(rig, object, type, handler, socket=150):
    """Have the peer answer lookups, echoes, and ATP requests with `handler(data)`."""
    peer = rig.peer

    def send(to, from_socket, kind, data):
        peer.send(short(to[1], to[6], kind, data, peer.node, from_socket))

    def heard(frame):
        kind, data = frame[7] if frame[2] == 1 else None, frame[8:]
        if kind == NBP and data[0] >> 4 == 2 and pstrings(type) in data:
            entity = nbp_tuple(0, peer.node, socket, 0, object, type)
            send(frame[:6] + data[5:6], NBP, NBP, b"\x31" + data[1:2] + entity)
        elif kind == 4:
            send(frame, 4, 4, b"\x02" + data[1:])
        elif kind == ATP and data[0] >> 6 == 1:
            send(frame, socket, ATP, b"\x90\0" + data[2:4] + bytes(4) + handler(data[8:]))

    peer.on_frame = heard


def assert_serving(rig):
    """The node answers on the bus, and the REPL on USB."""
    assert echoes(rig, b"still there?")
    assert rig.pico.exec("print(node.address.node)") == f"{rig.node}\n"


def own_card(network, tmp_path):
    """Each test has a copy of a fixture's Pico, and needs one of its card. Gives its path."""
    (path := tmp_path / "card.img").write_bytes(network.card.data)
    network.card.data = Card(path).data
    return path
