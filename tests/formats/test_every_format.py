import itertools
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.chain.sources.file import FileSource
from burnthrough.errors import InputError
from burnthrough.formats import recording, stores
from tests.formats.saving import CHIRP_WRITERS, WRITERS, Read, noise, saved

CUBE = noise((5, 40, 4))
EVERY = WRITERS | CHIRP_WRITERS


@pytest.fixture
def tiny_reads(monkeypatch):
    """Makes a small file take the paths that a huge one does."""
    monkeypatch.setattr(stores, "_WINDOW_BYTES", 200)
    monkeypatch.setattr(stores, "_SKIPPED_BYTES", 100)
    monkeypatch.setattr(recording, "_FEWEST_READ_VALUES", 4)
    monkeypatch.setattr(recording, "_SCATTERED_READ_BYTES", 3000)


@pytest.mark.parametrize("name", EVERY)
def test_gives_the_cube_that_was_saved(name, tmp_path):
    folder = tmp_path / "mesures d'été [1]"
    folder.mkdir()
    read = Read(**EVERY[name](folder, CUBE))
    np.testing.assert_array_equal(read.cube, CUBE)
    assert read.stream.pulses == len(CUBE)
    assert not read.warnings


@pytest.mark.parametrize("chunk", [7, 80])
@pytest.mark.parametrize("name", EVERY)
def test_gives_the_same_in_small_pieces(name, chunk, tmp_path, tiny_reads):
    np.testing.assert_array_equal(Read(**EVERY[name](tmp_path, CUBE), chunk=chunk).cube, CUBE)


@pytest.mark.parametrize("name", EVERY)
def test_upper_case_extensions(name, tmp_path):
    parameters = EVERY[name](tmp_path, CUBE)
    for file in list(tmp_path.glob("*.*")):
        shutil.move(file, file.with_suffix(file.suffix.upper()))
    path = parameters["path"]
    parameters["path"] = path.with_suffix(path.suffix.upper() or ".SIGMF-META")
    np.testing.assert_array_equal(Read(**parameters).cube, CUBE)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_matlab_axes_are_those_that_matlab_shows(order, tmp_path, tiny_reads):
    scipy.io.savemat(tmp_path / "a.mat", {"x": CUBE.transpose(order)})
    axes = [("pulse", "range", "channel")[axis] for axis in order]
    np.testing.assert_array_equal(Read(tmp_path / "a.mat", axes=axes).cube, CUBE)


@given(
    order=st.permutations(range(7)),
    by_columns=st.booleans(),
    dtype=st.sampled_from(["<i2", ">i4", "<f4", ">f8"]),
    chunk=st.sampled_from([None, 1, 11, 30, 200]),
)
def test_any_order_of_every_axis(order, by_columns, dtype, chunk, tmp_path_factory):
    names = ["frame", "pulse", "sample", "tx", "rx", "kind=2", "iq"]
    values = noise((2, 3, 10, 2, 4, 3, 2)).real
    stored = np.array(values.transpose(order), dtype, order="F" if by_columns else "C")
    path = saved(tmp_path_factory.mktemp("any") / "a.npy", stored)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stores, "_WINDOW_BYTES", 500)
        patch.setattr(recording, "_FEWEST_READ_VALUES", 8)
        patch.setattr(recording, "_SCATTERED_READ_BYTES", 64)
        read = Read(path, axes=[names[axis] for axis in order], chunk=chunk)
    expected = values[..., 2, 0] + 1j * values[..., 2, 1]
    np.testing.assert_array_equal(read.cube, expected.reshape(6, 10, 8))
    stream = read.stream
    assert (stream.pulses_per_frame, stream.transmitters, stream.compressed) == (3, 2, False)


def test_a_plain_npy_is_handed_on_in_whole_pulses(tmp_path):
    path = saved(tmp_path / "a.npy", noise((100, 1000, 8)))
    chunks = [frame["chunk"] for frame in FileSource(path=path).frames()]
    assert len(chunks) > 1
    assert all(len(chunk) % 1000 == 0 for chunk in chunks)


@pytest.mark.parametrize("pulses", [0, 50, 100, 150])
@pytest.mark.parametrize("suffix", [".npy", ".h5"])
def test_a_file_that_is_saved_again_while_it_is_read(suffix, pulses, tmp_path):
    def save(cube):
        if suffix == ".npy":
            return saved(tmp_path / "a.npy", cube)
        with (tmp_path / "a.h5").open("w+b") as stream, h5py.File(stream, "w") as file:
            file["iq"] = cube
        return tmp_path / "a.h5"

    path = save(cube := noise((100, 500, 8)))
    os.utime(path, (0, 0))  # the clock may not tick between the two saves
    frames = FileSource(path=path, chunk=500).frames()
    first = next(frames)["chunk"]
    save(noise((pulses, 500, 8), seed=1))
    np.testing.assert_array_equal(first, cube.reshape(-1, 8)[: len(first)])
    with pytest.raises(InputError, match="changed while it was being read"):
        list(frames)


def test_a_file_that_is_still_being_recorded(tmp_path):
    (cube := noise((100, 500, 8))).tofile(path := tmp_path / "a.iq")
    frames = FileSource(path=path, dtype="complex64", shape="-1,500,8", chunk=500).frames()
    chunks = [next(frames)["chunk"]]
    with path.open("ab") as file:
        file.write(bytes(100))
    chunks += [frame["chunk"] for frame in frames]
    np.testing.assert_array_equal(np.concatenate(chunks), cube.reshape(-1, 8))


@pytest.mark.parametrize("name", EVERY)
def test_no_file_is_left_open(name, tmp_path, monkeypatch):
    parameters, files, open_file = EVERY[name](tmp_path, CUBE), [], Path.open
    monkeypatch.setattr(Path, "open", lambda *a, **k: files.append(open_file(*a, **k)) or files[-1])
    Read(**parameters)
    assert files and all(file.closed for file in files)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_no_axis_order_reads_more_than_a_window(order, tmp_path, monkeypatch):
    cube = noise((64, 64, 4))
    path = saved(tmp_path / "a.npy", cube.transpose(order).copy())
    for name in ("_FEWEST_READ_VALUES", "_HEAD_VALUES"):
        monkeypatch.setattr(recording, name, 512)
    monkeypatch.setattr(recording, "_SCATTERED_READ_BYTES", 4096)
    monkeypatch.setattr(stores, "_WINDOW_BYTES", 4096)
    sizes, fill = [], stores.Region.fill
    monkeypatch.setattr(stores.Region, "fill", lambda *a: sizes.append(a[1].nbytes) or fill(*a))
    axes = [("pulse", "range", "channel")[axis] for axis in order]
    np.testing.assert_array_equal(Read(path, axes=axes, chunk=128).cube, cube)
    assert max(sizes) <= 4096 < cube.nbytes / 16
