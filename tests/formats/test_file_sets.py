"""Recordings that are spread over several files or arrays."""

import h5py
import numpy as np
import psutil
import pytest
import scipy.io.wavfile

from burnthrough.chain.sources.file import FileSource
from burnthrough.errors import InputError
from burnthrough.formats import file_sets
from tests.formats.saving import Read, cfg_text, noise, saved, two_lane_words, words

FRAMES = noise((12, 4, 32, 4))
CUBE = FRAMES.reshape(-1, 32, 4)
AXES = "frame,pulse,sample,channel"


def frames_in(folder):
    for number, frame in enumerate(FRAMES):
        saved(folder / f"frame_{number}.npy", np.asfortranarray(frame) if number % 2 else frame)
    return folder


def test_a_folder_is_read_in_natural_order(tmp_path):
    (frames_in(tmp_path) / "README.txt").write_text("Twelve frames")
    saved(tmp_path / "calibration.npy", FRAMES[0])
    read = Read(tmp_path, axes=AXES)
    np.testing.assert_array_equal(read.cube, CUBE)
    assert read.stream.pulses_per_frame == 4 and not read.warnings


def test_few_files_are_open_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(file_sets, "MAX_CHANNELS", 4)
    for _ in FileSource(path=frames_in(tmp_path), axes=AXES).frames():
        assert len({f.path for f in psutil.Process().open_files() if "frame_" in f.path}) == 1


def test_a_missing_frame_is_named(tmp_path):
    (frames_in(tmp_path) / "frame_5.npy").unlink()
    assert "first after frame_4.npy" in Read(tmp_path, axes=AXES).said


def test_files_that_do_not_belong_together(tmp_path, monkeypatch):
    saved(frames_in(tmp_path) / "frame_12.npy", CUBE)
    with pytest.raises(InputError, match=r"frame_12\.npy holds \(48 × 32 × 4"):
        Read(tmp_path, axes=AXES)
    for number in range(2):
        saved(tmp_path / f"label_{number}.npy", CUBE)
    with pytest.raises(InputError, match=r"label_\*\.npy"):
        Read(tmp_path, axes=AXES)
    monkeypatch.setattr(file_sets, "MAX_FILES", 10)
    with pytest.raises(InputError, match="the limit is 10"):
        Read(tmp_path / "frame*", axes=AXES)


def test_channels_of_unequal_length(tmp_path):
    for channel in range(4):
        samples = words(CUBE[: 48 - channel, :, channel]).reshape(-1, 2)
        scipy.io.wavfile.write(tmp_path / f"ch{channel}.wav", 8000, samples)
    read = Read(tmp_path, samples=32)
    np.testing.assert_array_equal(read.cube, CUBE[:45])
    assert "beyond the shortest" in read.said and read.stream.sample_rate_hz == 8000


def test_a_dca1000_file_for_each_frame_or_in_parts(tmp_path):
    (tmp_path / "a.cfg").write_text(cfg_text(32, loops=4, frames=12), "utf-8")
    for number, frame in enumerate(FRAMES):
        two_lane_words(frame).tofile(tmp_path / f"{number:06}.bin")
    read = Read(tmp_path, cfg=tmp_path / "a.cfg")
    np.testing.assert_array_equal(read.cube, CUBE)
    assert read.stream.frame_interval_s == 33.5e-3
    for number, part in enumerate(np.split(two_lane_words(CUBE).ravel(), 2)):
        part.tofile(tmp_path / f"a_Raw_{number}.bin")
    assert Read(tmp_path / "a_Raw_*.bin").stream == read.stream


@pytest.mark.parametrize("names", [("real", "imag"), ("I", "Q"), ("run2_re", "run2_im")])
def test_i_and_q_as_two_files_or_arrays(names, tmp_path):
    parts = dict(zip(names, (CUBE.real, CUBE.imag), strict=True))
    for name, part in parts.items():
        saved(tmp_path / f"{name}.npy", part)
    np.testing.assert_array_equal(Read(tmp_path, axes="iq,pulse,range,channel").cube, CUBE)
    np.savez(tmp_path / "a.npz", **dict(reversed(parts.items())))
    np.testing.assert_array_equal(Read(tmp_path / "a.npz").cube, CUBE)


def test_any_two_arrays_may_be_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["adc/x"], file["adc/y"], file["z"] = CUBE.real.ravel(), CUBE.imag.ravel(), CUBE.imag
    read = Read(tmp_path / "a.h5", variable="adc/x, adc/y", shape="-1,32,4")
    np.testing.assert_array_equal(read.cube, CUBE)
    with pytest.raises(InputError, match="two real arrays of one shape"):
        Read(tmp_path / "a.h5", variable="adc/x,z")
