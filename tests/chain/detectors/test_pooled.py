import numpy as np
import pytest

import burnthrough
from tests.reference import error, scene, statistic, steer, window_of

JAMMER = (54, 21, 30, 35)
SCENES = {
    "jammed": (6, [JAMMER], [(64, 14.5)]),
    "clear": (6, [], [(64, 14.5)]),
    "two jammers": (8, [JAMMER, (54, 21, 30, -50)], [(64, 16)]),
    "beside a strong target": (8, [JAMMER], [(64, 17), (67, 45)]),
    "seven bins long": (8, [JAMMER], [(at, 28) for at in range(61, 68)]),
}


@pytest.mark.parametrize("name", SCENES)
def test_pd_and_pfa(name):
    # 1.5 million cells hold 150 false alarms, which puts 1.5 six standard errors above 1.
    training, jammers, targets = SCENES[name]
    cube = scene(5, 12_000, 128, jammers=jammers, targets=targets)
    detected = burnthrough.sweep(cube, "pooled", training=training, pfa=1e-4).detected
    bins = [at for at, _ in targets]
    assert detected[:, bins].mean(axis=0).min() >= 0.9
    assert np.delete(detected, bins, axis=1).mean() <= 1.5e-4


def test_a_target_is_left_out_of_its_neighbours_pools():
    cube = scene(1, 1, 128, targets=[(64, 40)])
    result = burnthrough.sweep(cube, "pooled")
    targets = np.flatnonzero(result.detected)  # a false alarm is left out too
    for cut in 45, 60, 74:
        pool = [b for part in window_of(cut, 128, 10, 5, 8) for b in part if b not in targets]
        kelly = statistic("kelly", cube[0, cut], cube[0, :0], cube[0, pool], steer(8, 0))
        as_rare_with_36_cells = 1 - (1 - kelly) ** ((len(pool) - 7) / 29)
        assert 64 in targets and len(pool) in (34, 35)
        assert error(result.statistic[0, cut], as_rare_with_36_cells) < 1e-5


@pytest.mark.parametrize("name", ["street-range-doppler", "street-range-doppler-jammed"])
@pytest.mark.parametrize("window", [{}, {"inner_guard": 1, "stride": 2}])
def test_it_finds_the_car(shared, name, window):
    cube = np.load(shared / "recordings" / f"{name}.npy")
    assert burnthrough.sweep(cube, "pooled", -11, **window).detected[26, 84]
