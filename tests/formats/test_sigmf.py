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
        ([], {"num_channels": "many"}, "core:num_channels"),
        ([], {"dataset": "gone.dat"}, "gone.dat is missing"),
        ([], {"trailing_bytes": 10**6}, "there are only 0"),
        ([{"sample_start": 0}, {"sample_start": 10**9}], {}, "there are only 1,920"),
        ([{"sample_start": 9}, {"sample_start": 3}], {}, "Sort them"),
        ([{"sample_start": 0}, {"sample_start": 9, "global_index": 2}], {}, "goes back"),
    ],
)
def test_bad_metadata(captures, facts, words, tmp_path):
    with pytest.raises(InputError, match=words):
        Read(sigmf_by_hand(tmp_path / "a", SAMPLES.tobytes(), captures, **facts), samples=10)
