"""Screening gives the detections of the whole statistic, to the last bit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import burnthrough
from burnthrough import Block, Frame, Stream
from burnthrough.chain.detectors import base
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.core.screening import thresholders
from tests.chains import DETECTORS
from tests.reference import scene

BOUNDED = ["r-ncp", "d-ncp", "amf", "kelly", "kalson", "abort", "w-abort", "rao", "asb", "pooled"]
BINS = 288

pytestmark = pytest.mark.filterwarnings("ignore:.* cells were left out")


def blocks_for(detector, looks, cfar, selector=None):
    tables = {
        "selector": ("selector", {"stride": 1} | (selector or {})),
        "covariance": ("sample-covariance", {}),
        "detector": (detector, {"look_deg": looks}),
        "cfar": ("cfar", cfar),
    }
    return {name: make_block(name, *table) for name, table in tables.items()}


def outcome(cube, *chain, screen):
    blocks = blocks_for(*chain)
    frame = Frame(Stream(channels=cube.shape[2], bins=cube.shape[1]), {"samples": cube}, 0, 7)
    (found,) = run_chain(blocks, [frame], screen=screen)
    return found, blocks["cfar"].results()


def assert_same(cube, *chain):
    whole, whole_counts = outcome(cube, *chain, screen=False)
    screened, counts = outcome(cube, *chain, screen=True)
    assert "statistic" not in screened.arrays
    assert screened["detections"].tobytes() == whole["detections"].tobytes()
    assert counts == whole_counts
    largest = np.fmax.reduce(whole["statistic"])
    assert np.array_equal(np.isnan(screened["screen.bound"]), np.isnan(largest))
    assert not (largest > screened["screen.bound"]).any()
    return whole, screened


jammers = st.tuples(
    st.integers(0, BINS - 60), st.sampled_from([1, 5, 21, 60]), st.floats(0, 70), st.floats(-60, 60)
)
barrages = st.tuples(st.just(0), st.just(BINS), st.floats(30, 70), st.floats(-60, 60))


@st.composite
def cubes(draw):
    sources = draw(st.lists(jammers | barrages, max_size=3))
    targets = draw(st.lists(st.tuples(st.integers(0, BINS - 1), st.floats(10, 60)), max_size=4))
    cube = scene(draw(st.integers(0, 2**16)), 3, BINS, jammers=sources, targets=targets)
    cube[1, draw(st.lists(st.integers(0, BINS - 1), max_size=2))] = draw(
        st.sampled_from([0, np.nan])
    )
    return cube[:, : draw(st.sampled_from([BINS, BINS - 5, 160]))].copy()


def check_property(detector, cube, looks, pfa, stride, rank):
    selector = {"stride": stride}
    whole, _ = assert_same(cube, detector, looks, {"pfa": pfa}, selector)
    # The hardest threshold lies one step of rounding below a cell's own statistic.
    values = np.sort(whole["statistic"][whole["statistic"] > 0])
    close = float(np.nextafter(values[-min(rank, len(values))], np.float32(0)))
    whole, _ = assert_same(cube, detector, looks, {"threshold": close}, selector)
    assert len(whole["detections"])


CASES = {
    "cube": cubes(),
    "looks": st.sampled_from([0, "0,35", "-60:60:20", "-12:12:3"]),
    "pfa": st.sampled_from([1e-2, 1e-4, 1e-6, 1e-8]),
    "stride": st.integers(1, 3),
    "rank": st.integers(1, 60),
}


@pytest.mark.parametrize("detector", BOUNDED)
@settings(max_examples=12)
@given(**CASES)
def test_screening_never_changes_a_detection(detector, **case):
    check_property(detector, **case)


@pytest.mark.slow
@pytest.mark.parametrize("detector", BOUNDED)
@settings(max_examples=300)
@given(**CASES)
def test_screening_never_changes_a_detection_in_many_more_scenes(detector, **case):
    check_property(detector, **case)


@pytest.mark.parametrize("detector", sorted(set(DETECTORS) - {*BOUNDED, "clairvoyant"}))
def test_detectors_with_no_bound_give_candidates_too(detector):
    cube = scene(1, 2, BINS, jammers=[(90, 21, 30, 35)], targets=[(100, 30)])
    whole, _ = assert_same(cube, detector, "0,35", {"threshold": 0.6 if detector == "ace" else 9})
    assert len(whole["detections"])


def test_most_cells_are_ruled_out_with_or_without_a_jammer():
    cube = scene(2, 20, BINS, jammers=[(60, 21, 40, 35)])
    whole, screened = assert_same(cube, "r-ncp", "-60:60:20", {"pfa": 1e-6})
    worked_out = screened["screen.bound"] == whole["statistic"].max(axis=0)
    assert worked_out.mean() < 0.01 and worked_out[:, 60:81].mean() < 0.02


@pytest.mark.parametrize("detector", ["r-ncp", "pooled", "beam"])
def test_looks_in_batches_give_the_same_results(detector, monkeypatch):
    cube = scene(3, 40, BINS, jammers=[(90, 21, 30, 35)], targets=[(100, 30)])
    chain = detector, "-60:60:15", {"pfa": 1e-3}
    at_once, _ = outcome(cube, *chain, screen=False)
    monkeypatch.setattr(base, "_BATCH_VALUES", 32)
    in_batches, _ = assert_same(cube, *chain)
    assert np.array_equal(in_batches["statistic"], at_once["statistic"])


class Reader(Block):
    needs = ("statistic",)
    sink = True

    def process(self, frame):
        self.shape = frame["statistic"].shape

    def results(self):
        return {"shape": list(self.shape)}


class Passer(Block):
    def process(self, frame):
        assert "statistic" in frame.arrays  # it never said so, but a later block brings it by
        yield frame


@pytest.mark.parametrize(
    ("edges", "screens"),
    [
        (["detector cfar", "cfar score", "cfar detections"], ["cfar"]),
        (["detector cfar", "detector second", "cfar score", "second score"], ["cfar", "second"]),
        (["detector cfar", "cfar passer", "passer detections"], ["cfar"]),
        (["detector cfar", "cfar passer", "passer score"], []),
        (["detector passer", "passer cfar", "cfar detections"], []),
        (["detector cfar", "cfar detections", "cfar reader"], []),
        (["detector cfar", "cfar detections", "detector reader"], []),
    ],
)
def test_a_detector_screens_only_if_no_block_would_miss_its_statistic(edges, screens):
    types = {"detector": "r-ncp", "second": "cfar"}
    own = {"reader": Reader(), "passer": Passer()}
    pairs = [tuple(edge.split()) for edge in edges]
    names = sorted(dict.fromkeys(name for pair in pairs for name in pair), key="score".__eq__)
    blocks = {n: own[n] if n in own else make_block(n, types.get(n, n), {}) for n in names}
    assert thresholders(blocks, pairs)["detector"] == screens


def test_a_run_writes_the_same_files_whether_or_not_it_screens(tmp_path):
    def run(name, graph):
        graph.set("source.pulses", 12).set("detector.look_deg", "0,10")
        graph.add("lax", "cfar", pfa=0.01).add("more", "detections", file="more.csv")
        summary = burnthrough.run(graph.connect("detector", "lax", "more"), tmp_path / name)
        files = [(tmp_path / name / file).read_text() for file in ("detections.csv", "more.csv")]
        report = (tmp_path / name / "report.html").read_text()
        return (
            files,
            summary["blocks"]["score"]["results"],
            '"screened":true' in report.replace(" ", ""),
        )

    def graph():
        return burnthrough.Flowgraph.load("cover-pulse")

    screened = run("screened", graph())
    assert screened[2] and 10 < len(screened[0][0]) < len(screened[0][1])
    assert run("off", graph().set("cfar.screening", False)) == (*screened[:2], False)
    assert run("read", graph().add("reader", Reader).connect("cfar", "reader"))[:2] == screened[:2]
