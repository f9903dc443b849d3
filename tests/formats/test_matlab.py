import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from burnthrough.formats.opening import opened
from burnthrough.formats.options import Reading
from tests.formats.saving import Read, matlab_73, matlab_dataset, noise

SCIPY_FILES = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
CUBE = noise((5, 40, 4))


def whole(variable):
    shape = variable.shape[::-1]
    values = variable.store.box(shape, tuple(slice(0, size) for size in shape)).T
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def looked_up(loaded, name):
    first, *steps = re.findall(r"[^.({]+|\(\d+\)|\{\d+\}", name)
    value = loaded[first]
    for step in steps:
        if step[0] in "({":
            value = value.ravel(order="F")[int(step[1:-1]) - 1]
        else:
            value = value[step] if isinstance(value, np.void) else value[step].item()
    return value


def test_agrees_with_scipy_on_files_that_matlab_wrote():
    """From MATLAB 5 to 8, on big- and little-endian machines."""
    paths = sorted(SCIPY_FILES.glob("test*_[5-8]*.mat"))
    if not paths:
        pytest.skip("this SciPy has no test data")
    compared = 0
    for path in (each for each in paths if "hdf5" not in each.name):
        loaded = scipy.io.loadmat(path)
        with opened(path, Reading()) as contents:
            names = {re.split(r"[.({]", each.name)[0] for each in contents.variables}
            assert names == {name for name in loaded if not name.startswith("__")}
            for variable in contents.variables:
                if variable.store and variable.size:
                    expected = looked_up(loaded, variable.name)
                    np.testing.assert_array_equal(whole(variable), expected, err_msg=path.name)
                    compared += 1
    assert compared > 50


def test_reads_a_v73_file_that_matlab_wrote():
    path = SCIPY_FILES / "testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this SciPy has no test data")
    with opened(path, Reading()) as contents:
        np.testing.assert_allclose(whole(contents.variables[0]), [np.arange(9) * np.pi / 4])


def test_trailing_axes_that_matlab_dropped(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": CUBE[0]})
    read = Read(tmp_path / "a.mat", axes="range,channel,pulse")
    np.testing.assert_array_equal(read.cube, CUBE[:1])


def test_cells_are_named_as_in_matlab(tmp_path):
    cells = np.empty(2, object)
    cells[:] = [CUBE, 2 * CUBE]
    scipy.io.savemat(tmp_path / "old.mat", {"runs": cells}, do_compression=True)

    def fill(file):
        hidden = file.create_group("#refs#")
        links = [[matlab_dataset(hidden, str(n), cube).ref] for n, cube in enumerate(cells)]
        runs = file.create_dataset("runs", data=links, dtype=h5py.ref_dtype)
        runs.attrs["MATLAB_class"] = np.bytes_("cell")

    for path in (tmp_path / "old.mat", matlab_73(tmp_path / "new.mat", fill)):
        np.testing.assert_array_equal(Read(path, variable="runs{2}").cube, 2 * CUBE)
