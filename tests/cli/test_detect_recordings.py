"""`detect` on measured data, against model-labelled findings."""

import numpy as np
import pytest

from tests.cli.detecting import Detected


@pytest.fixture
def detect(shared, tmp_path_factory):
    folder = shared / "recordings"
    return lambda file, flags: Detected(tmp_path_factory.mktemp("out"), folder / file, flags)


def test_the_street_from_raw_chirps(detect):
    found = detect(
        "street.mat",
        "--axes sample,pulse,rx,tx --carrier-hz 77e9 --slope-hz-per-s 21e12 --sample-rate-hz 4e6 "
        "--pulse-interval-s 120e-6 --remove-clutter --pfa 1e-8",
    )
    assert len(found.table("targets")["bin"]) <= 30
    pedestrian = {"bin": (14, 18), "velocity_mps": (0.8, 1.4), "look_deg": (18, 28)}
    cyclist = {"bin": (15, 19), "velocity_mps": (2.1, 2.4), "look_deg": (-32, -22)}
    car = {"bin": 84, "range_m": (18.6, 18.9), "velocity_mps": (-6.7, -6.1), "look_deg": (-13, -9)}
    assert all(found.has("targets", **place) for place in (pedestrian, cyclist, car))


def test_the_car_in_the_range_doppler_map(detect):
    found = detect("street-range-doppler.npy", "--axes doppler,range,channel --look=-11")
    assert found.has("targets", pulse=26, doppler_bin=26 - 127, bin=84)


def test_r_ncp_sees_through_the_cover_pulse_that_blinds_amf(detect):
    flags = "--look=-11 --set selector.inner_guard=1 --set selector.stride=2"
    shares = {}
    for detector in "amf", "r-ncp":
        found = detect("street-range-doppler-jammed.npy", f"{flags} --detector {detector}")
        rows = found.table("detections")
        jammed = (rows["pulse"] >= 45) & (np.abs(rows["bin"] - 84) <= 10)
        shares[detector] = jammed.sum() / ((255 - 45) * 21)
    assert shares["r-ncp"] < 0.02 < 0.5 < shares["amf"]
    assert found.has("detections", pulse=26, bin=84)
    assert found.has("detections", pulse=200, bin=84)


def test_two_movers_once_mended(detect):
    flags = "--axes pulse,channel,sample"
    assert "--mend unsigned" in detect("two-movers-unsigned.npy", flags).warnings
    found = detect("two-movers-unsigned.npy", f"{flags} --mend unsigned")
    assert found.has("targets", bin=60, doppler_bin=7, look_deg=(2, 12))
    assert found.has("targets", bin=61, doppler_bin=-6, look_deg=(-21, -11))


@pytest.mark.slow
def test_still_objects_in_a_truncated_capture(detect):
    flags = "--lanes 2 --receivers 4 --samples 256 --pulses-per-frame 128"
    found = detect("room-dca1000-truncated.bin", flags)
    assert "654 bytes" in found.warnings
    for bin_, bearing_deg in (29, -62), (36, -11), (48, -24):
        near = (bearing_deg - 3, bearing_deg + 3)
        assert found.has("targets", frame=1, bin=bin_, doppler_bin=0, look_deg=near)
    assert not found.has("targets", bin=29, doppler_bin=0, look_deg=60)  # its grating lobe


@pytest.mark.slow
def test_three_live_channels(detect):
    flags = "--dtype ci16_le --shape=-1,256,4 --axes pulse,sample,channel --mend offset-binary"
    found = detect("dead-channel.bin", f"{flags} --detector amf --look 0")
    assert found.summary["blocks"]["channels"]["results"]["kept"] == [0, 2, 3]
    assert found.summary["cells"] == 256 * 256


@pytest.mark.slow
def test_one_channel(detect):
    flags = "--lanes 2 --receivers 1 --samples 256 --swap-iq"
    targets = detect("one-channel-dca1000-swapped.bin", flags).table("targets")
    assert targets["bin"][targets["power_db"].argmax()] == 59


@pytest.mark.parametrize("detector", ["amf", "pooled"])
def test_real_receiver_noise_gives_the_design_pfa(detect, detector):
    flags = "--shape 128,4,2,256 --axes pulse,channel,frame,range --gate 80:200 --remove-clutter"
    found = detect("window-flat-vector.mat", f"{flags} --pfa 1e-2 --detector {detector}")
    assert 0.7 < found.pfa_ratio < 1.3


def test_swapped_axes_and_slips_of_unit_are_named(detect):
    quick = "--detector amf --look 0"
    assert not detect("street.mat", f"--axes sample,pulse,rx,tx --carrier-hz 77e9 {quick}").warnings
    found = detect("street.mat", f"--axes pulse,sample,rx,tx --carrier-hz 77 {quick}")
    assert "look swapped" in found.warnings and "--carrier-hz is 77," in found.warnings
