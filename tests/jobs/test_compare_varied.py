import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

from burnthrough import InputError, compare
from burnthrough.cli.main import app
from burnthrough.core.stream import Compression, Stream
from burnthrough.jobs import compare_varied
from burnthrough.maths.tapers import taper
from burnthrough.maths.window import Window
from burnthrough.studies.burn_through import needed_sinr_db
from burnthrough.studies.comparison import Comparison
from tests.reference import noise

SCNR = "source.targets.0.scnr_db"
SMALL = {"source.pulses": 20, "source.bins": 128, "cfar.pfa": 1e-3}
CURVES = {"vary": {SCNR: [0, 15, 40]}, "settings": SMALL}
LINE = "compare cover-pulse --detectors kelly --set source.pulses=20 --out c"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_each_row_is_what_that_detector_gives_alone_on_that_value():
    table = compare("cover-pulse", "kelly,pooled", **CURVES)
    assert not list(Path().iterdir())
    assert table["detector"].tolist() == ["kelly"] * 3 + ["pooled"] * 3
    assert table[SCNR].tolist() == [0, 15, 40] * 2
    for row in table[[1, 5]]:
        (alone,) = compare("cover-pulse", str(row["detector"]), settings=SMALL | {SCNR: row[SCNR]})
        assert (row["pd"], row["detections"]) == (alone["pd"], alone["detections"])
    assert table["pd"][3] < 0.2 and table["pd"][5] == 1 and 0 < table["value_for_pd_90"][3] < 40


def test_a_threshold_gives_roc_curves_and_figures_for_a_paper():
    result = command(f"{LINE} --vary pfa=1e-4,1e-2,0.1")
    assert "ROC curves, varying cfar.pfa" in result.output
    table = pd.read_csv("c/compare.csv")
    assert table["design_pfa"].tolist() == [1e-4, 1e-2, 0.1]
    assert table["measured_pfa"].is_monotonic_increasing and table["pd"].is_monotonic_increasing
    pdf = Path("c/compare.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in pdf and b"/Type3" not in pdf  # 3.5 inches wide
    assert 'width="252pt"' in Path("c/compare.svg").read_text()


def test_an_interrupted_comparison_resumes_to_the_same_table(monkeypatch):
    whole, run_point, ran = compare("cover-pulse", "kelly", **CURVES), compare_varied._run_point, []

    def stopping_once(graph, point, **options):
        ran.append(point[SCNR])
        if len(ran) == 2:
            raise KeyboardInterrupt
        return run_point(graph, point, **options)

    monkeypatch.setattr(compare_varied, "_run_point", stopping_once)
    with pytest.raises(KeyboardInterrupt):
        compare("cover-pulse", "kelly", out="c", **CURVES)
    with pytest.raises(InputError, match="differs in: flowgraph"):
        compare("cover-pulse", "amf", out="c", **CURVES)
    resumed = compare("cover-pulse", "kelly", out="c", report=False, **CURVES)
    assert ran == [0, 15, 15, 40]
    pd.testing.assert_frame_equal(pd.DataFrame(resumed), pd.DataFrame(whole))


def test_a_cluster_gives_the_same_table():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        shared = compare("cover-pulse", "kelly", scheduler=cluster.scheduler_address, **CURVES)
    local = compare("cover-pulse", "kelly", **CURVES)
    pd.testing.assert_frame_equal(pd.DataFrame(shared), pd.DataFrame(local))


def test_progress_counts_each_frame_once_and_never_goes_back(monkeypatch):
    shown = []
    monkeypatch.setattr(compare_varied.TimeLeft, "update", lambda _, *count: shown.append(count))
    compare("cover-pulse", "kelly,pooled,beam", **CURVES)
    assert shown == sorted(shown) and (shown[0], shown[-1]) == ((0, 60), (60, 60))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary source.chanels=4,8", "Did you mean 'channels'"),
        ("--vary scnr_db=1,2", "does not say which block"),
        (f"--vary {SCNR}=10:0:2", "does not give 1 to"),
        (f"--vary {SCNR}=1,loud", "scnr_db"),
        ("--vary source.pulses=5,9", "both set and varied"),
        ("--vary source.bins=99 --vary source.seed=1 --vary pfa=0.1", "two different ones"),
        ("--vary source.seed=1:99:1 --vary source.bins=100:199:1", "9,900 points"),
        ("--vary selector.training=8,2", "With selector.training=2"),
        ("--vary source.seed=1,2 --live", "Leave one"),
    ],
)
def test_bad_values_are_refused_and_leave_nothing(flags, message):
    result = command(f"{LINE} {flags}")
    assert result.exit_code == 2 and message in result.output
    assert not Path("c").exists()


@given(middle=st.floats(8, 12), width=st.floats(1, 3), way=st.sampled_from([-1, 1]))
def test_the_value_for_pd_90_is_exact_on_a_normal_curve(middle, width, way):
    values, pds = list(range(21)), stats.norm.cdf(way * (np.arange(21) - middle) / width)
    rows = [{"x": x, "pd": rate, "targets": 10**9} for x, rate in zip(values, pds, strict=True)]
    found = Comparison({"x": values}, rows).value_for_wanted_pd(rows)
    assert found == pytest.approx(middle + way * width * stats.norm.ppf(0.9))


def test_a_detector_that_a_cover_pulse_floods_keeps_its_false_targets_and_is_named():
    settings = {"source.radar_frames": 1, "detector.field_deg": [-10, 10]}
    with pytest.warns(UserWarning, match="false targets a frame") as warned:
        ncp, amf = compare("pulsed-search", "r-ncp,amf", settings=settings)
    assert amf["false_targets_per_frame"] > 20 > 2 > ncp["false_targets_per_frame"]
    assert [str(w.message)[:9] for w in warned if "flatters" in str(w.message)] == ["amf lists"]
    (cleaned,) = compare("pulsed-search", "amf", settings=settings | {"extractor.retest": True})
    assert cleaned["false_targets_per_frame"] < 2


def test_the_needed_sinr_is_the_textbook_s_where_nothing_is_lost():
    """Noise that is the same in adjacent bins means a lobe so wide that no echo straddles."""
    wide = {"bins": 256, "bin_correlation": (0.999,)}
    stream = Stream(channels=1, window=Window(0, 0, 16), pfa=1e-6, **wide)
    factor = 1e-6 ** (-1 / 32) - 1
    fluctuating = factor / (0.9 ** (-1 / 32) - 1) - 1  # from Pd = (1 + factor/(1 + SNR))^-32
    assert needed_sinr_db(stream, 0, 1) == pytest.approx(10 * math.log10(fluctuating), abs=0.05)
    known_level = stream.changed(window=Window(0, 0, 2000))
    assert needed_sinr_db(known_level, 0, 0) == pytest.approx(13.2, abs=0.05)


def test_the_needed_sinr_gives_pd_90_in_a_plain_simulation_of_a_tapered_radar():
    rng, trials, bins, rows = np.random.default_rng(0), 4000, 16, 8
    fft = {"compression": Compression("range-fft", "hann", bins), "doppler_taper": "hann"}
    stream = Stream(channels=1, bins=bins, pulses_per_frame=rows, doppler=True, **fft)
    sinr_db = needed_sinr_db(stream.changed(window=Window(0, 0, 2000), pfa=1e-6), 0.4, 0)
    places = rng.uniform(4, 5, (trials, 1, 1))
    cycles = 0.4 * np.arange(rows)[:, None] / rows + places * np.arange(bins) / bins
    echoes = np.exp(2j * np.pi * cycles) * math.sqrt(10 ** (sinr_db / 10) / (rows * bins))
    weights = np.outer(taper("hann", rows), taper("hann", bins))
    maps = np.fft.fft2((echoes + noise(rng, trials, rows, bins)) * weights)
    found = (abs(maps) ** 2).max(axis=(1, 2)) > -math.log(1e-6) * (weights**2).sum()
    assert found.mean() == pytest.approx(0.9, abs=0.015)  # three standard errors


@pytest.mark.filterwarnings("ignore")
def test_a_plain_beam_burns_through_where_the_closed_form_says():
    """A tenth of the range is 1.8 dB here, which takes Pd from 0.9 to about 0.6, or to 0.99."""
    radar = {"samples": 256, "pulses_per_frame": 8, "channels": 2, "radar_frames": 30}
    radar["budget"] = {"power_w": 2e3, "transmit_gain_db": 25}
    radar["targets"] = [{"range_m": 1, "range_rate_mps": -60, "rcs_m2": 5}]
    radar["jammers"] = [{"bearing_deg": 0, "radiated_w": 10, "distance_m": 5e4}]
    settings = {f"source.{name}": value for name, value in radar.items()}
    vary = {"source.targets.0.range_m": [4000, 5000]}
    row, _ = compare("pulsed-search", "beam[look_deg=0]", settings=settings, vary=vary)
    assert row["value_for_pd_90"] == pytest.approx(row["closed_form_m"], rel=0.1)
