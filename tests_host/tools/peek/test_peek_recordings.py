"""Logic analysers' recordings. The waveform is made here, with nothing of Peek's."""

import binascii
import io
import random
import re
import shutil
import subprocess

import pytest

from applebus_tools.peek import files
from applebus_tools.peek.packet import CaptureError

RTS = b"\xff\x53\x84"
FRAMES = [RTS, b"\xff\x53\x40\x00\x08\xff\xff\x7e\x7e\x00\xf8", b"\1\1\x81"]
FLAG = "01111110"
BIT_NS = 1e9 / 230400


def wire_bits(data):
    return "".join(f"{byte:08b}"[::-1] for byte in data)


def frame_bits(frame, flip=0):
    """binascii's CRC is the same one, with each byte taken from the other end."""
    reflected = bytes(int(wire_bits([byte]), 2) for byte in frame)
    check = binascii.crc_hqx(reflected, 0xFFFF) ^ 0xFFFF ^ flip
    return wire_bits(frame) + f"{check:016b}"


def framed(bits, end=FLAG + "1" * 13):
    return FLAG * 2 + bits.replace("11111", "111110") + end


def edges_of(bursts, bit_ns=BIT_NS):
    """Each burst follows a sync pulse, and starts on a whole millisecond."""
    times = []
    for bits in bursts:
        start = (times[-1] // 10**6 + 1 if times else 1) * 10**6
        times += [start - 26000, start - 19500, start]
        for n, bit in enumerate(bits):
            times += [
                start + round((n + part) * bit_ns) for part in ((1,) if bit == "1" else (0.5, 1))
            ]
    return times


EDGES = edges_of([framed(frame_bits(frame)) for frame in FRAMES])


def levels(edges, first=1):
    return [(0, first), *((ns, (first + n + 1) % 2) for n, ns in enumerate(edges))]


def vcd(edges, first=1):
    header = "$timescale 1 ns $end\n$var wire 1 ! RX data $end\n$enddefinitions $end\n"
    changes = "".join(f"#{ns}\n{level}!\n" for ns, level in levels(edges, first))
    return f"{header}{changes}#{edges[-1] + 50000}\n"


def saleae(edges=EDGES, heading="Time [s],Channel 0,Channel 1", time=lambda ns: f"{ns / 1e9:.9f}"):
    return heading + "\n" + "".join(f"{time(ns)},0,{level}\n" for ns, level in levels(edges))


def samples(edges, rate):
    ends = [int(ns * rate / 1e9) for ns in [0, *edges, edges[-1] + 50000]]
    return b"".join(bytes([(n + 1) % 2]) * (b - a) for n, (a, b) in enumerate(zip(ends, ends[1:])))


def read(content, **options):
    warnings = []
    file = io.BufferedReader(io.BytesIO(content.encode() if isinstance(content, str) else content))
    return list(files.read(file, warnings.append, **options)), warnings


def assert_clean(content, **options):
    packets, warnings = read(content, **options)
    assert ([(p.frame, p.fault) for p in packets], warnings) == ([(f, "") for f in FRAMES], [])
    times = [packet.us - packets[0].us for packet in packets]
    assert times == pytest.approx([0, 1000, 2000], abs=1)


def test_the_fcs_made_here_is_a_real_macs():
    assert frame_bits(RTS) == wire_bits(bytes.fromhex("ff53848c3b"))


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("speed", [0.95, 1, 1.05])
def test_either_polarity_off_speed_with_jitter_and_ringing(first, speed):
    chance = random.Random(1)
    largest = b"\1\2\x40" + chance.randbytes(600)
    edges = []
    for ns in edges_of([framed(frame_bits(largest))], BIT_NS / speed):
        ns += chance.randint(-300, 300)
        edges += [ns, ns + 60, ns + 120] if chance.random() < 0.1 else [ns]
    (packet,), warnings = read(vcd(edges, first))
    assert (packet.frame, packet.fault, warnings) == (largest, "", [])
    assert packet.us == pytest.approx(1000, abs=3)


def test_bad_frames_are_kept_and_marked():
    data = FRAMES[1]
    bursts = [
        framed(frame_bits(data, flip=1)),
        framed(wire_bits(data), end=""),
        framed(wire_bits(b"\1\2\3\4"), end="1" * 13),
        framed(frame_bits(data) + "010"),
        framed(frame_bits(b"\1\2")),
        framed(frame_bits(bytes(604))),
        framed(frame_bits(RTS)),
    ]
    assert [(p.fault, p.frame) for p in read(vcd(edges_of(bursts)))[0]] == [
        ("crc", data),
        ("timeout", data),
        ("framing", b"\1\2\3\4"),
        ("framing", data + int(frame_bits(data)[:-17:-1], 2).to_bytes(2, "little")),
        ("size", b"\1\2" + int(frame_bits(b"\1\2")[:-17:-1], 2).to_bytes(2, "little")),
        ("size", bytes(603)),
        ("", RTS),
    ]


@pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
@pytest.mark.parametrize("rate", [1_000_000, 2_000_000, 24_000_000])
@pytest.mark.parametrize(
    "format", ["vcd", "csv", "csv:time=true", "csv:time=true:dedup=true:label=channel"]
)
def test_what_sigrok_exports(tmp_path, rate, format):
    (tmp_path / "raw").write_bytes(samples(EDGES, rate))
    convert = f"sigrok-cli -I binary:numchannels=2:samplerate={rate} -i raw -o a.sr"
    subprocess.run(convert.split(), cwd=tmp_path, check=True)
    assert_clean(subprocess.check_output(["sigrok-cli", "-i", "a.sr", "-O", format], cwd=tmp_path))


PULSEVIEW = "; Channels (2/8): DE, RX\n; Samplerate: 2 MHz\nlogic,logic\n" + "".join(
    f"0,{level}\n" for level in samples(EDGES, 2e6)
)
FORMS = {
    "vcd": vcd(EDGES),
    "vcd with a line in front": "META samplerate: 24000000\n" + vcd(EDGES),
    "vcd on one line": vcd(EDGES).replace("RX data", "RX").replace("\n", " "),
    "pulseview": PULSEVIEW,
    "pulseview with semicolons": PULSEVIEW.replace(",", ";"),
    "saleae": saleae(),
    "saleae 1": saleae(heading="Time[s], Channel 0, Channel 1").replace(",0,", ", 0, "),
    "saleae with a gap": saleae().replace(",0,", ",X,"),
    "triggered": saleae(time=lambda ns: (ns - 1.5e6) / 1e9),
    "dated": saleae(time=lambda ns: f"2024-05-01T10:00:00.{ns:09}+02:00"),
    "microseconds": saleae(heading="Time (µs),a,b", time=lambda ns: ns / 1000),
    "decimal commas": "sep=;\n" + saleae().replace(",", ";").replace(".", ","),
    "a column of notes": saleae().replace("\n", ",a note\n"),
    "tabs": saleae().replace(",", "\t"),
    "quoted": "".join('"' + row.replace(",", '","') + '"\n' for row in saleae().splitlines()),
    "title rows": "My bus, 3 May,\n\n" + saleae().replace("\n", "\n,,\n", 1) + "\n,,\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form(form):
    assert_clean(FORMS[form])


@pytest.mark.parametrize("form", ["vcd", "saleae", "pulseview"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encoding(form, encoding):
    assert_clean(FORMS[form].replace("\n", "\r\n").encode(encoding))


@pytest.mark.parametrize(
    ("heading", "unit_ns", "encoding"),
    [
        *[("Time (µs)", 1e3, page) for page in ("cp1252", "mac_roman", "utf-16")],
        *[(h, 1e3, "utf-8") for h in ("Time (usec)", "Time [μsec]", "time_us", "TimeUs", "t/㎲")],
        *[(h, 1e3, "utf-8") for h in ("Time (Âµs)", "Time in micro-seconds", "Mikrosekunden")],
        *[(h, 1e9, "cp1252") for h in ("Zeit [s]", "Durée (sec.)", "Tiempo", "")],
        ("Temps (msec)", 1e6, "utf-8"),
        ("時間 [ns]", 1, "utf-8"),
    ],
)
def test_a_time_column_in_other_words(heading, unit_ns, encoding):
    text = saleae(heading=f"{heading},a,b", time=lambda ns: f"{ns / unit_ns:.12g}")
    assert_clean(text.encode(encoding))


def test_an_unknown_unit_is_not_taken_for_seconds_in_silence():
    assert "taking 'time (ticks)' for seconds" in read(saleae(heading="Time (ticks),a,b"))[1][0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252", "mac_roman"])
@pytest.mark.parametrize("form", ["vcd", "vcd on one line", "saleae", "pulseview"])
def test_a_channel_with_an_accent(form, encoding):
    text = re.sub("RX data|RX|Channel 1", "Empfänger (RS-422)", FORMS[form]).encode(encoding)
    for typed in ("EMPFÄNGER (RS-422)", "Empfa\N{COMBINING DIAERESIS}nger (RS-422)"):
        assert_clean(text, channel=typed)
    with pytest.raises(CaptureError, match=r"only .*Empfänger \(RS-422\)$"):
        read(text, channel="D7")


def test_one_of_very_many_channels_must_be_chosen():
    others = "".join(f"$var wire 1 c{n} D{n} $end\n" for n in range(299))
    text = vcd(EDGES).replace("$var", others + "$var")
    with pytest.raises(CaptureError, match="it has 300 logic channels; .* --channel"):
        read(text)
    with pytest.raises(CaptureError, match="only D0, .* D15 and 284 more$"):
        read(text, channel="TX")
    assert_clean(text, channel="RX data")


def test_samples_need_a_rate():
    for text in (
        PULSEVIEW.replace("Samplerate", ""),
        saleae(heading="Sample,a,b", time=lambda ns: ns // 500),
    ):
        with pytest.raises(CaptureError, match="give --rate"):
            read(text)
        assert_clean(text, rate=2e6)


def test_the_busiest_channel_is_read_and_the_others_are_named():
    sent = set(edges_of([framed(frame_bits(RTS))]))
    rows, tx = ["Time [s],TX,RX data"], 1
    for ns, level in levels(EDGES):
        tx ^= ns in sent
        rows.append(f"{ns / 1e9:.9f},{tx},{level}")
    text = "\n".join(rows)
    packets, warnings = read(text)
    assert [packet.frame for packet in packets] == FRAMES
    assert warnings == ["read channel RX data; channel TX has good frames too (1), for --channel"]
    assert [packet.frame for packet in read(text, channel="tx")[0]] == [RTS]
    assert_clean(PULSEVIEW, channel="RX")
    assert_clean(vcd(EDGES), channel="rx data")
    with pytest.raises(CaptureError, match="no channel D7, only DE, RX"):
        read(PULSEVIEW, channel="D7")


@pytest.mark.parametrize("form", ["vcd", "saleae", "pulseview"])
def test_a_cut_gives_the_packets_before_it_and_a_warning(form):
    end = len(FORMS[form]) * (96 if form == "pulseview" else 88) // 100 - 150
    for cut in range(end, end + 18):
        packets, warnings = read(FORMS[form][:cut])
        assert [packet.frame for packet in packets] == FRAMES[:2]
        assert len(warnings) == 1 and "cut off" in warnings[0]


def test_what_cannot_be_read_is_explained():
    assert "line 6" in read(saleae().replace("\n0.001002170", "\noops\n0.001002170"))[1][0]
    assert "no frames found" in read("Time [s],a\n0,0\n1,1\n")[1][0]
    for content, message in [
        ("", "empty"),
        ("Time [s],a\n", "no rows of plain numbers"),
        ("Dear diary\n", "not pcap, pcapng, VCD or"),
        (b"\xfd7zXZ\0", "compressed with xz"),
        ("0," * 9000 + "0\n", "rows have over 16384 characters"),
        (b"PK\3\4", "export the recording"),
        ("Time [s],volts\n0,3.3\n", "0 logic channels"),
        ("Time [s],a\n2,0\n1,1\n", "line 3: its time is out of order"),
        ("$var wire 1 ! a $end $enddefinitions $end\n", "no .timescale"),
        (vcd(EDGES).replace("#0", "oops"), "line 4: .* 'o', which is not VCD"),
    ]:
        with pytest.raises(CaptureError, match=message):
            read(content)


def test_a_long_recording_is_streamed():
    file = io.BufferedReader(
        io.BytesIO(saleae(edges_of([framed(frame_bits(RTS))] * 1000)).encode())
    )
    packets = files.read(file, pytest.fail)
    assert next(packets).frame == RTS
    assert file.tell() < len(file.raw.getvalue()) / 3
    assert sum(1 for _ in packets) == 999
