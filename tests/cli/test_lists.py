"""What the terminal says of a search."""

import numpy as np
import pytest

from burnthrough import Flowgraph, run
from burnthrough.cli import lists
from burnthrough.cli.display import show_summary


def written(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def test_a_run_prints_its_targets_its_jammer_and_its_rejected_echoes(tmp_path, capsys):
    graph = Flowgraph.load("pulsed-search").set("source.radar_frames", 8)
    summary = run(graph, tmp_path, report=False)
    summary["blocks"]["extractor"]["results"]["rejected"] = {"mirror": 2, "sidelobe": 5, "x": 0}
    show_summary(summary)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    first = next(at for at, line in enumerate(lines) if line[0] == "range_m")
    assert lines[first][:4] == ["range_m", "range_rate_mps", "bearing_deg", "snr_db"]
    shown = np.array([line[:3] for line in lines[first + 1 : first + 4]], float)
    np.testing.assert_allclose(shown[:, 0], [2531, 11940, 5958], atol=8)  # the truth after 0.7 s
    np.testing.assert_allclose(shown[:, 1:], [[45, -25], [-85, 15], [-60, 2]], atol=2.5)
    [jammer] = [line for line in lines if line[0] == "noise"]
    assert float(jammer[1]) == pytest.approx(35, abs=1) and jammer[-1] == "8"
    assert ["Rejected", "echoes:", "5", "sidelobe,", "2", "mirror."] in lines


@pytest.mark.parametrize("tail_bytes", [2**20, 700])
def test_a_crowded_list_gives_the_objects_of_its_last_frame(tmp_path, monkeypatch, tail_bytes):
    monkeypatch.setattr(lists, "_TAIL_BYTES", tail_bytes)
    rows = [(frame, at, 20.0 + at, at % 3) for frame in range(9) for at in range(20)]
    short = lists.short_targets(written(tmp_path / "t.csv", "frame,bin,snr_db,object", rows))
    assert short.header == ["bin", "snr_db", "echoes", "frame"]
    assert short.lines == [
        ["19", "39.0", "7", "8"],
        ["18", "38.0", "7", "8"],
        ["17", "37.0", "6", "8"],
    ]


def test_jammers_are_followed_across_frames_and_told_apart(tmp_path):
    rows = []
    for frame in range(20):  # one drifts by 19°, two lie close, and one lies across the rear
        rows += [(frame, 10.0 + frame, "noise"), (frame, 179.5 * (-1) ** frame, "noise")]
        rows += [(frame, -40.0, "noise"), (frame, -42.0, "noise")] * (frame < 9)
        rows += [(frame, -40.0, "repeater")] * (frame > 14)
        rows += [(frame, 70.0 + step, "noise") for step in (0.0, 0.4, -0.4)] * (frame < 2)  # 3 PRFs
    short = lists.short_jammers(written(tmp_path / "j.csv", "frame,bearing_deg,kind", rows))
    assert [" ".join(line) for line in short.lines] == [
        "noise 19.5 20",
        "noise 180.0 20",
        "noise -40.0 9",
        "noise -42.0 9",
        "repeater -40.0 5",
        "noise 70.0 2",
    ]


def test_the_radars_velocity_is_the_median_of_what_is_known(tmp_path):
    rows = [("nan", 14.0), ("nan", "nan"), ("", 15.0), ("nan", 99.0)]
    text = lists.short_platform(written(tmp_path / "p.csv", "vx_mps,vy_mps", rows))
    assert text.endswith("unknown along the array and 15.00 m/s ahead.")
