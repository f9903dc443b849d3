import csv

import pytest
from typer.testing import CliRunner

from burnthrough.cli.main import app
from burnthrough.errors import InputError
from burnthrough.jobs.compare import compare
from burnthrough.jobs.rewiring import adding, feeder, line_to, with_detectors
from burnthrough.jobs.run import run
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import Flowgraph, apply_settings
from burnthrough.studies.choices import parse_detectors


def shipped(name, *settings):
    graph = Flowgraph.load(name)
    apply_settings(graph, ["source.pulses=60", *settings])
    return graph


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_each_detector_does_as_it_would_alone(tmp_path):
    settings = "cfar.pfa=1e-2", "detector.look_deg=2"
    graph = shipped("cover-pulse", *settings)
    compare(graph, "kelly,beam[average=os,label==$x$]", tmp_path / "both", report=False)
    table, detections = read(tmp_path / "both/compare.csv"), read(tmp_path / "both/detections.csv")
    assert [row["detector"] for row in table] == ["kelly", "'=$x$"]
    alone = ["detector.type=kelly"], ["detector.type=beam", "detector.average=os"]
    for number, (row, own) in enumerate(zip(table, alone, strict=True)):
        folder = tmp_path / str(number)
        summary = run(shipped("cover-pulse", *settings, *own), folder, report=False)
        (score,) = summary["detectors"].values()
        assert float(row["pd"]) == pytest.approx(score["pd"])
        assert float(row["jammed_pfa_high"]) == pytest.approx(score["jammed"]["pfa_interval"][1])
        cells = [(d["pulse"], d["bin"]) for d in detections if d["detector"] == row["detector"]]
        assert cells == [(d["pulse"], d["bin"]) for d in read(folder / "detections.csv")]
    assert (tmp_path / "both/compare.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match=r"already holds compare\.csv"):
        compare(graph, "amf", tmp_path / "both")


def test_one_covariance_serves_those_that_need_it():
    graph = with_detectors(shipped("comparison"), parse_detectors("ace,beam,kelly"))
    check(graph)
    feeders = {name: feeder(graph, name) for name in adding(graph, "statistic")}
    assert feeders == {"ace": "covariance", "beam": "selector", "kelly": "covariance"}
    plain = with_detectors(graph, parse_detectors("beam"))
    assert adding(plain, "covariance") == []
    assert len(adding(with_detectors(plain, parse_detectors("amf,ace")), "covariance")) == 1


def test_a_block_that_amends_the_interference_stays_with_the_detectors_that_read_it():
    detectors = parse_detectors("scan,amf,scan[selector.bins=9,label=own]")
    graph = with_detectors(Flowgraph.load("deception"), detectors)
    check(graph)
    assert {name: line_to(graph, name)[4:-1] for name in detectors} == {
        "scan": ["selector", "covariance", "repeater-null"],
        "amf": ["selector-2", "covariance-2"],
        "own": ["own-selector", "own-covariance", "own-repeater-null"],
    }


def test_a_detectors_own_settings_go_only_to_its_kind():
    graph = shipped("cover-pulse", "detector.method=cyclic", "detector.look_deg=4")
    blocks = check(with_detectors(graph, parse_detectors("r-ncp,d-ncp[label=source,look_deg=1]")))
    assert (blocks["r-ncp"].method, blocks["r-ncp"].look_deg) == ("cyclic", 4)
    assert (blocks["source-2"].method, blocks["source-2"].look_deg) == ("exact", 1)


def test_a_flowgraph_with_several_detectors_keeps_them(tmp_path):
    _, rows = compare(shipped("comparison"), out=tmp_path, report=False)
    assert [row["detector"] for row in rows] == ["r-ncp", "pooled", "amf", "clairvoyant"]
    assert rows[1]["pd_low"] > rows[0]["pd_high"]
    assert rows[2]["jammed_pfa_low"] > 100 * rows[2]["design_pfa"]


def test_in_the_crowded_scene_pooled_finds_the_targets_and_r_ncp_raises_ghosts(tmp_path):
    _, (ncp, pooled) = compare(shipped("crowded"), "r-ncp,pooled", tmp_path, report=False)
    assert pooled["targets"] == 4 * 60
    assert pooled["pd"] > 0.95
    assert pooled["pfa_low"] < 1.5e-4 < 1e-2 < ncp["pfa_low"]


def test_a_search_is_compared_by_target(tmp_path):
    graph = Flowgraph.load("pulsed-search").set("source.radar_frames", 3)
    graph.set("detector.field_deg", [-10, 30])  # which leaves out the target at -25 degrees
    _, rows = compare(graph, "scan,pooled,beam", tmp_path, report=False)
    scan, pooled, beam = rows
    assert [row["true_targets"] for row in rows] == [9, 9, 9]
    assert scan["target_pd"] == pytest.approx(2 / 3)
    for row in pooled, beam:  # with one look they would find one target at most
        assert 1 / 3 < row["target_pd"] <= 2 / 3
    assert scan["rms_bearing_deg"] < 1.5
    assert "false_targets_per_frame" in (tmp_path / "compare.csv").read_text()


@pytest.mark.parametrize("threshold", [10, 1e9])
@pytest.mark.parametrize("detectors", ["sd", "sd,amf"])
def test_a_fixed_threshold_with_no_known_pfa_is_tabled_and_drawn(tmp_path, detectors, threshold):
    settings = "--set", f"cfar.threshold={threshold}", "--set", "source.pulses=20"
    arguments = "compare", "cover-pulse", "--detectors", detectors, *settings, "--out", tmp_path
    result = CliRunner().invoke(app, [*map(str, arguments), "--no-report"], catch_exceptions=False)
    assert result.exit_code == 0
    assert read(tmp_path / "compare.csv")[0]["design_pfa"] == ""
    assert (tmp_path / "compare.png").stat().st_size
