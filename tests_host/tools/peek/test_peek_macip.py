"""Peek's words for MacIP. tshark does not know its datagrams, so it is given the IP inside them."""

import asyncio

import pytest
from dpkt import icmp

from applebus.wire import describe
from applebus_tools.peek.packet import LOCALTALK, Packet
from applebus_tools.peek.selection import Selection
from applebus_tools.sim.mactcp import until
from helpers import needs_tshark, tshark, write_pcap
from internet_rig import FAR, GATEWAY, Scene, noise

RAW_IP = 101
COLUMNS = {
    "IP": {"source": "ip.src", "destination": "ip.dst", "type": "ip.proto", "id": "ip.id"},
    "ICMP": {"type": "icmp.type", "code": "icmp.code"},
    "UDP": {"source": "udp.srcport", "destination": "udp.dstport"},
    "TCP": {"source": "tcp.srcport", "destination": "tcp.dstport", "length": "tcp.len"}
    | {"sequence": "tcp.seq_raw", "ack": "tcp.ack_raw", "window": "tcp.window_size_value"}
    | {"mss": "tcp.options.mss_val"},
}
FLAGS = {name: f"tcp.flags.{name.lower()}" for name in ("FIN", "SYN", "ACK")}
FLAGS |= {"RST": "tcp.flags.reset", "PSH": "tcp.flags.push"}


@pytest.fixture(scope="module")
def frames():
    scene, heard = Scene(), []

    async def act():
        scene.network.tap = heard.append
        mac = await scene.mac()
        mac.send("255.255.255.255", icmp.ICMP(type=17, data=bytes(8)))
        for to in (GATEWAY, FAR):
            mac.send(to, icmp.ICMP(type=8, data=b"\0\1\0\1odd"))
        mac.send_udp(FAR, 9000, b"?")
        await mac.connect(GATEWAY, 9000)
        scene.uplink.opened[0].datagrams_to_send += [b"odd", noise(1400)]
        near = await mac.connect(FAR, 9000)
        far = scene.uplink.opened[1]
        far.to_send, far.has_ended = bytearray(noise(3001)), True
        near.write(b"hello")
        near.close()
        await until(lambda: far.is_closed)
        await asyncio.sleep(1)

    scene.play(act())
    return heard


def decoded(frames):
    packets = [Packet(0, frame, LOCALTALK) for frame in frames]
    return [entry.layers for entry in Selection().entries(packets, print)]


def carrying_ip(frames):
    return [frame for frame in frames if frame[7:8] == b"\x16"]


def test_a_lease_and_a_call_in_words(frames):
    lines = [describe.one_line(layers[2:]) for layers in decoded(frames)]
    for text in (
        "164 bytes  MacIP assign",
        "MacIP assign reply address 192.168.72.10 name_server 192.168.72.1"
        " broadcast 192.168.72.255 mask 255.255.255.0",
        "IP 192.168.72.1 > 192.168.72.10  ICMP mask reply",
        "IP 192.0.2.30 > 192.168.72.10 last fragment at 1104 protocol 17, 304 bytes",
        "TCP 1025 > 9000 SYN sequence 4294966296 ack 0 window 4858 MSS 536, 0 bytes",
    ):
        assert any(line.endswith(text) for line in lines), text
    assert not any("malformed" in line for line in lines)


@needs_tshark
def test_each_field_is_read_as_tshark_reads_it(frames, tmp_path):
    frames = carrying_ip(frames)
    path = write_pcap(tmp_path / "ip.pcap", [frame[8:] for frame in frames], RAW_IP)
    names = [name for columns in (*COLUMNS.values(), FLAGS) for name in columns.values()]
    seen = set()
    for layers, row in zip(decoded(frames), tshark(path, *names), strict=True):
        theirs = {name: value.split(",")[0] for name, value in zip(names, row)}
        for protocol, _, fields in layers[2:]:
            seen.add(protocol)
            for key, name in COLUMNS[protocol].items():
                value = theirs[name] or "0"
                assert fields[key] == (value if "." in value else int(value, 0)), name
            if protocol == "TCP":
                assert set(fields["flags"]) == {
                    flag for flag, name in FLAGS.items() if theirs[name] in ("1", "True")
                }
    assert seen == set(COLUMNS)


@needs_tshark
def test_tshark_finds_every_checksum_of_the_gateways_right(frames, tmp_path):
    packets = [frame[8:] for frame in carrying_ip(frames) if frame[1] == 200]
    path = write_pcap(tmp_path / "ip.pcap", packets, RAW_IP)
    names = [f"{protocol}.checksum.status" for protocol in ("ip", "icmp", "udp", "tcp")]
    checks = [f"{protocol}.check_checksum:TRUE" for protocol in ("ip", "udp", "tcp")]
    rows = tshark(path, *names, preferences=checks)
    for column in zip(*rows):
        assert {value.split(",")[0] for value in column} - {""} == {"1"}  # good
    assert not tshark(path, "frame.number", where="_ws.malformed")
