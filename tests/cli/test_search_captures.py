"""`search` on TI captures, with nothing but their .cfg."""

import csv

import numpy as np
import pytest

from burnthrough import run
from burnthrough.jobs.search_chain import search_flowgraph
from tests.formats.saving import cfg_text, noise, saved, two_lane_words
from tests.formats.ti_files import packets

pytestmark = pytest.mark.slow


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def targets(path, out, **reading):
    run(search_flowgraph({"path": path} | reading), out, report=False)
    return table(out / "targets.csv")


@pytest.mark.parametrize("name", ["ods", "calibrated", "far", "split_Raw_0", "packets"])
def test_each_case_gives_its_truth_and_nothing_else(name, shared, tmp_path):
    truth = [row for row in table(shared / "cases" / "truth.csv") if row["file"] == f"{name}.bin"]
    found = targets(shared / "cases" / f"{name}.bin", tmp_path)
    limits = {"frame": 0, "range_m": 0.1, "velocity_mps": 0.1, "bearing_deg": 1, "elevation_deg": 1}
    for row, true in zip(found, truth, strict=True):
        for column, limit in limits.items():
            assert float(row.get(column, 0)) == pytest.approx(float(true[column]), abs=limit)


def test_an_endless_capture_in_parts_with_lost_packets(tmp_path):
    """A strong still echo and a weak mover are each one target in every frame."""
    pulse, sample, channel = np.ogrid[:192, :128, :4]
    cube = noise((192, 128, 4), size=20) + 1000 * np.exp(2j * np.pi * sample * 20.3 / 128)
    cube = cube + 8 * np.exp(2j * np.pi * (sample * 50 / 128 + 0.2 * pulse + 0.1 * channel))
    sent = packets(two_lane_words(cube.round()).tobytes())
    data = b"".join(each for number, each in enumerate(sent) if number not in (44, 110, 150))
    (tmp_path / "a_Raw_0.bin").write_bytes(data[:200_000])
    (tmp_path / "a_Raw_1.bin").write_bytes(data[200_000:])
    (tmp_path / "a.cfg").write_text(cfg_text(128, loops=64, frames=0), "utf-8")
    found = targets(tmp_path / "a_Raw_0.bin", tmp_path / "out")
    cells = sorted((int(row["frame"]), int(row["bin"])) for row in found)
    assert cells == [(frame, bin) for frame in range(3) for bin in (20, 50)]


def test_a_strong_chirp_that_is_not_centred_is_one_target(tmp_path):
    pulse, sample, channel = np.ogrid[:32, :400, :4]
    time_s = (sample - 150.4) / 5e6
    # The sweep passes 1 MHz midway between the first and the last of its 50 samples.
    chirp = np.exp(1j * np.pi * 2e11 * (time_s + 1e-7) ** 2) * ((time_s >= 0) & (time_s < 10e-6))
    cube = noise((32, 400, 4)) + 1000 * chirp * np.exp(2j * np.pi * (0.2 * pulse + 0.1 * channel))
    radar = {"sample_rate_hz": 5e6, "pulse_length_s": 10e-6, "bandwidth_hz": 2e6, "prf_hz": 4e3}
    radar |= {"pulse_centre_hz": 1e6, "carrier_hz": 3e9, "axes": "pulse,sample,channel"}
    (row,) = targets(saved(tmp_path / "a.npy", cube), tmp_path / "out", **radar)
    assert float(row["range_m"]) == pytest.approx(150.4 * 29.979, abs=3)
