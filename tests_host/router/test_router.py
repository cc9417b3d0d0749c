"""One router between two buses, spoken to in bytes laid out as Inside AppleTalk gives them."""

import struct
from types import SimpleNamespace

import pytest

from applebus import LinkError
from applebus.router import Seed
from routing_rig import Station, World, distances, node_of, of_type


def two_buses(**limits):
    world = World()
    one, two = world.bus(), world.bus()
    router = world.router((one, 1, "Lab"), (two, 2, "Office"), **limits)
    world.run(2)
    one.frames.clear(), two.frames.clear()
    rig = SimpleNamespace(world=world, run=world.run, one=one, two=two, router=router)
    rig.mac, rig.peer, rig.via, rig.back = (
        Station(one),
        Station(two, 60),
        node_of(router),
        node_of(router, 1),
    )
    return rig


@pytest.fixture
def rig():
    return two_buses()


def counted(rig, event, port=0):
    return rig.router.counters()[port].get(event, 0)


def test_it_announces_every_ten_seconds_with_split_horizon(rig):
    rig.peer.announce(2, (7, 3), (20, 0, 29))
    rig.run(30)
    header = bytes((0, 1, 8, rig.via, 0, 0, 0x82))
    assert of_type(rig.one.frames, 1) == [header + bytes.fromhex("000200 000704 001481001d82")] * 3
    header = bytes((0, 2, 8, rig.back, 0, 0, 0x82))
    assert of_type(rig.two.frames, 1)[1:] == [header + bytes.fromhex("000100")] * 3


def test_a_port_with_no_tuples_still_announces_itself():
    world = World()
    bus = world.bus()
    router = world.router((bus, 1, "Lab"))
    world.run(11)
    assert of_type(bus.frames, 1) == [bytes((0, 1, 8, node_of(router), 0, 0, 0x82))] * 2


def test_requests(rig):
    rig.mac.announce(1, (9, 0))
    sender = bytes((0, 1, 8, rig.via))
    answers = [of_type(rig.mac.short(255, 1, 5, bytes((n,)), 130), 1) for n in (1, 2, 3, 4)]
    tables = [[sender + bytes.fromhex("000082" + t)] for t in ("000200", "000100 000200 000901")]
    assert answers == [[sender + b"\0\0\x82"], *tables, []]
    assert counted(rig, "bad_packets") == 1


def test_a_large_table_takes_several_packets(rig):
    for start in range(100, 600, 100):
        rig.peer.announce(2, *[(net, 1) for net in range(start, start + 100)])
    packets = of_type(rig.mac.short(rig.via, 1, 5, b"\2"), 1)
    nets = [net for p in packets for net, _ in struct.iter_unpack(">HB", p[7:])]
    assert [len(p) for p in packets] == [586, 586, 352] and nets == [2, *range(100, 600)]


def test_a_silent_route_goes_bad_is_announced_so_and_is_deleted_with_its_zone(rig):
    rig.peer.announce(2, (7, 0))
    rig.peer.tell_zones(rig.back, (7, b"Far"))
    rig.run(37)
    assert distances(rig.router)["7"] == 1
    rig.run(2)
    assert "7" not in distances(rig.router) and "Far" in rig.router.zones()
    assert of_type(rig.one.frames, 1)[-1].endswith(bytes((0, 7, 31)))
    rig.run(40)
    assert len(rig.router.routes()) == 2 and rig.router.zones() == ["Lab", "Office"]


def test_which_tuple_wins(rig):
    def way():
        route = rig.router.table.find(7)
        return route and (route.next_hop.node, route.distance)

    for station, net, distance, expected in [
        (rig.peer, 2, 5, (60, 6)),
        (rig.mac, 1, 6, (60, 6)),  # longer
        (rig.mac, 1, 31, (60, 6)),  # not its route to spoil
        (rig.peer, 2, 9, (60, 10)),  # worse news from the next router itself
        (rig.mac, 1, 9, (50, 10)),  # as long, and fresher
        (rig.peer, 2, 9, (60, 10)),
        (rig.mac, 1, 6, (50, 7)),
        (rig.mac, 1, 31, None),
        (rig.peer, 2, 14, (60, 15)),
        (rig.peer, 2, 15, None),  # past the hop limit
    ]:
        station.announce(net, (7, distance))
        assert way() == expected


def test_bad_tuples_are_counted_and_the_good_ones_beside_them_kept(rig):
    bad = [(0, 1), (0xFF00, 1), (0xFFFF, 1), (30, 1, 20), (40, 1, 0xFF00), (8, 20)]
    rig.peer.announce(2, (10, 0, 19), *bad, (15, 0), (19, 0, 25), (1, 0), (9, 15), (7, 0))
    assert distances(rig.router) == {"1": 0, "2": 0, "7": 1, "10-19": 1}
    assert (counted(rig, "bad_tuples", 1), counted(rig, "overlapping_tuples", 1)) == (6, 2)


def test_tables_stop_at_their_limits():
    rig = two_buses(max_routes=5, max_zones=4)
    rig.peer.announce(2, *[(net, 0) for net in range(10, 20)])
    rig.peer.tell_zones(rig.back, (10, b"A"), (11, b"B"), (12, b"C"))
    assert len(rig.router.routes()) == 5 and rig.router.zones() == ["A", "B", "Lab", "Office"]
    assert (counted(rig, "routes_refused", 1), counted(rig, "zones_refused", 1)) == (7, 1)
    assert len(rig.router.runner.log) == 2


def test_forwarding_changes_only_the_link_header_and_the_hop_count(rig):
    rig.peer.announce(2, (20, 0, 29))
    for to, next_node in [((2, 9, 130), 9), ((25, 9, 130), 60), ((2, 255, 130), 255)]:
        rig.mac.long(rig.via, 1, to, hops=3, checksum=0x1234)
        sent, passed = rig.one.frames[-1], rig.two.frames[-1]
        assert passed == bytes((next_node, rig.back, 2, sent[3] + 4)) + sent[4:]


def test_the_fifteenth_hop_reaches_only_an_attached_network(rig):
    rig.peer.announce(2, (7, 0))
    rig.mac.long(rig.via, 1, (7, 9, 130), hops=15)
    rig.mac.long(rig.via, 1, (2, 9, 130), hops=15)
    assert [(f[0], f[3] >> 2) for f in rig.two.frames if f[2] == 2] == [(9, 15)]
    assert counted(rig, "too_many_hops") == 1


@pytest.mark.parametrize(
    ("broadcast", "source_net", "to", "event"),
    [
        (False, 1, (99, 9, 130), "no_route"),
        (False, 1, (0xFF05, 9, 130), "no_route"),
        (False, 0xFF05, (2, 9, 130), "bad_sources"),
        (True, 1, (2, 255, 130), "misdelivered"),
        (True, 1, (1, 9, 130), "misdelivered"),
        (True, 1, (1, 255, 130), "no_listener"),
    ],
)
def test_what_is_not_forwarded(rig, broadcast, source_net, to, event):
    assert not rig.mac.long(255 if broadcast else rig.via, source_net, to)
    assert not rig.two.frames and counted(rig, event) == 1


def test_a_source_without_a_network_is_given_one(rig):
    rig.mac.long(rig.via, 0, (2, 9, 130))
    assert rig.two.frames[-1][9:11] == b"\0\1"


def test_it_echoes_from_either_address_if_the_checksum_is_right(rig):
    (reply,) = rig.mac.long(rig.via, 1, (2, rig.back, 4), 4, b"\1hi")
    assert reply[7:] == bytes((0, 1, 0, 2, 50, rig.back, 200, 4, 4)) + b"\2hi"
    assert not rig.mac.long(rig.via, 1, (1, rig.via, 4), 4, b"\1hi", checksum=1)
    assert counted(rig, "bad_checksums") == 1


def test_routes_and_zones_are_taken_only_from_neighbours(rig):
    rig.mac.long(rig.via, 1, (1, rig.via, 1), 1, bytes.fromhex("00010832 000082 000700"), hops=1)
    rig.mac.long(rig.via, 1, (2, 255, 1), 1, bytes.fromhex("00020832 000082 000700"))
    assert "7" not in distances(rig.router) and counted(rig, "bad_packets") == 2


def test_it_asks_for_zones_until_it_has_the_whole_list(rig):
    query = bytes.fromhex("0101 0014")
    assert query in of_type(rig.peer.announce(2, (20, 0, 29)), 6)
    rig.peer.tell_zones(rig.back, (20, b"A"), (20, b"B"), total=3)
    rig.run(10)
    assert of_type(rig.two.frames, 6).count(query) == 2 and "A" not in rig.router.zones()
    assert not rig.mac.short(rig.via, 6, 6, query)
    rig.peer.tell_zones(rig.back, (20, b"b"), (20, b"LAB"), total=3)
    rig.run(10)
    assert of_type(rig.two.frames, 6).count(query) == 2
    assert rig.router.zones() == ["A", "B", "Lab", "Office"]
    replies = of_type(rig.mac.short(rig.via, 6, 6, bytes.fromhex("0103 0014 0063 0002")), 6)
    assert replies == [b"\x08\3\0\x14\1A\0\x14\1B\0\x14\3Lab", b"\2\1\0\2\6Office"]


@pytest.mark.parametrize("second", [60, 61], ids=["one neighbour", "two"])
def test_zone_lists_may_interleave(rig, second):
    senders = {8: rig.peer, 9: Station(rig.two, second)}
    for net, sender in senders.items():
        sender.announce(2, (net, 0, net))
    for part in (b"A", b"B"):
        for net, sender in senders.items():
            sender.tell_zones(rig.back, (net, b"%s%d" % (part, net)), total=2)
    assert [route.zones for route in rig.router.routes()[2:]] == [("A8", "B8"), ("A9", "B9")]


@pytest.mark.parametrize(("sender", "total", "seconds"), [(61, 2, 0), (60, 3, 0), (60, 2, 50)])
def test_parts_of_different_lists_are_not_joined(rig, sender, total, seconds):
    rig.peer.announce(2, (8, 0, 8))
    Station(rig.two, sender).tell_zones(rig.back, (8, b"Old"), total=total)
    for _ in range(seconds // 10):
        rig.run(10)
        rig.peer.announce(2, (8, 0, 8))
    for zone in (b"A", b"B"):
        rig.peer.tell_zones(rig.back, (8, zone), total=2)
    assert rig.router.table.find(8).zones == ("A", "B")


def test_more_interleaved_lists_than_are_kept_are_learnt_by_asking_again(rig):
    nets = range(100, 140)
    rig.peer.announce(2, *[(net, 0, net) for net in nets])
    for learnt in (32, 40):
        asked = [net for net in nets if not rig.router.table.find(net).zones]
        for zone in (b"A", b"B"):
            for net in asked:
                rig.peer.tell_zones(rig.back, (net, zone), total=2)
        assert sum(route.zones == ("A", "B") for route in rig.router.routes()) == learnt
    assert counted(rig, "zone_parts_dropped", 1) == 8


def test_a_node_lists_more_zones_than_fit_a_packet(rig):
    zones = [f"Zone {net} of a long list" for net in range(100, 160)]
    rig.peer.announce(2, *[(net, 0) for net in range(100, 160)])
    for net, zone in enumerate(zones, 100):
        rig.peer.tell_zones(rig.back, (net, zone.encode()))
    node = rig.one.node()
    assert node.zones().wait() == ["Lab", "Office", *zones]
    assert node.my_zone().wait() == "Lab"


@pytest.mark.parametrize(
    ("user", "answer"),
    [
        (b"\7\0\0\0", b"\0\0\0\1\3Lab"),
        (b"\x08\0\0\2", b"\1\0\0\1\6Office"),
        (b"\x08\0\0\3", b"\1\0\0\0"),
        (b"\x09\0\0\1", b"\1\0\0\1\3Lab"),
    ],
)
def test_zone_requests(rig, user, answer):
    frames = rig.mac.short(rig.via, 6, 3, b"\x40\1\x12\x34" + user, 130)
    assert of_type(frames, 3) == [b"\x90\0\x12\x34" + answer]


def test_get_net_info_on_localtalk(rig):
    (reply,) = of_type(rig.mac.short(255, 6, 6, b"\5\0\0\0\0\0\4Nope"), 6)
    assert reply == b"\6\xe0\0\1\0\1\4Nope\0\3Lab"


def nbp(function, zone, net=1):
    return bytes((function << 4 | 1, 9, 0, net, 50, 2, 0)) + b"\1=\1=" + bytes((len(zone),)) + zone


@pytest.mark.parametrize("name", [b"", b"*"])
def test_a_nameless_zone_costs_no_other_zone(rig, name):
    rig.peer.announce(2, (7, 0), (8, 0), (9, 0), (20, 0, 29), (30, 0, 39))
    rig.peer.tell_zones(rig.back, (7, b"A"), (8, name), (9, b"B"), (20, name), (20, b"C"))
    for zone in (name, b"D"):  # an extended reply, whose count includes it
        rig.peer.short(rig.back, 6, 6, b"\x08\2\0\x1e" + bytes([len(zone)]) + zone)
    zones = {route.first: route.zones for route in rig.router.table if route.next_hop}
    assert zones == {7: ("A",), 8: (), 9: ("B",), 20: ("C",), 30: ("D",)}
    assert rig.router.counters()[1]["bad_zone_lists"] == 3


def test_a_lookup_goes_to_exactly_the_networks_of_its_zone(rig):
    rig.peer.announce(2, (7, 0), (8, 0), (20, 0, 29))
    rig.peer.tell_zones(rig.back, (7, b"Lab"), (8, b"Other"), (20, b"Other"), (20, b"lab"))
    rig.two.frames.clear()
    (lookup,) = rig.mac.short(rig.via, 2, 2, nbp(1, b"*", net=0))
    assert lookup[:3] == bytes((255, rig.via, 2)) and lookup[16:] == nbp(2, b"Lab")
    requests = [(f[0], f[8], f[11], f[16:]) for f in rig.two.frames]
    assert requests == [(60, net, 0, nbp(4, b"Lab")) for net in (7, 20)]
    assert not rig.mac.short(rig.via, 2, 2, nbp(1, b"Nowhere")) and len(rig.two.frames) == 2


def test_a_forward_request_becomes_a_lookup_only_in_the_right_zone(rig):
    for zone in (b"Lab", b"OFFICE"):
        assert not rig.mac.long(rig.via, 1, (2, 0, 2), 2, nbp(4, zone))
    assert of_type(rig.two.frames, 2) == [nbp(2, b"OFFICE")]


def test_a_large_zones_requests_are_paced(rig):
    nets = range(100, 140)
    rig.peer.announce(2, *[(net, 0) for net in nets])
    rig.peer.tell_zones(rig.back, *[(net, b"Big") for net in nets])
    rig.mac.short(rig.via, 2, 2, nbp(1, b"Big"))
    assert len(of_type(rig.two.frames, 2)) == 16
    rig.run(0.1)
    assert [f[8] for f in rig.two.frames if of_type([f], 2)] == list(nets)


def test_a_conflicting_net_is_reported_once_and_changes_nothing(rig):
    for _ in range(10):
        rig.mac.announce(5, (7, 0))
        rig.run(10)
    assert rig.router.runner.log == ["port1: router 5.50 says that this is net 5; keeping 1"]
    assert distances(rig.router) == {"1": 0, "2": 0} and counted(rig, "net_conflicts") == 10


def test_conflicting_zones_are_reported_at_both_routers_and_change_nothing(rig):
    rival = rig.world.router((rig.one, 1, "Shed"))
    rig.run(30)
    assert "puts this net in Shed; keeping Lab" in rig.router.runner.log[0]
    assert "puts this net in Lab; keeping Shed" in rival.runner.log[0]
    assert rig.router.ports[0].zones == ("Lab",) and rival.ports[0].zones == ("Shed",)


def test_a_neighbours_zones_are_compared_again_every_five_minutes(rig):
    for _ in range(31):
        rig.mac.announce(1)
        rig.run(10)
    assert of_type(rig.one.frames, 6) == [bytes.fromhex("0101 0001")] * 2


def test_a_port_learns_its_network_and_follows_a_renumbering():
    world = World()
    shared, own = world.bus(), world.bus()
    learner = world.router(shared, (own, 9, "Annex"))
    world.run(25)
    assert not of_type(shared.frames, 1) and "waiting for a seed router" in repr(learner)
    seed = world.router((shared, 1, "Lab"))
    world.run(3)
    assert distances(seed) == {"1": 0, "9": 1} and learner.ports[0].zones == ("Lab",)
    seed.close()
    world.router((shared, 3, "Studio"))
    world.run(20)
    assert learner.ports[0].first == 1
    world.run(90)
    assert distances(learner) == {"3": 0, "9": 0} and learner.zones() == ["Annex", "Studio"]


def test_a_port_that_fails_is_retried_while_the_others_go_on():
    world = World()
    flaky, one, two = world.bus(), world.bus(), world.bus()
    plugged_in = False

    def open_flaky(runner):
        def poll():
            if not plugged_in:
                raise OSError("unplugged")
            working()

        if not plugged_in:
            raise LinkError("no such device")
        link = flaky.link()
        working, link.poll = link.poll, poll
        return link

    router = world.router((open_flaky, 3, "Shed"), (one, 1, "Lab"), (two, 2, "Office"))
    here, there = one.node(), two.node()
    for state in (False, True, False, True):
        plugged_in = state
        router.runner.wake()
        world.run(5)
        assert ("3" in distances(router)) == plugged_in
        assert here.ping(there.address).wait() < 10
    assert [line.split(";")[0] for line in router.runner.log] == [
        "port1: no such device",
        "port1: the port is up",
        "port1: unplugged",
        "port1: no such device",
        "port1: the port is up",
    ]


@pytest.mark.parametrize(
    ("seed", "message"),
    [
        ((0, "A"), "net is a number"),
        ((65280, "A"), "net is a number"),
        (("5-3", "A"), "net is a number"),
        ((1,), "needs a zone"),
        ((1, "*"), "other than"),
        ((1, "x" * 33), "1 to 32"),
        ((1, "Lab", "LAB"), "twice"),
        ((1, "研"), "Mac Roman"),
    ],
)
def test_bad_seeds(seed, message):
    with pytest.raises(ValueError, match=message):
        Seed(*seed)


def test_seeds_that_do_not_suit_their_ports():
    world = World()
    for ports, message in [
        ([(world.bus(), 4, "A"), (world.lan(), "3-5", "B")], "cannot share a net"),
        ([(world.bus(), 1, "A"), (world.bus(), "3-5", "B")], "only EtherTalk Phase 2"),
        ([(world.line()[0], 1, "A")], "has no net"),
    ]:
        with pytest.raises(ValueError, match=message):
            world.router(*ports)


def test_show_spells_out_control_characters(rig, capsys):
    rig.peer.announce(2, (20, 2, 29))
    rig.peer.tell_zones(rig.back, (20, b"\x1b[2J"))
    rig.router.show()
    assert capsys.readouterr().out.splitlines()[-1].split() == [
        "20-29",
        "3",
        "2",
        "2.60",
        r"\x1b[2J",
    ]
