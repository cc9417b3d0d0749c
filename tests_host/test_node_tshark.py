"""tshark reads back what an end node sends. It has no dissector for echo or ADSP beyond DDP."""

from helpers import needs_tshark, tshark, write_pcap
from routing_rig import FAULTS, World

FIELDS = (
    "llap.src llap.type ddp.type ddp.dst.net ddp.dst.node ddp.dst_socket ddp.checksum "
    "nbp.op nbp.count nbp.object nbp.type nbp.zone nbp.net nbp.node nbp.port "
    "atp.function atp.xo atp.eom atp.sts atp.bitmap atp.treltimer atp.user_bytes "
    "zip.atp_function zip.start_index"
).split()


@needs_tshark
def test_tshark_reads_each_protocol(tmp_path):
    world = World()
    near, far = world.bus(), world.bus()
    world.router((near, 1, "Near"), (far, 2, "Far"))
    world.run(5)
    one, two = near.node(1), near.node(2)
    service = two.serve(
        "Two:Test", lambda r: r.reply_part(bytes(600)).then(lambda _: r.reply(b"last"))
    )
    service.registered.wait()
    one.request(
        one.find("=:Test@Near").wait(), b"data", user=b"\0\0\0\x63", exactly_once=True, retries=40
    ).wait()
    one.zones().wait(), one.my_zone().wait(), one.ping(2, b"four").wait()
    one.connect(two.listen(None).address).wait()
    one.open_socket(print).send("2.9:99", 77, b"data", checksum=True).wait()
    path = write_pcap(tmp_path / "node.pcap", near.frames)
    packets = [dict(zip(FIELDS, row)) for row in tshark(path, *FIELDS)]

    def read(source, type, *fields):
        chosen = [p for p in packets if (p["llap.src"], p["ddp.type"]) == (source, type)]
        return [tuple(packet[field] for field in fields) for packet in chosen]

    print(
        read("1", "3", *FIELDS[15:]),
        read("2", "3", *FIELDS[15:]),
        read("1", "2", *FIELDS[7:15]),
        read("2", "2", *FIELDS[7:15]),
        read("1", "77", *FIELDS[:7]),
        read("1", "5", *FIELDS[:7]),
        read("1", "", *FIELDS[:7]),
        sep="\n",
    )
    assert tshark(path, "frame.number", where=FAULTS) == []
    assert 0
