"""The gateway's parsers, its TCP end, and all of it. Any exception here is a bug."""

import asyncio
import random
import struct
from collections.abc import Callable
from contextlib import suppress

from applebus import Address, PacketError
from applebus.services.internet.gateway import Gateway
from applebus.services.internet.nat import Nat, is_outside
from applebus.services.internet.tcp_end import TcpEnd
from applebus.wire import ddp, describe, describe_ip, dns, ip, macip, tcp
from applebus_tools.sim import loop
from applebus_tools.sim.clock import Clock
from applebus_tools.sim.ether import Ether
from applebus_tools.sim.far_ends import FarEnds

MAC, FAR = bytes((192, 168, 72, 10)), bytes((192, 0, 2, 30))
PLACES = [FAR, MAC[:3] + b"\1", b"\x7f\0\0\1", b"\xa9\xfe\0\1", bytes(4), b"\xe0\0\0\1"]
STREAM = random.Random(0).randbytes(70_000)
FIRST = 2**32 - 700  # of both sides


def _parser(parse: Callable[[bytes], object]) -> Callable[[bytes], None]:
    def target(data: bytes) -> None:
        with suppress(PacketError):
            parse(data)

    return target


def _with_right_checksum(protocol: int, to: bytes, body: bytes) -> bytes:
    """A fuzzer would seldom get past them."""
    place = {ip.ICMP: 2, ip.UDP: 6, ip.TCP: 16}.get(protocol, len(body))
    if len(body) < place + 2:
        return body
    covered = b"" if protocol == ip.ICMP else ip.pseudo_header(MAC, to, protocol, len(body))
    start, rest = body[:place], body[place + 2 :]
    return start + ip.checksum(covered, start, rest) + rest


def any_packets(data: bytes) -> None:
    """Each is a size, a protocol, a destination, a fragment's place and a pause, then its bytes."""
    uplink, now = FarEnds(), 0
    uplink.max_streams = uplink.max_channels = 2
    nat = Nat(uplink, lambda event: None)
    while len(data) >= 5:
        size, kind, place, fragment, pause = data[:5]
        protocol, to = (ip.TCP, ip.UDP, ip.ICMP, 47)[kind & 3], PLACES[place % len(PLACES)]
        body, data = _with_right_checksum(protocol, to, data[5 : 5 + size]), data[5 + size :]
        (packet,) = ip.encode(MAC, to, protocol, body, 1)
        describe.collect(describe_ip.packet(packet))
        offset, more = 8 * (fragment >> 6), fragment & 48 == 48
        with suppress(PacketError):
            nat.receive(ip.decode(packet)._replace(offset=offset, more=more), now)
        for far in uplink.opened:
            far.to_send += body
            far.has_ended |= kind > 250
            far.datagrams_to_send.append(body * 8)
        now += pause * pause
        nat.poll(now)
        assert sum(not far.is_closed for far in uplink.opened) <= 4
    nat.forget(MAC)
    assert all(
        far.is_closed and (not far.address or is_outside(far.address)) for far in uplink.opened
    )
    assert all(len(packet) <= 576 and ip.decode(packet).destination == MAC for packet in nat.outbox)


def any_segments(data: bytes) -> None:
    """Pieces of one stream, anyhow. Each side's bytes must come out in order, within the limits."""
    end = TcpEnd(tcp.Segment(1, 2, FIRST, 0, tcp.SYN, 2000, b"", 0), FIRST, 1072, 0)
    end.accept()
    end.poll(0)
    now = taken = written = 0
    for start in range(0, len(data) - 7, 8):
        place, size, ack, flags, window, read, pause, write = struct.unpack_from("b7B", data, start)
        place, now = max(0, taken + 13 * place), now + pause * pause
        flags = flags if flags < 32 else tcp.ACK
        numbers = tcp.add(FIRST, 1 + place), tcp.add(FIRST, 1 + written - 11 * ack + 22)
        piece = STREAM[place : place + 2 * size]
        end.receive(tcp.Segment(1, 2, *numbers, flags, 9 * window, piece, 0), now)
        assert len(end.received) <= 1072 and STREAM.startswith(end.received, taken)
        count = min(5 * read, len(end.received))
        end.consume(count)
        taken += count
        if (room := end.room(4)) and write == 255:
            end.close()
        elif piece := STREAM[written : written + min(room, 3 * write)]:
            end.write(piece)
            written += len(piece)
        for segment in end.poll(now):
            if segment.flags & tcp.PSH:
                assert STREAM.startswith(segment.data, tcp.distance(FIRST, segment.sequence) - 1)
        if max(taken, written) > 60_000:
            break


def any_datagrams(data: bytes) -> None:
    """Each is a size, a sender, a kind and two addresses, then its bytes. The gateway goes on."""
    ether = Ether(Clock())
    gateway = Gateway(node := ether.node(200, 0), FarEnds())

    async def act(data: bytes) -> None:
        task = asyncio.create_task(gateway.run())
        await asyncio.sleep(3)
        while len(data) >= 7:
            size, net, sender, socket, kind, source, to = data[:7]
            body, data = data[7 : 7 + size], data[7 + size :]
            if kind & 4:
                ends = MAC[:3] + bytes((source,)), MAC[:3] + bytes((to,))
                (body,) = ip.encode(*ends, kind >> 3, body, 1)
            places = Address(net, sender, socket), Address(0, 200, macip.SOCKET)
            type = (macip.DDP_TYPE, ddp.ATP)[kind & 1]
            ether.links[0].arrive(ddp.encode_long(200, 1, ddp.Datagram(*places, type, body, 0, 0)))
        await asyncio.sleep(0.1)
        assert gateway.is_serving and not task.done(), task.exception()
        assert len(gateway.macs) <= FarEnds.max_macs and not node.log

    loop.run(ether.clock, act(data))


TARGETS = {
    "ip": _parser(lambda data: describe.collect(describe_ip.packet(data))),
    "address": _parser(lambda data: ip.parse(data.decode("mac_roman"))),
    "macip": _parser(lambda data: (macip.decode_code(data), describe_ip.reply(data))),
    "dns": _parser(lambda data: dns.encode_reply(dns.decode_query(data), 0, [], 0)),
    "packets": any_packets,
    "segments": any_segments,
    "datagrams": any_datagrams,
}
