"""The fuzzer's targets, briefly and always with the same inputs."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fuzz.internet_targets import TARGETS

SYN = b"\x14\0\0\0\0" + b"\0\1\0\2" + bytes(8) + b"\x50\x02\x10\0" + bytes(4)
DATAGRAM = b"\x09\1\0\0\0" + b"\0\1\0\x35\0\x09\0\0?"
IN_ORDER = b"\0\x80\2\x80\xff\xff\1\x80"
WORDS = (SYN, DATAGRAM, IN_ORDER, b"\x45", b"\0\1", bytes(4), b"\3far", b"1.")
ANY = st.lists(st.sampled_from(WORDS) | st.binary(max_size=8), max_size=40).map(b"".join)


@pytest.mark.parametrize("name", TARGETS)
@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(data=ANY)
def test_no_bytes_raise_a_foreign_error_or_break_a_limit(name, data):
    TARGETS[name](data)
