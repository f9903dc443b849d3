"""`burnthrough search` on files whose answers are known from elsewhere."""

import csv
import json
import re

import numpy as np
import pytest

from tests.cli.detecting import burnthrough
from tools.search_scenes import dwell

PULSED = (
    "--axes pulse,sample,channel --carrier-hz 3e9 --sample-rate-hz 5e6 --pulse-length-s 10e-6 "
    "--slope-hz-per-s 4e11 --pulse-interval-s 250e-6"
)
CROSSING = (
    "--axes frame,pulse,channel,sample --transmitters 2 --carrier-hz 77.462e9 "
    "--slope-hz-per-s 21.0017e12 --sample-rate-hz 4e6 --pulse-interval-s 120e-6"
)
STREET = (
    "--axes sample,pulse,rx,tx --carrier-hz 77e9 --slope-hz-per-s 21e12 --sample-rate-hz 4e6 "
    "--pulse-interval-s 120e-6 --remove-clutter"
)


def rows_of(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    text = ("detector", "file")
    return [{k: v if k in text else float(v or "nan") for k, v in row.items()} for row in rows]


def near(rows, **places):
    """The rows within (value, tolerance) in each column."""
    return [r for r in rows if all(abs(r[k] - at) <= by for k, (at, by) in places.items())]


@pytest.fixture
def search(tmp_path):
    def run(file, flags):
        out = tmp_path / "out"
        result = burnthrough(
            "search", file, *flags.split(), "--out", out, "--no-report", "--overwrite"
        )
        assert result.exit_code == 0, result.output
        summary = json.loads((out / "summary.json").read_text())
        return rows_of(out / "targets.csv"), rows_of(out / "jammers.csv"), summary

    return run


@pytest.fixture
def scene_file(tmp_path):
    def save(scene, part=..., **draw):
        samples, truth = dwell(scene, **draw)
        np.save(tmp_path / "scene.npy", samples[part])
        return tmp_path / "scene.npy", truth

    return save


@pytest.mark.parametrize(
    ("file", "jammers_deg"),
    [
        ("pulsed-quiet.npy", []),
        ("pulsed-three-cover-pulses.npy", [-40, 35, 58]),
        ("pulsed-spiky-clutter.npy", [35]),
        ("pulsed-strong-target.npy", [35]),
        ("fmcw-crossing.npy", []),
    ],
)
def test_the_cases_give_their_truth_and_nothing_else(search, shared, file, jammers_deg):
    pulsed = file.startswith("pulsed")
    targets, jammers, summary = search(shared / "cases" / file, PULSED if pulsed else CROSSING)
    truth = [row for row in rows_of(shared / "cases/truth.csv") if row["file"] == file]
    half_bins = (
        {"range_m": 15, "velocity_mps": 3.1} if pulsed else {"range_m": 0.11, "velocity_mps": 0.25}
    )
    assert len(targets) == len(truth)
    for true in truth:
        limits = half_bins | {"bearing_deg": 2, "snr_db": 2.5}
        (found,) = near(targets, **{name: (true[name], by) for name, by in limits.items()})
        assert found["jammed"] == bool(jammers_deg)
        assert found["range_rate_mps"] == pytest.approx(found["velocity_mps"] * (-1) ** pulsed)
    assert [row["bearing_deg"] for row in jammers] == pytest.approx(jammers_deg, abs=1)
    assert not summary["warnings"]
    assert pulsed or summary["blocks"]["burst-removal"]["results"]["bursts"] > 0


def test_the_street_s_three_movers_are_three_objects(search, shared):
    targets, jammers, summary = search(shared / "recordings/street.mat", STREET)
    pedestrian = near(targets, bin=(16, 0), velocity_mps=(1.1, 0.1), bearing_deg=(23, 2))
    cyclist = near(targets, bin=(17, 2), velocity_mps=(2.25, 0.15), bearing_deg=(-27, 6))
    car = near(targets, bin=(84, 6), velocity_mps=(-6.4, 0.15), bearing_deg=(-12, 3))
    objects = [{row["object"] for row in parts} for parts in (pedestrian, cyclist, car)]
    assert list(map(len, objects)) == [1, 1, 1] and len(set.union(*objects)) == 3
    assert len({row["object"] for row in targets}) <= 12 and not jammers
    fold_mps = 2 * (3e8 / 77e9) / (4 * 120e-6)  # two transmitters tell one fold apart
    assert summary["blocks"]["extractor"]["results"]["fold_speed_mps"] == pytest.approx(
        fold_mps, 1e-2
    )


def test_the_weak_target_in_the_jammed_street_is_found_and_the_jammer_is_no_target(search, shared):
    file = shared / "recordings/street-range-doppler-jammed.npy"
    targets, (jammer,), _ = search(file, "--axes doppler,range,channel")
    (weak,) = near(targets, bin=(84, 10), pulse=(200, 55))
    assert (weak["bin"], weak["pulse"], weak["jammed"]) == (84, 200, 1)
    assert not near(targets, bin=(84, 10), bearing_deg=(35, 5))
    assert near([jammer], bearing_deg=(35, 1), first_bin=(74, 0), last_bin=(94, 0))


@pytest.mark.parametrize(
    ("file", "flags", "echoes"),
    [
        (
            "two-movers-unsigned.npy",
            "--axes pulse,channel,sample --mend unsigned",
            [(60, 7, 7), (61, -6, -16)],
        ),
        (
            "room-dca1000-truncated.bin",
            "--lanes 2 --receivers 4 --samples 256 --pulses-per-frame 128",
            [(29, 0, -62), (36, 0, -11), (48, 0, -24)],
        ),
        (
            "one-channel-dca1000-swapped.bin",
            "--lanes 2 --receivers 1 --samples 256 --swap-iq",
            [(59, 0)],
        ),
        ("chirps-as-text.txt", "--axes pulse,sample --mend unsigned", [(28, 0), (107, 0)]),
        ("one-mover-unsigned.npy", "--axes pulse,sample --mend unsigned", [(40, -7), (107, 0)]),
        (
            "opposite-movers-unsigned.npy",
            "--axes pulse,sample --mend unsigned",
            [(15, 9), (15, -10)],
        ),
        (
            "corner-reflector.h5",
            "--variable sessions/session_0/group_0/entry_0/result/frame --axes frame,pulse,range",
            [(16,), (39,)],
        ),
    ],
)
def test_the_recordings_give_their_listed_echoes(search, shared, file, flags, echoes):
    targets, jammers, _ = search(shared / "recordings" / file, flags)
    for echo in echoes:
        limits = zip(("bin", "doppler_bin", "bearing_deg"), echo, (1, 1, 2), strict=False)
        assert near(targets, **{name: (at, by) for name, at, by in limits})
    assert not jammers


def test_real_receiver_noise_holds_no_target(search, shared):
    flags = "--shape 128,4,2,256 --axes pulse,channel,frame,range --gate 80:200 --remove-clutter"
    assert search(shared / "recordings/window-flat-vector.mat", flags)[:2] == ([], [])


@pytest.mark.parametrize(
    ("scene", "part", "flags"),
    [
        ("quiet", np.s_[:, :, :1], ""),
        ("quiet", np.s_[:1, :, :1], ""),
        ("cover-pulse", np.s_[:1], ""),
        ("cover-pulse", np.s_[:3], ""),
        ("cover-pulse", np.s_[:8], ""),
        ("cover-pulse", ..., "--gate 197:204"),
        ("cover-pulse", ..., "--remove-clutter"),
        ("cover-pulse", ..., "--detector pooled"),
        (
            "cover-pulse",
            ...,
            "--set doppler-fft.window=blackman --set matched-filter.window=hamming",
        ),
    ],
)
def test_any_shape_of_data_gives_one_row_with_its_true_snr(search, scene_file, scene, part, flags):
    file, (true,) = scene_file(scene, part, snr_db=50)
    (found,), _, _ = search(file, f"{PULSED} {flags}")
    pulses, _, channels = np.load(file).shape
    assert found["range_m"] == pytest.approx(true["range_m"], abs=8)
    assert found["snr_db"] == pytest.approx(50 + 10 * np.log10(pulses * channels / 256), abs=2.5)
    assert channels == 1 or found["bearing_deg"] == pytest.approx(true["bearing_deg"], abs=2)


def test_a_dwell_that_lost_pulses_still_gives_one_row(search, scene_file):
    file, (true,) = scene_file("cover-pulse", snr_db=50)
    np.save(file, np.load(file) * (np.arange(32) != 13)[:, None, None])
    (found,), _, _ = search(file, PULSED)
    assert found["velocity_mps"] == pytest.approx(true["velocity_mps"], abs=1)


def test_a_target_outside_the_field_is_not_listed_by_its_sidelobe(search, scene_file):
    file, _ = scene_file("quiet", snr_db=50)
    assert search(file, f"{PULSED} --field=20:60")[0] == []


def test_a_jammer_in_the_main_beam_is_a_warning(search, scene_file):
    (warning,) = search(scene_file("main-beam")[0], PULSED)[2]["warnings"]
    losses_db = re.search(r"main beam.* (\d+) and (\d+) dB", warning).groups()
    assert [int(each) for each in losses_db] == pytest.approx([3, 24], abs=1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--pulse-interval-s 50e-6", "560 samples take"),
        ("--range-step-m 3", "--range-step-m is for range bins"),
        ("--slope-hz-per-s 4e12", "cannot hold"),
    ],
)
def test_search_refuses_an_impossible_radar_and_detect_warns(scene_file, tmp_path, flags, words):
    arguments = (
        scene_file("quiet")[0],
        *f"{PULSED} {flags} --no-report --out".split(),
        tmp_path / "out",
    )
    refused = burnthrough("search", *arguments)
    assert refused.exit_code == 2 and words in " ".join(refused.output.split())
    assert burnthrough("detect", *arguments).exit_code == 0
    assert words in str(json.loads((tmp_path / "out/summary.json").read_text())["warnings"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--elevation=-10:10", "has no height"),
        ("--field=60:-60", "low to high"),
        ("--field=-120:120", "behind the array"),
        ("--false-targets 0", "false"),
        ("--false-targets 1 --set cfar.pfa=1e-6", "Leave one out"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(scene_file, tmp_path, flags, words):
    file, _ = scene_file("quiet")
    result = burnthrough("search", file, *f"{PULSED} {flags}".split(), "--out", tmp_path / "out")
    assert result.exit_code == 2 and words in " ".join(result.output.split())


@pytest.mark.parametrize("side", [1, -1])
def test_a_sweep_from_zero_is_noticed_and_can_be_stated(search, scene_file, side):
    file, (truth,) = scene_file("cover-pulse", snr_db=40)
    samples = np.load(file)
    shift = np.exp(2j * np.pi * side * 2e6 / 5e6 * np.arange(samples.shape[1]))
    np.save(file, samples * shift[:, None])
    summary = search(file, PULSED)[2]
    assert "sweep from -2 to 2 MHz" in summary["flowgraph"]["description"]
    (cure,) = re.findall(r"--pulse-centre-hz=\S+\d", str(summary["warnings"]))
    (target,), _, summary = search(file, f"{PULSED} {cure}")
    assert target["range_m"] == pytest.approx(truth["range_m"], abs=2)
    assert not summary["warnings"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--bandwidth-hz 4 --prf-hz 4000", "--bandwidth-hz is 4, odd"),
        ("--bandwidth-hz 4e6 --prf-hz 4", "--prf-hz is 4, odd"),
        ("--bandwidth-hz 4e6 --pulse-centre-hz 2", "--pulse-centre-hz is 2, odd"),
        ("--bandwidth-hz 4e6 --set channels.spacing=0.05", "in metres"),
    ],
)
def test_a_slip_in_a_unit_is_a_warning(search, scene_file, flags, words):
    radar = PULSED.partition("--slope")[0]
    assert words in str(search(scene_file("quiet")[0], radar + flags)[2]["warnings"])
