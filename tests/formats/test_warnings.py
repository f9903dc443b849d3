"""The warnings that a run gives about its data: each must come when due, and only then."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burnthrough.chain.sources import file
from burnthrough.formats.opening import opened
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from burnthrough.inspection.integers import clipped_share
from burnthrough.jobs.inspect import inspect
from tests.cli.detecting import Detected, burnthrough
from tests.formats.saving import Read, chirps, noise, saved
from tools.layout_trials import random_array, said
from tools.search_scenes import dwell, search_options

AXES = "pulse,sample,channel"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("two-movers-unsigned.npy", {"axes": "pulse,channel,sample", "mend": "unsigned"}),
        ("one-mover-unsigned.npy", {"axes": "pulse,sample", "mend": "unsigned"}),
        ("opposite-movers-unsigned.npy", {"axes": "pulse,sample", "mend": "unsigned"}),
        ("room-dca1000-truncated.bin", {"lanes": 2, "receivers": 4, "samples": 256}),
    ],
)
def test_real_chirps_draw_a_warning_only_when_misread(shared, name, options):
    reading = Reading(**options)
    with opened(shared / "recordings" / name, reading) as contents:
        pulses = np.array(Recording(contents, reading).first_pulses)
    assert not said(pulses)
    assert "Give --swap-iq" in said(1j * pulses.conj())
    assert "axes look swapped" in said(pulses, "sample,pulse,channel")


@pytest.mark.parametrize("name", ["calibrated", "far", "ods"])
def test_a_capture_of_one_mover_draws_none(shared, name):
    assert not Read(shared / "cases" / f"{name}.bin").warnings


def test_a_faint_movers_image_tells_the_word_order(shared):
    path = shared / "cases" / "calibrated.bin"
    wrong = {"cfg": path.with_suffix(".cfg"), "lanes": 4}
    assert "with --lanes 2" in Read(path, **wrong).said
    assert inspect(path, wrong).readings[0]["lanes"] == 2


def test_another_radars_ramps_are_not_taken_for_echoes_of_a_pulse(shared):
    found = inspect(shared / "cases" / "fmcw-crossing.npy")
    assert found.readings[0]["axes"] == ["frame", "pulse", "channel", "sample"]
    assert not found.needs


def test_sound_scenes_draw_none():
    for trial in range(25):
        assert not said(*random_array(7, trial, 2**16)), trial
    for scene in "cover-pulse", "ground-clutter", "traffic", "crossing-ramps":
        assert not said(dwell(scene, "fmcw-mimo")[0]), scene


def test_a_pulsed_scene_with_its_axes_swapped():
    samples = dwell("ground-clutter", "small")[0]
    assert not said(samples)
    assert "axes look swapped" in said(samples, "sample,pulse,channel")


@pytest.mark.parametrize("radar", ["s-band", "x-band-16"])
def test_a_pulse_that_sweeps_otherwise_than_was_said(radar):
    samples, told = dwell("cover-pulse", radar, snr_db=40)[0], search_options(radar)
    slope, half_hz = told["slope_hz_per_s"], told["slope_hz_per_s"] * told["pulse_length_s"] / 2
    times_s = np.arange(samples.shape[1])[:, None] / told["sample_rate_hz"]
    shifted = samples * np.exp(2j * np.pi * half_hz * times_s)
    centred, reverse = {"pulse_centre_hz": half_hz}, {"slope_hz_per_s": -slope}
    assert not said(samples, **told) and not said(shifted, **told | centred)
    assert f"--pulse-centre-hz={half_hz:g}" in said(shifted, **told)
    assert "the other way" in said(samples, **told | reverse)
    assert "the other way" in said(samples, **told, swap_iq=True)
    assert "the other way" in said(shifted, **told | centred | reverse)


def test_the_sweep_of_a_radar_with_long_pulses_and_many_channels():
    cube = noise((8, 2048, 32), size=1)  # the other checks read two of these pulses
    cube[:, 900:1100] += np.exp(1j * np.pi * 0.004 * np.arange(-100, 100) ** 2)[:, None]
    told = {"sample_rate_hz": 5e6, "pulse_length_s": 40e-6}
    assert not said(cube, **told, bandwidth_hz=4e6)
    assert "the other way" in said(cube, **told, bandwidth_hz=-4e6)


@pytest.mark.parametrize("scene", ["clutter-edge", "rain", "jamming-only"])
def test_clutter_and_jamming_say_nothing_of_the_sweep(scene):
    for frame in range(4):
        assert not said(dwell(scene, frame=frame, seed=3)[0], **search_options("s-band")), frame


@pytest.mark.parametrize("bandwidth_hz", [4e6, 5e6, -4e6])
def test_a_pulsed_radar_with_no_pulse_length(bandwidth_hz):
    told = {"sample_rate_hz": 5e6, "bandwidth_hz": bandwidth_hz}
    assert "add --pulse-length-s" in said(dwell("quiet")[0], **told)


@pytest.mark.parametrize("unit", [1e3, 1e6, 1e12])
def test_a_slope_in_other_units(unit):
    samples, told = dwell("quiet", "fmcw-mimo")[0], search_options("fmcw-mimo")
    assert not said(samples, **told)
    assert "as in 21e12" in said(samples, **told | {"slope_hz_per_s": 10e12 / unit})


@pytest.mark.parametrize("cycles", [0.004, 0.6, 0.95])
def test_one_mover_is_no_sign_of_a_swap_however_near_or_far(cycles):
    pulse, sample = np.ogrid[:32, :128]
    mover = 900 * np.exp(2j * np.pi * (0.2 * pulse + cycles * sample))
    assert not said(mover + noise((32, 128), size=10), "pulse,sample")


@pytest.mark.parametrize("limit", [300, 2047])
def test_clipping_is_counted(limit):
    loud = noise((16, 128, 4), size=limit / 2.5)
    parts = loud.view(np.float32).clip(-limit - 1, limit)
    share = np.mean((parts == limit) | (parts == -limit - 1))
    assert clipped_share(parts.view(np.complex64)) == share
    assert f"clipped: {100 * share:.2g}%" in said(parts.view(np.complex64))
    assert "clipped" in said(parts[..., 0], "pulse,sample")
    assert not said(loud)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [511, 32767])
def test_search_warns_of_clipping_only_where_there_is_some(limit, tmp_path):
    parts = chirps().view(np.float32).clip(-limit - 1, limit)
    path, out = saved(tmp_path / "a.npy", parts.view(np.complex64)), tmp_path / "out"
    result = burnthrough("search", path, "--axes", AXES, "--out", out, "--no-report")
    kept = " ".join(json.loads((out / "summary.json").read_text())["warnings"])
    assert ("clipped" in kept) == ("clipped" in result.output) == (limit == 511)


@given(size=st.floats(0.3, 9000), cycles=st.integers(1, 255), noisy=st.booleans())
def test_what_is_not_clipped_is_left_alone(size, cycles, noisy):
    tone = size * np.exp(2j * np.pi * cycles / 256 * np.arange(8192))
    assert clipped_share((tone + noisy * noise((8192,), size=size / 3)).round()) == 0


def test_a_run_checks_its_data_once(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(file, "misreadings", lambda *given: calls.append(given) or ["odd"])
    path = saved(tmp_path / "a.npy", chirps())
    assert Detected(tmp_path / "out", path, f"--axes {AXES} --detector amf").warnings.endswith(
        "odd"
    )
    assert len(calls) == 1


@settings(max_examples=60)
@given(
    shape=st.lists(st.sampled_from([1, 2, 3, 9, 33]), min_size=1, max_size=4),
    fill=st.sampled_from(["zero", "constant", "nan", "spike", "tone", "noise", "huge"]),
    real=st.booleans(),
)
def test_odd_arrays_upset_no_check(tmp_path_factory, shape, fill, real):
    size = min(np.prod(shape), 2**14)
    values = {
        "zero": np.zeros(size),
        "constant": np.ones(size),
        "nan": np.full(size, np.nan),
        "spike": np.arange(size) == size // 2,
        "tone": np.exp(0.7j * np.arange(size)),
        "noise": noise((size,)),
        "huge": noise((size,)).astype(complex) * 1e200,
    }[fill].astype(complex)
    array = np.resize(values.real if real else values, shape)
    with warnings.catch_warnings(action="error"):
        found = inspect(saved(tmp_path_factory.getbasetemp() / "odd.npy", array))
        assert found.readings or found.needs
        if found.readings and fill in ("zero", "constant", "nan", "noise", "huge"):
            assert "swapped" not in said(array, found.readings[0]["axes"])
