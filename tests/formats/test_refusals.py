"""Unclear files list the choices; damaged and oversized ones are refused from their headers."""

import io
import os
import struct
import warnings
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io

from burnthrough.core.catalogue import make_block
from burnthrough.errors import InputError
from burnthrough.jobs.inspect import inspect
from burnthrough.maths.faulty_channels import faulty_channels
from tests.formats.saving import WRITERS, Read, chirps, noise, saved, sigmf_by_hand

CUBE = noise((5, 40, 4))


def refusal(path, **parameters):
    with pytest.raises(InputError) as caught:
        Read(path, **parameters)
    return str(caught.value)


def npy_header(shape):
    header = io.BytesIO()
    facts = {"descr": "<c8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, facts)
    return header.getvalue()


@pytest.mark.parametrize(
    ("array", "choice"),
    [
        (noise((128, 8, 128)), "--axes pulse,channel,sample"),
        (noise((8, 20, 300)), "--axes channel,pulse,sample"),
        (noise((100, 8)), "--axes range,channel"),
        (noise((20, 64, 4, 2)), "--axes pulse,sample,rx,tx"),
        (noise((20, 64, 4, 2)).real, "--axes pulse,sample,channel,iq"),
        (noise((20, 64, 2)).real, "--axes pulse,sample,iq"),
        (chirps(32).transpose(1, 2, 0), "first:\n  --axes sample,channel,pulse"),
        (noise((0, 64, 64)), "not clear"),
        (noise((500,)), "--shape"),
    ],
)
def test_unclear_axes_list_the_choices(array, choice, tmp_path):
    assert choice in refusal(saved(tmp_path / "a.npy", array))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"axes": "pulse,rnage,channel"}, "Did you mean 'range'"),
        ({"axes": "pulse,range"}, "names 2 axes"),
        ({"axes": "pulse,range,sample"}, "both range and sample"),
        ({"axes": "frame,pulse,channel"}, "needs range"),
        ({"axes": "pulse,range,iq"}, "two real numbers"),
        ({"axes": "pulse,range,beam=4"}, "from 0 to 3"),
        ({"shape": "7,-1,4"}, "has 800"),
        ({"shape": "-1,-1"}, "one may be -1"),
        ({"variable": "x"}, "Leave out --variable"),
        ({"dtype": "int16"}, "Leave out --dtype"),
        ({"lanes": 2}, "not a DCA1000"),
        ({"samples": 20}, "has 40"),
        ({"transmitters": 3}, "cannot be shared"),
        ({"axes": "frame,range,rx", "pulses_per_frame": 9}, "as the axes say"),
    ],
)
def test_options_that_do_not_fit(parameters, words, tmp_path):
    assert words in refusal(saved(tmp_path / "a.npy", CUBE), **parameters)


def test_a_bad_parameter_is_named():
    with pytest.raises(InputError, match=r"source\.lanes.*2 or 4"):
        make_block("source", "file", {"path": "a.bin", "lanes": 3})


def test_several_arrays_are_listed_and_a_misspelt_one_is_suggested(tmp_path):
    np.savez(tmp_path / "a.npz", before=CUBE, after=CUBE[:1], fs=1.0)
    text = refusal(tmp_path / "a.npz")
    assert "before (5 × 40 × 4 complex64)" in text
    assert "after" in text
    assert "Did you mean 'after'" in refusal(tmp_path / "a.npz", variable="aftre")


def test_missing_empty_and_odd_files(tmp_path):
    saved(tmp_path / "Capture.npy", CUBE)
    (tmp_path / "empty.npy").touch()
    (tmp_path / "page.mat").write_text("<html>Not found</html>")
    (tmp_path / "raw.bin").write_bytes(bytes(100))
    os.mkfifo(tmp_path / "pipe")
    assert "Did you mean 'Capture.npy'" in refusal(tmp_path / "captur.npy")
    assert "empty" in refusal(tmp_path / "empty.npy")
    assert "empty" in refusal(saved(tmp_path / "none.npy", CUBE[:0]))
    assert "-v7" in refusal(tmp_path / "page.mat")
    assert "--dtype" in refusal(tmp_path / "raw.bin")
    assert "folder" in refusal(tmp_path)
    assert "pipe" in refusal(tmp_path / "pipe")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_objects_are_never_unpickled(tmp_path):
    objects = np.array([Trap(tmp_path / "sprung")])
    np.savez(tmp_path / "a.npz", settings=objects, cube=CUBE)
    assert "never unpickled" in refusal(saved(tmp_path / "a.npy", objects))
    assert "never unpickled" in refusal(tmp_path / "a.npz", variable="settings")
    np.testing.assert_array_equal(Read(tmp_path / "a.npz").cube, CUBE)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", ["link", "soft", "external", "virtual"])
def test_hdf5_never_reads_another_file(name, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["cube"] = CUBE
    CUBE.tofile(tmp_path / "other.bin")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "cube")
        file["soft"] = h5py.SoftLink("/link")
        file["loop"] = file["/"]
        outside = [(str(tmp_path / "other.bin"), 0, CUBE.nbytes)]
        file.create_dataset("external", CUBE.shape, CUBE.dtype, external=outside)
        layout = h5py.VirtualLayout(CUBE.shape, CUBE.dtype)
        layout[...] = h5py.VirtualSource(str(tmp_path / "other.h5"), "cube", CUBE.shape)
        file.create_virtual_dataset("virtual", layout)
    assert "not followed" in refusal(tmp_path / "a.h5", variable=name)


@pytest.mark.parametrize(
    "name", ["npy", "npz", "mat_flat_vector", "mat_compressed_in_structs", "hdf5", "mat_73"]
)
def test_a_file_that_is_cut_short(name, tmp_path):
    parameters = WRITERS[name](tmp_path, CUBE)
    os.truncate(parameters["path"], parameters["path"].stat().st_size - 300)
    assert parameters["path"].name in refusal(**parameters)


def test_the_cure_for_a_short_npy_works(tmp_path):
    path = saved(tmp_path / "a.npy", CUBE)
    os.truncate(path, 128 + CUBE[:3].nbytes + 10)
    text = refusal(path)
    assert "promises 6,400 bytes" in text
    assert "3,850 follow" in text
    assert "--dtype '<c8' --shape=-1,40,4 --header-bytes 128" in text
    read = Read(path, dtype="<c8", shape="-1,40,4", header_bytes=128)
    np.testing.assert_array_equal(read.cube, CUBE[:3])


def test_arrays_appended_to_a_npy_are_not_dropped_in_silence(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.save(file, CUBE)
        np.save(file, CUBE)
    assert "several arrays" in refusal(tmp_path / "a.npy")


def test_headers_that_lie_about_their_size(tmp_path):
    header = npy_header((10**9, 4096, 8))
    (tmp_path / "a.npy").write_bytes(header + bytes(64))
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.npy", header + bytes(64))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**9, 4096, 8), np.complex64, chunks=(1, 4096, 8))
    for name in ("a.npy", "a.npz", "a.h5"):
        assert "promises 262,144,000,000,000 bytes" in refusal(tmp_path / name)

    scipy.io.savemat(tmp_path / "a.mat", {"x": CUBE})
    honest = (tmp_path / "a.mat").read_bytes()
    lie = honest.replace(struct.pack("<3i", 5, 40, 4), struct.pack("<3i", 10**9, 40, 4))
    (tmp_path / "a.mat").write_bytes(lie)
    assert "needs 640,000,000,000 bytes" in refusal(tmp_path / "a.mat")
    packed = zlib.compress(struct.pack("<2I", 14, 2**31))
    (tmp_path / "a.mat").write_bytes(honest[:128] + struct.pack("<2I", 15, len(packed)) + packed)
    assert "cannot unpack to 2,147,483,648" in refusal(tmp_path / "a.mat")


def test_limits(tmp_path):
    wide = saved(tmp_path / "a.npy", noise((1, 3, 257)))
    assert "limit is 256" in refusal(wide, axes="pulse,range,channel")
    assert "limit is 256" in refusal(sigmf_by_hand(tmp_path / "a", b"", num_channels=10**6))
    assert "limit is 16 axes" in refusal(saved(tmp_path / "a.npy", np.ones((1,) * 17)))

    os.truncate(tmp_path / "a.sigmf-meta", 17 * 2**20)
    assert "limit is 16 MB" in refusal(tmp_path / "a.sigmf-meta")

    header = npy_header((1, 2**23, 8))
    (tmp_path / "a.npy").write_bytes(header)
    os.truncate(tmp_path / "a.npy", len(header) + 2**29)
    assert "limit of 256 MB" in refusal(tmp_path / "a.npy")

    nested = {"x": CUBE}
    for _ in range(40):
        nested = {"x": nested}
    scipy.io.savemat(tmp_path / "a.mat", nested)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x/" * 40 + "x"] = CUBE
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        for number in range(10_001):
            archive.writestr(f"{number}.npy", b"")
    for name in ("a.mat", "a.h5", "a.npz"):
        assert "10,000 entries, nested 32 deep" in refusal(tmp_path / name)


def test_a_signalling_nan_is_a_blank_like_any_other(tmp_path):
    cube = CUBE.copy()
    cube.view("u4")[1, 7, 2] = 0x7F800001
    with warnings.catch_warnings(action="error"):
        assert "1 hold NaN" in " ".join(inspect(saved(tmp_path / "a.npy", cube)).warnings)
        assert faulty_channels(cube) == {}
