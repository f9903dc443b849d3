import csv

import numpy as np
import pytest

import burnthrough
from tests.reference import error, noise, scene, steer

CUBE = scene(0, 40, 200, jammers=[(90, 21, 45, 35)], targets=[(100, 25)])


def test_a_fan_is_its_looks_one_by_one():
    fan = burnthrough.sweep(CUBE, look_deg=[-20, 0, 30])
    assert fan.statistic.shape == fan.detected.shape == (3, 40, 200)
    for row, look in zip(fan.statistic, [-20, 0, 30], strict=True):
        assert np.array_equal(row, burnthrough.sweep(CUBE, look_deg=look).statistic)
    assert fan.detected[1, :, 100].all()
    assert burnthrough.sweep(CUBE, look_deg=[0]).statistic.shape == (1, 40, 200)


def test_steering_vectors_stand_for_a_look():
    given = burnthrough.sweep(CUBE, "amf", steering=7j * steer(8, 12))
    assert error(given.statistic, burnthrough.sweep(CUBE, "amf", 12).statistic) < 1e-2


@pytest.mark.parametrize("detector", ["amf", "r-ncp", "pooled", "beam", "slc"])
@pytest.mark.parametrize("scale", [1e-25, 1e-15, 1e15, 1e25])
def test_scale_does_not_matter(detector, scale):
    plain, scaled = (burnthrough.sweep(c, detector, pfa=0.01) for c in (CUBE, CUBE * scale))
    assert error(scaled.statistic, plain.statistic) < 1e-2
    assert np.array_equal(scaled.detected, plain.detected)


def test_padding_and_empty_pulses_leave_the_rest_as_it_was():
    padded = np.full((42, 230, 8), np.nan, complex)
    padded[2:, :200], padded[0] = CUBE, 0
    with pytest.warns(match="1,660 cells were left out"):
        result = burnthrough.sweep(padded)
    assert result.valid.sum() == 40 * 200
    assert error(result.statistic[2:, :200], burnthrough.sweep(CUBE).statistic) < 1e-2


def test_a_dead_channel_is_named_and_left_out():
    cube = noise(np.random.default_rng(0), 500, 200, 4)
    cube[..., 1] = 0
    with pytest.warns(match="[Cc]hannel 1"):
        result = burnthrough.sweep(cube, "amf", steering=steer(4, 10), pfa=0.01)
    assert result.detected.mean() == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize(
    ("cube", "options", "message"),
    [
        (CUBE[0], {}, r"cube\[None\]"),
        (CUBE.real, {}, "must be complex"),
        (CUBE.astype(complex) * 1e-60, {}, "single precision"),
        (np.zeros((2, 8, 300), complex), {}, "transpose"),
        (CUBE * 0, {}, "all zero"),
        (CUBE[..., :1], {}, "at least 2 channels"),
        (CUBE[..., :4] @ noise(np.random.default_rng(0), 4, 8), {}, "singular"),
        (CUBE, {"detector": "rncp"}, "Did you mean 'r-ncp'"),
        (CUBE, {"detector": "framer"}, "not a detector"),
        (CUBE, {"pfa": 0}, "cfar.pfa is 0"),
        (CUBE, {"look_deg": float("nan")}, "look directions"),
        (CUBE, {"steering": np.ones(5)}, "5 elements"),
        (CUBE, {"neighbours": 0}, "neighbours above 0"),
        (CUBE, {"stride": 0}, "selector.stride is 0"),
        (CUBE, {"settings": {"loading": 1}}, "BLOCK.PARAMETER"),
    ],
)
def test_bad_input_is_explained(cube, options, message):
    with pytest.raises(burnthrough.InputError, match=message):
        burnthrough.sweep(cube, **options)


class Slow(burnthrough.Block):
    needs = ("detections",)
    sink = True

    def process(self, frame):
        self.context.stopping.wait(0.01)
        return ()


@pytest.mark.parametrize("detector", ["r-ncp", "pooled"])
@pytest.mark.parametrize(
    ("chunk", "batch", "workers"), [(None, None, "auto"), (37, 1, 1), (1999, 3, 3), (8000, 17, 2)]
)
def test_a_flowgraph_gives_the_same_whatever_the_batching(
    tmp_path, detector, chunk, batch, workers
):
    np.save(tmp_path / "cube.npy", CUBE)
    graph = burnthrough.Flowgraph()
    graph.add("source", "file", path=tmp_path / "cube.npy", chunk=chunk)
    graph.add("framer", "framer", batch=batch)
    graph.add("selector", "selector")
    graph.add("covariance", "sample-covariance", workers=workers)
    graph.add("detector", detector, workers=workers)
    graph.add("cfar", "cfar", pfa=0.05)
    graph.add("detections", "detections")
    graph.connect(*graph.blocks)
    graph.add("slow", Slow)
    graph.connect("cfar", "slow")
    burnthrough.run(graph, tmp_path / "out")
    with (tmp_path / "out" / "detections.csv").open() as file:
        rows = list(csv.DictReader(file))
    swept = burnthrough.sweep(CUBE, detector, pfa=0.05)
    assert [[int(r["pulse"]), int(r["bin"])] for r in rows] == np.argwhere(swept.detected).tolist()
    written = [float(row["statistic"]) for row in rows]
    assert written == pytest.approx(swept.statistic[swept.detected], rel=2e-6)
