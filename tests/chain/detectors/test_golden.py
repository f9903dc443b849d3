import os
import subprocess
import sys

import numpy as np
import pytest

import burnthrough
from tests.reference import error

CUBES = "crowded extreme-jammer no-jammer paper sixteen-channels strong-jammer three-channels"
TOLERANCES = {"amf": 0.01, "kelly": 0.001, "ace": 0.001, "sd": 0.01, "r-ncp": 0.01, "d-ncp": 0.01}


@pytest.mark.parametrize("name", CUBES.split())
def test_every_detector_matches(shared, name):
    golden = np.load(shared / "golden" / f"{name}.npz")
    window = {key: int(golden[key]) for key in ("neighbours", "guard", "training")}
    for detector, tolerance in TOLERANCES.items():
        result = burnthrough.sweep(
            golden["cube"], detector, float(golden["look_deg"]), pfa=0.01,
            settings={"cfar.trials": 2000}, **window,
        )  # fmt: skip
        assert result.window.stride == 1
        assert error(result.statistic, golden[detector]) < tolerance, detector


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_they_match_on_a_processor_without_wide_vectors(shared):
    test = f"{__file__}::test_every_detector_matches"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", test],
        env=os.environ | {"NUMBA_CPU_NAME": "generic"},
        capture_output=True,
        text=True,
    )
    assert "7 passed" in done.stdout, done.stdout
