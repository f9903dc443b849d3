"""What a run writes and says about its results."""

import time

import numpy as np
import pytest

from burnthrough import Block, Flowgraph, Frame, Source, Stream, param, run, sweep
from tests.faults.using import cells, detecting, noise
from tests.release.using import columns, command, summary_in
from tests.runtime.launching import ended, free_ports, started

BINS = 256
STREAM = Stream(channels=8, bins=BINS, range_step_m=30.0)


class Late(Block):
    needs = ()

    def start(self):
        time.sleep(0.2)

    def process(self, frame):
        yield frame


class Pulses(Source):
    missing: list[int] = param([], "Pulses that never come.")

    def frames(self):
        for pulse, profile in enumerate(noise(12, BINS, 8)):
            if pulse not in self.missing:
                yield Frame(STREAM, {"chunk": profile}, first_sample=pulse * BINS)


@pytest.mark.parametrize(("other", "its_own"), [("steering", "look"), ("doppler", "doppler_bin")])
def test_a_sinks_columns_do_not_depend_on_which_detector_comes_first(tmp_path, other, its_own):
    tables = []
    for late in "cfar", "cfar2":
        graph = detecting(Pulses).remove("detections").add("detections", "detections")
        graph.add("cfar2", "cfar", pfa=1e-2).add("late", Late)
        if other == "steering":
            graph.add("other", "r-ncp", steering=[1] * 8).connect("covariance", "other", "cfar2")
        else:
            graph.add("doppler", "doppler-fft", pulses=4).add("selector2", "selector")
            graph.add("covariance2", "sample-covariance").add("other", "kelly")
            graph.connect("framer", "doppler", "selector2", "covariance2", "other", "cfar2")
        graph.connect(late, "late", "detections")
        graph.connect("cfar2" if late == "cfar" else "cfar", "detections")
        run(graph, tmp_path / late, report=False)
        header, *rows = (tmp_path / late / "detections.csv").read_text().splitlines()
        tables.append((header, sorted(rows)))
    assert tables[0] == tables[1]
    assert {its_own, "snr_db", "range_m"} <= set(columns(tmp_path / "cfar" / "detections.csv"))


def test_rows_are_written_while_the_source_is_idle(tmp_path):
    cube = noise(70, BINS, 8)
    cube[:, 100] += 10
    expected = list(map(tuple, np.argwhere(sweep(cube, "amf", pfa=1e-3).detected).tolist()))
    file = tmp_path / "detections.csv"

    class Pauses(Source):
        def frames(self):
            for first, end in (0, 68), (68, 69), (69, 70):
                chunk = cube[first:end].reshape(-1, 8)
                yield Frame(STREAM, {"chunk": chunk}, first_sample=first * BINS)
            end_s = time.monotonic() + 20
            while time.monotonic() < end_s and not (file.exists() and cells(file) == expected):
                time.sleep(0.02)
            self.while_idle = cells(file)

        def results(self):
            return {"while_idle": self.while_idle}

    summary = run(detecting(Pauses), tmp_path, report=False)
    assert list(map(tuple, summary["blocks"]["source"]["results"]["while_idle"])) == expected


def test_pulses_lost_before_the_framer_are_in_the_headline(tmp_path):
    graph = detecting(Pulses(missing=[3, 4, 9])).add("twin", "framer").add("recorder", "recorder")
    graph.connect("source", "twin", "recorder").save(tmp_path / "graph.toml")
    printed = command(f"run {tmp_path}/graph.toml --out {tmp_path}/out --no-report")
    assert "3 pulses lost" in printed and "0 frames lost" not in printed
    assert summary_in(tmp_path / "out")["lost_pulses"] == 3


@pytest.mark.slow
def test_and_in_that_of_the_node_that_detects(tmp_path):
    graph = detecting(Pulses(missing=[3])).set("source.node", "a").set("selector.node", "b")
    graph.set("nodes.a.address", f"tcp://127.0.0.1:{free_ports()}").set("nodes.b", {})
    graph.save(file := tmp_path / "graph.toml")
    with started("run", file, "--node", "a", "--out", tmp_path / "out") as other:
        assert "1 pulses lost" in command(f"run {file} --node b --out {tmp_path}/out")
        assert ended(other)[0] == 0


@pytest.mark.parametrize(("jammed", "warnings"), [(True, 1), (False, 0)])
def test_a_pd_comes_with_a_warning_if_the_pfa_is_far_above_its_design(tmp_path, jammed, warnings):
    graph = Flowgraph.load("cover-pulse").set("source.pulses", 60).set("detector.type", "amf")
    graph.set("source.jammers", [{"bin": 100, "bearing_deg": 10, "jnr_db": 40}] * jammed)
    summary = run(graph, tmp_path, report=False)
    assert (summary["detectors"]["amf"]["measured_pfa"] > 1e-3) == jammed
    assert sum("measured Pfa of amf" in text for text in summary["warnings"]) == warnings
