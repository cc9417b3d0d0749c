"""Asking for the time, on a stand-in socket whose packets dpkt reads and makes."""

import importlib.util
from types import SimpleNamespace

import pytest
from dpkt import dns, ntp

from helpers import ROOT

NOW, NAME_SERVER, CLOCK = 1_800_000_000, "192.0.2.1", "198.51.100.7"


class Internet:
    def __init__(self, host="clock.example", **reply):
        self.ms, self.open, self.asked, self.times, self.reports = 0, 0, [], [], []
        self.reply, self.now, self.spoil = reply, NOW, lambda port, data: data
        spec = importlib.util.spec_from_file_location(
            "sntp", ROOT / "firmware/applebus_rp2/radio/sntp.py"
        )
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        module.time = SimpleNamespace(ticks_ms=lambda: self.ms, ticks_diff=int.__sub__)
        module.socket = SimpleNamespace(socket=self.socket, AF_INET=2, SOCK_DGRAM=2)
        self.station = SimpleNamespace(is_up=True, name_server=lambda: NAME_SERVER)
        self.sntp = module.Sntp(host, self.station, self.times.append, self.reports.append)

    def socket(self, *_):
        self.open += 1
        return self

    def setblocking(self, blocks):
        assert not blocks

    def close(self):
        self.open -= 1

    def sendto(self, data, to):
        self.asked.append((self.ms, to))
        answer = {(NAME_SERVER, 53): self.look_up, (CLOCK, 123): self.tell}[to]
        self.unread = self.spoil(to[1], bytes(answer(data)))

    def look_up(self, data):
        reply = dns.DNS(data)
        assert reply.rd and reply.qd[0].type == dns.DNS_A
        reply.qr = dns.DNS_R
        if reply.qd[0].name == "clock.example":
            alias = dns.DNS.RR(name="clock.example", type=dns.DNS_CNAME, cname="a.pool.example")
            reply.an = [alias, dns.DNS.RR(name="a.pool.example", ip=bytes((198, 51, 100, 7)))]
        return reply

    def tell(self, data):
        query = ntp.NTP(data)
        assert (query.v, query.mode) == (4, ntp.CLIENT)
        stamp = ((self.now + 2_208_988_800) % 2**32).to_bytes(4, "big") + bytes(4)
        fields = {"mode": ntp.SERVER, "stratum": 2, "originate_time": query.transmit_time}
        fields["transmit_time"] = stamp
        reply = ntp.NTP(data)
        for field, value in (fields | self.reply).items():
            setattr(reply, field, value)
        return reply

    def recv(self, _):
        data, self.unread = self.unread, None
        if data is None:
            raise BlockingIOError
        return data

    def run(self, seconds):
        for _ in range(10 * seconds):
            self.ms += 100
            self.sntp.step()
        return self


@pytest.mark.parametrize("host", ["clock.example", CLOCK])
def test_it_asks_once_on_the_network_and_every_six_hours_and_past_2036(host):
    net = Internet(host)
    net.station.is_up = False
    assert not net.run(10).asked
    net.station.is_up = True
    net.run(1).now = 2_200_000_000
    assert net.run(6 * 3600 - 2).times == [NOW]
    assert net.run(3).times == [NOW, 2_200_000_000] and not net.open and not net.reports


@pytest.mark.parametrize(
    ("reply", "why"),
    [
        ({"stratum": 0}, "refuses"),
        ({"li": 3}, "does not know"),
        ({"mode": ntp.BROADCAST}, "refuses"),
        ({"originate_time": bytes(8)}, "it does not answer"),
        ({"host": "clok.example"}, "DNS knows no such name"),
    ],
)
def test_a_failure_is_reported_once_and_tried_ever_more_seldom(reply, why):
    net = Internet(**reply).run(3600)
    (report,) = net.reports
    assert why in report and not net.times and not net.open
    tries = [ms for ms, (_, port) in net.asked if port == 53]
    assert 5 < len(tries) < 12 and tries[1] - tries[0] >= 15_000
    net.reply = {}
    assert "host" in reply or net.run(1100).times == [NOW]


@pytest.mark.parametrize("port", [53, 123])
def test_a_reply_that_is_cut_anywhere_sets_nothing(port):
    for size in range(48 if port == 123 else 68):
        net = Internet()
        net.spoil = lambda to, data, size=size: data[:size] if to == port else data
        assert not net.run(6).times and len(net.reports) == 1
