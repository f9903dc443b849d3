import numpy as np
import pytest

import burnthrough
from burnthrough.core.catalogue import make_block
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.maths.tiles import unpack
from burnthrough.maths.window import Window
from tests.reference import error, scatter, scene, window_of

CUBE = scene(1, 1, 128, jammers=[(40, 21, 30, 35)])


def estimates(type_name, cube=CUBE, **parameters):
    stream = Stream(channels=8, window=Window(10, 5, 8))
    frame = Frame(stream, {"samples": cube, "usable": np.ones(cube.shape[:2], bool)})
    (out,) = make_block("covariance", type_name, parameters).process(frame)
    return unpack(out["covariance"])


def sample(r):
    return scatter(r) / len(r)


def tyler(r):
    m = np.eye(8)
    for _ in range(10):
        m = scatter(r / np.sqrt(np.sum(r.conj() * np.linalg.solve(m, r.T).T, axis=1).real)[:, None])
    return m * np.trace(np.linalg.solve(m, sample(r))).real / 8


def mean_power(r):
    return np.mean(abs(r) ** 2) * np.eye(8)


@pytest.mark.parametrize(
    ("type_name", "parameters", "expected"),
    [
        ("sample-covariance", {}, sample),
        ("sample-covariance", {"loading": 0.1}, lambda r: sample(r) + 0.1 * mean_power(r)),
        ("sample-covariance", {"shrinkage": 0.2}, lambda r: 0.8 * sample(r) + 0.2 * mean_power(r)),
        (
            "sample-covariance",
            {"forward_backward": True},
            lambda r: sample(np.vstack([r, r[:, ::-1].conj()])),
        ),
        ("tyler-covariance", {}, tyler),
    ],
)
def test_against_numpy(type_name, parameters, expected):
    matrices = estimates(type_name, **parameters)
    for cut in 0, 30, 70, 127:
        wanted = expected(CUBE[0, window_of(cut, 128, 10, 5, 8)[1]].astype(complex))
        assert np.linalg.norm(matrices[cut] - wanted) < 1e-4 * np.linalg.norm(wanted)


def test_a_strong_return_leaves_no_residue():
    cube = scene(1, 1, 512)
    before = estimates("sample-covariance", cube)
    cube[0, 200] *= 1e12
    unchanged = np.all(estimates("sample-covariance", cube) == before, axis=(1, 2))
    assert np.flatnonzero(~unchanged).tolist() == [*range(177, 185), *range(216, 224)]


class Doubled(burnthrough.CovarianceEstimator):
    def estimate(self, training):
        return 2 * training.swapaxes(1, 2) @ training.conj() / training.shape[1]


def test_a_users_estimator_serves_cells_that_need_double_precision_too():
    cube = scene(1, 2, 128, jammers=[(40, 21, 70, 35)])
    settings = {"covariance.type": Doubled, "cfar.trials": 50_000}
    own, ours = (burnthrough.sweep(cube, "amf", pfa=0.02, settings=s) for s in (settings, {}))
    assert error(2 * own.statistic, ours.statistic) < 1e-2
    assert 2 * own.threshold == pytest.approx(ours.threshold, rel=0.05)


def test_refusals():
    with pytest.raises(burnthrough.InputError, match=r"K = 6 .* N = 8 .*training to 4"):
        burnthrough.sweep(CUBE, "amf", training=3)
    lopsided = {"channels.positions": [0, 0.5, 1, 1.5, 2, 2.5, 3, 4.5]}
    with pytest.raises(burnthrough.InputError, match="symmetric"):
        burnthrough.sweep(CUBE, "amf", settings=lopsided | {"covariance.forward_backward": True})
