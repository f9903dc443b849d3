import json
import re
import tomllib

import numpy as np
import pytest
from plotly.offline import get_plotlyjs

from burnthrough import Flowgraph, InputError, run
from burnthrough.display.report.run import attach
from tests.browser import MARKUP, hovered, open_offline, ranges, texts, tiles, trace

pytestmark = pytest.mark.filterwarnings("error")


def scene(pulses=60):
    graph = Flowgraph.load("cover-pulse").set("source.pulses", pulses).set("detector.type", "amf")
    return graph.set("source.targets.0.bin", 128).set("source.jammers.0.bin", 128)


def recording(path, **reading):
    graph = scene()
    graph.remove("source").add("source", "file", path=path, **reading).connect("source", "framer")
    return graph


@pytest.fixture
def page(browser, tmp_path):
    def opened(graph=None, **options):
        summary = graph and run(graph, tmp_path / "out", **options)
        open_offline(browser, tmp_path / "out" / "report.html")
        return browser, summary

    return opened


def test_a_run_shows_its_maps_jammer_flowgraph_and_settings(page, tmp_path):
    graph = scene()
    del graph.blocks["source"].parameters["seed"]
    shown, summary = page(graph)
    assert tiles(shown)["Detections"] == f"{summary['detections']:,}"
    assert tiles(shown)["Jammer bearing"] == "+35°"
    span_m = np.sum(ranges(shown, ".map")[0])
    for mark in ("detection", "true target", "jammed"):
        across = trace(shown, ".map", mark)[0] / span_m
        assert np.nanmedian(across) == pytest.approx(128 / 512, abs=0.04)
    assert {"Range (m)", "Time (s)"} <= set(texts(shown, ".map text"))
    assert (
        "threshold" in texts(shown, ".profile text")
        and len(trace(shown, ".profile", "true target")[0]) == 1
    )
    assert texts(shown, ".block title") == [
        f"{name} ({summary['blocks'][name]['type']})" for name in [*graph.blocks, "view"]
    ]
    loads = [int(text[:-1]) for text in texts(shown, ".block text:last-child")]
    assert sum(loads) == pytest.approx(100, abs=5)

    assert summary["version"] in texts(shown, ".brand")[0]
    settings = tomllib.loads(texts(shown, ".settings pre")[0])
    assert settings["blocks"]["source"]["seed"] == 0
    run(Flowgraph.from_dict(settings), tmp_path / "again", report=False)
    first, second = ((tmp_path / name / "detections.csv").read_text() for name in ("out", "again"))
    assert first == second


@pytest.mark.slow
def test_detectors_are_shown_side_by_side_across_processes(page):
    graph = scene().add("other", "kelly").add("other-cfar", "cfar")
    graph.connect("covariance", "other", "other-cfar", "score")
    shown, summary = page(graph, transport="ipc")
    assert texts(shown, ".map h2") == texts(shown, ".scores td:first-child") == ["amf", "kelly"]
    pds = [float(text.split()[0]) for text in texts(shown, ".scores td:nth-child(3)")]
    assert pds == pytest.approx([each["pd"] for each in summary["detectors"].values()], abs=0.001)
    label = hovered(shown, ".measure", pds[1], 1 - 0.13)
    assert label[0].startswith("kelly, ") and float(label[1].split()[0]) == pds[1]


@pytest.mark.slow
def test_a_recording_has_a_range_doppler_map_and_an_estimated_jammer(page, tmp_path):
    cube = np.random.default_rng(0).normal(size=(32, 200, 16)).view(complex)
    jamming = 10 * cube[::-1, :20, :1] * np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(-50)))
    cube[:, 140:160] += jamming
    cube[24, 50] += 30
    np.save(path := tmp_path / "cube.npy", cube)
    graph = recording(path, axes="doppler,range,channel", velocity_step_mps=0.5)
    shown, _ = page(
        graph.add("other", "cfar", pfa=1e-9)
        .connect("detector", "other", "detections")
        .remove("score")
    )
    assert tiles(shown)["Jammer bearing"] == "−50°"
    assert "Range rate (m/s)" in texts(shown, ".map text") and len(texts(shown, ".map .image")) == 2
    assert "jammed (estimated)" in texts(shown, ".map .legendtext")
    assert (50, -4) in zip(*trace(shown, ".map", "detection"), strict=True)
    assert hovered(shown, ".map", 50, -4)[1:3] == ["Range bin 50", "Range rate -4 m/s"]


def test_names_stay_text(page, tmp_path):
    np.save(
        path := tmp_path / f"{MARKUP}.npy", np.random.default_rng(0).normal(size=(9, 99, 8)) + 1j
    )
    graph = recording(path).set("detector.label", label := f"</script><!--{MARKUP}")
    graph.name, graph.description = f"</title>{MARKUP}", MARKUP
    shown, _ = page(graph)
    assert texts(shown, "img") == []
    assert shown.title == f"{graph.name} · burnthrough"
    assert texts(shown, "header .soft") == [MARKUP, path.name]
    assert texts(shown, ".scores td:first-child") == [label]
    assert tiles(shown)["Jammer bearing"] == "none seen"


def test_the_report_does_not_grow_with_the_stream(tmp_path):
    sizes = []
    for pulses in (256, 4096):
        run(scene(pulses), out := tmp_path / str(pulses))
        sizes.append((out / "report.html").stat().st_size)
        assert (out / "summary.json").stat().st_size < 20_000
    library = len(get_plotlyjs().encode())
    assert sizes[1] - library < 1.01 * (sizes[0] - library) < 1e6


def test_a_block_of_the_users_may_be_named_view(tmp_path):
    run(scene(5).add("view", "detections", file="more.csv").connect("cfar", "view"), tmp_path)
    data = re.search(
        'type="application/json">(.*)</script>', (tmp_path / "report.html").read_text("utf-8")
    )
    assert json.loads(data[1])["detectors"][0]["picture"]["cells"] == 5 * 512


def test_live_needs_something_to_show():
    with pytest.raises(InputError, match="no cfar"):
        attach(Flowgraph().add("source", "emulator"), live=True)
