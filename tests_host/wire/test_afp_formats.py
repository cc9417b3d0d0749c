"""ASP's and AFP's formats, against bytes written out from the book."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from applebus import PacketError
from applebus.wire import afp, afp_lists, afp_names, asp

h = bytes.fromhex


@pytest.mark.parametrize(
    "call, fields, block",
    [
        (afp.READ, (3, 0x1200, 512, 0, 13), h("1b00 0003 00001200 00000200 000d")),
        (afp.CREATE_FILE, (0x80, 1, 2, b"a\0b"), h("0780 0001 00000002 02 03 610062")),
        (afp.DELETE, (1, 2, (1, b"A")), h("0800 0001 00000002 01 01 41")),
        (afp.ADD_COMMENT, (1, 2, b"a", b"hi"), h("3800 0001 00000002 020161 00 026869")),
        (
            afp.SET_FILE_PARMS,
            (1, 2, 1, b"ab", h("8001")),
            h("1e00 0001 00000002 0001 02026162 8001"),
        ),
        (afp.LOGIN, (b"V", b"M", b"", b""), h("12 0156 014d")),
        (afp.LOGIN, (b"V", b"M", b"u", b"password"), h("12 0156 014d 0175 00") + b"password"),
    ],
)
def test_requests_as_the_book_has_them(call, fields, block):
    assert afp.encode_request(call, *fields) == block
    assert tuple(afp.decode_request(block)) == fields


def test_every_field_has_a_name():
    assert afp_names.CALLS.keys() == afp.REQUESTS.keys()
    for call, (_, request, reply) in afp_names.CALLS.items():
        assert len(request.split()) == len(re.findall(b"[BHIispP*?]", afp.REQUESTS[call]))
        assert len(reply.split()) == len(re.findall(b"[BHIispP*?]", afp.REPLIES.get(call, b"")))
    assert afp_names.result_name(afp.BAD_ID) == "BadIDErr"
    assert afp_names.result_name(asp.SERVER_BUSY) == "ServerBusy"


def test_names_follow_the_fixed_parameters():
    values = {afp.PARENT_ID: 2, afp.LONG_NAME: b"Read Me", afp.SHORT_NAME: b"R", afp.OFFSPRING: 7}
    block = h("00000002 000a 0012 0007") + b"\x07Read Me\x01R"
    assert afp.encode_parameters(afp.FOLDER, sum(values), values) == block
    assert afp.decode_parameters(afp.FOLDER, sum(values), block) == values
    with pytest.raises(PacketError, match="0x0800"):
        afp.decode_parameters(afp.FILE, 0x800, bytes(8))


def test_lists():
    status = (b"Pico", b"applebus", list(afp.VERSIONS), [afp.GUEST], 9, bytes(range(256)))
    assert afp_lists.decode_status(afp_lists.encode_status(*status)) == status
    assert afp_lists.decode_volumes(2, h("80 0161 00 026263")) == [(0x80, b"a"), (0, b"bc")]
    assert afp_lists.encode_record(True, b"abc") == h("0680 61626300")
    assert afp_lists.encode_record(False, b"ab", found=True) == h("0200 6162")
    assert afp_lists.decode_records(2, h("0480 6162 0200")) == [(True, b"ab"), (False, b"")]


def test_only_a_replys_first_packet_has_the_result():
    packets = asp.encode_reply(afp.END_OF_FILE, bytes(600))
    assert packets == [(h("ffffec6f"), bytes(578)), (bytes(4), bytes(22))]
    assert asp.decode_result(packets[0][0]) == -5009


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(sorted(afp.REQUESTS)), st.binary(max_size=40), st.integers(0, 0xFFFF))
def test_any_bytes_decode_or_are_a_packet_error(call, data, number):
    for decode in (
        lambda: afp.decode_request(bytes([call]) + data),
        lambda: afp.decode_reply(call, data),
        lambda: afp.decode_parameters(afp.FOLDER, number, data),
        lambda: afp_lists.decode_status(data),
        lambda: afp_lists.decode_volumes(number, data),
        lambda: afp_lists.decode_records(number, data),
    ):
        try:
            assert decode() is not None
        except PacketError:
            pass
