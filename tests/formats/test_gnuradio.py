import contextlib
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.formats.gnuradio import TagsMismatchError, decode, tag_header
from burnthrough.formats.gnuradio_pmt import MalformedError

VALUES = (np.arange(8) * (1 + 2j)).astype(np.complex64)
# What GNU Radio 3.10 makes of {"a": 1, "b": 2}, of (1, 0.5) and of one 32-bit float.
PMTS = [
    "09 07 02 0001 62 03 00000002 09 07 02 0001 61 03 00000001 06",
    "0c 00000002 0b 0000000000000001 04 3fe0000000000000",
    "0a 08 00000001 01 00 3f800000",
]


def tagged(*values, first=3, count=None, version=1):
    header = struct.pack("<HBQQ", 0x5FF0, version, first, len(values) if count is None else count)
    tags = [struct.pack("<Q", first) + b"\2\0\1k" + bytes.fromhex(each) + b"\1" for each in values]
    return memoryview(header + b"".join(tags) + VALUES.tobytes())


def test_the_items_are_found_behind_tags():
    message = decode(tagged(*PMTS), 4, tags=True)
    assert (message.first_item, message.tags) == (3, ((3, "k"),) * 3)
    np.testing.assert_array_equal(message.values, VALUES)


def test_deep_nesting_needs_no_recursion():
    assert len(decode(tagged("07 00" * 20_000 + "06"), 4, tags=True).values) == 8


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (tagged()[:10], "ends inside"),
        (tagged()[:-1], "whole number of items"),
        (tagged(version=2), "version"),
        (tagged(first=2**63), "item index"),
        (tagged(count=2**64 - 1), "ends inside|unknown type"),
        (tagged("ff"), "unknown type"),
        (tagged("0a 0c 00000001 01 00"), "unknown type"),
        (tagged("0a 0b ffffffff 01 00"), "ends inside"),
        (tagged("08 ffffffff"), "values"),
    ],
)
def test_malformed_messages_are_refused_with_the_reason(data, reason):
    with pytest.raises(MalformedError, match=reason):
        decode(data, 4, tags=True)


def test_a_tags_mismatch_is_named_either_way():
    with pytest.raises(TagsMismatchError, match="tags is true"):
        decode(VALUES.data.cast("B"), 4, tags=True)
    whole_values = tagged("02 0005 6162636465")  # its header would pass for five of them
    assert len(whole_values) % 8 == 0
    with pytest.raises(TagsMismatchError, match="tags is false"):
        decode(whole_values, 1, tags=False)


def test_samples_that_start_like_a_header_are_samples():
    assert len(decode(memoryview(b"\xf0\x5f\x01" + bytes(61)), 4, tags=False).values) == 8


@given(st.integers(0, 2**50), st.dictionaries(st.integers(0, 2**60), st.integers(0, 2**60)))
def test_our_headers_read_back(first, numbers):
    data = tag_header(first, "pulse", numbers) + VALUES.tobytes()
    message = decode(memoryview(data), 2, tags=True)
    assert (message.first_item, message.tags) == (first, tuple((at, "pulse") for at in numbers))


def test_fuzzed_messages_are_read_or_refused():
    random, sound, read = np.random.default_rng(0), np.array(tagged(*PMTS)), 0
    for _ in range(3000):
        data = sound.copy()
        places = random.integers(len(data), size=random.integers(1, 5))
        data[places] = random.integers(random.choice([16, 256]), size=len(places))
        data = data[: random.integers(len(data))] if random.random() < 0.2 else data
        with contextlib.suppress(MalformedError):
            values = decode(data.data, 4, tags=random.random() < 0.8).values
            assert len(values) % 4 == 0 and data.tobytes().endswith(values.tobytes())
            read += 1
    assert 300 < read < 2700
