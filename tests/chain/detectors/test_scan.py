"""The detector that trains along Doppler, with its selector and estimator, against NumPy."""

import numpy as np
import pytest

from burnthrough import Interference, search
from burnthrough.chain.cfar.cfar import Cfar
from burnthrough.chain.covariance.robust import RobustCovariance
from burnthrough.chain.detectors.scan import Scan
from burnthrough.chain.selector.doppler import DopplerSelector
from burnthrough.core.block import Context, discard
from burnthrough.core.driver import run_chain
from burnthrough.maths.steering import line_array, steering_vectors
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.world import RadarScene
from tests.chain.frontend.cubes import frames_of
from tools.measuring import keywords_of
from tools.search_scenes import dwell, search_options

INDEPENDENT = {"doppler": True, "doppler_taper": "none", "bin_correlation": (0.0,)}
UNKNOWN = {"doppler_taper": None, "row_correlation": (0.0,)}  # so there is no second look


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def wave(channels, bearing_deg):
    return steering_vectors(line_array(channels), bearing_deg)


def through(cube, *blocks, batch=None, screen=False, **facts):
    frames = frames_of(cube, batch, pulses_per_frame=len(cube), **INDEPENDENT | facts)
    named = {str(number): block for number, block in enumerate(blocks)}
    (frame,) = run_chain(named, frames, Context(warn=discard), screen=screen)
    return frame


def covariance_of(cells):
    cells = cells.reshape(-1, cells.shape[-1])
    return cells.T @ cells.conj() / len(cells)


@pytest.mark.parametrize("seed", range(8))
def test_each_bin_s_covariance_is_that_of_its_window_for_each_transmitter(seed):
    rng = np.random.default_rng(seed)
    rows, bins, size, turns, side = rng.integers([9, 7, 1, 1, 1], [40, 30, 10, 4, 4]).tolist()
    cube = noise(seed, rows, bins, size * turns) * 10.0 ** rng.integers(-20, 20)
    delays = tuple(np.repeat(np.arange(turns) / turns, size).tolist())
    blocks = DopplerSelector(bins=side), RobustCovariance(rounds=0)
    frame = through(cube, *blocks, batch=seed + 1, turn_delays=delays)
    interference = Interference.of(frame)
    for b in range(bins):
        first, energy = np.clip(b - side, 0, bins - 2 * side - 1), 0
        for turn in (slice(at, at + size) for at in range(0, size * turns, size)):
            expected, cells = covariance_of(cube[:, first : first + 2 * side + 1, turn]), cube[:, b]
            error = np.abs(interference.covariance[b, turn] - expected).max()
            assert error < 1e-5 * np.abs(expected).max()
            energy += np.vecdot(cells[:, turn], np.linalg.solve(expected, cells[:, turn].T).T).real
        assert frame["interference.energy"][b] == pytest.approx(energy, rel=1e-3)
    white = np.square(np.abs(interference.whiten(frame["samples"]))).sum(axis=2)
    assert white == pytest.approx(frame["interference.energy"].T / interference.level, rel=1e-3)


def test_a_weak_target_under_a_jammer_does_not_train_but_the_jammer_does():
    cube = noise(1, 32, 9, 8) + 300 * noise(2, 32, 9, 1) * wave(8, 35)
    cube[7, 4] += 10 * wave(8, 0)
    interference = Interference.of(through(cube, DopplerSelector(bins=4), RobustCovariance()))
    trained = np.ones((32, 9), bool)
    trained[6:9, 4] = False
    assert interference.covariance[4] == pytest.approx(covariance_of(cube[trained]), rel=1e-4)
    assert interference.training[4] == trained.sum()


@pytest.mark.parametrize("rounds", [0, 6])
def test_the_statistic_is_kelly_s_without_the_cell_whether_or_not_it_trained(rounds):
    cube = noise(3, 32, 9, 4)
    cube[5, 4] += 5 * wave(4, 20)
    blocks = DopplerSelector(bins=4), RobustCovariance(rounds=rounds), Scan()
    frame = through(cube, *blocks, **UNKNOWN)
    others = np.ones((32, 9), bool)
    others[5 - bool(rounds) : 6 + bool(rounds), 4] = False
    inverse, x = np.linalg.inv(cube[others].T @ cube[others].conj()), cube[5, 4]
    looks = frame.stream.looks.vectors
    along = np.abs(looks.conj() @ inverse @ x) ** 2 / np.vecdot(looks, looks @ inverse.T).real
    kelly = along / (1 + np.vdot(x, inverse @ x).real)
    assert frame["statistic"][:, 5, 4].argmax() == kelly.argmax()
    expected = -(others.sum() - 3) * np.log1p(-kelly.max())
    assert frame["statistic"][:, 5, 4].max() == pytest.approx(expected, rel=0.03)


def test_noise_passes_as_often_as_the_pfa_says_with_or_without_jammers():
    cube = noise(4, 64, 3000, 4)
    for seed, bearing_deg in (5, 40), (6, -50):
        cube[:, 1500:] += 3000 * noise(seed, 64, 1500, 1) * wave(4, bearing_deg)
    blocks = DopplerSelector(), RobustCovariance(), Scan(field_deg=(0, 0)), Cfar(pfa=2e-3)
    bins = through(cube, *blocks, screen=True)["detections"]["bin"]
    expected = 64 * 1500 * 2e-3
    for count in np.bincount(bins // 1500):
        assert abs(count - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("taper", ["none", "hann"])
def test_screening_changes_no_detection(taper):
    cube = noise(7, 32, 200, 8)
    cube[:, 50:90] += 3000 * noise(8, 32, 40, 1) * wave(8, -30)
    cube[16] *= 10
    cube[5, ::9] += np.linspace(2, 9, 23)[:, None] * wave(8, 10)
    found = [
        through(
            cube,
            *(DopplerSelector(), RobustCovariance(), Scan(), Cfar(false_targets=1.0)),
            screen=screen,
            doppler_taper=taper,
        )
        for screen in (False, True)
    ]
    assert "statistic" in found[0].arrays and "statistic" not in found[1].arrays
    assert len(found[0]["detections"]) > 10
    assert found[0]["detections"].tolist() == found[1]["detections"].tolist()


def test_a_block_that_changes_the_interference_is_heeded():
    class Doubling(RobustCovariance):
        def process(self, frame):
            for each in super().process(frame):
                known = Interference.of(each)
                doubled = Interference(2 * known.covariance, known.training, level=known.level)
                yield doubled.onto(each)

    cube = noise(9, 32, 200, 4)
    cube[5, 100] += 8 * wave(4, 0)
    plain, halved = (
        through(cube, DopplerSelector(bins=99), kind(), Scan(), **UNKNOWN)["statistic"][
            :, 5, 100
        ].max()
        for kind in (RobustCovariance, Doubling)
    )
    assert halved == pytest.approx(plain / 2, rel=0.01)


@pytest.mark.parametrize("scene", ["three-cover-pulses", "spiky-clutter", "traffic"])
@pytest.mark.parametrize("radar", ["s-band", "fmcw-mimo"])
def test_screening_changes_no_detection_of_a_search(scene, radar):
    cubes = np.stack([dwell(scene, radar, frame, snr_db=17)[0] for frame in range(4)])
    options = search_options(radar) | {"axes": "frame,pulse,sample,channel", "false_targets": 10}
    screened, whole = (
        search(cubes, **options, settings={"cfar.screening": on}).detections for on in (True, False)
    )
    assert len(whole) > 20 and screened.tolist() == whole.tolist()


def test_a_large_array_scans_coarse_and_then_fine_to_the_best_of_all_its_looks():
    cube, delays = noise(10, 32, 24, 48), np.repeat(np.arange(4) / 4, 12)
    cube += 100 * np.repeat(noise(11, 32, 24, 4), 12, axis=2) * wave(48, 30)
    rows, bins = np.arange(24), np.arange(24)
    cube[rows, bins] += 8 * wave(48, np.linspace(-70, 25, 24)) * np.exp(2j * np.pi * delays)
    whole, screened = (
        through(
            cube,
            *(DopplerSelector(), RobustCovariance(), Scan(), Cfar(pfa=1e-4)),
            screen=screen,
            turn_delays=tuple(delays.tolist()),
            **UNKNOWN,
        )
        for screen in (False, True)
    )
    assert len(whole["detections"]) > 30
    assert whole["detections"].tolist() == screened["detections"].tolist()
    whiteners = Interference.of(whole).whiteners
    looks, cells = whole.stream.looks.vectors @ whiteners.mT, cube[rows, bins, None] @ whiteners.mT
    along = np.abs(np.vecdot(looks, cells)) ** 2 / np.vecdot(looks, looks).real
    assert whole["statistic"][:, rows, bins].argmax(axis=0).tolist() == along.argmax(1).tolist()


def test_a_large_array_lists_each_target_once_in_its_own_fold_of_speed():
    names = "range_m", "range_rate_mps", "bearing_deg", "snr_db"
    truth = [(20, 1, -40, 45), (23, 11, 7, 28), (70, -10, 22, 30), (110, 5, -63, 30)]
    scene = RadarScene(
        waveform="fmcw",
        transmitters=4,
        channels=32,
        carrier_hz=77e9,
        sample_rate_hz=10e6,
        slope_hz_per_s=10e12,
        samples=128,
        pulses_per_frame=32,
        pulse_interval_s=240e-6,  # so speeds fold at 4 m/s
        targets=[dict(zip(names, each, strict=True)) for each in truth],
    )
    found = np.sort(search(emulate(scene, 0, 0, 0.0)[0], **keywords_of(scene)).targets, order="bin")
    listed = np.column_stack([found[name] for name in names[:3]])
    assert listed == pytest.approx(np.array(truth)[:, :3], abs=1)
