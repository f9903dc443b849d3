import itertools
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from burnthrough.chain.sources.emulator import Emulator
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import JAMMED, SKIRT, TARGET
from burnthrough.errors import InputError

CLUTTER = {"cnr_db": 20}
M = np.eye(8) + 100 * 0.9 ** np.abs(np.subtract.outer(range(8), range(8)))
BUSY = {
    "bins": 300,
    "pulses_per_frame": 5,
    "clutter": {"cnr_db": 10, "k_shape": 1},
    "targets": [{"swerling": 1, "every": 70, "bins_per_pulse": 1.5, "steering_error": 0.1}],
    "jammers": [{"bin": 3}, {"kind": "deterministic", "barrage": True}],
}


def steering(bearing_deg, places=None):
    places = np.arange(8) / 2 if places is None else np.array(places)
    return np.exp(2j * np.pi * places * np.sin(np.radians(bearing_deg))) / np.sqrt(len(places))


def emulate(**parameters):
    frames = list(Emulator(**parameters).frames())
    shape = (-1, frames[0].stream.bins)
    samples = np.concatenate([frame["chunk"] for frame in frames])
    truth = np.concatenate([frame["chunk_truth"] for frame in frames])
    return samples.reshape(*shape, samples.shape[1]), truth.reshape(shape)


def added(scene, **emitters):
    """What some targets or jammers add to a scene, and the truth."""
    samples, truth = emulate(**scene, **emitters)
    return samples - emulate(**scene)[0], truth


def assert_covariance(cells, expected):
    whitened = cells @ np.linalg.inv(np.linalg.cholesky(expected)).T
    error = whitened.T @ whitened.conj() / len(cells) - np.eye(len(expected))
    assert np.abs(error).max() < 4.5 / np.sqrt(len(cells))


def test_the_papers_scene_has_the_papers_covariances():
    scene = {"pulses": 600, "bins": 64, "clutter": CLUTTER, "jammers": [{"bin": 20}]}
    samples, truth = emulate(**scene)
    q = np.sqrt(1000) * steering(35)
    assert np.flatnonzero(truth[7]).tolist() == list(range(10, 31))
    assert_covariance(samples[truth == 0], M)
    assert_covariance(samples[truth == JAMMED], M + np.outer(q, q.conj()))
    stated = Emulator(**scene).scene
    np.testing.assert_allclose(stated.clutter_covariance(), M)
    np.testing.assert_allclose(stated.jammer_signatures(), [q])


def test_a_target_has_its_scnr_bearing_and_doppler():
    places = [0, 0.4, 1.1, 1.5, 2.2, 2.5, 3.0, 4.0]
    target = {"bin": 9, "scnr_db": 17, "bearing_deg": -20, "doppler": 0.1}
    scene = {"pulses": 40, "clutter": CLUTTER, "positions": places}
    echo, truth = added(scene, targets=[target])
    v = steering(-20, places)
    alpha = echo[:, 9] @ v.conj()
    np.testing.assert_allclose(echo[:, 9], np.outer(alpha, v), atol=1e-4)
    scnr = np.abs(alpha) ** 2 * (v.conj() @ np.linalg.solve(M, v)).real
    np.testing.assert_allclose(scnr, 10**1.7, rtol=1e-4)
    np.testing.assert_allclose(np.angle(alpha[1:] / alpha[:-1]), 0.2 * np.pi, atol=1e-4)
    assert np.array_equal(echo.any(axis=2), truth == TARGET)


def test_targets_repeat_move_and_come_round_again():
    target = {"bin": 5, "length": 3, "every": 20, "bins_per_pulse": -2}
    echo, truth = added({"pulses": 4, "bins": 40}, targets=[target])
    assert np.flatnonzero(truth[0]).tolist() == [4, 5, 6, 24, 25, 26]
    assert np.flatnonzero(truth[3]).tolist() == [18, 19, 20, 38, 39]
    assert np.array_equal(echo.any(axis=2), truth == TARGET)


@pytest.mark.parametrize(("swerling", "held"), [(1, True), (2, False), (3, True), (4, False)])
def test_swerling_cases_fluctuate_by_frame_or_by_pulse(swerling, held):
    scene = {"pulses": 6000, "bins": 30, "channels": 2, "pulses_per_frame": 3}
    echo, _ = added(scene, targets=[{"swerling": swerling}])
    power = np.sum(np.abs(echo[:, 15]) ** 2, axis=1).reshape(-1, 3)
    assert np.allclose(power, power[:, :1], rtol=1e-3) == held
    assert power.mean() == pytest.approx(100, rel=0.1)


def test_steering_error_takes_its_share_of_the_power_off_the_beam():
    scene = {"pulses": 3000, "bins": 4, "pulses_per_frame": 1}
    echo = added(scene, targets=[{"steering_error": 0.5}])[0][:, 2]
    assert np.mean(np.abs(echo) ** 2) * 8 == pytest.approx(100, rel=0.02)
    on_beam = (1 + 0.25 / 8) / 1.25
    assert np.mean(np.abs(echo @ steering(0)) ** 2) == pytest.approx(100 * on_beam, rel=0.02)


def test_a_deterministic_barrage_has_a_constant_envelope_for_any_seed():
    jammers = [{"kind": "deterministic", "barrage": True, "jnr_db": 40}]
    jamming, truth = added({"pulses": 3}, jammers=jammers)
    np.testing.assert_allclose(np.linalg.norm(jamming, axis=2), 100, rtol=1e-4)
    np.testing.assert_allclose(added({"pulses": 3, "seed": 5}, jammers=jammers)[0], jamming, 1e-4)
    assert (truth == JAMMED).all()


def test_spiky_clutter_is_k_distributed():
    samples, _ = emulate(pulses=40, channels=1, clutter={"cnr_db": 80, "k_shape": 0.7})
    rng, size = np.random.default_rng(0), samples.size
    expected = 1e8 * rng.gamma(0.7, 1 / 0.7, size) * rng.exponential(size=size)
    assert stats.ks_2samp(np.abs(samples.ravel()) ** 2, expected).pvalue > 1e-3


def test_the_cover_is_the_truth():
    scene = {"bins": 90, "jammers": [{"bins_per_pulse": 7, "every": 50}, {"bin": 0}]}
    cover = Emulator(**scene).scene.jammer_cover(5, 10)
    assert np.array_equal(cover.any(axis=0), emulate(pulses=15, **scene)[1][5:] == JAMMED)


@given(st.integers(50, 40_000), st.integers(1, 80), st.booleans())
def test_a_pulse_depends_only_on_the_seed_and_its_number(chunk, pulses, raw):
    scene = BUSY | {"waveform": {} if raw else None}
    cut, whole = emulate(**scene, pulses=pulses, chunk=chunk), emulate(**scene, pulses=80)
    for part, reference in zip(cut, whole, strict=True):
        assert np.array_equal(part, reference[:pulses])


def test_an_endless_stream_counts_on_and_stops_when_asked():
    source = Emulator(pulses=0, chunk=7000, seed=1)
    stream = source.frames()
    frames = list(itertools.islice(stream, 12))
    assert [frame.first_sample for frame in frames] == list(range(0, 84_000, 7000))
    assert not np.array_equal(frames[0]["chunk"][:512], emulate(pulses=1, seed=2)[0][0])
    source.context.stopping.set()
    assert list(stream) == []


def test_a_paced_chunk_never_comes_early():
    began_s = time.time()
    frames = list(Emulator(pulses=10, bins=100, rate=10_000).frames())
    assert len(frames) == 10
    assert all(frame.born_s > began_s + 0.0099 * (n + 1) for n, frame in enumerate(frames))


@pytest.mark.parametrize("sample_rate_hz", [5e6, 12e6])
def test_a_waveform_compresses_to_the_stated_scene(sample_rate_hz):
    scene = {"pulses": 3000, "bins": 120, "sample_rate_hz": sample_rate_hz, "waveform": {}}
    scene |= {"clutter": CLUTTER, "jammers": [{"bin": 15}], "targets": [{"bin": 119}]}
    chain = {name: make_block(name, name, {}) for name in ("framer", "matched-filter")}
    frames = list(run_chain({"source": Emulator(**scene)} | chain))
    samples = np.concatenate([frame["samples"] for frame in frames])
    truth = frames[0]["truth"][0]
    assert truth[[15, 70, 118, 119]].tolist() == [JAMMED, 0, SKIRT, TARGET]
    q, v = np.sqrt(1000) * steering(35), steering(0)
    assert_covariance(samples[:, 70], M)
    for edge in 5, 25:
        assert_covariance(samples[:, edge], M + np.outer(q, q.conj()))
    echo = samples[:, 119].mean(axis=0) @ v.conj()
    assert abs(echo) ** 2 * (v.conj() @ np.linalg.solve(M, v)).real == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"targets": [{"bin": 512}]}, "last bin is 511"),
        ({"jammers": [{"jnr": 3}]}, "Did you mean 'jnr_db'"),
        ({"jammers": [{"every": 20}]}, "at least 21"),
        ({"positions": [0, 1]}, "2 positions for 8 channels"),
        ({"waveform": {"bandwidth_hz": 6e6}}, "sample_rate_hz"),
        ({"waveform": {"pulse_length_s": 3}}, "shorten the chirp"),
        ({"bins": 10**7}, "256 MB"),
        ({"clutter": {"cnr_db": 4000}}, "cnr_db"),
    ],
)
def test_a_bad_scene_is_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        make_block("source", "emulator", parameters)
