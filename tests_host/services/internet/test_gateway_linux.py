"""Real sockets on both sides. Linux's own TCP is the Mac, behind a TUN device in a namespace."""

import ctypes
import fcntl
import os
import random
import select
import signal
import socket
import struct
import sys
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from dpkt import dns, ip, tcp

import applebus
from helpers import APPLEBUS, MICROPYTHON, ROOT, cases, loopback_pair, needs_micropython, thorough
from internet_rig import FAR, GATEWAY, noise
from namespace import in_a_namespace
from namespace import ip as configure
from real_time import PATIENCE_S, next_line, peer, running, wait_for_name

PROGRAM = ROOT / "tests_host" / "programs" / "gateway.py"
SIZE = cases([60_000], [500_000])[0]
CLONE_NEWNET, TUNSETIFF, IFF_TUN_NO_PI = 0x4000_0000, 0x4004_54CA, 0x1001
TCP_REPAIR, TCP_REPAIR_QUEUE, TCP_QUEUE_SEQ, TCP_SEND_QUEUE = 19, 20, 21, 2


class LinuxMac:
    """Its one thread is in a namespace of its own, whose only way out is the gateway."""

    def __init__(self, node):
        self.faults, self.seen, self._random = 0, [], random.Random(1)
        self._gateway = wait_for_name(node, "=:IPGATEWAY")
        self.address = socket.inet_ntoa(node.request(self._gateway, b"\0\0\0\1").wait().data[4:8])
        self._inside = ThreadPoolExecutor(1)
        self._tun = self._inside.submit(self._make_namespace).result()
        self._socket = node.open_socket(lambda got: self._carry(got.data, self._tun.write), 72)
        self._socket.register(f"{self.address}:IPADDRESS")
        threading.Thread(target=self._read_tun, daemon=True).start()

    def socket(self, kind=socket.SOCK_STREAM):
        made = self._inside.submit(socket.socket, socket.AF_INET, kind).result()
        made.settimeout(PATIENCE_S)
        return made

    def _make_namespace(self):
        assert ctypes.CDLL(None).unshare(CLONE_NEWNET) == 0
        tun = open("/dev/net/tun", "r+b", buffering=0)
        fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH", b"mac", IFF_TUN_NO_PI))
        configure(
            f"addr add {self.address}/24 dev mac",
            "link set mac mtu 576 up",
            f"route add default via {GATEWAY}",
        )
        return tun

    def _read_tun(self):
        while not self._socket.closed:
            self._carry(os.read(self._tun.fileno(), 2000), self._to_gateway)

    def _to_gateway(self, packet):
        self._socket.send(self._gateway, 22, packet)

    def _carry(self, packet, deliver):
        self.seen.append(packet)
        lost, repeated, late = (self._random.random() < self.faults for _ in range(3))
        for _ in range(0 if lost else 1 + repeated):
            if late:
                threading.Timer(0.02, deliver, [packet]).start()
            else:
                deliver(packet)


@contextmanager
def gateway(*command):
    configure("link set lo up", f"addr add {FAR}/32 dev lo")
    with peer() as (node, url), running(url, *command) as process:
        yield LinuxMac(node), process


def listener(address=FAR):
    listening = socket.create_server((address, 0))
    listening.settimeout(PATIENCE_S)
    return listening


def connection(mac, first_sequence=None):
    near = mac.socket()
    if first_sequence:
        for option, value in (
            (TCP_REPAIR, 1),
            (TCP_REPAIR_QUEUE, TCP_SEND_QUEUE),
            (TCP_QUEUE_SEQ, first_sequence),
            (TCP_REPAIR, 0),
        ):
            near.setsockopt(socket.IPPROTO_TCP, option, struct.pack("I", value))
    with listener() as listening:
        near.connect(listening.getsockname())
        far = listening.accept()[0]
    far.settimeout(PATIENCE_S)
    return near, far


def read_all(end):
    return b"".join(iter(lambda: end.recv(65_536), b""))


def check_a_bad_network(mac):
    near, far = connection(mac, 2**32 - 20_000)
    mac.faults = 0.05
    with near, far, ThreadPoolExecutor(3) as pool:
        pool.submit(lambda: (far.sendall(noise(SIZE, 1)), far.shutdown(socket.SHUT_WR)))
        pool.submit(lambda: (near.sendall(noise(SIZE, 2)), near.shutdown(socket.SHUT_WR)))
        arrived = pool.submit(lambda: far.makefile("rb").read(SIZE))
        assert read_all(near) == noise(SIZE, 1)
        assert arrived.result() == noise(SIZE, 2) and far.recv(1) == b""
    mac.faults = 0
    segments = [p.data for p in map(ip.IP, mac.seen) if isinstance(p.data, tcp.TCP) and p.data.data]
    for port in {segment.sport for segment in segments}:
        numbers = [segment.seq for segment in segments if segment.sport == port]
        assert min(numbers) < 1000 and max(numbers) > 2**32 - 1000


def check_half_close_and_resets(mac):
    near, far = connection(mac)
    with near, far:
        near.sendall(b"question")
        near.shutdown(socket.SHUT_WR)
        assert far.recv(99) == b"question"
        far.sendall(b"answer")
        assert far.recv(99) == b""
        far.close()
        assert read_all(near) == b"answer"
    near, far = connection(mac)
    with near, pytest.raises(ConnectionResetError):
        far.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        far.close()
        near.recv(1)
    with mac.socket() as near, pytest.raises(ConnectionRefusedError):
        near.connect((FAR, 9))


def check_udp(mac):
    kind = socket.SOCK_DGRAM
    with mac.socket(kind) as near, socket.socket(type=kind) as far:
        far.bind((FAR, 0))
        far.settimeout(PATIENCE_S)
        near.sendto(noise(1400), far.getsockname())
        data, outside = far.recvfrom(2000)
        with socket.socket(type=kind) as stranger:
            stranger.sendto(b"unasked", outside)
        far.sendto(data[::-1], outside)
        assert near.recvfrom(2000) == (noise(1400)[::-1], far.getsockname())


def check_forbidden_addresses(mac):
    """Each is an address of the gateway's own namespace, where something listens."""
    configure("addr add 169.254.7.7/32 dev lo", "addr add 192.168.72.99/32 dev lo")
    with listener("0.0.0.0") as listening:
        for address in ("169.254.7.7", "192.168.72.99"):
            with mac.socket() as near, pytest.raises(ConnectionRefusedError):
                near.connect((address, listening.getsockname()[1]))
        for address in ("127.0.0.1", "0.0.0.0", FAR):  # Linux would send only the last itself
            call = tcp.TCP(sport=999, dport=listening.getsockname()[1], flags=tcp.TH_SYN)
            ends = {"src": socket.inet_aton(mac.address), "dst": socket.inet_aton(address)}
            mac._to_gateway(bytes(ip.IP(p=6, data=call, **ends)))
        with listening.accept()[0] as first:
            assert first.getsockname()[0] == FAR
        assert not select.select([listening], [], [], 0.3)[0]


def check_all(mac):
    check_a_bad_network(mac)
    check_half_close_and_resets(mac)
    check_udp(mac)
    check_forbidden_addresses(mac)


@in_a_namespace
def test_linux_through_a_pcs_sockets():
    with gateway(sys.executable, PROGRAM) as (mac, _):
        check_all(mac)
        near, far = connection(mac)
        with far, pytest.raises(ConnectionResetError):  # so a broken upload never looks whole
            near.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            near.close()
            far.recv(1)


@needs_micropython
@in_a_namespace
def test_linux_through_micropythons_sockets():
    with gateway(MICROPYTHON, PROGRAM) as (mac, _):
        check_all(mac)
        with mac.socket(socket.SOCK_DGRAM) as near, socket.socket(type=socket.SOCK_DGRAM) as server:
            server.bind((FAR, 53))
            server.settimeout(PATIENCE_S)
            near.sendto(b"query", (GATEWAY, 53))
            server.sendto(b"reply", server.recvfrom(99)[1])
            assert near.recvfrom(99) == (b"reply", (GATEWAY, 53))


@thorough
@needs_micropython
@in_a_namespace
def test_50_mb_pass_through_a_heap_of_a_few_hundred_kb():
    """The far end sends all that it can, so only holding it back keeps the heap from filling."""
    piece = noise(1_000_000)
    with gateway(MICROPYTHON, "-X", "heapsize=600K", PROGRAM) as (mac, _):
        mac.seen = deque(maxlen=1)
        near, far = connection(mac)
        with near, far, near.makefile("rb") as arriving, ThreadPoolExecutor(1) as pool:
            pool.submit(lambda: [far.sendall(piece) for _ in range(50)])
            assert all(arriving.read(len(piece)) == piece for _ in range(50))


@in_a_namespace
def test_the_command_serves_names_and_the_time_at_a_steady_address():
    configure("link set lo up")
    ours, theirs = loopback_pair()
    command = [*APPLEBUS, "serve", "--name", "PC", "--time", "--internet"]
    with closing(applebus.join(ours)) as node, running(theirs, *command) as process:
        assert [next_line(process) for _ in range(3)][1:] == [
            "PC:TimeLord@* is at 0.183:129; Ctrl-C stops it",
            "192.168.72.1:IPGATEWAY@* is at 0.183:72",
        ]
        with LinuxMac(node).socket(socket.SOCK_DGRAM) as near:
            near.sendto(bytes(dns.DNS(qd=[dns.DNS.Q(name="localhost")])), (GATEWAY, 53))
            assert dns.DNS(near.recv(512)).an[0].ip == b"\x7f\0\0\1"
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 130
