"""Joining several PRFs, on rows that are folded by hand and on a simulated recording."""

import numpy as np
import pytest

from burnthrough import InputError, search
from burnthrough.chain.targets.cycle import Cycle
from burnthrough.chain.targets.tracker import Tracker
from burnthrough.chain.targets.unfold import Unfold
from burnthrough.core.block import silent_context
from burnthrough.core.driver import run_chain
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS
from tests.chain.targets.lists import LINE, rows_of

PRFS_HZ = np.array([4000, 3550, 3200])
CYCLE = LINE.changed(
    bins=1100,
    pulse_length_s=1e-5,
    pulse_interval_s=1 / 4000,
    prfs_hz=tuple(PRFS_HZ.tolist()),
    max_range_m=150e3,
    max_speed_mps=400,
)
FOLDS_M = SPEED_OF_LIGHT_MPS / 2 / PRFS_HZ
MIDDLES_S = np.cumsum(32 / PRFS_HZ) - 16 / PRFS_HZ - (16 / PRFS_HZ).sum()


def dwells(rng, ranges_m, rates_mps, bearings_deg, frame=0):
    """A cycle's frames. The extractor gives speeds in the bins of the first PRF."""
    ranges_m, rates_mps, bearings_deg = np.array([ranges_m, rates_mps, bearings_deg], float)
    for turn, prf_hz in enumerate(PRFS_HZ):
        seen_m = (ranges_m + rates_mps * MIDDLES_S[turn]) % FOLDS_M[turn]
        heard = seen_m < 1099 * 30
        values = seen_m[heard], rates_mps[heard] * 4000 / prf_hz, bearings_deg[heard]
        yield rows_of(CYCLE, 3 * frame + turn, rng, *values)


def joined(frames, **parameters):
    return list(run_chain({"unfold": Unfold(**parameters)}, frames, silent_context()))


def test_what_two_prfs_see_is_unfolded_and_nothing_else():
    rng, right, visible, ghosts = np.random.default_rng(0), 0, 0, 0
    for _ in range(60):
        true = rng.uniform([1e3, -400, -60], [150e3, 400, 60], (4, 3)).T
        (cycle,) = joined(dwells(rng, *true))
        rows = cycle["targets"]
        same = np.abs(rows["range_m"][:, None] - true[0]) < 12
        same &= np.abs(rows["range_rate_mps"][:, None] - true[1]) < 2
        right, ghosts = right + same.any(axis=0).sum(), ghosts + (~same.any(axis=1)).sum()
        visible += ((true[0][:, None] % FOLDS_M < 1099 * 30).sum(axis=1) >= 2).sum()
        assert (cycle["targets.rejected"]["prfs"] == 1).all()
    assert right >= 0.98 * visible > 150 and ghosts <= 1


def test_a_crowd_of_unrelated_rows_gives_no_more_ghosts_than_are_allowed():
    rng, ghosts = np.random.default_rng(1), 0
    for _ in range(50):
        noise = (rng.uniform([0, -100, -3], [30e3, 100, 3], (60, 3)).T for _ in PRFS_HZ)
        frames = [rows_of(CYCLE, turn, rng, *each) for turn, each in enumerate(noise)]
        ghosts += len(joined(frames, false_targets=0.05)[0]["targets"])
    assert ghosts <= 8  # a Poisson count with a mean of 2.5 is more once in 900


def test_a_target_that_too_few_dwells_see_is_rejected_with_a_reason():
    frames = list(dwells(np.random.default_rng(0), [35e3 + FOLDS_M[0]], [100], [0]))
    assert [len(each["targets"]) for each in frames] == [0, 1, 1]
    assert joined(frames)[0]["targets"]["prfs"].tolist() == [2]
    (strict,) = joined(frames, least_prfs=3)
    assert strict["targets.rejected"]["reason"].tolist() == ["unconfirmed"] * 2


def test_a_lost_dwell_leaves_the_others_and_tracks_follow_the_true_range():
    rng = np.random.default_rng(0)
    cycles = (dwells(rng, [100e3 - 32 * n], [-320], [5], n) for n in range(10))
    frames = [each for cycle in cycles for each in cycle]
    del frames[14], frames[9]
    *_, last = run_chain({"u": Unfold(), "t": Tracker(repeaters=True)}, frames, silent_context())
    (track,) = last["tracks"]
    assert (track["track"], track["frame"]) == (0, 9)
    assert track["range_m"] == pytest.approx(100e3 - 32 * 9, abs=10)


@pytest.mark.parametrize(
    ("prfs_hz", "reach"),
    [((4000, 3000), "149,896 m and ±300 m/s"), ((), "One PRF reaches 37,474 m and ±100 m/s")],
)
def test_limits_that_the_prfs_cannot_reach_are_refused(prfs_hz, reach):
    with pytest.raises(InputError, match=reach):
        Cycle.of(CYCLE.changed(prfs_hz=prfs_hz), least_prfs=2)


def test_two_targets_that_fold_in_range_and_speed_give_two_rows(shared):
    case = shared / "cases" / "hard" / "three-prfs"
    rows = search(case.with_suffix(".npy"), radar=case.with_suffix(".toml"), report=False).targets
    np.testing.assert_allclose(rows["range_m"], [52e3, 100e3], atol=5)
    np.testing.assert_allclose(rows["range_rate_mps"], [140, -320], atol=1.5)
    np.testing.assert_allclose(rows["bearing_deg"], [-30, 5], atol=3)
