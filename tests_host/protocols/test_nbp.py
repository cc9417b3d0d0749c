"""Names and zones."""

import struct

import pytest

from applebus import Address, Cancelled, LimitReached, Name, NameInUse, NotFound, Timeout, macroman
from applebus.errors import PacketError
from node_rig import (
    NETWORKS,
    NODE,
    ROUTER,
    STRANGER,
    Rig,
    atp,
    long,
    nbp_tuple,
    pstrings,
    two_nodes,
)
from routing_rig import World


@pytest.fixture
def lab():
    lab = Rig()
    lab.socket = lab.node.open_socket(print, 100)
    return lab


def register(lab, *names):
    for operation in [lab.socket.register(name) for name in names]:
        operation.wait()
    lab.frames()


def ask(lab, object, type, zone=b"*"):
    lab.say(2, 2, b"\x21\x07" + nbp_tuple(0, STRANGER, 253, 0, object, type, zone))
    return lab.packets()


def reply(lab, id, *tuples, **options):
    lab.say(2, 2, bytes((0x30 | len(tuples), id)) + b"".join(tuples), **options)


@pytest.mark.parametrize("plain", ["", "Letter", "Café", "not UTF-8: \udcff"])
def test_only_control_characters_are_spelled_out(plain):
    assert macroman.printable(plain) == plain
    for code in (0x1F, 0x7F, 0x9B):
        assert macroman.printable(plain + chr(code)) == f"{plain}\\x{code:02x}"


def test_mac_roman_is_the_one_that_python_knows():
    everything = bytes(range(256))
    assert macroman.decode(everything) == everything.decode("mac_roman")
    assert macroman.encode(everything.decode("mac_roman")) == everything


def test_exactly_the_letters_of_appendix_d_are_folded():
    folded = macroman.fold(bytes(range(256)))
    changed = {macroman.decode(bytes((n, to))) for n, to in enumerate(folded) if n != to}
    assert changed == {c + c.upper() for c in "abcdefghijklmnopqrstuvwxyzàäãåçéñöõüæøœ"}


def test_names_read_and_print():
    assert str(Name.parse("Café:Till")) == "Café:Till@*"
    assert Name.parse("a:B@Zone") == Name("A", "b", "zone") != Name("A", "b")
    assert str(Name("a\x1b[2J", "b")) == "a\\x1b[2J:b@*"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("plain", "not a name"),
        (":type", "not a name"),
        ("x" * 33 + ":type", "32 characters"),
        ("日本:type", "Mac Roman has no 日"),
        ("=:type", "no wildcards"),
        ("a≈:type", "no wildcards"),
        ("a:type@Zone", "its own zone"),
        ("ˇa:type", "reserved"),
    ],
)
def test_names_that_cannot_be_registered(lab, name, message):
    with pytest.raises(ValueError, match=message):
        lab.node.serve(name, print, socket=101)
    assert lab.node.names() == {} and lab.node.open_socket(print, 101)


def test_a_name_is_checked_before_it_is_answered_for(lab):
    registering = lab.socket.register("Café:Till")
    (check,) = lab.heard()
    question = nbp_tuple(0, NODE, 2, 0, b"Caf\x8e", b"Till")
    assert (check[:4], check.data[0], check.data[2:]) == ((255, 2, 2, 2), 0x21, question)
    assert ask(lab, b"=", b"=") == [] and lab.node.names() == {}
    registering.wait()
    assert len(lab.frames()) == 3 and lab.node.names() == {Name("Café", "Till"): 100}
    assert ask(lab, b"=", b"=") == [b"\x31\x07" + nbp_tuple(0, NODE, 100, 0, b"Caf\x8e", b"Till")]


def test_a_name_that_another_node_has_is_refused(lab):
    registering = lab.socket.register("a:b")
    reply(lab, lab.packets()[0][1], nbp_tuple(0, STRANGER, 9, 0, b"A", b"B"))
    with pytest.raises(NameInUse, match="0.77:9 has the name a:b"):
        registering.wait()
    assert ask(lab, b"=", b"=") == [] and "has the name" in lab.node.log[0]


def test_a_name_that_this_node_has_is_refused(lab):
    register(lab, "a:b")
    with pytest.raises(NameInUse, match="this node"):
        lab.node.serve("A:B", print)


@pytest.mark.parametrize(
    ("object", "type", "found"),
    [
        (b"Caf\x8e", b"Till", True),
        (b"CAF\x83", b"tILL", True),
        (b"Cafe", b"Till", False),
        (b"=", b"Till", True),
        (b"Caf\x8e", b"=", True),
        (b"Caf", b"=", False),
        (b"C=", b"=", False),
        (b"\xc5", b"\xc5", True),
        (b"ca\xc5", b"\xc5LL", True),
        (b"Ca\xc5f\x8e", b"=", True),
        (b"Caf\xc5f\x8e", b"=", False),
        (b"", b"", False),
    ],
)
def test_wildcards_and_case(lab, object, type, found):
    register(lab, "Café:Till")
    assert bool(ask(lab, object, type)) == found


@pytest.mark.parametrize("zone", [b"", b"*", b"Any zone"])
def test_the_reply_goes_to_the_tuples_address_whatever_the_zone(lab, zone):
    register(lab, "a:b")
    lab.router_speaks()
    lab.say(2, 2, b"\x21\x07" + nbp_tuple(9, 33, 253, 0, b"=", b"=", zone), source=ROUTER)
    answer = b"\x31\x07" + nbp_tuple(5, NODE, 100, 0, b"a", b"b")
    assert lab.frames() == [long((9, 33, 253), (5, NODE, 2), 2, answer, next_node=ROUTER)]


@pytest.mark.parametrize("function", [0x11, 0x31, 0x41, 0x71])
def test_only_lookups_are_answered(lab, function):
    register(lab, "a:b")
    lab.say(2, 2, bytes((function, 7)) + nbp_tuple(0, STRANGER, 253, 0, b"=", b"="))
    assert lab.frames() == []


def test_aliases_differ_in_their_enumerator_and_names_can_be_removed(lab):
    register(lab, "a:t", "b:t")
    lab.node.remove_name("A:T")
    register(lab, "c:t")
    tuples = nbp_tuple(0, NODE, 100, 1, b"b", b"t") + nbp_tuple(0, NODE, 100, 0, b"c", b"t")
    assert ask(lab, b"=", b"t") == [b"\x32\x07" + tuples]
    with pytest.raises(ValueError, match="no name"):
        lab.node.remove_name("a:t")
    unchecked = lab.socket.register("d:t")
    lab.frames()
    lab.socket.close()
    assert ask(lab, b"=", b"t") == [] and isinstance(unchecked.error, Cancelled)


@pytest.mark.parametrize(("width", "counts"), [(2, [15, 15, 2]), (32, [8, 8, 8, 8])])
def test_replies_split_at_15_tuples_or_586_bytes_and_32_names_are_the_limit(lab, width, counts):
    register(lab, *[f"{n:0{width}}:{'t' * width}" for n in range(32)])
    packets = ask(lab, b"=", b"=")
    assert [packet[:2] for packet in packets] == [bytes((0x30 | n, 7)) for n in counts]
    assert [len(packet) for packet in packets] == [2 + n * (9 + 2 * width) for n in counts]
    with pytest.raises(LimitReached, match="32 names"):
        lab.socket.register("one:more")


def test_a_lookup_repeats_and_filters_what_it_hears(lab):
    lookup = lab.node.lookup("=:Printer")
    id = lab.packets()[0][1]
    one, alias = (nbp_tuple(0, 77, 9, n, name, b"Printer") for n, name in enumerate((b"a", b"b")))
    reply(lab, id, one, alias, nbp_tuple(0, 77, 8, 0, b"c", b"Other"))
    reply(lab, id, one)
    reply(lab, id + 1, nbp_tuple(0, 78, 9, 0, b"d", b"Printer"))
    assert [f"{e.name} {e.address}" for e in lookup.wait()] == [
        "a:Printer@* 0.77:9",
        "b:Printer@* 0.77:9",
    ]
    assert [packet[1] for packet in lab.packets()] == [id, id]
    assert lab.clock.us == pytest.approx(1.54e6, abs=2e4)


def test_a_lookup_stops_at_its_maximum(lab):
    lookup = lab.node.lookup(max_matches=2)
    reply(lab, lab.packets()[0][1], *[nbp_tuple(0, n, 9, 0, b"a", b"b") for n in (1, 2, 3)])
    assert [entity.address.node for entity in lookup.result()] == [1, 2]
    lab.run(2)
    assert lab.frames() == []


def test_the_limits_of_lookups(lab):
    for options in ({"max_matches": 0}, {"max_matches": 256}, {"tries": 0}, {"timeout_ms": 10**9}):
        with pytest.raises(ValueError):
            lab.node.lookup(**options)
    lookups = [lab.node.lookup() for _ in range(40)]
    with pytest.raises(LimitReached, match="40 lookups"):
        lab.node.lookup()
    lookups.pop().cancel()
    for _ in range(300):  # the ID wraps, and skips those in use
        lab.node.find("a:b").cancel()
    ids = [packet[1] for packet in lab.packets()]
    assert len(ids) == 340 and not set(ids[:39]) & set(ids[39:])


def test_with_a_router_a_lookup_is_a_broadcast_request(lab):
    assert lab.node.lookup("=:=@Far").wait() == lab.frames() == []
    lab.router_speaks()
    finding = lab.node.find("=:=@Far")
    (asked,) = lab.heard()
    question = nbp_tuple(5, NODE, 2, 0, b"=", b"=", b"Far")
    assert (asked.to, asked.socket, asked.data[0], asked.data[2:]) == (ROUTER, 2, 0x11, question)
    answer = bytes((0x31, asked.data[1])) + nbp_tuple(0, 33, 9, 0, b"a", b"b")
    lab.put(long((5, NODE, 2), (9, 33, 2), 2, answer, ROUTER, hops=1))
    assert finding.result() == Address(9, 33, 9)  # the tuple lacked its network


@pytest.mark.parametrize(("socket", "confirmed"), [(9, True), (8, False), (None, False)])
def test_confirm_asks_only_that_node(lab, socket, confirmed):
    lab.router_speaks()
    confirming = lab.node.confirm("a:b", "5.77:9")
    (asked,) = lab.heard()
    assert (asked.to, asked.socket, asked.data[0]) == (STRANGER, 2, 0x21)
    if socket:
        reply(lab, asked.data[1], nbp_tuple(5, STRANGER, socket, 0, b"a", b"b"))
    assert confirming.wait() is confirmed
    with pytest.raises(ValueError, match="wildcards"):
        lab.node.confirm("=:b", "5.77:9")


@pytest.mark.parametrize("kind", NETWORKS)
def test_two_nodes_find_each_other_and_themselves(kind):
    _, one, two = two_nodes(kind)
    services = one.serve("One:Test", print), two.serve("Two:Test", print)
    assert [str(service.registered.wait()) for service in services] == ["One:Test@*", "Two:Test@*"]
    assert {e.address for e in one.lookup("=:test").wait()} == {s.address for s in services}
    with pytest.raises(NameInUse):
        one.serve("two:test", print).registered.wait()
    with pytest.raises(NotFound, match="no node answers for Three:Test"):
        one.find("Three:Test").wait()


def test_names_zones_and_transactions_through_a_real_router():
    world = World()
    near, far = world.bus(), world.bus()
    world.router((near, 1, "Near"), (far, 2, "Far"))
    world.run(5)
    one, two = near.node(1), far.node(2)
    service = two.serve("Two:Test", lambda request: str(request.source.net))
    service.registered.wait()
    assert (one.my_zone().wait(), sorted(one.zones().wait())) == ("Near", ["Far", "Near"])
    assert one.lookup("=:Test").wait() == []
    (entity,) = one.lookup("=:Test@far").wait()
    assert (entity.name, entity.address) == (Name.parse("Two:Test@Far"), service.address)
    assert one.confirm(entity.name, entity.address).wait()
    assert one.request(entity.address, exactly_once=True).wait().data == b"1"


def answer_zip(lab, expected_user, last, *zones, count=None):
    (asked,) = lab.heard()
    assert (asked.to, asked.socket, asked.type) == (ROUTER, 6, 3)
    assert asked.data[:2] + asked.data[4:] == b"\x40\x01" + expected_user
    user = struct.pack(">BBH", last, 0, len(zones) if count is None else count)
    packet = atp(0x90, 0, int.from_bytes(asked.data[2:4], "big"), pstrings(*zones), user)
    lab.say(asked.from_socket, 3, packet, source=ROUTER, from_socket=6)


def test_my_zone(lab):
    lab.router_speaks()
    zone = lab.node.my_zone()
    answer_zip(lab, b"\7\0\0\0", 0, b"Z\x9frich")
    assert zone.result() == "Zürich"


def test_the_zone_list_is_read_in_pieces_from_one_router(lab):
    lab.router_speaks()
    zones = lab.node.zones()
    lab.router_speaks(node=201)
    answer_zip(lab, b"\x08\0\0\1", 0, b"A", b"B")
    answer_zip(lab, b"\x08\0\0\3", 1, b"C")
    assert zones.result() == ["A", "B", "C"]


def test_a_zone_is_listed_once_and_a_nameless_one_never(lab):
    lab.router_speaks()
    zones = lab.node.zones()
    answer_zip(lab, b"\x08\0\0\1", 0, b"Caf\x8e", b"", b"B", b"B")
    answer_zip(lab, b"\x08\0\0\5", 1, b"CAF\x83", b"Cafe")
    assert zones.result() == ["Café", "B", "Cafe"]
    mine = lab.node.my_zone()
    answer_zip(lab, b"\7\0\0\0", 0, b"")
    assert mine.result() == "*"


def test_with_no_router_a_node_asks_for_one_and_then_has_no_zones(lab):
    assert (lab.node.my_zone().wait(), lab.node.zones().wait()) == ("*", [])
    assert {(datagram.type, datagram.data) for datagram in lab.heard()} == {(5, b"\1")}


def test_routers_that_lie_never_end_or_never_answer(lab):
    lab.router_speaks()
    lied_to = lab.node.zones()
    answer_zip(lab, b"\x08\0\0\1", 1, b"A", count=2)
    assert isinstance(lied_to.error, PacketError)
    endless = lab.node.zones()
    for start in range(1, 1026, 256):
        answer_zip(lab, struct.pack(">BBH", 8, 0, start), 0, *[b"z"] * 256)
    with pytest.raises(LimitReached, match="1024 zones"):
        endless.result()
    with pytest.raises(Timeout, match="5.200:6"):
        lab.node.my_zone().wait()
