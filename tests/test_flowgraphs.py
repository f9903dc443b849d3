"""Every shipped flowgraph runs, and finds its targets."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from burnthrough import Flowgraph, run
from burnthrough.jobs.search_chain import search_flowgraph
from burnthrough.runtime.flowgraph import shipped
from tests.reference import scene
from tests.runtime.launching import free_ports

PULSES = 40
# The others are tested with the radar emulator.
BY_CELL = [n for n in shipped() if Flowgraph.load(n).blocks["source"].type != "radar-emulator"]


def feeder(path, address):
    graph = Flowgraph().add("file", "file", path=path).add("framer", "framer")
    return graph.add("out", "gnuradio-sink", address=address, tags=True).connect(*graph.blocks)


@pytest.mark.parametrize("name", BY_CELL)
def test_it_finds_a_target_in_most_pulses(name, tmp_path):
    graph, address = Flowgraph.load(name), f"tcp://127.0.0.1:{free_ports()}"
    cube = scene(0, PULSES, 512, jammers=[(90, 21, 30, 35)], targets=[(100, 25)])
    np.save(path := tmp_path / "cube.npy", cube)
    source = graph.blocks["source"].type
    graph.set("source.path", path) if source == "file" else graph.set("source.pulses", PULSES)
    if graph.nodes:
        graph.set("nodes.radar.address", address)
    with ThreadPoolExecutor() as pool:
        if source == "gnuradio-source":
            graph.set("source.address", address)
            pool.submit(run, feeder(path, address), tmp_path / "fed")
        summary = run(graph, tmp_path / "out")
    assert (summary["cells"], summary["lost_frames"]) == (PULSES * 512, 0)
    if source == "emulator":
        assert max(each["pd"] for each in summary["detectors"].values()) > 0.85
    else:
        rows = np.genfromtxt(tmp_path / "out" / "detections.csv", delimiter=",", names=True)
        assert np.count_nonzero(rows["bin"] == 100) == PULSES


@pytest.mark.parametrize("name", ["pulsed-search", "fmcw-search"])
def test_a_search_lists_its_targets_and_is_the_chain_that_search_chooses(name, tmp_path):
    graph = Flowgraph.load(name).set("source.radar_frames", 10)
    graph.add("recorder", "recorder").connect("framer", "recorder")
    score = run(graph, tmp_path / "run")["detectors"]["scan"]["by_target"]
    assert (score["frames"], score["targets"]) == (10, 30)
    assert score["found"] >= 29
    assert score["false_targets"] <= 1

    searched = search_flowgraph({"path": tmp_path / "run" / "recording.sigmf-meta"})
    run(searched, tmp_path / "search", report=False)
    for file in "targets.csv", "jammers.csv":
        assert (tmp_path / "search" / file).read_text() == (tmp_path / "run" / file).read_text()


@pytest.mark.parametrize(
    ("name", "least_pd"), [("three-prfs", 1), ("airborne", 1), ("deception", 1), ("driving", 0.8)]
)
def test_a_hard_scene_lists_its_targets_and_no_others(name, least_pd, tmp_path):
    graph = Flowgraph.load(name).set("source.radar_frames", 3)
    score = run(graph, tmp_path, report=False)["detectors"]["scan"]["by_target"]
    assert score["pd"] >= least_pd
    assert score["false_targets"] <= 0.01 * score["targets"]
