"""DNS on a PC, with a stand-in for the system's resolver."""

import socket
import threading
import time

import pytest
from dpkt import dns

from applebus import PacketError
from applebus.services.internet.uplinks.host import HostUplink
from real_time import PATIENCE_S

HOSTS = {"far.example": ["192.0.2.30", "192.0.2.31", "192.0.2.30"]}
HOSTS["many.example"] = [f"192.0.2.{n}" for n in range(50)]


@pytest.fixture(autouse=True)
def resolver(monkeypatch):
    def getaddrinfo(name, *_):
        if name not in HOSTS:
            raise socket.gaierror(socket.EAI_AGAIN if name == "down" else socket.EAI_NONAME, "")
        return [(2, 1, 6, "", (address, 0)) for address in HOSTS[name]]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    monkeypatch.setattr(socket, "getnameinfo", lambda at, _: (f"host{at[0][-2:]}.example", "0"))


def query(name, type=dns.DNS_A):
    return bytes(dns.DNS(id=0x1A74, qd=[dns.DNS.Q(name=name, type=type)]))


def reply_from(service):
    end = time.monotonic() + PATIENCE_S
    while (reply := service.receive(512)) is None and time.monotonic() < end:
        time.sleep(0.001)
    return dns.DNS(reply)


@pytest.mark.parametrize(
    ("name", "type", "code", "answers"),
    [
        ("Far.Example", dns.DNS_A, 0, [b"\xc0\0\2\x1e", b"\xc0\0\2\x1f"]),
        ("many.example", dns.DNS_A, 0, [b"\xc0\0\2" + bytes((n,)) for n in range(8)]),
        ("30.2.0.192.in-addr.arpa", dns.DNS_PTR, 0, [b"\6host30\7example\0"]),
        ("far.example", dns.DNS_PTR, 3, []),
        ("nowhere.example", dns.DNS_A, 3, []),
        ("far.example\0.org", dns.DNS_A, 3, []),
        ("down", dns.DNS_A, 2, []),
        ("far.example", dns.DNS_MX, 4, []),
    ],
    ids=["two", "many", "pointer", "no address", "unknown", "nul", "failure", "mail"],
)
def test_a_query_gets_the_resolvers_answer(name, type, code, answers):
    service = HostUplink().open_name_service()
    service.send(query(name, type))
    reply = reply_from(service)
    assert (reply.id, reply.qr, reply.ra, reply.rcode) == (0x1A74, 1, 1, code)
    assert (reply.qd[0].name, [record.rdata for record in reply.an]) == (name, answers)


def test_what_is_no_query_is_refused():
    good = query("far.example")
    for bad in [good[:size] for size in range(len(good))] + [query(".".join(["a" * 63] * 4))]:
        with pytest.raises(PacketError):
            HostUplink().open_name_service().send(bad)


def test_a_resolver_that_hangs_holds_sixteen_threads_at_most(monkeypatch):
    released, asked = threading.Event(), []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: asked.append(released.wait()) or [])
    service, before = HostUplink().open_name_service(), set(threading.enumerate())
    for _ in range(40):
        service.send(query("slow.example"))
    released.set()
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert 0 < len(asked) <= 16
