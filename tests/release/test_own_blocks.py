"""Blocks that users wrote for release 0.1.0 work as they did."""

import time
from pathlib import Path

import numpy as np
import pytest

from burnthrough import Block, Flowgraph, Frame, InputError, RunError, Stream, param, run, sweep
from tests.release import own_blocks as own
from tests.release.using import CHAIN, command, jammed_cube, noise, rows

FILE = own.__file__
CUBE = jammed_cube()
PFA = 0.05  # high, so that a threshold is quick to simulate
# Names that the release left free, and that a later base class might be tempted to take.
FREE_NAMES = ("stream", "incoming", "outgoing", "setup", "prepare", "describe", "begin")


@pytest.fixture(autouse=True)
def in_a_folder_with_the_cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", CUBE)


@pytest.fixture(scope="module")
def amf():
    return sweep(CUBE, "amf", pfa=PFA)


def chain(after=None, **replaced):
    """The usual chain, with blocks replaced, left out if None, or put `after` a named one."""
    blocks = dict(zip(CHAIN, CHAIN, strict=True))
    blocks |= {"source": own.Chunks(path="cube.npy"), "covariance": "sample-covariance"}
    blocks |= {"detector": "amf"} | replaced
    graph, names = Flowgraph("own"), []
    for name, block in blocks.items():
        for each, given in ((name, block), (f"after-{name}", (after or {}).get(name))):
            if given is not None:
                graph.add(each, given)
                names.append(each)
    return graph.connect(*names).set("cfar.pfa", PFA).set("cfar.trials", 4000)


def assert_finds_what_amf_does(graph, amf, **options):
    """A simulated threshold is near the closed form's, and the statistics are the same."""
    summary = run(graph, "out", report=False, **options)
    ((threshold,),) = [detector["threshold"] for detector in summary["detectors"].values()]
    assert threshold == pytest.approx(float(amf.threshold), rel=0.1)
    found = {(row["pulse"], row["bin"]): row["statistic"] for row in rows("out/detections.csv")}
    cells = map(tuple, np.argwhere(amf.statistic > threshold).tolist())
    assert found == pytest.approx({cell: amf.statistic[cell] for cell in cells}, rel=2e-3)
    return summary


def frames_after(name, arrays, graph=None):
    frames = []

    class Keep(Block):
        needs, sink = arrays, True

        def process(self, frame):
            frames.append(frame)
            return ()

    run((graph or chain()).add("keep", Keep).connect(name, "keep"), "kept", report=False)
    return frames


@pytest.mark.parametrize(
    "blocks",
    [
        {},
        {"source": own.Profiles(path="cube.npy"), "framer": None},
        {"after": {"framer": own.Limiter(limit=1e6)}},
        {"covariance": own.Scatter},
        {"detector": own.Capon},
        {"detector": f"{FILE}:capon", "covariance": f"{FILE}:Scatter"},
        *({"after": {name: own.Hoard}} for name in CHAIN[:-1]),
    ],
    ids=["source", "no-framer", "front-end", "estimator", "detector", "by-file", *CHAIN[:-1]],
)
def test_at_each_point_of_the_chain(blocks, amf):
    assert_finds_what_amf_does(chain(**blocks), amf)


def test_a_block_may_change_the_stream(amf):
    np.save("cube.npy", np.concatenate([CUBE, noise(4, 96, 2).astype(np.complex64)], axis=2))
    assert_finds_what_amf_does(chain({"framer": own.Subarray}), amf)
    assert all(row["range_m"] == 600 + 7.5 * row["bin"] for row in rows("out/detections.csv"))


@pytest.mark.parametrize("transport", ["inproc", pytest.param("ipc", marks=pytest.mark.slow)])
def test_a_sink_gets_its_calls_and_another_block_s_array(transport, amf):
    graph = (
        chain({"framer": f"{FILE}:Power"}).add("count", f"{FILE}:Count").connect("cfar", "count")
    )
    graph.set("covariance.workers", 1).set("detector.workers", 1)
    summary = assert_finds_what_amf_does(graph, amf, transport=transport)
    assert summary["blocks"]["count"]["results"] == {
        "calls": ["start", "finish", "close"],
        "count": amf.detected.sum(),
        "power": pytest.approx(np.sum(abs(CUBE) ** 2), rel=1e-5),
    }
    assert Path("out/count.txt").read_text() == str(amf.detected.sum())
    assert "count.txt" in summary["files"] and "Counting." in " ".join(summary["notes"])


def test_a_sink_takes_several_inputs_and_warns(amf):
    graph = chain().add("second", "cfar", pfa=PFA).add("count", own.Count)
    graph.add("other", "amf", label="other").connect("covariance", "other", "second", "count")
    summary = run(graph.connect("cfar", "count"), "out", report=False)
    assert summary["blocks"]["count"]["results"]["count"] == 2 * amf.detected.sum()
    assert "No power came." in " ".join(summary["warnings"])


def test_a_block_s_file_is_not_overwritten():
    Path("count.txt").write_text("mine")
    with pytest.raises(InputError, match=r"count\.txt"):
        run(chain(detections=own.Count), ".")
    assert Path("count.txt").read_text() == "mine"


def test_a_dropped_array_goes_no_further():
    class Drop(own.Hoard):
        drops = ("samples",)

    with pytest.raises(InputError, match="samples"):
        run(chain({"framer": Drop}), "out")


@pytest.mark.parametrize(("blames_input", "error"), [(True, InputError), (False, RunError)])
def test_a_block_that_fails_is_named(blames_input, error):
    with pytest.raises(error, match="after-framer"):
        run(chain({"framer": own.Faulty(blames_input=blames_input)}), "out", report=False)


def with_names_of_its_own(base, work, form, names):
    """A subclass that keeps something under each name, and checks it whenever it works."""

    def method(self, one, two, three):
        return "mine"

    def start(self):
        for name in names:
            setattr(self, name, "mine")
        base.start(self)

    def checked(self):
        for name in names:
            value = getattr(self, name)
            assert (value(1, 2, 3) if form == "method" else value) == "mine", name

    def working(self, *arguments):
        checked(self)
        return getattr(base, work)(self, *arguments)

    def statistic(self, cut, steering, covariance):
        return working(self, cut, steering, covariance)

    body = {
        "state": {"start": start},
        "method": dict.fromkeys(names, method),
        "parameter": {name: param("mine", "The user's own") for name in names}
        | {"__annotations__": dict.fromkeys(names, str)},
    }[form]
    body |= {work: statistic if work == "statistic" else working, "__module__": __name__}
    return type(base)(f"{base.__name__}With{form.title()}", (base,), body)


@pytest.mark.parametrize("form", ["state", "method", "parameter"])
def test_blocks_may_use_any_name_that_the_release_left_free(form, amf):
    def named(base, work, names=FREE_NAMES):
        return with_names_of_its_own(base, work, form, names)

    # The release's Detector kept `incoming` and `outgoing` for itself.
    for_detectors = [name for name in FREE_NAMES if name not in ("incoming", "outgoing")]
    graph = chain(
        {"framer": named(own.Limiter, "process")(limit=1e6)},
        source=named(own.Chunks, "frames")(path="cube.npy"),
        covariance=named(own.Scatter, "estimate"),
        detector=named(own.Capon, "statistic", for_detectors),
    )
    graph.add("count", named(own.Count, "process")).connect("cfar", "count")
    summary = assert_finds_what_amf_does(graph, amf)
    assert summary["blocks"]["count"]["results"]["count"] == summary["detections"]


def test_a_function_s_settings_may_have_those_names_too(amf):
    def scaled(cut, steering, covariance, stream=1, setup=1, prepare=1, describe=1, begin=1):
        return own.capon(cut, steering, covariance) * stream * setup * prepare * describe * begin

    result = sweep(CUBE, scaled, pfa=PFA, settings={"detector.stream": 2, "detector.begin": 3})
    np.testing.assert_allclose(result.statistic, 6 * amf.statistic, rtol=2e-3, atol=1e-3)


def test_a_detector_is_given_the_window_s_cells():
    window = {"neighbours": 2, "guard": 1, "training": 8}
    with pytest.warns(UserWarning, match="learn_from"):  # the floor ties it to the data's scale
        result = sweep(CUBE, own.Energy, pfa=PFA, settings={"detector.floor": 3}, **window)
    power = np.mean(abs(CUBE) ** 2, axis=2)
    level = power[:, np.r_[29:37, 38, 39, 41, 42, 44:52]].mean(axis=1) + 3
    np.testing.assert_allclose(result.statistic[:, 40], power[:, 40] / level, rtol=1e-4)


def test_a_block_runs_alone():
    frame = Frame(Stream(channels=2), {"samples": np.full((1, 64, 2), 9j, np.complex64)})
    (clipped,) = own.Limiter(limit=3).process(frame)
    np.testing.assert_allclose(clipped["samples"], 3j)
    assert (frame["samples"] == 9j).all() and clipped.stream == frame.stream
    with pytest.raises(ValueError, match="limit"):
        own.Limiter(limit=0)
    assert len(list(own.Chunks(path="cube.npy").frames())) == len(CUBE)


def test_an_estimator_and_a_detector_run_alone(amf):
    frame = frames_after("selector", ("samples", "usable"))[0]
    (estimated,) = own.Scatter().process(frame)
    (tested,) = own.Capon().process(estimated)
    expected = amf.statistic[None, : len(frame["samples"])]
    np.testing.assert_allclose(tested["statistic"], expected, rtol=2e-3, atol=1e-3)
    assert (tested.stream.detector, tested.stream.looks_deg) == ("Capon", (0,))


def test_what_a_frame_and_its_stream_hold():
    graph = chain().set("framer.gate", [10, 90]).set("framer.batch", 2)
    layouts = {
        "samples": ("complex64", (2, 80, 8)),
        "usable": ("bool", (2, 80)),
        "statistic": ("float32", (3, 2, 80)),
        "threshold": ("float64", (3,)),
    }
    began_s = time.time()
    graph.set("detector.look_deg", [-5, 0, 5])
    _, frame = frames_after("cfar", (*layouts, "detections"), graph)
    assert {name: (frame[name].dtype.name, frame[name].shape) for name in layouts} == layouts
    assert (frame.first_pulse, frame.first_bin, frame.first_tested_bin) == (2, 10, 10)
    np.testing.assert_array_equal(frame["samples"][:, frame.tested], CUBE[2:, 10:90])
    assert began_s <= frame.born_s <= time.time()
    found = frame["detections"]
    assert (3, 40, 1) in found[["pulse", "bin", "look"]].tolist()
    cells = found["look"], found["pulse"] - 2, found["bin"] - 10
    np.testing.assert_array_equal(found["statistic"], frame["statistic"][cells])

    facts = own.RADAR | {"channels": 8, "bins": 80, "pulses": 4, "compressed": True}
    facts |= {"doppler": False, "positions": None, "velocity_step_mps": None}
    facts |= {"detector": "amf", "looks_deg": (-5, 0, 5), "pfa": PFA}
    assert {name: getattr(frame.stream, name) for name in facts} == facts
    assert (frame.stream.window.neighbours, frame.stream.window.training) == (10, 8)


def test_the_emulator_s_truth_and_positions():
    graph = Flowgraph().add("source", "emulator", pulses=1, bins=64, channels=2)
    graph.set("source.positions", [0, [0.5, 0.25]])
    graph.set("source.targets", [{"bin": 9}]).set("source.jammers", [{"bin": 9, "length": 3}])
    (frame,) = frames_after("source", ("chunk", "chunk_truth"), graph)
    assert (frame["chunk"].shape, frame.first_sample) == ((64, 2), 0)
    assert frame["chunk_truth"][7:12].tolist() == [0, 2, 3, 2, 0]
    assert [tuple(place) for place in frame.stream.positions] == [(0, 0), (0.5, 0.25)]


def test_an_entry_point_gives_a_plain_type_name(tmp_path, monkeypatch, amf):
    (info := tmp_path / "site/mine-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[burnthrough.blocks]\ncapon = {own.__name__}:capon\n")
    monkeypatch.syspath_prepend(info.parent)
    assert_finds_what_amf_does(chain(detector="capon"), amf)
    assert "limit = 100.0" in command(f"blocks '{FILE}:Limiter'")
