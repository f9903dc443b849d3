from contextlib import suppress

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from burnthrough.core.frame import DETECTION, Frame
from burnthrough.core.frame_checks import check_indices
from burnthrough.core.stream import Stream
from burnthrough.errors import Refused
from burnthrough.links import wire
from burnthrough.maths.window import Window

STREAM = Stream(channels=2, bins=40, looks_deg=(0.0, None), window=Window(1, 0, 2))


def radar_frame():
    contents = {
        "samples": np.arange(240).astype(np.complex64).reshape(3, 40, 2),
        "covariance": np.ones((6, 4, 16), np.float32),
        "statistic": np.ones((2, 3, 32), np.float32),
        "detections": np.array([(7, 9, 1, 2.5)], DETECTION),
    }
    return Frame(STREAM, contents, first_pulse=7, first_bin=4, span=(4, 36))


def sent(frame):
    header, parts, _ = wire.pack(frame, frame.arrays)
    header.version = wire.VERSION
    return [wire.encode(header), *parts]


def received(message):
    header, *parts = (part if isinstance(part, zmq.Frame) else zmq.Frame(part) for part in message)
    decoded = wire.decode(header)
    if isinstance(decoded, wire.Data):
        check_indices(frame := wire.unpack(decoded, parts))
        return frame
    return None


def altered(path, value):
    header, *parts = sent(radar_frame())
    tree = content = msgpack.unpackb(header)
    for step in path[:-1]:
        tree = tree[step]
    tree[path[-1]] = value
    return [msgpack.packb(content), *parts]


def test_a_frame_comes_back_as_it_went_but_read_only():
    frame = radar_frame()
    back = received(sent(frame))
    assert (back.stream, back.first_pulse, back.first_bin) == (STREAM, 7, 4)
    assert (back.span, back.born_s) == ((4, 36), frame.born_s)
    for name, array in frame.arrays.items():
        np.testing.assert_array_equal(back[name], array, strict=True)
        assert not back[name].flags.writeable


def test_the_header_is_plain_msgpack_as_documented():
    header = msgpack.unpackb(sent(radar_frame())[0])
    assert (header["kind"], header["version"], header["stream"]["channels"]) == ("frame", 1, 2)
    assert header["arrays"][0] == {"name": "samples", "dtype": "<c8", "shape": [3, 40, 2]}
    assert header["arrays"][3]["dtype"][0] == ["pulse", "<i8"]


@given(
    arrays.arrays(
        st.sampled_from(["?", "u1", "<i2", "<i8", "<f4", "<f8", "<c16"]),
        arrays.array_shapes(min_dims=0, min_side=0),
    )
)
def test_any_array_of_numbers_survives_in_any_memory_order(array):
    back = received(sent(Frame(STREAM, {"own": array.T})))["own"]
    assert (back.dtype, back.shape, back.tobytes()) == (
        array.dtype,
        array.T.shape,
        array.T.tobytes(),
    )


def test_large_arrays_are_not_copied_and_pass_through_in_their_own_part():
    array = np.arange(2**16).reshape(256, 256)
    message = sent(Frame(STREAM, {"own": array}))
    back = received(message)["own"]
    assert np.shares_memory(back, array)
    assert sent(Frame(STREAM, {"own": back.ravel()}))[1] is message[1]
    for view in back.T, back[::-1], back[1:]:
        np.testing.assert_array_equal(received(sent(Frame(STREAM, {"own": view})))["own"], view)


def test_numpy_numbers_in_a_stream_become_plain_ones():
    stream = Stream(channels=np.int64(2), carrier_hz=np.float32(8))
    assert received(sent(Frame(stream, {}))).stream == Stream(channels=2, carrier_hz=8.0)


@pytest.mark.parametrize(
    ("path", "value", "reason"),
    [
        (["version"], 2, "version 2"),
        (["kind"], "pickle", "malformed"),
        (["seq"], -1, "malformed"),
        (["link"], "x" * wire.MAX_HEADER_BYTES, "over the limit"),
        (["span"], [4, 41], "outside its range axis"),
        (["span"], [4, 35], "statistics a pulse"),
        (["span"], None, "statistics a pulse"),
        (["stream", "channels"], 3, "channel axis"),
        (["stream", "channels"], 10**6, "malformed"),
        (["stream", "looks_deg"], [0.0], "look axis"),
        (["stream", "positions"], [[0.0, 0.0]], "positions"),
        (["stream", "window", "stride"], 100, "does not fit"),
        (["arrays"], [], "parts"),
        (["arrays", 0, "dtype"], "|O", "number type"),
        (["arrays", 0, "dtype"], ">c8", "number type"),
        (["arrays", 0, "dtype"], "<f8", "must be complex64"),
        (["arrays", 0, "dtype"], [["a", "<i4"], ["a", "<i4"]], "field twice"),
        (["arrays", 0, "shape"], [2, 40, 2], "pulse axis"),
        (["arrays", 0, "shape"], [3, 41, 2], "bytes, not"),
        (["arrays", 0, "shape"], [0, 2**31, 2**31], "over the limit"),
        (["arrays", 1, "shape"], [2, 4, 16], "tiles"),
        (["arrays", 1, "name"], "samples", "twice"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_header_that_lies_is_refused(path, value, reason):
    with pytest.raises(Refused, match=reason):
        received(altered(path, value))


def test_a_later_version_is_named_even_if_nothing_else_is_understood():
    with pytest.raises(Refused, match="version 9"):
        received([msgpack.packb({"version": 9, "kind": "novelty"})])


def test_a_detection_in_no_look_direction_is_refused():
    frame = radar_frame().adding(detections=np.array([(7, 9, 2, 2.5)], DETECTION))
    with pytest.raises(Refused, match="outside the stream"):
        received(sent(frame))


def test_deep_nesting_is_refused():
    with pytest.raises(Refused):
        received([b"\x81\xa1x" + b"\x91" * 200_000 + b"\x00"])


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 10**4), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_header_is_refused_or_still_consistent(changes):
    header, *parts = sent(radar_frame())
    damaged = bytearray(header)
    for place, byte in changes:
        damaged[place % len(damaged)] = byte
    with suppress(Refused):
        if frame := received([bytes(damaged), *parts]):
            assert [array.nbytes for array in frame.arrays.values()] == list(map(len, parts))
            if "samples" in frame.arrays:
                assert frame["samples"].shape[2] == frame.stream.channels


def test_text_columns_and_any_interference_arrays_cross():
    rows = np.array([(3, "sidelobe"), (4, "größer")], [("frame", "<i8"), ("reason", "<U9")])
    contents = {
        "targets.rejected": rows,
        "interference.anything": np.array(2.5),
        "interference.stack": np.ones((3, 2, 4, 4), np.complex128).T,
        "interference.none": np.empty((0, 5), np.int16),
    }
    back = received(sent(Frame(STREAM, contents)))
    for name, array in contents.items():
        np.testing.assert_array_equal(back[name], array, strict=True)


def test_text_that_is_no_unicode_is_refused():
    header, _ = sent(Frame(STREAM, {"rows": np.zeros(1, [("reason", "<U1")])}))
    with pytest.raises(Refused, match="not Unicode"):
        received([header, b"\xff" * 4])
