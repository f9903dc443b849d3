import json

import numpy as np
import pytest

from burnthrough.chain.sources.file import FileSource
from burnthrough.errors import InputError
from tests.formats.saving import WRITERS, Read, noise, sigmf_by_hand, sigmf_by_library, words

CUBE = noise((6, 10, 4), size=20)
SAMPLES = CUBE.reshape(-1, 4)
TYPES = {"i8": "i1", "u8": "u1"} | {
    f"{kind}{bits}_{end}": f"{mark}{kind}{bits // 8}"
    for kind, bits in [("f", 64), ("f", 32), ("i", 32), ("i", 16), ("u", 32), ("u", 16)]
    for end, mark in [("le", "<"), ("be", ">")]
}


@pytest.mark.parametrize("form", "cr")
@pytest.mark.parametrize("name", TYPES)
def test_every_datatype(form, name, tmp_path):
    dtype = np.dtype(TYPES[name])
    zero = 2 ** (8 * dtype.itemsize - 1) if dtype.kind == "u" else 0
    values = (words(CUBE, float) + zero).astype(dtype)
    sigmf_by_library(tmp_path / "a", values if form == "c" else values[..., 0], form + name, 4)
    read = Read(tmp_path / "a.sigmf-meta", samples=10)
    np.testing.assert_array_equal(read.cube, CUBE if form == "c" else CUBE.real)
    assert read.stream.real == (form == "r")
    assert (read.stream.sample_rate_hz, read.stream.carrier_hz) == (5e6, 9.4e9)


@pytest.mark.parametrize("chunk", [None, 3])
def test_a_jump_in_the_global_index_loses_only_the_broken_pulses(chunk, tmp_path):
    data = np.delete(SAMPLES, range(17, 24), axis=0).tobytes()
    captures = [{"sample_start": 0, "global_index": 903}, {"sample_start": 17, "global_index": 927}]
    read = Read(sigmf_by_hand(tmp_path / "a", data, captures), samples=10, chunk=chunk)
    assert read.pulses == [0, 3, 4, 5]
    np.testing.assert_array_equal(read.cube, CUBE[read.pulses])
    assert "7 samples never arrived" in read.said


def test_one_file_of_a_split_recording(tmp_path):
    captures = [{"sample_start": 5000}]
    path = sigmf_by_hand(tmp_path / "a", SAMPLES.tobytes(), captures, offset=5000)
    np.testing.assert_array_equal(Read(path, samples=10).cube, CUBE)


def test_a_dataset_of_another_name_is_sought_only_beside_the_metadata(tmp_path):
    (tmp_path / "in").mkdir()
    (2 * SAMPLES).tofile(tmp_path / "capture.dat")
    SAMPLES.tofile(tmp_path / "in" / "capture.dat")
    path = sigmf_by_hand(tmp_path / "in" / "a", b"", dataset="../capture.dat")
    np.testing.assert_array_equal(Read(path, samples=10).cube, CUBE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_saved_on_windows(encoding, tmp_path):
    path = sigmf_by_hand(tmp_path / "a", SAMPLES.tobytes())
    path.write_text(json.dumps(json.loads(path.read_text()), indent=1), encoding, newline="\r\n")
    np.testing.assert_array_equal(Read(path, samples=10).cube, CUBE)


def test_a_stream_with_no_pulse_length_leaves_that_to_the_framer(tmp_path):
    path = sigmf_by_hand(tmp_path / "a", SAMPLES.tobytes())
    assert next(FileSource(path=path).frames()).stream.bins is None


def test_a_collection_of_unequal_lengths(tmp_path):
    parameters = WRITERS["sigmf_collection"](tmp_path, CUBE)
    CUBE[:4, :, 2].tofile(tmp_path / "element2.sigmf-data")
    read = Read(**parameters)
    np.testing.assert_array_equal(read.cube, CUBE[:4])
    assert "from 40 to 60 samples" in read.said


@pytest.mark.parametrize(
    ("captures", "facts", "words"),
    [
        ([], {"datatype": "cf16_le"}, "core:datatype"),
        ([], {"metadata_only": True, "dataset": "none"}, "core:metadata_only"),
        ([], {"extensions": [{"name": "packed", "optional": False}]}, "extension 'packed'"),
        ([], {"num_channels": "many"}, "core:num_channels"),
        ([], {"dataset": "gone.dat"}, "gone.dat is missing"),
        ([], {"trailing_bytes": 10**6}, "there are only 0"),
        ([{"sample_start": 10**9}], {}, "there are only 1,920"),
        ([{"sample_start": 9}, {"sample_start": 3}], {}, "Sort them"),
        ([{"sample_start": 0}, {"sample_start": 9, "global_index": 2}], {}, "goes back"),
    ],
)
def test_bad_metadata(captures, facts, words, tmp_path):
    with pytest.raises(InputError, match=words):
        Read(sigmf_by_hand(tmp_path / "a", SAMPLES.tobytes(), captures, **facts), samples=10)


def test_a_capture_past_the_end_is_left_out(tmp_path):
    captures = [{"sample_start": 0}, {"sample_start": 10**9, "header_bytes": 8}]
    read = Read(sigmf_by_hand(tmp_path / "a", SAMPLES.tobytes(), captures), samples=10)
    np.testing.assert_array_equal(read.cube, CUBE)
    assert "past the end" in read.said


def timed(folder, data, stamps):
    """`stamps` maps a capture's first sample to its time, in samples of a microsecond."""
    captures = [
        {"sample_start": start, "datetime": f"2024-02-29T23:59:59.{time:06}Z"}
        for start, time in stamps.items()
    ]
    return sigmf_by_hand(folder / "a", data.tobytes(), captures, sample_rate=1e6)


@pytest.mark.parametrize(
    ("stamps", "pulses"),
    [
        ({0: 0, 20: 20, 45: 46}, [0, 1, 2, 3, 4, 5]),  # within the last digit
        ({0: 0, 20: 14, 40: 43}, [0, 1, 2, 3, 4, 5]),  # a clock that wanders
        ({0: 0, 20: 52}, [0, 1, 5, 6, 7, 8]),  # started again, on a pulse
        ({0: 0, 20: 500, 40: 1000}, [0, 1, 2, 3, 4, 5]),  # the radar's own pauses
        ({0: 0, 20: 500, 40: 1500}, [0, 1, 2, 3, 6, 7]),
    ],
)
def test_gaps_in_time(stamps, pulses, tmp_path):
    read = Read(timed(tmp_path, SAMPLES, stamps), samples=10)
    np.testing.assert_array_equal(read.cube, CUBE)
    assert read.pulses == pulses
    assert ("core:datetime" in read.said) == (pulses[-1] > 5)


def test_a_gap_in_time_inside_a_pulse(tmp_path):
    path = timed(tmp_path, np.delete(SAMPLES, range(17, 24), axis=0), {0: 100, 17: 124})
    np.testing.assert_array_equal(Read(path, samples=10).cube, CUBE[[0, 3, 4, 5]])
    assert "ignored" in Read(path, shape="53,1,4", axes="range,pulse,channel").said


def edited(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def test_the_example_array_of_the_spatial_extension(tmp_path):
    """A line from left to right, as seen along the boresight, at a wavelength of 0.4 m."""
    points = [{"point": [0, y, 0]} for y in (0.3, 0.1, -0.1, -0.3)]
    expected = [[along, 0] for along in (-0.75, -0.25, 0.25, 0.75)]
    needed = [{"name": "spatial", "version": "1.0.0", "optional": False}]
    path = sigmf_by_hand(
        tmp_path / "a", SAMPLES.tobytes(), [{"sample_start": 0}], extensions=needed
    )
    edited(path, lambda meta: meta["captures"][0].update({"spatial:element_geometry": points}))
    radar = {"samples": 10, "carrier_hz": 299_792_458 / 0.4}
    np.testing.assert_allclose(Read(path, **radar).stream.positions, expected)
    fmcw, raw = {"slope_hz_per_s": 1e12}, {"axes": "sample,channel"}
    for beats in fmcw, raw, fmcw | {"axes": "range,channel"}:  # their phase grows with delay
        np.testing.assert_allclose(
            Read(path, **radar, **beats).stream.positions, -np.array(expected)
        )
    pulsed = Read(path, **radar, **fmcw, pulse_length_s=1e-6)
    np.testing.assert_allclose(pulsed.stream.positions, expected)
    assert "Give --carrier-hz" in " ".join(Read(path, samples=10).notes)

    path = WRITERS["sigmf_collection"](tmp_path, CUBE * np.complex64([1, 1j, 1, 1]))["path"]
    edited(path, lambda meta: meta["collection"].update({"spatial:element_geometry": points}))
    own = {"spatial:phase_offset": 90, "spatial:element_geometry": [{"point": [0.2, 0.1, 0]}]}
    edited(tmp_path / "element1.sigmf-meta", lambda meta: meta["captures"][0].update(own))
    read, expected[1][1] = Read(path, **radar), 0.5
    np.testing.assert_allclose(read.stream.positions, expected)
    np.testing.assert_allclose(read.cube, CUBE, atol=1e-4)
