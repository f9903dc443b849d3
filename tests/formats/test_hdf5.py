import sys

import h5py
import numpy as np
import pytest

from burnthrough.errors import InputError
from tests.formats.saving import Read, noise, words

CUBE = noise((3, 40, 4))


def test_a_large_user_block_and_spelled_out_fields(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=2**17) as file:
        file["x"] = words(CUBE).view([("Real", "<i2"), ("Imaginary", "<i2")])[..., 0]
    np.testing.assert_array_equal(Read(tmp_path / "a.h5").cube, CUBE)


def test_links_inside_the_file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["runs/7/iq"] = CUBE
        file["runs/latest"] = h5py.SoftLink("7")
        file["data"] = h5py.SoftLink("/runs/latest/iq")
        file["same"] = file["runs/7/iq"]
        file["circle"] = h5py.SoftLink("/circle")
    for name in (None, "/data", "runs/latest/iq", "same"):
        np.testing.assert_array_equal(Read(tmp_path / "a.h5", variable=name).cube, CUBE)
    with pytest.raises(InputError, match="no array 'circle'"):
        Read(tmp_path / "a.h5", variable="circle")


@pytest.mark.parametrize(("code", "name"), [(32015, "Zstd"), (32001, "Blosc")])
def test_a_missing_filter_names_its_package(code, name, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        filtered = {"chunks": CUBE.shape, "compression": code, "allow_unknown_filter": True}
        dataset = file.create_dataset("x", CUBE.shape, CUBE.dtype, **filtered)
        dataset.id.write_direct_chunk((0, 0, 0), CUBE.tobytes())
    with pytest.raises(InputError, match=f"{name}.*pip install hdf5plugin"):
        Read(tmp_path / "a.h5")
